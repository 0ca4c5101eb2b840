"""Feeding an analysis from the frames of a trajectory."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lmpcorr.analysis.base import Analysis, OneProcess, Population
from lmpcorr.analysis.blocks import BlockMaker
from lmpcorr.analysis.centre_share import CentreShares
from lmpcorr.analysis.setup import SetupMonitor, Snapshot
from lmpcorr.analysis.unwrapping import Unwrapper, packed
from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.correlation.bodies import Bodies
from lmpcorr.core.estimation.bounded import BoundedSeries
from lmpcorr.errors import InputError, size_text
from lmpcorr.formats.trajectory.frame import Frame
from lmpcorr.formats.trajectory.placing import Placing, position_columns
from lmpcorr.formats.trajectory.selection import Choice, Selection
from lmpcorr.host.resources import free_memory
from lmpcorr.offline.gauges import Gauge

#: A block holds up to this many frames, and about this many numbers.
_BLOCK_FRAMES, _BLOCK_NUMBERS = 32, 2**19
_NO_BOX, _NO_CENTRE = np.eye(3, 4), np.zeros(0)


class _Atoms:
    """Some atoms of the frames, with where they are in the latest."""

    def __init__(self, first: Frame, choice: Choice, needs_masses: bool) -> None:
        self.selection = Selection(first, choice, needs_masses)
        self.placing = Placing(self.selection)
        self._frame: Frame | None = None

    def placed(self, frame: Frame) -> tuple[Floats, Floats, Floats]:
        """Return the positions, the image flags and the box."""
        if frame is not self._frame:
            self._frame, self._placed = frame, self.placing.place(frame)
        return self._placed

    def centre(self, frame: Frame) -> Floats:
        """Return the unwrapped centre of mass."""
        (x, images, box), weights = self.placed(frame), self.selection.masses / self.selection.masses.sum()
        return weights @ x + box[:, :3] @ (weights @ images)


@dataclass(eq=False)
class Surroundings:
    """What the frames show of the whole system, for the checks of the set-up. What they do not show is None."""

    monitor: SetupMonitor | None
    #: For each frame: a number that goes with the temperature, or 0; and the box's volume, or 0.
    state: BoundedSeries
    has_velocities: bool
    #: The weight of one of each species' bodies in the centre of mass that is followed, and of any in their own.
    centre_share: list[float]
    group_share: float
    #: Whether all atoms could be followed, which the drift and the temperature need.
    is_whole: bool = True


class FrameFeeder:
    """Gives an analysis the blocks that it needs of the chosen atoms.

    With `measures_setup`, it measures the set-up too. Velocities are multiplied by `velocity_factor` if they are made
    from ASE's momenta, which give Å/ps. A `gauge` names the species, and sees each frame's positions.
    """

    def __init__(
        self,
        analysis: Analysis,
        choice: Choice,
        measures_setup: bool,
        velocity_factor: float,
        gauge: Gauge | None = None,
    ) -> None:
        self._gauge = gauge
        self._analysis, self._choice, self._measures_setup, self._velocity_factor = (
            analysis,
            choice,
            measures_setup,
            velocity_factor,
        )
        #: The places of the frames that the atoms have jumped to.
        self.jumps: list[str] = []

    def feed(self, frames: Iterator[Frame]) -> None:
        """Go through all frames."""
        opening = list(itertools.islice(frames, 2))
        self._start(opening)
        frames, most = itertools.chain(opening, frames), _BLOCK_NUMBERS // (4 * self.selection.natoms)
        while True:
            length = max(1, min(_BLOCK_FRAMES, most, self._analysis.room()))
            if not (block := [self._sample(frame) for frame in itertools.islice(frames, length)]):
                return
            places, *parts = zip(*block, strict=True)
            samples, boxes, centres, states = (np.array(part) for part in parts)
            if self.surroundings:
                self.surroundings.state.add(states)
            jumps = self._maker.add(samples, boxes, self.bodies, centres, True)
            self.jumps += [places[i] for i in jumps]

    def _start(self, opening: list[Frame]) -> None:
        """Choose the atoms and start the analysis, from the first two frames."""
        first, choice, needs = opening[0], self._choice, self._analysis.needs
        needs_masses = (
            choice.per == "molecule" or choice.drift == "subtract" or (needs.masses and not self._measures_setup)
        )
        self._atoms = _Atoms(first, choice, needs_masses)
        self.selection, self.placing = self._atoms.selection, self._atoms.placing
        self.bodies = bodies = Bodies(self.selection.keys, self.selection.masses, choice.per, choice.drift or "keep")
        self._check_memory(count := len(bodies.keys))
        self._species: list[Ints | slice] = self._gauge.start(first) if self._gauge else [slice(None)]
        whole = {"masses": bodies.masses, "mass": bodies.mass, "count": count, "capacity": count}
        self._analysis.start(Population(processes=OneProcess(), species=self._species, **whole))  # type: ignore[arg-type]
        dimension = 3
        if needs.moves:
            trial = Placing(Selection(first, choice, False))
            heights = [trial.place(frame)[0][:, 2] for frame in opening]
            dimension = choice.dimension or 3 - np.array_equal(heights[0], heights[-1])
        self._centre = self._everything = None
        if choice.frame:
            self._centre = _Atoms(first, self._all_of([] if choice.frame == ("all",) else list(choice.frame)), True)
        self.surroundings = None
        if self._measures_setup or needs.drift:
            is_all = self.selection.natoms == first.count
            self._everything = self._atoms if is_all else _Atoms(first, self._all_of([]), False)
            monitor = SetupMonitor(OneProcess(), dimension) if self.placing.has_box(first) else None
            state, shares = BoundedSeries(2, capacity=512), self._centre_shares(first, self._everything.selection)
            self.surroundings = Surroundings(monitor, state, self.selection.has_velocities, *shares)
        periodic = first.periodic.astype(bool) & self.placing.has_box(first)
        self._maker = BlockMaker(self._analysis, Unwrapper(OneProcess(), periodic, dimension), bool(choice.frame))

    def _centre_shares(self, first: Frame, everything: Selection) -> tuple[list[float], float]:
        """Return the `centre_share` and the `group_share` of the `Surroundings`."""
        choice, ids = self._choice, everything.ids
        followed = self._centre.selection if self._centre else self.selection if choice.drift == "subtract" else None
        group, centre = (np.isin(ids, each.ids) for each in (self.selection, followed or everything))
        molecules = everything.molecules(first)
        shares = CentreShares(
            OneProcess(), ids.astype(np.int64), molecules, everything.masses, group, choice.per == "molecule"
        )
        species = [np.isin(ids, self.selection.ids[places]) for places in self._species]
        return [shares.share(each, centre) for each in species], shares.share(group, group)

    def _all_of(self, types: list[str]) -> Choice:
        """Return the choice of all atoms of these types, or of every atom if there are none."""
        return replace(self._choice, types=tuple(types), per="atom", members=False)

    def _check_memory(self, count: int) -> None:
        if (nbytes := self._analysis.memory(count)) > (free := free_memory()):
            raise InputError(
                f"a history of {self._analysis.history_text()} of {count} bodies needs {size_text(nbytes)} of memory, "
                f"and {size_text(free)} is free; lower --lags or --nlen, or choose atoms with --types"
            )

    def _sample(self, frame: Frame) -> tuple[str, Floats, Floats, Floats, list[float]]:
        """Return the frame's place in its file, the atoms' sample, the box, the centre of mass and the state."""
        needs, parts, box, centre, state = self._analysis.needs, [], _NO_BOX, _NO_CENTRE, [0.0, 0.0]
        wants_velocities = needs.velocities or (self._measures_setup and self.selection.has_velocities)
        # One pass over the text is much faster than one for each quantity.
        frame.prefetch([*(position_columns(frame) if needs.moves else ()), *["vx", "vy", "vz"] * wants_velocities])
        if needs.moves:
            x, images, box = self._atoms.placed(frame)
            parts.append(packed(x, images))
            if self._gauge:
                self._gauge.see(x, box)
        if needs.velocities:
            parts.append(self.selection.velocities(frame) * (1 if frame.has("vx") else self._velocity_factor))
        if self.surroundings:
            centre, state = self._measure_setup(frame, self.surroundings, box)
        if self._centre:
            centre = self._centre.centre(frame)
        place = frame.place if frame.step is None else f"step {frame.step}"
        return place, parts[0] if len(parts) == 1 else np.hstack(parts), box, centre, state

    def _measure_setup(self, frame: Frame, seen: Surroundings, box: Floats) -> tuple[Floats, list[float]]:
        """Look at all atoms, and return their centre of mass, if the analysis wants it, and the state."""
        centre, energy = np.zeros(3 * self._analysis.needs.drift), 0.0
        if seen.is_whole and (everything := self._everything):
            seen.is_whole = False
            # The atoms that are not followed may come and go, or be too fast to unwrap.
            with suppress(InputError):
                centre = everything.centre(frame) if len(centre) else centre
                if seen.has_velocities:
                    energy = float(
                        everything.selection.masses @ (everything.selection.velocities(frame) ** 2).sum(axis=1)
                    )
                seen.is_whole = True
        if seen.monitor and seen.monitor.count(1):
            seen.monitor.inspect(self._snapshot(frame))
        self._latest = frame
        return centre, [energy, abs(np.linalg.det(box[:, :3])) if seen.monitor else math.nan]

    def _snapshot(self, frame: Frame) -> Snapshot:
        atoms = Selection(frame, self._all_of([]), False)
        x, _, box = Placing(atoms).place(frame)
        return Snapshot(
            positions=x,
            velocities=atoms.velocities(frame) if atoms.has_velocities else None,
            ids=atoms.ids.astype(np.int64),
            types=atoms.type_numbers,
            masses=atoms.masses,
            charges=self._charges(frame),
            chosen=np.isin(atoms.ids, self.selection.ids),
            box=box,
            periodic=frame.periodic.astype(bool),
        )

    def _charges(self, frame: Frame) -> Floats | None:
        """Return the charges of all atoms, if a gauge takes them from the frames."""
        if not self._gauge or self._choice.charges:
            return None
        return Selection(frame, self._all_of([]), False).charges(frame)

    def final_surroundings(self) -> Surroundings:
        """Return what the frames have shown, with the make-up of the last."""
        assert self.surroundings
        if self.surroundings.monitor:
            self.surroundings.monitor.compare_makeup(self._snapshot(self._latest))
        return self.surroundings

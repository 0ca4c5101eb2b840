"""Feeding an analysis from a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmpcorr.analysis.base import Analysis, Past, Population
from lmpcorr.analysis.blocks import BlockMaker
from lmpcorr.analysis.unwrapping import NO_IMAGES, Unwrapper
from lmpcorr.core.arrays import Floats, Ints, State
from lmpcorr.core.lammps_names import Value, check_group, helper_id
from lmpcorr.errors import InputError, RunError, size_text
from lmpcorr.host.atoms import Box, Members
from lmpcorr.host.homes import Shift
from lmpcorr.sampling.arguments import Arguments, Keyword, choice
from lmpcorr.sampling.atom_stream import AtomStream
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.histories import History
from lmpcorr.sampling.parts import Part

#: The keywords that `Following.of` reads. `drift` has no default, as to give `keep` says that a drift is meant.
FOLLOWING = {"per": choice("atom", "molecule"), "drift": Keyword(choice("keep", "subtract").read)}
FRAME = {"frame": Keyword(Arguments.word)}
_POSITION = tuple(Value("", name) for name in ("x", "y", "z", "image"))
VELOCITY = tuple(Value("", name) for name in ("vx", "vy", "vz"))


@dataclass(frozen=True)
class Following:
    """Which bodies are followed, and what their motion is measured against."""

    per: str = "atom"
    #: `subtract` measures it against the centre of mass of the fix's own group, and `frame` against another's.
    drift: str | None = None
    frame: str | None = None

    @classmethod
    def of(cls, fix: Fix[Any], arguments: Arguments) -> "Following":
        """Return what the keywords say, and make that a setting which a resumed job must share."""
        per, drift, frame = arguments.options["per"], arguments.options["drift"], arguments.options.get("frame")
        if frame:
            if drift:
                raise InputError(f"frame {frame} takes the place of drift {drift}; give one of them")
            check_group(frame, fix.host.groups())
            Members(fix.host, frame)
        following = cls(per, "subtract") if frame == fix.group else cls(per, drift, frame)
        arguments.settings.pop("frame", None)
        arguments.settings |= following.settings
        return following

    @property
    def settings(self) -> State:
        """The keywords' values, as a resumed job must share them."""
        return {"per": self.per, "drift": f"against {self.frame}" if self.frame else self.drift or "keep"}


class Feeder(Part):
    """Gives an analysis the blocks that it needs of the fix's group. All methods are collective.

    `values` are per-atom values that take the velocities' place. `species` gives a number for each local atom, if
    each species is to have its own sums. Atoms may still come and go before the first sample.
    """

    name = "atoms"

    def __init__(
        self,
        fix: Fix[Any],
        analysis: Analysis,
        following: Following,
        values: Sequence[Value] = VELOCITY,
        species: Callable[[], Floats] | None = None,
    ) -> None:
        self._fix, self._analysis, self._following, self._species = fix, analysis, following, species
        needs, self._box = analysis.needs, Box(fix.lammps)
        self._atom_values = (*_POSITION * needs.moves, *tuple(values) * needs.velocities)
        self._names = [str(value) for value in self._atom_values]
        self._stream = AtomStream(
            fix, self._names, self._shift, needs.depth, following.per, following.drift or "keep", needs.masses
        )
        fix.needs_velocities |= needs.velocities and values is VELOCITY
        self._maker: BlockMaker | None = None
        self._logged_bytes, self._began = 0, 0
        self._check_memory()
        centre, id = following.frame or "all" * needs.drift, helper_id(fix.id, "centre")
        #: For the plan: the global values that `take` needs, the commands that make them, and the per-atom values.
        self.values = tuple(Value("c", id, (i,)) for i in (1, 2, 3) if centre)
        self.commands = (f"compute {id} {centre} com",) * bool(centre)
        self.sampled: State = {"atom_values": self._atom_values, "staging": self._stream.staging, "follows_ids": True}

    @property
    def natoms(self) -> int:
        """The number of atoms in the group, on all ranks."""
        return self._stream.natoms

    def _check_memory(self) -> None:
        """Refuse a history that does not fit into the memory, and else log its size."""
        analysis, stream = self._analysis, self._stream
        if (nbytes := analysis.memory(stream.homes.capacity)) != self._logged_bytes:
            history = f"a history of {analysis.history_text()} of {stream.nbodies} {stream.per}s"
            remedies = analysis.memory_remedy(stream.homes.capacity, self._fix.free_memory())
            remedy = f"{remedies}; or " * bool(remedies) + "take a smaller group, or more nodes"
            self._fix.check_memory(nbytes, history, remedy)
            self._fix.log(f"{history} will take {size_text(nbytes)} on each rank")
            self._logged_bytes = nbytes

    def _start(self) -> BlockMaker:
        """Fix the set of atoms, at the first sample or on resuming, and start the analysis on them."""
        stream, lammps = self._stream, self._fix.lammps
        stream.assign_homes()
        self._check_memory()
        if self._species:
            self._labels = stream.at_home(self._species()[:, None], lammps.step).ravel().astype(np.int64)
            self._present = np.flatnonzero(self._fix.ranks.max(np.bincount(self._labels, minlength=64)))
        self._analysis.start(self._population())
        unwrapper = Unwrapper(self._fix.ranks, self._box.periodic.astype(bool), lammps.setting("dimension"))
        unwrapper.latest = np.zeros((1, len(stream.homes.ids), 4))
        self._maker = BlockMaker(self._analysis, unwrapper, bool(self._following.frame))
        return self._maker

    def _population(self) -> Population:
        stream = self._stream
        species: list[Ints | slice] = [slice(None)]
        if self._species:
            species = [np.flatnonzero(self._labels == label) for label in self._present]
        return Population(
            processes=self._fix.ranks,
            masses=stream.bodies.masses,
            species=species,
            capacity=stream.homes.capacity,
            count=stream.nbodies,
            mass=stream.bodies.mass,
        )

    def _shift(self, atoms: Shift, bodies: Shift) -> None:
        """Move all that is kept for the atoms and bodies whose homes change their rank."""
        assert self._maker
        if self._analysis.needs.moves:
            self._maker.unwrapper.latest = atoms.of(self._maker.unwrapper.latest)
        if self._species:
            self._labels = atoms.of_each(self._labels)
        self._analysis.rearrange(bodies, self._population())

    def samples_until_due(self) -> int:
        if self._maker is None:
            return 1
        # A block of moves passes over the whole history of a level, so large ones pay.
        numbers = 2**19 if self._analysis.needs.moves else 2**18
        return min(self._stream.block_length(numbers), self._analysis.room())

    def take(self, samples: Floats, steps: range) -> None:
        """Take the per-atom samples of these steps, with the `samples` of the feeder's global `values`."""
        maker, staged = self._maker or self._start(), self._fix.link.staged(len(steps))
        values = self._stream.collect(staged, steps)
        if self._fix.host.replays and self._analysis.needs.moves:
            self._check_images(maker.unwrapper, values[-1], staged.boxes[-1])
        with np.errstate(over="ignore", invalid="ignore"):
            jumps = maker.add(values, staged.boxes, self._stream.bodies, samples, self._stream.finite)
        for jump in jumps:
            if self._fix.host.replays:
                raise _lost_images()
            after_start = steps[jump] - steps.step <= self._began
            self._warn_of_jump(f"on step {self._began}" if after_start else f"before step {steps[jump]}")
        self._stream.follow(len(steps))

    def _check_images(self, unwrapper: Unwrapper, sample: Floats, box: Floats) -> None:
        """Raise if a `rerun` has no image flags, and an atom has moved by more than half the box.

        The frames may be so far apart that a crossing looks like motion.
        """
        if unwrapper.has_begun:
            change = sample[:, :4] - unwrapper.latest[0]
            longest = np.abs(change[:, :3] / box.diagonal()).max(initial=0)
            longest, flagged = self._fix.ranks.max([longest, (sample[:, 3] != NO_IMAGES).any()])
            if longest > 0.5 and not flagged:
                raise _lost_images()

    def _warn_of_jump(self, when: str) -> None:
        self._fix.warn(f"atoms were moved or their image flags reset {when}, so no lag will span that step")

    def begin(self, step: int, gap: bool) -> None:
        """Mark a gap if samples were missed before this run, or a command has moved atoms since this step's sample."""
        self._began, maker = step, self._maker
        if maker and gap:
            maker.cut()
        if maker and maker.unwrapper.has_begun and step == self._fix.next_sample - self._fix.plan.nevery:
            now = self._stream.at_home(self._stream.atoms.wrapped(), step)
            if maker.unwrapper.has_moved(now, self._box.with_corner()):
                self._warn_of_jump(f"on step {step}")
                maker.cut()

    def settings(self) -> State:
        names = {} if self._analysis.needs.moves else {"values": self._names}
        return names | self._stream.identity(recount=self._maker is None)

    def state(self) -> State:
        return self._analysis.state() | self._maker.state() if self._maker else {}

    def restore(self, state: State, with_histories: bool) -> None:
        if "sums" in state:
            maker = self._start()
            self._analysis.restore(state, with_histories)
            if with_histories:
                maker.restore(state)

    def histories(self) -> list[History]:
        if not self._maker:
            return []
        homes, keys = self._stream.homes, self._stream.keys
        latest = [History(homes.ids, homes.keys, Past.of_array(self._maker.unwrapper.latest))]
        return latest * self._analysis.needs.moves + [History(keys, keys, past) for past in self._analysis.past()]


def _lost_images() -> RunError:
    return RunError(
        "atoms jump across the box from frame to frame, so their paths cannot be followed; "
        "put ix iy iz into the dump and into the rerun command"
    )

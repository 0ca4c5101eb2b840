"""The frames of one or several files as one run: in order, each once, and evenly spaced."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lmpcorr.core.arrays import Floats
from lmpcorr.core.units import Units, units_of
from lmpcorr.errors import InputError, prefixed
from lmpcorr.formats.reading.table import unreplaced
from lmpcorr.formats.reading.text import Content, is_pipe, opened
from lmpcorr.formats.trajectory.files import frames_in
from lmpcorr.formats.trajectory.frame import Frame, Scales
from lmpcorr.formats.trajectory.objects import frames_of_arrays, frames_of_ase, frames_of_mdanalysis
from lmpcorr.formats.trajectory.topology import read_topology

T = TypeVar("T")
Opener = Callable[[str], AbstractContextManager[Content]]


class _OverlapError(Exception):
    """A restart has gone back to before frames that are counted already."""


def _without_stuck_clocks(frames: Iterator[Frame], note: Callable[[str], None]) -> Iterator[Frame]:
    """Yield the frames, less a step or a time that is the same in the first three, and so is no clock."""
    opening = list(itertools.islice(frames, 1))
    # A dump's steps are always steps.
    opening += itertools.islice(frames, 2 * any(frame.listed for frame in opening))
    stuck = {}
    for name in ("step", "time") if len(opening) == 3 else ():
        if len(values := {getattr(frame, name) for frame in opening}) == 1 and None not in values:
            stuck[name] = values.pop()
            note(f"its {'step or timestep' if name == 'step' else name} stays at {stuck[name]:g}, and is not used")
    for frame in itertools.chain(opening, frames):
        if "step" in stuck:
            if frame.step != stuck["step"]:
                raise frame.fault(
                    f"several frames before this one have the step {stuck['step']}; keep one for each step"
                )
            frame.step, frame.own_time = None, False
        if "time" in stuck:
            frame.time = None
        yield frame


@dataclass(frozen=True)
class Piece:
    """A file or an object that holds frames."""

    name: str
    #: Yields its frames, and tells its argument of any that it leaves out.
    frames: Callable[[Callable[[str], None]], Iterator[Frame]]
    #: Whether it can be read again.
    rereadable: bool = True


def _file(path: str, opener: Opener) -> Piece:
    """Return the piece for a file, which is opened anew each time that its frames are read."""

    def frames(note: Callable[[str], None]) -> Iterator[Frame]:
        with opener(path) as content:
            yield from frames_in(path, content, note)

    return Piece(path, frames, not is_pipe(path))


def _is_list(items: Any) -> bool:
    """Return whether it has items by number, and at least one."""
    try:
        return len(items) > 0 and items[0] is not None and not isinstance(items, bytes)
    except (TypeError, KeyError):
        return False


def runs_in(source: Any, velocities: ArrayLike | None, opener: Opener) -> list[list[Piece]]:
    """Return the pieces of each run in a source of `lmpcorr.trajectory`."""
    if isinstance(source, Iterator):
        source = list(source)
    items = [source] if isinstance(source, str | os.PathLike) or hasattr(source, "get_chemical_symbols") else source
    if hasattr(source, "universe"):
        runs = [[Piece("the Universe", lambda note: frames_of_mdanalysis(source))]]
    elif not _is_list(items):
        raise InputError(
            "a trajectory is a path or a list of paths, an array of the shape (frames, atoms, 3), a list of ASE's "
            f"Atoms, or a Universe or AtomGroup of MDAnalysis, not this {type(source).__name__}"
        )
    elif hasattr(items[0], "get_chemical_symbols"):
        runs = [[Piece("the Atoms", lambda note: frames_of_ase(items))]]
    elif all(isinstance(item, str | os.PathLike) for item in items):
        runs = [[_file(path, opener) for path in paths] for paths in _runs_of(list(map(os.fspath, items)))]
    else:
        return [[Piece("the array", lambda note: frames_of_arrays(source, velocities))]]
    if velocities is not None:
        raise InputError("velocities go with an array of positions; other sources have their own")
    return runs


def _beginning(frame: Frame) -> float | None:
    """Return a frame's step, or else its time if the unit of that is known."""
    return frame.time if frame.step is None and frame.scales.time else frame.step


def _runs_of(paths: Sequence[str]) -> list[list[str]]:
    """Return the files as one run in the order of their steps, or each as a run if all begin on one step."""
    if len(paths) == 1 or any(map(is_pipe, paths)):
        return [list(paths)]
    steps = {}
    for path in paths:
        with prefixed(path), opened(path) as content:
            steps[path] = next(map(_beginning, frames_in(path, content, lambda text: None)), math.inf)
    if len(steps) < len(paths):
        raise InputError("a file is named twice; give each once")
    if None in steps.values():
        return [list(paths)]
    if len(set(steps.values())) == 1:
        return [[path] for path in paths]
    ordered = sorted(paths, key=lambda path: steps[path] or 0)
    for one, other in itertools.pairwise(ordered):
        if steps[one] == steps[other] != math.inf:
            raise InputError(f"{one} and {other} both begin on step {steps[one]}; give the pieces of one run")
    return [ordered]


class FrameSequence:
    """The frames of one run, less the first `skip`. Its figures are known once `analysed` has gone through it.

    `box` has the edges, as columns, for frames that have none. Frames with units of their own are converted to those
    of `style`. `topology` is the path of a file with columns that the frames lack.
    """

    def __init__(
        self,
        pieces: Sequence[Piece],
        skip: int,
        box: Floats | None,
        style: Units | None = None,
        topology: str | None = None,
    ) -> None:
        self._pieces, self._skip, self._box, self._style = pieces, skip, box, style
        self._topology = None if topology is None else read_topology(topology)
        #: The name of the piece that is being read.
        self.name = pieces[0].name
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.units: str | None = None

    def analysed(self, consume: Callable[[Iterator[Frame]], T]) -> T:
        """Return what `consume` makes of the frames.

        Later frames replace those of the same steps. If that is needed, `consume` is called again.
        """
        try:
            try:
                return consume(self._evenly_spaced(self._without_repeats(self._all())))
            except _OverlapError:
                if not all(piece.rereadable for piece in self._pieces):
                    raise InputError("its steps go back, so it has to be read twice; give a file, not a pipe") from None
            kept = unreplaced(np.fromiter((frame.step or 0 for frame in self._all()), np.int64))
            found = consume(self._evenly_spaced(itertools.compress(self._all(), kept)))
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        self.warnings.append(
            f"{self.name}: its steps go back, as after a restart or reset_timestep, "
            f"so later frames replace {(~kept).sum()} earlier ones"
        )
        return found

    def _all(self) -> Iterator[Frame]:
        """Yield the frames of all pieces, with the run's units and the given box."""
        self.notes, scales = [], Scales()

        def note(text: str) -> None:
            self.notes.append(f"{self.name}: {text}")

        for piece in self._pieces:
            self.name = piece.name
            for frame in _without_stuck_clocks(piece.frames(note), note):
                frame.topology = self._topology
                frame.express_in(self._style)
                if frame.scales.code != scales.code and (scales := frame.scales).code:
                    target = units_of(frame.units or "metal")
                    note(
                        f"it is read as {scales.code} writes, and taken in {target.length_name} and {target.time_name}"
                    )
                if len({frame.units or self.units, self.units or frame.units}) > 1:
                    raise InputError(f"it has the units {frame.units}, after {self.units}; give one run's files")
                self.units = frame.units = frame.units or self.units
                if self._box is not None:
                    if frame.box is not None and frame.box.any():
                        raise frame.fault("this frame has a box of its own; drop --box")
                    frame.box, frame.periodic = self._box, np.ones(3)
                yield frame

    def _without_repeats(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Yield the frames less each that repeats the step before it. Raise _OverlapError if the steps go back."""
        before: tuple[int | None, float | None] = None, None
        repeats = 0
        for index, frame in enumerate(frames):
            if frame.step is not None and frame.step < (before[0] or 0):
                raise _OverlapError
            if (frame.step, frame.time) == (None, None) or (
                frame.time != before[1] if frame.step is None else frame.step != before[0]
            ):
                yield frame
            elif frame.step is None and (repeats := repeats + 1) > 2 + index / 10:
                raise frame.fault(
                    "many frames have the time of the one before; write it with more digits, or not at all"
                )
            before = frame.step, frame.time

    def _evenly_spaced(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Yield the frames behind the skipped ones, measure their spacing, and raise if it is uneven."""
        #: `stride` is in steps, or 1 if the frames have none. `_span` is the time that `_timed` intervals take.
        self.count, self.stride, self.last_step, self._span, self._timed = 0, 1, 0, 0.0, 0
        time = None
        for frame in itertools.islice(frames, self._skip, None):
            step = self.count if frame.step is None else frame.step
            self.stride = step - self.last_step if self.count == 1 else self.stride
            if self.count and step - self.last_step != self.stride:
                raise frame.fault(
                    f"uneven frames: the step goes from {self.last_step} to {step}, after intervals of {self.stride}; "
                    f"--skip {self._skip + self.count - (self.count == 2)} leaves out those before",
                )
            # A restart may set the time back.
            if time is not None and frame.time is not None and (frame.time > time or frame.step is None):
                self._add_interval(frame, frame.time - time)
            self.count, self.last_step, self.has_steps, time = self.count + 1, step, frame.step is not None, frame.time
            self._own_time = frame.own_time
            yield frame
        if self.count < 2:
            left = f"--skip {self._skip} leaves" if self._skip else "it has"
            raise InputError(f"{left} {self.count} whole frame{'s' * (not self.count)}; give at least 2")

    def _add_interval(self, frame: Frame, interval: float) -> None:
        """Add the time since the frame before, and raise if it is further from the mean than 1% or rounding."""
        mean = self._span / self._timed if self._timed else interval
        # A missing frame must not pass for rounding.
        rounding = min(2 * frame.time_rounding, 0.34 * mean)
        if interval < 0 or not math.isclose(interval, mean, rel_tol=0.01, abs_tol=rounding):
            raise frame.fault("the time between the frames changes here; use --skip, or cut the file")
        self._span, self._timed = self._span + interval, self._timed + 1

    def timestep(self, given: float | None) -> float | None:
        """Return the time for each step, or for each frame if they have no steps."""
        own = self._span / self._timed / self.stride if self._timed and self._own_time else None
        if given and own and not math.isclose(given, own, rel_tol=0.01):
            size = f"{own:.6g} {units_of(self.units).time_name}" if self.units else f"{own:.6g}"
            raise InputError(f"{self.name}: its times give a timestep of {size}, not {given:g}; drop --timestep")
        return given or own

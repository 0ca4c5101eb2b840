"""The unwrapped paths of a group's atoms or molecules, and their mean squared displacement."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats, Ints, State
from lmpcorr.core.correlation.displacement import BUFFERED_LEVELS, LEAP, LEAP_RATIO, DisplacementSums, increments
from lmpcorr.core.correlation.ladder import Ladder
from lmpcorr.errors import RunError, size_text
from lmpcorr.host.atoms import Box
from lmpcorr.host.homes import Shift
from lmpcorr.host.plan import Value
from lmpcorr.sampling.atom_stream import AtomStream
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.histories import History
from lmpcorr.sampling.parts import Part

#: Between two runs, a move beyond this part of the box's shortest edge is no rounding.
_JUMP = 0.01
#: Each block passes over the whole history of a level, so large ones pay.
_BLOCK_NUMBERS = 2**19
#: About as many samples as the levels hold together.
_STAY = 192


class Paths(Part):
    """All methods are collective. Atoms may still come and go before the first sample."""

    #: Gives the kind of each local atom, if each kind is to have its own sums.
    labels: Callable[[], Floats] | None = None

    def __init__(self, fix: Fix[Any], ladder: Ladder, options: State, remedy: str, weighted: bool = False) -> None:
        self._fix, self._lammps, self._ranks, self.ladder = fix, fix.lammps, fix.ranks, ladder
        self.stream = stream = AtomStream(
            fix, "xyz", self._add, self._shift, _STAY, options["per"], options["drift"], weighted, _BLOCK_NUMBERS
        )
        self._sums: DisplacementSums | None = None
        #: The box of the latest sample.
        self._box, self._live_box = np.eye(3), Box(fix.lammps)
        self._probing = self._wary = self._has_images = False
        self._moves = np.zeros(0)
        # The most that the history of all levels can take on a rank, with the buffers and copies.
        nbytes = 24 * ladder.nlen * (ladder.levels + 2 * BUFFERED_LEVELS + 2) * stream.homes.capacity
        history = f"a history of {ladder.levels} levels of {stream.nbodies} {stream.per}s"
        fix.check_memory(nbytes, history, remedy)
        fix.log(f"{history} will grow to at most {size_text(nbytes)} on each rank")
        values = tuple(Value("", name) for name in ("x", "y", "z", "image"))
        #: For the plan.
        self.sampled: State = {"atom_values": values, "staging": stream.staging, "follows_ids": True}

    def _allocate(self) -> DisplacementSums:
        self.stream.census()
        self._latest = np.zeros((1, len(self.stream.homes.ids), 4))
        self._species = [0]
        if self.labels:
            self._labels = self.stream.at_home(self.labels()[:, None], self._lammps.step).ravel().astype(np.int64)
            self._species = np.flatnonzero(self._ranks.max(np.bincount(self._labels, minlength=64))).tolist()
        kinds = self._kinds()
        self._counts = np.repeat(self._ranks.sum([len(self.stream.keys[kind]) for kind in kinds]), 3)
        self._sums = DisplacementSums(self.ladder, self.stream.width, kinds)
        return self._sums

    def _kinds(self) -> list[Ints | slice]:
        return [np.flatnonzero(self._labels == label) if self.labels else slice(None) for label in self._species]

    def _shift(self, atoms: Shift, bodies: Shift) -> None:
        assert self._sums
        self._latest = atoms.of(self._latest)
        if self.labels:
            self._labels = atoms.of_each(self._labels)
        self._sums.rearrange(bodies.of, len(bodies.order), self._kinds())

    def patience(self) -> int:
        return self.stream.block_length(4) if self._sums else 1

    def take(self, steps: range) -> None:
        if self._sums is None:
            self._allocate()
        staged = self._fix.link.staged(len(steps))
        self._boxes = list(staged.boxes)
        self.stream.add(staged, steps)

    def _add(self, block: Floats) -> None:
        assert self._sums
        boxes = self._boxes
        if not self._sums.lengths[0]:
            self._latest, self._box = block[:1], boxes[0]
        pairs = zip([self._latest[0], *block], block, [self._box, *boxes], boxes, strict=False)
        moves = np.empty((len(block), 3, block.shape[1])).transpose(0, 2, 1)
        for move, pair in zip(moves, pairs, strict=True):
            move.T[:] = increments(*pair).T
        if self._fix.host.replays:
            self._check_images(moves, block[-1], boxes[0])
        elif self._wary:
            self._wary, edge = False, boxes[0].diagonal()[: self._lammps.setting("dimension")].min()
            now, before = self._ranks.max([np.abs(each).max(initial=0) for each in (moves[0], self._moves)])
            if now > (_JUMP * edge if self._probing else max(LEAP * edge, LEAP_RATIO * before)):
                cause = f"atoms were moved or their image flags reset on step {self._began}"
                self._fix.warn(f"{cause}, so no lag will span that step")
                self._sums.cut()
        if self._probing:
            return
        self._moves = moves[-1].copy(order="K")
        self._latest, self._box = block[-1:].copy(), boxes[-1]
        self._sums.add_moves(self.stream.bodies.of(moves))

    def _check_images(self, moves: Floats, sample: Floats, box: Floats) -> None:
        """In a dump without image flags, an atom that crosses the boundary seems to cross the box."""
        parts = np.abs(moves / box.diagonal())
        moved = (sample[:, 3] != self._latest[0, :, 3]).any()
        longest, crossed = self._ranks.max([parts.max(initial=0), moved])
        self._has_images |= bool(crossed)
        usual = self._ranks.sum(np.abs(parts - np.rint(parts)).sum()) / (3 * len(moves) * self.stream.natoms)
        if longest > 0.5 and (longest > 12 * usual or not self._has_images):
            raise RunError(
                "atoms jump across the box from frame to frame, so their paths cannot be followed; "
                "put ix iy iz into the dump and into the rerun command"
            )

    def begin(self, step: int, gap: bool) -> None:
        """A run begins. Mark a gap if a command has moved atoms or reset their images since the last sample."""
        if gap and self._sums:
            self._sums.cut()
        self._began, self._wary = step, bool(self._sums and self._sums.lengths[0])
        if self._wary and step == self._fix.next_sample - self._fix.plan.nevery:
            self._probing = True
            try:
                self._boxes = [self._live_box.edges()]
                self._add(self.stream.at_home(self.stream.atoms.wrapped(), step)[None])
            finally:
                self._probing = False

    def totals(self) -> tuple[Ints, Floats]:
        """At each lag: the number of origins, and the sum over them of the bodies' mean, for each kind and axis."""
        if not self._sums:
            return np.zeros_like(self.ladder.lag), np.zeros((len(self.ladder.lag), 3))
        return self._sums.count.copy(), self._ranks.sum(self._sums.sums) / self._counts

    def settings(self) -> State:
        return self.stream.identity(recount=self._sums is None)

    def state(self) -> State:
        if not self._sums:
            return {}
        move = float(self._ranks.max(np.abs(self._moves).max(initial=0)))
        return self._sums.state() | {"sums": self._ranks.sum(self._sums.sums), "box": self._box, "move": move}

    def restore(self, state: State, with_histories: bool) -> None:
        if state:
            sums = self._allocate()
            lengths = state["lengths"] if with_histories else sums.lengths
            sums.restore(state | {"lengths": lengths})
            if self._ranks.rank:
                sums.sums[:] = 0
            self._box, self._moves = state["box"], np.array([state["move"]])

    def histories(self) -> list[History]:
        if not self._sums:
            return []
        keys, homes = self.stream.keys, self.stream.homes
        levels = [History.of_array(keys, keys, rows.transpose(0, 2, 1)) for rows in self._sums.history if len(rows)]
        return [History.of_array(homes.ids, homes.keys, self._latest), *levels]

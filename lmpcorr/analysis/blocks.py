"""From the samples of atoms to the blocks of an analysis. Both feeders go through this."""

import itertools

import numpy as np

from lmpcorr.analysis.base import Analysis, Block, OneProcess
from lmpcorr.analysis.unwrapping import Unwrapper, packed
from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.correlation.bodies import Bodies


class BlockMaker:
    """Unwraps the atoms' positions, takes the bodies' centres, and cuts the analysis where the atoms have jumped.

    The moves of a centre of mass are the blocks' `drift`. They are taken off all others if it is a `frame`.
    """

    def __init__(self, analysis: Analysis, unwrapper: Unwrapper, frame: bool) -> None:
        self._analysis, self.unwrapper, self._frame = analysis, unwrapper, frame
        self._centre = Unwrapper(OneProcess(), unwrapper.periodic, unwrapper.dimension)

    def add(self, samples: Floats, boxes: Floats, bodies: Bodies, centre: Floats, finite: bool) -> list[int]:
        """Feed the analysis, and return the places of the samples that the atoms have jumped to.

        `samples` are (times, atoms, values): a `packed` position if moves are needed, and then the velocity if that is.
        `centre` is the unwrapped centre of mass, (times, 3), or has no columns.
        """
        needs, jumps, drift = self._analysis.needs, list[int](), np.zeros((0, 3))
        moves = velocities = np.zeros((len(samples), 0, 3))
        if needs.velocities:
            velocities = bodies.of(samples[:, :, 4 * needs.moves :])
        if needs.moves:
            moves, jumps = self.unwrapper.moves(samples[:, :, :4], boxes)
            moves, drift = bodies.with_drift(moves)
        if centre.size:
            drift = self._centre.moves(packed(centre, np.zeros(centre.shape))[:, None], boxes)[0][:, 0]
            drift[jumps] = 0
            if self._frame:
                moves = moves - drift[:, None]
        for start, stop in itertools.pairwise(sorted({0, *jumps, len(samples)})):
            if start in jumps:
                self._analysis.cut()
            part = slice(start, stop)
            block = Block(
                moves=moves[part], velocities=velocities[part], drift=drift[part], boxes=boxes[part], finite=finite
            )
            self._analysis.add(block)
        return jumps

    def cut(self) -> None:
        """Pair no later sample with an earlier one."""
        self._analysis.cut()
        self.unwrapper.forget()
        self._centre.forget()

    def state(self) -> State:
        """Return all but the atoms' latest sample."""
        return self.unwrapper.state() | {"centre": self._centre.state() | {"latest": self._centre.latest}}

    def restore(self, state: State) -> None:
        """Take up what `state` has returned."""
        self.unwrapper.restore(state)
        if centre := state.get("centre"):
            self._centre.restore(centre)
            self._centre.latest = centre["latest"]

"""The correlation that tells which frequencies carry the heat of a driven run."""

from dataclasses import replace

import numpy as np

from lmpcorr.analysis.base import Block, Population
from lmpcorr.analysis.velocities import LaggedProducts
from lmpcorr.core.arrays import State
from lmpcorr.core.estimation.relaxation import Relaxation

#: The spectrum has this many frequencies, up to half the rate of the samples.
LAGS = 256


class HeatCorrelation(LaggedProducts):
    """K(t) = Σ_j ⟨G_j(0)·v_j(t)⟩ over the field, for both signs of t. A sample has G's three values, and then v's.

    G is the potential part of the force of a unit field along the driven axis, so K(0) is that part of the flux.
    """

    def __init__(self, nevery: int) -> None:
        pairs = [(i, i + 3) for i in range(3)] + [(i + 3, i) for i in range(3)]
        super().__init__(LAGS, ["gx", "gy", "gz", "vx", "vy", "vz"], pairs, nevery=nevery)
        #: The field with which the next block counts, and the sum of its squares over the samples so far.
        self.field, self._squares = 0.0, 0.0

    def start(self, bodies: Population) -> None:
        super().start(bodies)
        self._squares = 0.0

    def add(self, block: Block) -> None:
        # Each sample's K over its field counts by the inverse of its variance.
        self._squares += len(block) * self.field**2
        super().add(replace(block, velocities=block.velocities * np.repeat([abs(self.field), 1], 3)))

    def forget(self) -> None:
        """Drop the sums, whose field has turned out to be too strong."""
        self._sums.clear()
        self._squares = 0.0

    def function(self, thermal: float) -> Relaxation | None:
        """Return the even part of K times `thermal`, which is kB·T, over the field; or None before the first stage."""
        if not self._squares:
            return None
        count, means = self.means()
        even = (means * count[:, None]).sum(axis=1, keepdims=True) * self.bodies.count / 2
        return Relaxation(np.arange(float(LAGS)), thermal * even / self._squares, count[:1].astype(float))

    def state(self) -> State:
        return super().state() | {"squares": self._squares}

    def restore(self, state: State, with_past: bool) -> None:
        super().restore(state, with_past)
        self._squares = state["squares"]

"""Currents from positions alone: weighted sums of the moves between two samples."""

from lmpcorr.analysis.base import Block, Population
from lmpcorr.analysis.diffusion import DiffusionSums
from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.bounded import BoundedSeries


class CurrentSums(DiffusionSums):
    """The MSD of each species, and the series of Σ w·Δr for each row of `weights`, which must be set before `start`.

    Over the time between two samples, Σ w·Δr is the exact mean of the current Σ w·v in between. It is for one process.
    """

    #: (currents, bodies)
    weights: Floats

    def start(self, bodies: Population) -> None:
        super().start(bodies)
        #: x, y and z of each current, times the time between samples.
        self.series = BoundedSeries(3 * len(self.weights))
        self._has_move = False

    def add(self, block: Block) -> None:
        sums = (self.weights @ block.moves).reshape(len(block), 3 * len(self.weights))
        self.series.add(sums if self._has_move else sums[1:])
        self._has_move = True
        super().add(block)

    def cut(self) -> None:
        super().cut()
        self._has_move = False

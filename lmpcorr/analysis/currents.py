"""Currents from positions alone: weighted sums of the moves between two samples."""

import numpy as np

from lmpcorr.analysis.base import Block, Population
from lmpcorr.analysis.diffusion import DiffusionSums
from lmpcorr.analysis.ion_tracks import IonTracks, chosen_ions
from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.bounded import BoundedSeries


class CurrentSums(DiffusionSums):
    """The MSD of each species, and the series of Σ w·Δr for each row of `weights`, which must be set before `start`.

    Over the time between two samples, Σ w·Δr is the exact mean of the current Σ w·v in between. It is for one process.
    """

    #: (currents, bodies)
    weights: Floats
    #: The charge that each body carries, if the ions' `tracks` are wanted.
    charges: Floats = np.zeros(0)

    def start(self, bodies: Population) -> None:
        super().start(bodies)
        #: x, y and z of each current, times the time between samples.
        self.series = BoundedSeries(3 * len(self.weights))
        self._has_move = False
        charged = np.flatnonzero(self.charges)
        self._ions = charged[chosen_ions(charged)]
        self.tracks, self._places = IonTracks(self.charges[self._ions]), np.zeros((1, len(self._ions), 3))

    def add(self, block: Block) -> None:
        sums = (self.weights @ block.moves).reshape(len(block), 3 * len(self.weights))
        self.series.add(sums if self._has_move else sums[1:])
        self._has_move = True
        self._places = self._places[-1] + np.cumsum(block.moves[:, self._ions], axis=0)
        self.tracks.add(self._places)
        super().add(block)

    def cut(self) -> None:
        super().cut()
        self._has_move = False

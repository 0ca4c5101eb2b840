"""The mean squared displacement over all time origins."""

import numpy as np

from lmpcorr.analysis.base import Needs, Population
from lmpcorr.analysis.origins import OriginAverage
from lmpcorr.core.arrays import Floats, Ints, mean_of
from lmpcorr.core.correlation.displacement import DisplacementSums
from lmpcorr.core.records import DIRECTIONS, Displacement, with_total


class Displacements(OriginAverage):
    """⟨(u(t₀+t) − u(t₀))²⟩ along x, y and z, for each species. Its sums are faster than `terms` would be."""

    needs, labels, record = Needs(moves=True), DIRECTIONS, Displacement

    def start(self, bodies: Population) -> None:
        super().start(bodies)
        #: The number of bodies of each species, on all processes.
        self._counts = bodies.processes.sum([len(bodies.masses[places]) for places in bodies.species])

    def _new_sums(self) -> DisplacementSums:
        return DisplacementSums(self.grid, len(self.bodies.masses), lambda: self.bodies.species)

    def squared_displacements(self) -> tuple[Ints, Floats]:
        """Return the count of time origins (lags,), and the MSD summed over those origins (lags, species × 3)."""
        return self._sums.count.copy(), self.bodies.processes.sum(self._sums.sums) / np.repeat(self._counts, 3)

    def means(self) -> tuple[Ints, Floats]:
        count, sums = self.squared_displacements()
        return count, with_total(mean_of(sums, count))

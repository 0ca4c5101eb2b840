"""Walls whose atoms vibrate but stay in place, as tethered ones or a crystal do beside a fluid."""

import numpy as np

from lmpcorr.analysis.base import Processes
from lmpcorr.analysis.empty_space import slabs_without
from lmpcorr.core.arrays import Floats, Ints, State

#: About so many atoms are followed at most.
_FOLLOWED = 2048
#: In the atoms' mean spacing, squared: an atom is held if its mean squared distance from its first place is below the
#: first, and roams if it is above the second.
_HELD, _ROAMING = 1.0, 2.5
#: Without this share of roaming atoms there is no fluid, and so no wall.
_FLUID = 0.05


class HeldWalls:
    """Follows some atoms, chosen by their IDs, from snapshot to snapshot. All processes keep the same table of them."""

    def __init__(self, processes: Processes) -> None:
        self._processes = processes
        #: The atoms whose IDs are multiples of this are followed. It is 0 before the first snapshot.
        self._stride = 0
        #: For each slot of the table: the first scaled coordinates, and the weighted sum of the squared distances from
        #: them with the sum of the weights. A slot that had no atom or several has the coordinates −1.
        self._first, self._sums = np.zeros((0, 0)), np.zeros((0, 2))
        #: The box's lengths in mean spacings.
        self._lengths = np.zeros(0)

    def add(self, ids: Ints, fractions: Floats, edges: Floats, natoms: int, weight: float) -> None:
        """Take a snapshot: this process's IDs and scaled coordinates (atoms, dimension), and the edges as columns."""
        dimension, fresh = fractions.shape[1], not self._stride
        if fresh:
            self._stride = 1 + natoms // (_FOLLOWED + 1)
            self._sums = np.zeros((1 + natoms // self._stride, 2))
        followed = ids % self._stride == 0
        slots, columns = ids[followed] // self._stride % len(self._sums), [None, *fractions[followed].T]
        count, *places = self._processes.sum(
            [np.bincount(slots, each, len(self._sums)).astype(float) for each in columns]
        )
        now, edges = np.transpose(places), edges[:dimension, :dimension]
        edges = edges * (max(natoms, 1) / abs(np.linalg.det(edges))) ** (1 / dimension)
        self._lengths = 1 / np.linalg.norm(np.linalg.inv(edges), axis=1)
        if fresh:
            self._first = np.where(count[:, None] == 1, now, -1)
            return
        moves = ((now - self._first + 0.5) % 1 - 0.5) @ edges.T
        weights = weight * ((count == 1) & (self._first[:, 0] >= 0))
        self._sums = self._sums + np.column_stack([weights * np.sum(moves**2, axis=1), weights])

    def shares(self) -> list[float]:
        """Return the share of each axis that lies in such walls; or none, if no fluid is seen."""
        seen = self._sums[:, 1] > 0
        squares = self._sums[seen, 0] / self._sums[seen, 1]
        if np.count_nonzero(squares > _ROAMING) <= _FLUID * len(squares):
            return []
        axes = zip(self._first[seen].T, self._lengths, strict=True)
        return [slabs_without(squares > _HELD, places, length) for places, length in axes]

    def state(self) -> State:
        """Return the table, for a restart."""
        return {"stride": self._stride, "first": self._first, "sums": self._sums, "lengths": self._lengths}

    def restore(self, state: State) -> None:
        """Take up what `state` has returned."""
        self._stride, self._first, self._sums, self._lengths = (state[name] for name in self.state())

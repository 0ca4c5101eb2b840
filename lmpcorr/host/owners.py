"""Moving per-atom samples to the rank that keeps each atom's history."""

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.host.ranks import Ranks


def _splitters(ranks: Ranks, keys: Ints) -> Ints:
    """For each rank but the first, its lowest key, such that all get about as many atoms.

    A bisection on all of them at once, so that no rank sees another's keys.
    """
    wanted = int(ranks.sum(len(keys))) * np.arange(1, ranks.size) // ranks.size
    low = np.zeros(ranks.size - 1, np.int64)
    high = low + int(ranks.max(keys.max(initial=0))) + 1
    while (low < high).any():
        middle = low + (high - low) // 2
        enough = ranks.sum(np.searchsorted(keys, middle)) >= wanted
        low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
    return high


class Owners:
    """Each rank owns a range of keys, for good. All methods are collective.

    `rows` are those of `Members.roster`.
    """

    def __init__(self, ranks: Ranks, rows: Ints) -> None:
        self._ranks = ranks
        self._order: Ints
        self.splitters = _splitters(ranks, rows[:, 0])
        self._census = self._receive(rows)
        self._by_key = np.argsort(self._census[:, 0], kind="stable")
        #: The owned atoms, in the order in which `collect` gives them: by key, then by ID.
        self.keys, self.ids, bits = self._census[self._by_key].T.copy()
        self.masses: Floats = bits.view(float)
        self._sort_by_key()

    def _sort_by_key(self) -> None:
        self._order = self._order.take(self._by_key)
        self._in_order = bool((np.diff(self._order) > 0).all())

    def _receive(self, rows: Ints) -> Ints:
        self._sent = np.diff(np.searchsorted(rows[:, 0], self.splitters), prepend=0, append=len(rows))
        self._received = self._ranks.swap_counts(self._sent)
        mine = self._ranks.exchange(rows, self._sent, self._received)
        self._order = np.argsort(mine[:, 1], kind="stable")
        return mine.take(self._order, axis=0)

    def route(self, rows: Ints) -> bool:
        """Take note of where the atoms are now. False if they are not the atoms that there were."""
        if self._ranks.any(not np.array_equal(self._receive(rows), self._census)):
            return False
        self._sort_by_key()
        return True

    def collect(self, block: Floats) -> Floats:
        """From (time, this rank's atoms as last routed, values) to (time, owned atoms, values)."""
        if self._ranks.size == 1:
            return block if self._in_order else block.take(self._order, axis=1)
        # NumPy transposes whole rows much faster when they are single items.
        row = np.dtype((np.void, 8 * block.shape[2]))
        outgoing = np.ascontiguousarray(block.view(row)[..., 0].T)
        incoming = self._ranks.exchange(outgoing, self._sent, self._received)
        return np.ascontiguousarray(incoming.take(self._order, axis=0).T)[..., None].view(float)

"""Moving per-atom samples to the rank that keeps each atom's history."""

import math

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

    `rows` are those of `Members.roster`. An atom may have rows on several ranks, whose samples are then added.
    """

    def __init__(self, ranks: Ranks, rows: Ints) -> None:
        self._ranks = ranks
        self._order: Ints
        self._space = np.empty(0)
        self.splitters = _splitters(ranks, rows[:, 0])
        self._census = self._receive(rows)
        self._by_key = np.argsort(self._census[:, 0], kind="stable")
        self._place = np.argsort(self._by_key)
        #: The owned atoms, in the order in which `collect` gives them: by key, then by ID.
        self.keys, self.ids, bits = self._census[self._by_key].T.copy()
        self.masses: Floats = bits.view(float)
        self._sort_by_key()

    def _sort_by_key(self, places: Ints | None = None) -> None:
        self._order = self._order.take(self._by_key)
        self._places = np.arange(self._sent.sum()) if places is None else places
        if self._ranks.size == 1:
            self._order = self._places.take(self._order)
            self._in_order = np.array_equal(self._order, np.arange(len(self._order)))

    def _receive(self, rows: Ints) -> Ints:
        """The distinct rows that this rank owns, sorted by ID."""
        self._sent = np.diff(np.searchsorted(rows[:, 0], self.splitters), prepend=0, append=len(rows))
        self._received = self._ranks.swap_counts(self._sent)
        mine = self._ranks.exchange(rows, self._sent, self._received)
        order = np.argsort(mine[:, 1], kind="stable")
        mine = mine.take(order, axis=0)
        again = np.flatnonzero(mine[1:, 1] == mine[:-1, 1]) + 1
        again = again[(mine[again] == mine[again - 1]).all(axis=1)]
        first = np.ones(len(mine), bool)
        first[again] = False
        self._order = order[first]
        #: Where the atoms' second rows arrive and whose they are, then their third rows, and so on.
        self._repeats: list[tuple[Ints, Ints]] = []
        atoms = again - np.arange(1, len(again) + 1)
        while len(again):
            turn = np.diff(atoms, prepend=-1) > 0
            self._repeats.append((order[again[turn]], atoms[turn]))
            again, atoms = again[~turn], atoms[~turn]
        return mine.compress(first, axis=0)

    def route(self, rows: Ints, places: Ints | None = None) -> bool:
        """Take note of where the atoms are now. False if they are not the atoms that there were.

        `places` are the rows' positions in the blocks to come, if those are in another order.
        """
        if self._ranks.any(not np.array_equal(self._receive(rows), self._census)):
            return False
        self._sort_by_key(places)
        return True

    def collect(self, block: Floats) -> Floats:
        """From (time, this rank's atoms as last routed, values) to (time, owned atoms, values), until the next call."""
        ntimes, _, nvalues = block.shape
        nowned = len(self._order)
        if self._ranks.size == 1:
            if self._in_order:
                return block[:, :nowned]
            return block.take(self._order, 1, self._scratch(ntimes, nowned, nvalues), "clip")
        columns = self._places[:, None] * nvalues + np.arange(nvalues)
        outgoing = block.reshape(ntimes, -1).T[columns.ravel()].reshape(-1, nvalues * ntimes)
        owned, incoming = np.split(self._scratch(nowned + int(self._received.sum()), nvalues * ntimes), [nowned])
        self._ranks.exchange(outgoing, self._sent, self._received, incoming).take(self._order, 0, owned, "clip")
        for arrivals, atoms in self._repeats:
            owned[self._place[atoms]] += incoming[arrivals]
        return owned.reshape(-1, nvalues, ntimes).transpose(2, 0, 1)

    def _scratch(self, *shape: int) -> Floats:
        """Fresh pages of memory would cost more than the exchange."""
        size = math.prod(shape)
        if len(self._space) < size:
            self._space = np.empty(size + size // 16)
        return self._space[:size].reshape(shape)

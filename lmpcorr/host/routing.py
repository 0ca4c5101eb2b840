"""Rows that go from rank to rank, and a register of where things are. All here is collective."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmpcorr.core.arrays import Ints
from lmpcorr.host.ranks import Ranks


def places_in(keys: Ints, wanted: Ints) -> tuple[Ints, NDArray[np.bool_]]:
    """Return the index of each of `wanted` among the sorted `keys`, and whether it is there."""
    if not len(keys):
        return np.zeros_like(wanted), np.zeros(len(wanted), bool)
    places = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
    return places, keys.take(places) == wanted


class Routing:
    """A plan to send row i to the rank `targets[i]`. Rows arrive sorted by their sender, and in its order."""

    def __init__(self, ranks: Ranks, targets: Ints) -> None:
        self._ranks, self._order = ranks, np.argsort(targets, kind="stable")
        self._sent = np.bincount(targets, minlength=ranks.size)
        self.received = ranks.swap_counts(self._sent)

    @property
    def sources(self) -> Ints:
        """The rank from which each arriving row comes."""
        return np.repeat(np.arange(self._ranks.size), self.received)

    def send(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Send a row to each target, and return the rows that arrive."""
        return self._ranks.exchange(rows.take(self._order, axis=0), self._sent, self.received)

    def reply(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Send a row back for each that arrived, and return the answers in the order of the targets."""
        answers = self._ranks.exchange(rows, self.received, self._sent)
        ordered = np.empty_like(answers)
        ordered[self._order] = answers
        return ordered


class Register:
    """A rank for each key. The entries are spread over all ranks, so that none holds many."""

    def __init__(self, ranks: Ranks, keys: Ints, votes: Ints) -> None:
        """Give each key to the rank that names it with the most votes. `won` tells which this rank got."""
        self._ranks, routing = ranks, Routing(ranks, keys % ranks.size)
        named, weights = routing.send(np.column_stack([keys, votes])).T
        order = np.lexsort((-weights, named))
        self._keys, firsts = np.unique(named[order], return_index=True)
        self._entries = routing.sources[order[firsts]]
        self.won = routing.reply(self._entries[self._keys.searchsorted(named)]) == ranks.rank

    def enter(self, keys: Ints, ranks: Ints) -> None:
        """Change the ranks of keys that the register has."""
        named, entries = Routing(self._ranks, keys % self._ranks.size).send(np.column_stack([keys, ranks])).T
        self._entries[self._keys.searchsorted(named)] = entries

    def find(self, keys: Ints) -> Ints:
        """Return the rank of each key, or −1 for an unknown one."""
        routing = Routing(self._ranks, keys % self._ranks.size)
        places, known = places_in(self._keys, routing.send(keys))
        return routing.reply(np.append(self._entries, -1)[np.where(known, places, -1)])

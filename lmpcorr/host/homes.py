"""Which rank keeps the history of each atom or molecule, and how its samples get there.

A body's home is where it was at the first sample, and follows it once it has stayed on another rank for a while. So
only the samples of guests travel, and mostly to a neighbour. No rank is home to much more than its share.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.host.ranks import Ranks
from lmpcorr.host.routing import Register, Routing, places_in


@dataclass(frozen=True, eq=False)
class Shift:
    """A move of some of a rank's atoms or bodies to other homes, and of others to it. The methods are collective."""

    routing: Routing
    leaving: Ints
    #: For each index after the move, the index before it. The arrivals are numbered behind those that were here.
    order: Ints

    def arrivals(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Send the samples (time, leaving, values) of those that leave, and return those of the arrivals."""
        return self.routing.send(samples.transpose(1, 0, 2)).transpose(1, 0, 2)

    def of(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Return the samples (time, atoms or bodies, values) of this rank as they are after the move."""
        return np.concatenate([samples, self.arrivals(samples[:, self.leaving])], axis=1).take(self.order, axis=1)

    def of_each(self, numbers: NDArray[Any]) -> NDArray[Any]:
        """Return an array with one number for each atom or body as it is after the move."""
        return self.of(numbers[None, :, None]).ravel()


def _ranges(starts: Ints, sizes: Ints) -> Ints:
    """Return the ranges with these starts and sizes, joined in one array."""
    return np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())


class Homes:
    """The home rank of each body, and the routes of its samples.

    All methods are collective. Rows are those of `Members.roster`.
    """

    def __init__(self, ranks: Ranks, rows: Ints) -> None:
        self._ranks = ranks
        keys, votes = np.unique(rows[:, 0], return_counts=True)
        self._register = register = Register(ranks, keys, votes)
        counts = ranks.sum(np.where(np.arange(ranks.size) == ranks.rank, register.won.sum(), 0))
        share = -(-int(counts.sum()) // ranks.size)
        #: The most bodies that a rank is home to. The spare room lets them move.
        self.capacity = share + (ranks.size > 1) * math.ceil(max(share / 10, 3 * math.sqrt(share)))
        excess, room = np.maximum(counts - self.capacity, 0), np.maximum(share - counts, 0)
        places = excess[: ranks.rank].sum() + np.arange(excess[ranks.rank])
        register.enter(keys[register.won][self.capacity :], np.cumsum(room).searchsorted(places, "right"))
        mine = Routing(ranks, register.find(keys)[keys.searchsorted(rows[:, 0])]).send(rows)
        # In the order in which they came, which is close to that of LAMMPS's arrays.
        _, firsts, bodies = np.unique(mine[:, 0], return_index=True, return_inverse=True)
        self._set_atoms(mine[np.lexsort((mine[:, 1], firsts[bodies]))])
        self._seen_on = np.full(len(self._starts), ranks.rank)

    def _set_atoms(self, rows: Ints) -> None:
        """Make the atoms of these rows this home's own."""
        self.rows, self._by_id = rows, np.argsort(rows[:, 1])
        #: This home's atoms, in the order in which `collect` gives them. Those of a body stand together, by ID.
        self.keys, self.ids, bits = rows.T.copy()
        self.masses: Floats = bits.view(float)
        self._sorted_ids = self.ids[self._by_id]
        self._starts = np.flatnonzero(np.diff(self.keys, prepend=self.keys[:1] - 1))
        #: The latest guests' keys, sorted, and their homes.
        self._known = np.zeros((2, 0), np.int64)

    def _columns(self, rows: Ints) -> tuple[Ints, NDArray[np.bool_]]:
        """Return the index of each row's atom among this home's atoms, and whether it is one of them."""
        places, found = places_in(self._sorted_ids, np.ascontiguousarray(rows[:, 1]))
        return self._by_id.take(places) if len(self.ids) else places, found

    def _homes_of(self, keys: Ints) -> Ints:
        """Return the home rank of each key, or −1. The register is asked only for keys that the last call lacked."""
        places, known = places_in(self._known[0], keys)
        homes = np.append(self._known[1], -1)[places]
        homes[~known] = self._register.find(keys[~known])
        self._known = np.array([keys, homes])[:, np.argsort(keys)]
        return homes

    def route(self, rows: Ints, used: NDArray[np.bool_] | None = None) -> bool:
        """Take note of where the atoms are now, and return whether they are still the same atoms.

        There is a row for each slot of the blocks to come, of which the `used` count. An atom may have rows on several
        ranks. It is fastest if they begin with this home's `rows`.
        """
        count, used = len(self.ids), np.ones(len(rows), bool) if used is None else used
        self._slots, same = None, True
        if np.array_equal(rows[:count], self.rows):
            self._guests, self._away = count + used[count:].nonzero()[0], (~used[:count]).nonzero()[0]
        else:
            columns, own = self._columns(rows)
            self._guests, slots = (used & ~own).nonzero()[0], (used & own).nonzero()[0]
            self._slots = np.full(count, -1)
            self._slots[columns[slots]] = slots
            self._away, same = (self._slots < 0).nonzero()[0], np.array_equal(self.rows[columns[slots]], rows[slots])
        guests = rows[self._guests]
        self._routing = Routing(self._ranks, np.maximum(self._homes_of(guests[:, 0]), 0))
        self._arriving, found = self._columns(arrived := self._routing.send(guests))
        same = same and bool(found.all()) and np.array_equal(self.rows[self._arriving], arrived)
        return not self._ranks.any(not (same and np.bincount(self._arriving, minlength=count)[self._away].all()))

    def collect(self, block: Floats) -> Floats:
        """Send the guests' samples home, and return this home's, of the shape (time, its atoms, values).

        `block` has the shape (time, slots, values), and may be changed.
        """
        incoming = self._routing.send(block.take(self._guests, axis=1).transpose(1, 0, 2)).transpose(1, 0, 2)
        if self._slots is None:
            mine = block[:, : len(self.ids)]
        else:
            mine = np.pad(block, [(0, 0), (0, 1), (0, 0)])[:, self._slots]
        # An atom has one row at most from each rank.
        ends = np.cumsum(self._routing.received[self._routing.received > 0]).tolist()
        for start, end in zip([0, *ends], ends, strict=False):
            mine[:, self._arriving[start:end]] += incoming[:, start:end]
        return mine

    def follow(self, rows: Ints) -> tuple[Shift, Shift] | None:
        """Move the homes of the bodies that are on the same other rank as at the last call, as far as there is room.

        Return the shifts of the atoms and of the bodies, or None if none move. `route` must be called again.
        """
        ranks, count = self._ranks, len(self._starts)
        if not self.route(rows):
            return None
        where = np.full(len(self.ids), ranks.rank)
        where[self._arriving] = self._routing.sources
        where, before = where[self._starts], self._seen_on
        self._seen_on, candidates = where, np.flatnonzero((where != ranks.rank) & (where == before))
        asking = Routing(ranks, where[candidates])
        leaving = candidates[
            asking.reply((np.arange(asking.received.sum()) < self.capacity - count).astype(np.int64)) > 0
        ]
        if not ranks.any(len(leaving) > 0):
            return None
        self._register.enter(self.keys[self._starts[leaving]], where[leaving])
        routing = Routing(ranks, where[leaving])
        # Arrivals and the last bodies fill the gaps, so that most histories stay where they are in memory.
        total = count + int(routing.received.sum())
        order, staying = np.arange(total - len(leaving)), np.setdiff1d(np.arange(total), leaving)
        order[leaving[leaving < len(order)]] = staying[staying >= len(order)]
        bodies = Shift(routing, leaving, order)
        sizes = np.diff(self._starts, append=len(self.ids))
        sizes = np.append(sizes, routing.send(sizes[leaving]))
        starts = np.cumsum(sizes) - sizes
        atoms = Shift(
            Routing(ranks, np.repeat(where[leaving], sizes[leaving])),
            _ranges(starts[leaving], sizes[leaving]),
            _ranges(starts[order], sizes[order]),
        )
        self._seen_on = bodies.of_each(where)
        self._set_atoms(atoms.of(self.rows[None])[0])
        return atoms, bodies

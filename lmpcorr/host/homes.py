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
from lmpcorr.host.post import Post, Register, places_in
from lmpcorr.host.ranks import Ranks


@dataclass(frozen=True, eq=False)
class Shift:
    """Some of a rank's atoms or bodies leave, and others arrive. The methods are collective."""

    post: Post
    leaving: Ints
    #: For each place afterwards, the earlier one; the arrivals count on behind those.
    order: Ints

    def arrivals(self, samples: NDArray[Any]) -> NDArray[Any]:
        """For those of the leaving, of the shape (time, leaving, values)."""
        return self.post.send(samples.transpose(1, 0, 2)).transpose(1, 0, 2)

    def of(self, samples: NDArray[Any]) -> NDArray[Any]:
        """For those of all."""
        return np.concatenate([samples, self.arrivals(samples[:, self.leaving])], axis=1).take(self.order, axis=1)

    def of_each(self, numbers: NDArray[Any]) -> NDArray[Any]:
        return self.of(numbers[None, :, None]).ravel()


def _ranges(starts: Ints, sizes: Ints) -> Ints:
    return np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())


class Homes:
    """All methods are collective. Rows are those of `Members.roster`."""

    def __init__(self, ranks: Ranks, rows: Ints) -> None:
        self._ranks, self._space = ranks, np.empty(0)
        keys, votes = np.unique(rows[:, 0], return_counts=True)
        self._register = register = Register(ranks, keys, votes)
        counts = ranks.sum(np.where(np.arange(ranks.size) == ranks.rank, register.won.sum(), 0))
        share = -(-int(counts.sum()) // ranks.size)
        #: The most bodies that a rank is home to. The spare room lets them move.
        self.capacity = share + (ranks.size > 1) * math.ceil(max(share / 10, 3 * math.sqrt(share)))
        excess, room = np.maximum(counts - self.capacity, 0), np.maximum(share - counts, 0)
        places = excess[: ranks.rank].sum() + np.arange(excess[ranks.rank])
        register.enter(keys[register.won][self.capacity :], np.cumsum(room).searchsorted(places, "right"))
        mine = Post(ranks, register.find(keys)[keys.searchsorted(rows[:, 0])]).send(rows)
        # In the order in which they came, which on one rank is that of the samples.
        _, firsts, bodies = np.unique(mine[:, 0], return_index=True, return_inverse=True)
        self._settle(mine[np.lexsort((mine[:, 1], firsts[bodies]))])
        self._seen_on = np.full(len(self._starts), ranks.rank)

    def _settle(self, rows: Ints) -> None:
        self._rows, self._by_id = rows, np.argsort(rows[:, 1])
        #: This home's atoms, in the order in which `collect` gives them. Those of a body stand together, by ID.
        self.keys, self.ids, bits = rows.T.copy()
        self.masses: Floats = bits.view(float)
        self._sorted_ids = self.ids[self._by_id]
        self._starts = np.flatnonzero(np.diff(self.keys, prepend=self.keys[:1] - 1))
        #: The latest guests' keys, sorted, and their homes.
        self._known = np.zeros((2, 0), np.int64)

    def _columns(self, rows: Ints) -> tuple[Ints, NDArray[np.bool_]]:
        places, found = places_in(self._sorted_ids, np.ascontiguousarray(rows[:, 1]))
        return self._by_id.take(places) if len(self.ids) else places, found

    def _homes_of(self, keys: Ints) -> Ints:
        places, known = places_in(self._known[0], keys)
        homes = np.append(self._known[1], -1)[places]
        homes[~known] = self._register.find(keys[~known])
        self._known = np.array([keys, homes])[:, np.argsort(keys)]
        return homes

    def route(self, rows: Ints, slots: Ints | None = None) -> bool:
        """Take note of where the atoms are now. False if they are not the atoms that there were.

        `slots` are the rows' places in the blocks to come. An atom may have rows on several ranks.
        """
        slots = np.arange(len(rows)) if slots is None else slots
        columns, own = self._columns(rows)
        guests = np.flatnonzero(~own)
        self._post = Post(self._ranks, np.maximum(self._homes_of(rows[guests, 0]), 0))
        self._guests, arrived = slots[guests], self._post.send(rows[guests])
        self._arriving, found = self._columns(arrived)
        columns = columns[own]
        self._slots = np.full(len(self.ids), -1)
        self._slots[columns] = slots[own]
        self._away = np.flatnonzero(self._slots < 0)
        self._in_order = self._ranks.size == 1 and np.array_equal(self._slots, np.arange(len(self.ids)))
        same = (
            found.all()
            and np.array_equal(self._rows.take(columns, axis=0), rows.compress(own, axis=0))
            and np.array_equal(self._rows.take(self._arriving, axis=0), arrived)
            and np.bincount(self._arriving, minlength=len(self.ids))[self._away].all()
        )
        return not self._ranks.any(not same)

    def collect(self, block: Floats) -> Floats:
        """From (time, slots, values) to (time, this home's atoms, values), which is valid until the next call."""
        ntimes, nslots, nvalues = block.shape
        if self._in_order:
            return block[:, : len(self.ids)]
        incoming = self._post.send(block.take(self._guests, axis=1).transpose(1, 0, 2)).transpose(1, 0, 2)
        # Fresh pages of memory would cost more than the exchange.
        if len(self._space) < (size := ntimes * len(self.ids) * nvalues):
            self._space = np.empty(size + size // 16)
        mine = self._space[:size].reshape(ntimes, len(self.ids), nvalues)
        if nslots:
            block.take(self._slots, 1, mine, "clip")
        mine[:, self._away] = 0
        # An atom has one row at most from each rank.
        ends = np.cumsum(self._post.received[self._post.received > 0]).tolist()
        for start, end in zip([0, *ends], ends, strict=False):
            mine[:, self._arriving[start:end]] += incoming[:, start:end]
        return mine

    def follow(self, rows: Ints) -> tuple[Shift, Shift] | None:
        """Move the homes of the bodies that are on the same other rank as at the last call, as far as there is room.

        It gives the shifts of the atoms and of the bodies, if there are any. The routes are lost.
        """
        ranks, count = self._ranks, len(self._starts)
        if not self.route(rows):
            return None
        where = np.full(len(self.ids), ranks.rank)
        where[self._arriving] = self._post.sources
        where, before = where[self._starts], self._seen_on
        self._seen_on, wishes = where, np.flatnonzero((where != ranks.rank) & (where == before))
        asking = Post(ranks, where[wishes])
        leaving = wishes[asking.reply((np.arange(asking.received.sum()) < self.capacity - count).astype(np.int64)) > 0]
        if not ranks.any(len(leaving) > 0):
            return None
        self._register.enter(self.keys[self._starts[leaving]], where[leaving])
        post = Post(ranks, where[leaving])
        # Arrivals and the last bodies fill the gaps, so that most histories stay where they are in memory.
        total = count + int(post.received.sum())
        order, staying = np.arange(total - len(leaving)), np.setdiff1d(np.arange(total), leaving)
        order[leaving[leaving < len(order)]] = staying[staying >= len(order)]
        bodies = Shift(post, leaving, order)
        sizes = np.diff(self._starts, append=len(self.ids))
        sizes = np.append(sizes, post.send(sizes[leaving]))
        starts = np.cumsum(sizes) - sizes
        atoms = Shift(
            Post(ranks, np.repeat(where[leaving], sizes[leaving])),
            _ranges(starts[leaving], sizes[leaving]),
            _ranges(starts[order], sizes[order]),
        )
        self._seen_on = bodies.of_each(where)
        self._settle(atoms.of(self._rows[None])[0])
        return atoms, bodies

"""Moving per-atom histories between their homes and one file, which has them in the order of their IDs."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from lmpcorr.analysis.base import Past
from lmpcorr.core.arrays import Ints
from lmpcorr.host.ranks import Ranks

_PIECE = 2**20


@dataclass(frozen=True)
class History:
    """Past samples of this rank's atoms or molecules."""

    #: The ID of each, and that of the body that it belongs to. The atoms of a body stand in the order of their IDs.
    ids: Ints
    keys: Ints
    past: Past

    @property
    def shape(self) -> tuple[int, int]:
        return self.past.shape

    @property
    def row(self) -> np.dtype[np.void]:
        return np.dtype([("key", "<i8"), ("samples", "<f8", self.shape)])


def _pieces(ranks: Ranks, history: History) -> Iterator[tuple[Ints, Ints, Ints, Ints]]:
    """For each piece of the file: this rank's places in it, and how many rows it has for each rank and from each.

    Last, on rank 0, the order that sorts the rows of all ranks in turn.
    """
    places, root = np.argsort(history.keys, kind="stable"), np.arange(ranks.size) == 0
    mine = history.keys[places]
    counts = ranks.swap_counts(root * len(mine))
    keys = ranks.exchange(mine, root * len(mine), counts)
    order = np.argsort(keys, kind="stable")
    keys, holders = keys[order], np.repeat(np.arange(ranks.size), counts)[order]
    firsts = np.frombuffer(ranks.broadcast(keys[:: max(1, _PIECE // history.row.itemsize)].tobytes()), np.int64)
    own, whole = (np.append(each.searchsorted(firsts), len(each)) for each in (mine, keys))
    for i in range(len(firsts)):
        sources = holders[whole[i] : whole[i + 1]]
        arrival = np.argsort(np.argsort(sources, kind="stable"))
        yield (
            places[own[i] : own[i + 1]],
            root * (own[i + 1] - own[i]),
            np.bincount(sources, minlength=ranks.size),
            arrival,
        )


@contextmanager
def gather(ranks: Ranks, histories: Sequence[History]) -> Iterator[Iterator[bytes]]:
    """On rank 0, the rows of all ranks. What it leaves unread is taken off the others' hands at the end."""

    def rows_of(history: History) -> Iterator[bytes]:
        for places, sent, received, order in _pieces(ranks, history):
            rows = np.empty(len(places), history.row)
            rows["key"], rows["samples"] = history.ids[places], history.past.get(places).transpose(1, 0, 2)
            yield ranks.exchange(rows, sent, received)[order].tobytes()

    pieces = (piece for history in histories for piece in rows_of(history))
    yield pieces
    deque(pieces, maxlen=0)


def scatter(ranks: Ranks, histories: Sequence[History], file: BinaryIO | None) -> None:
    """Fill the histories from the file that rank 0 has open."""
    for history in histories:
        for places, wanted, dealt, order in _pieces(ranks, history):
            rows = np.empty(len(order), history.row)
            if file:
                rows[order] = np.frombuffer(file.read(rows.nbytes), history.row)
            history.past.put(ranks.exchange(rows, dealt, wanted)["samples"].transpose(1, 0, 2), places)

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
        """The (times, values) that are kept of each atom or molecule."""
        return self.past.shape

    @property
    def row(self) -> np.dtype[np.void]:
        """The type of one row of the file: an ID and its samples."""
        return np.dtype([("key", "<i8"), ("samples", "<f8", self.shape)])


def _pieces(ranks: Ranks, history: History) -> Iterator[tuple[Ints, Ints, Ints, Ints]]:
    """Yield how the rows travel, for each piece of the file of about `_PIECE` bytes.

    That is: the indices of this rank's rows in the piece; how many it has for each rank; how many each rank has for it;
    and, on rank 0, the order that sorts the rows of all ranks in turn.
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
    """Give an iterator over the bytes of all ranks' rows, which rank 0 gets. Collective.

    What is left unread is exchanged at the end all the same, so that no rank waits for ever.
    """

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

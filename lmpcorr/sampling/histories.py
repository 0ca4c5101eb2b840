"""Moving per-atom histories between the ranks that own them and one file, a few atoms at a time."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.host.ranks import Ranks

_PIECE = 2**20


@dataclass(frozen=True)
class History:
    """Past samples of this rank's bodies. The ranks' bodies, one after the other, are in a fixed order."""

    #: The ID of each atom or molecule.
    keys: Ints
    #: The times and the values that are kept for each.
    shape: tuple[int, int]
    #: These take a range of the bodies, and give or take an array of the shape (time, bodies, values).
    get: Callable[[slice], Floats]
    put: Callable[[Floats, slice], None]

    @classmethod
    def of_array(cls, keys: Ints, array: Floats) -> "History":
        def put(samples: Floats, part: slice) -> None:
            array[:, part] = samples

        return cls(keys, (len(array), array.shape[2]), lambda part: array[:, part], put)

    @property
    def row(self) -> np.dtype[np.void]:
        return np.dtype([("key", "<i8"), ("samples", "<f8", self.shape)])

    def parts(self) -> list[slice]:
        size, width = max(1, _PIECE // self.row.itemsize), len(self.keys)
        return [slice(start, min(start + size, width)) for start in range(0, width, size)]

    def pieces(self) -> Iterator[bytes]:
        for part in self.parts():
            rows = np.empty(part.stop - part.start, self.row)
            rows["key"], rows["samples"] = self.keys[part], self.get(part).transpose(1, 0, 2)
            yield rows.tobytes()


@contextmanager
def gather(ranks: Ranks, histories: Sequence[History]) -> Iterator[Iterator[bytes]]:
    """On rank 0, the rows of all ranks. What it leaves unread is taken off the others' hands at the end."""
    pieces = (piece for history in histories for piece in ranks.funnel(history.pieces()))
    yield pieces
    deque(pieces, maxlen=0)


def scatter(ranks: Ranks, histories: Sequence[History], file: BinaryIO | None) -> None:
    """Fill the histories from the file that rank 0 has open."""
    for history in histories:
        parts = history.parts()
        sizes = [(part.stop - part.start) * history.row.itemsize for part in parts]
        for part, piece in zip(parts, ranks.deal(file, sizes), strict=True):
            history.put(np.frombuffer(piece, history.row)["samples"].transpose(1, 0, 2), part)

"""The MPI ranks of one LAMMPS instance."""

import ctypes
import json
import os
import sys
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from lmpcorr import errors
from lmpcorr.errors import LmpcorrError

T = TypeVar("T")
#: LAMMPS's own messages on this communicator have small tags.
_TAG = 20111


class Ranks:
    """Collective operations. Every rank must make the same calls in the same order."""

    def __init__(self, comm: Any) -> None:
        """Wrap an mpi4py communicator, or None for a LAMMPS without MPI."""
        self.comm = comm
        self.mpi: Any = None if comm is None else sys.modules["mpi4py.MPI"]
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()

    def _reduce(self, values: Any, operation: str) -> NDArray[Any]:
        result = np.array(values, order="C")
        if self.size > 1:
            self.comm.Allreduce(self.mpi.IN_PLACE, result.reshape(-1), getattr(self.mpi, operation))
        return result

    def sum(self, values: Any) -> NDArray[Any]:
        """Return the sum over the ranks, element by element."""
        return self._reduce(values, "SUM")

    def max(self, values: Any) -> NDArray[Any]:
        """Return the maximum over the ranks, element by element."""
        return self._reduce(values, "MAX")

    def min(self, values: Any) -> NDArray[Any]:
        """Return the minimum over the ranks, element by element."""
        return self._reduce(values, "MIN")

    def any(self, flag: bool) -> bool:
        """Return whether `flag` is true on any rank."""
        return flag if self.size == 1 else bool(self.max(int(flag)))

    def swap_counts(self, sent: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return how many rows each rank has for this one, from how many this one has for each."""
        received = sent.copy()
        if self.size > 1:
            self.comm.Alltoall(sent, received)
        return received

    def exchange(self, rows: NDArray[Any], sent: NDArray[np.int64], received: NDArray[np.int64]) -> NDArray[Any]:
        """Send consecutive runs of the rows to the ranks in turn, and join those that arrive.

        Only ranks that have rows for each other wait for each other.
        """
        if self.size == 1:
            return rows
        rows, incoming = np.ascontiguousarray(rows), np.empty((int(received.sum()), *rows.shape[1:]), rows.dtype)
        requests = []
        # A synchronous send waits for its receiver, whose memory would otherwise fill up with early messages.
        for start, array, counts in ((self.comm.Irecv, incoming, received), (self.comm.Issend, rows, sent)):
            ends = counts.cumsum()
            for rank in counts.nonzero()[0].tolist():
                words = array[ends[rank] - counts[rank] : ends[rank]].reshape(-1).view(np.int64)
                requests.append(start([words, self.mpi.INT64_T], rank, _TAG))
        self.mpi.Request.Waitall(requests)
        return incoming

    def gather(self, rows: NDArray[np.float64]) -> tuple[NDArray[np.float64], slice]:
        """Return the rows of all ranks in turn, and which of them are this rank's."""
        counts = self.sum(np.where(np.arange(self.size) == self.rank, len(rows), 0))
        start, everything = int(counts[: self.rank].sum()), rows
        if self.size > 1:
            everything = np.empty((int(counts.sum()), rows.shape[1]))
            self.comm.Allgatherv(np.ascontiguousarray(rows), [everything, (counts * rows.shape[1]).tolist()])
        return everything, slice(start, start + len(rows))

    def broadcast(self, data: bytes, root: int = 0) -> bytes:
        """Return the `data` of the rank `root`."""
        if self.size == 1:
            return data
        length = np.array([len(data)])
        self.comm.Bcast(length, root)
        buffer = bytearray(data) if self.rank == root else bytearray(int(length[0]))
        if buffer:
            self.comm.Bcast(buffer, root)
        return bytes(buffer)

    def on_root(self, action: Callable[[], T], root: int = 0) -> T:
        """Call `action` on one rank. All get its result, which must be plain data, or its error."""
        if self.size == 1:
            return action()
        answer = b""
        if self.rank == root:
            try:
                answer = json.dumps([None, action()]).encode()
            except LmpcorrError as error:
                answer = json.dumps([type(error).__name__, str(error)]).encode()
        kind, result = json.loads(self.broadcast(answer, root))
        if kind:
            raise getattr(errors, kind)(result)
        return result

    def on_each(self, action: Callable[[], T]) -> T:
        """Call `action` on each rank. If it fails on any, all get the error of the first."""
        failure = None
        try:
            result = action()
        except LmpcorrError as error:
            failure = error

        def fail() -> None:
            assert failure
            raise failure

        first = int(self.min(self.rank if failure else self.size))
        if first < self.size:
            self.on_root(fail, first)
        return result

    @cached_property
    def on_node(self) -> int:
        """How many ranks share this rank's memory."""
        if self.size == 1:
            return 1
        node = self.comm.Split_type(self.mpi.COMM_TYPE_SHARED)
        size = node.Get_size()
        node.Free()
        return size

    def exit(self, status: int, *, together: bool) -> NoReturn:
        """End the whole job at once. `together` says that every rank of this instance is calling."""
        sys.stdout.flush()
        sys.stderr.flush()
        ctypes.CDLL(None).fflush(None)
        if self.mpi and self.mpi.COMM_WORLD.Get_size() == (self.size if together else 1):
            self.mpi.Finalize()
        elif self.mpi:
            # An abort can overtake the message that explains it.
            time.sleep(0.3)
            self.mpi.COMM_WORLD.Abort(status)
        os._exit(status)

"""The uneven lags of the multiple-tau method, and sums over them (Ramírez et al., J. Chem. Phys. 133, 154103)."""

from abc import ABC, abstractmethod

import numpy as np

from lmpcorr.core.arrays import Floats, Ints, State, check_integer
from lmpcorr.errors import InputError

MAX_NLEN = 65536


class LagGrid:
    """The lags of the multiple-tau method, in levels whose spacing grows by `ncount` from one to the next.

    Level 0 has the lags 0 .. nlen−1, and level l the lags j·ncount^l for j = nlen/ncount .. nlen−1. `lag` is in steps,
    of which `nevery` lie between two samples. Levels beyond 2^62 steps are left out.
    """

    def __init__(self, nlen: int = 16, ncount: int = 2, ncorr: int = 20, nevery: int = 1) -> None:
        self.ncount, self.nlen = check_integer("ncount", ncount, 2), check_integer("nlen", nlen, 2)
        if nlen % ncount or nlen > MAX_NLEN:
            nearest = min(max(1, round(nlen / ncount)), MAX_NLEN // ncount) * ncount
            raise InputError(
                f"nlen ({nlen}) must be a multiple of ncount ({ncount}), and at most {MAX_NLEN}; "
                + (f"try nlen {nearest}" if nearest else "lower ncount")
            )
        reachable = sum(self.nlen * self.ncount**level * nevery <= 2**62 for level in range(62))
        self.levels = min(check_integer("ncorr", ncorr, 1), reachable)
        lags = [np.arange(self.first(level), nlen) * (self.ncount**level * nevery) for level in range(self.levels)]
        self.lag: Ints = np.concatenate(lags)
        #: The row on which each level begins, and the number of rows.
        self.starts = np.cumsum([0, *map(len, lags)]).tolist()

    def first(self, level: int) -> int:
        """Return the shortest lag of a level, in its own samples."""
        return self.nlen // self.ncount if level else 0


class LevelSums(ABC):
    """A sum for each lag and column, over all pairs of a level's samples that are this lag apart."""

    def __init__(self, grid: LagGrid, ncolumns: int, shape: tuple[int, ...]) -> None:
        self.grid, self._shape = grid, shape
        self.sums = np.zeros((len(grid.lag), ncolumns))
        self.count = np.zeros(len(grid.lag), np.int64)
        self.cut()

    def cut(self) -> None:
        """Mark a gap: keep the sums, and pair no later sample with an earlier one."""
        self._resume([0] * self.grid.levels)

    def _resume(self, lengths: list[int]) -> None:
        """Take up so many samples at each level, with a history of zeros."""
        #: How many samples each level has had since the last gap, and the latest nlen−1 of them.
        self.lengths = list(lengths)
        self.history = [np.zeros((min(length, self.grid.nlen - 1), *self._shape)) for length in lengths]

    def add(self, samples: Floats) -> None:
        """Append samples, with time as the first axis, and pass them up through the levels."""
        grid = self.grid
        with np.errstate(over="ignore", invalid="ignore"):
            for level in range(grid.levels):
                if not len(samples):
                    break
                rows, new = self._extend(level, samples), len(samples)
                lags = range(grid.first(level), min(grid.nlen, len(rows)))
                if lags:
                    place = slice(grid.starts[level], grid.starts[level] + len(lags))
                    self.sums[place] += self._terms(rows, new, lags)
                    self.count[place] += np.minimum(len(rows) - np.arange(lags.start, lags.stop), new)
                samples = self._coarser(rows, new, self.lengths[level])
                self.lengths[level] += new

    def state(self) -> State:
        """Return what a restart needs, but for the history."""
        return {"sums": self.sums, "count": self.count, "lengths": self.lengths}

    def restore(self, state: State) -> None:
        """Take up a state. `history` gets its saved shape, and is left for the caller to fill."""
        self.sums, self.count = state["sums"].copy(), state["count"].copy()
        self._resume(state["lengths"])

    def _extend(self, level: int, samples: Floats) -> Floats:
        """Move a level's history on, and return the history as it was, with `samples` behind it."""
        history = self.history[level]
        # A few values are best laid out one after the other, and many atoms sample by sample.
        rows = np.empty((len(history) + len(samples), *self._shape), order="F" if len(self._shape) == 1 else "C")
        rows[: len(history)], rows[len(history) :] = history, samples
        self.history[level] = rows[1 - self.grid.nlen :].copy()
        return rows

    @abstractmethod
    def _terms(self, rows: Floats, new: int, lags: range) -> Floats:
        """Return for each lag the sum over the pairs whose later sample is among the last `new` rows."""

    @abstractmethod
    def _coarser(self, rows: Floats, new: int, before: int) -> Floats:
        """Return the next level's new samples. This level had `before` samples before the last `new` rows."""

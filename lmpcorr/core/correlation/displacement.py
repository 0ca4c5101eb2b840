"""Sums over bodies and time origins on the multiple-tau lags, and the squared displacements among them."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.correlation.lag_grid import LagGrid, LevelSums

#: These levels get most samples, so their histories slide through a buffer and are seldom copied.
BUFFERED_LEVELS = 3


class BodySums(LevelSums):
    """Sums of a function of two samples, each of the `shape` (values, bodies), over the bodies and the time origins.

    `function` takes the earlier and the later samples of some origins, and returns the sum for each column. Level l
    takes the samples whose number is a multiple of ncount^l. To average them would shorten the bodies' paths.
    """

    def __init__(
        self, grid: LagGrid, ncolumns: int, shape: tuple[int, int], function: Callable[[Floats, Floats], ArrayLike]
    ) -> None:
        super().__init__(grid, ncolumns, shape)
        self._function = function
        self._make_buffers()

    def _make_buffers(self) -> None:
        self._buffers = np.empty((min(self.grid.levels, BUFFERED_LEVELS), 3 * self.grid.nlen, *self._shape))
        self._ends = [0] * len(self._buffers)

    def rearrange(self, change: Callable[[Floats], Floats], width: int) -> None:
        """Take up `width` other bodies. `change` gives their samples from the old ones', as (times, bodies, values)."""
        self._shape = (self._shape[0], width)
        for level, rows in enumerate(self.history):
            changed = change(rows.transpose(0, 2, 1)).transpose(0, 2, 1) if len(rows) else np.zeros((0, *self._shape))
            self.history[level] = changed.copy()
        self._make_buffers()

    def _extend(self, level: int, samples: Floats) -> Floats:
        history = self.history[level]
        if level >= len(self._buffers) or len(samples) > 2 * self.grid.nlen:
            return super()._extend(level, samples)
        buffer, end = self._buffers[level], self._ends[level]
        if history.base is not self._buffers or end + len(samples) > len(buffer):
            buffer[: len(history)], end = history, len(history)
        rows = buffer[end - len(history) : end + len(samples)]
        rows[len(history) :] = samples
        self.history[level], self._ends[level] = rows[1 - self.grid.nlen :], end + len(samples)
        return rows

    def _terms(self, rows: Floats, new: int, lags: range) -> Floats:
        starts = [max(len(rows) - new, lag) for lag in lags]
        pairs = [(rows[start - lag : len(rows) - lag], rows[start:]) for start, lag in zip(starts, lags, strict=True)]
        return np.array([self._function(*pair) for pair in pairs], float)

    def _coarser(self, rows: Floats, new: int, before: int) -> Floats:
        return rows[len(rows) - new + -before % self.grid.ncount :: self.grid.ncount]


def _squared_distances(earlier: Floats, later: Floats) -> Floats:
    moved = later - earlier
    return np.vecdot(moved, moved).sum(axis=0)


class DisplacementSums(BodySums):
    """Sums of (u(t+d) − u(t))² along x, y and z. Each set of bodies that `species` returns has three columns."""

    def __init__(
        self, grid: LagGrid, width: int, species: Callable[[], Sequence[Ints | slice]] = lambda: [slice(None)]
    ) -> None:
        super().__init__(grid, 3 * len(species()), (3, width), _squared_distances)
        self._species = species

    def _terms(self, rows: Floats, new: int, lags: range) -> Floats:
        parts = (rows[:, :, each] if isinstance(each, slice) else rows.take(each, axis=2) for each in self._species())
        return np.hstack([self._terms_of(part, new, lags) for part in parts])

    def _terms_of(self, rows: Floats, new: int, lags: range) -> Floats:
        if new > 4 and len(rows) - new >= lags[-1]:
            return self._by_products(rows, new, lags)
        return super()._terms(rows, new, lags)

    def _by_products(self, rows: Floats, new: int, lags: range) -> Floats:
        """Return the terms as |a|² + |b|² − 2a·b, which is one matrix product. A nearby origin keeps the digits."""
        late = np.arange(len(rows) - new, len(rows))
        early, terms = late - np.array(lags)[:, None], np.empty((len(lags), 3))
        for axis in range(3):
            near = rows[:, axis] - rows[-1, axis]
            squares, products = np.vecdot(near, near), near @ near[-new:].T
            terms[:, axis] = (squares[early] + squares[late] - 2 * products[early, np.arange(new)]).sum(axis=1)
        terms[np.array(lags) == 0] = 0
        return np.maximum(terms, 0)

"""Squared displacements on the multiple-tau lags."""

from collections.abc import Callable, Sequence

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.correlation.ladder import Ladder, LevelSums

#: These levels get most samples, so their histories slide through a buffer and are seldom copied.
BUFFERED_LEVELS = 3


class DisplacementSums(LevelSums):
    """Sums over bodies and origins of (u(t+d) − u(t))², for each direction. Samples are (time, 3, bodies).

    Level l takes the samples whose number is a multiple of ncount^l. Averaging them would shorten the paths.
    Each of the `kinds`, which are sets of the bodies, gets three columns.
    """

    def __init__(self, ladder: Ladder, width: int, kinds: Sequence[Ints | slice] = (slice(None),)) -> None:
        super().__init__(ladder, 3 * len(kinds), (3, width))
        self._arrange(width, kinds)

    def _arrange(self, width: int, kinds: Sequence[Ints | slice]) -> None:
        self._kinds, self._shape = kinds, (3, width)
        self._buffers = np.empty((min(self.ladder.levels, BUFFERED_LEVELS), 3 * self.ladder.nlen, 3, width))
        self._ends = [0] * len(self._buffers)

    def rearrange(self, change: Callable[[Floats], Floats], width: int, kinds: Sequence[Ints | slice]) -> None:
        """Take up other bodies. `change` gives their samples from those of the old, as (time, bodies, 3)."""
        for level, rows in enumerate(self.history):
            self.history[level] = (
                change(rows.transpose(0, 2, 1)).transpose(0, 2, 1).copy() if len(rows) else np.zeros((0, 3, width))
            )
        self._arrange(width, kinds)

    def add_moves(self, moves: Floats) -> None:
        """Go on by moves of the shape (time, bodies, 3), which this may overwrite."""
        paths = np.ascontiguousarray(moves.transpose(0, 2, 1))
        position = self.history[0][-1] if self.lengths[0] else 0
        for row in paths:
            row += position
            position = row
        self.add(paths)

    def _extend(self, level: int, samples: Floats) -> Floats:
        history = self.history[level]
        if level >= len(self._buffers) or len(samples) > 2 * self.ladder.nlen:
            return super()._extend(level, samples)
        buffer, end = self._buffers[level], self._ends[level]
        if history.base is not self._buffers or end + len(samples) > len(buffer):
            buffer[: len(history)], end = history, len(history)
        rows = buffer[end - len(history) : end + len(samples)]
        rows[len(history) :] = samples
        self.history[level], self._ends[level] = rows[1 - self.ladder.nlen :], end + len(samples)
        return rows

    def _terms(self, rows: Floats, new: int, lags: range) -> Floats:
        parts = (rows[:, :, kind] if isinstance(kind, slice) else rows.take(kind, axis=2) for kind in self._kinds)
        return np.hstack([self._terms_of(part, new, lags) for part in parts])

    def _terms_of(self, rows: Floats, new: int, lags: range) -> Floats:
        if new > 4 and len(rows) - new >= lags[-1]:
            return self._by_products(rows, new, lags)
        terms, scratch = np.zeros((len(lags), 3)), np.empty_like(rows[:new])
        for term, lag in zip(terms, lags, strict=True):
            if lag:
                start = max(len(rows) - new, lag)
                moved = np.subtract(rows[start:], rows[start - lag : -lag], out=scratch[: len(rows) - start])
                term[:] = np.vecdot(moved, moved).sum(axis=0)
        return terms

    def _by_products(self, rows: Floats, new: int, lags: range) -> Floats:
        """|a − b|² = |a|² + |b|² − 2a·b takes one matrix product. A nearby origin keeps the digits."""
        late = np.arange(len(rows) - new, len(rows))
        early, terms = late - np.array(lags)[:, None], np.empty((len(lags), 3))
        for axis in range(3):
            near = rows[:, axis] - rows[-1, axis]
            squares, products = np.vecdot(near, near), near @ near[-new:].T
            terms[:, axis] = (squares[early] + squares[late] - 2 * products[early, np.arange(new)]).sum(axis=1)
        terms[np.array(lags) == 0] = 0
        return np.maximum(terms, 0)

    def _coarser(self, rows: Floats, new: int, before: int) -> Floats:
        return rows[len(rows) - new + -before % self.ladder.ncount :: self.ladder.ncount]

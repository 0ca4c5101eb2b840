"""A series that keeps to a fixed size by averaging neighbours."""

import numpy as np

from lmpcorr.core.arrays import Floats, State

CAPACITY = 2**17


class BoundedSeries:
    """A series of at most `capacity` rows, each the mean of `block` samples. `block` doubles as needed.

    The integral of the autocorrelation over time stays the same. The raw samples' moments are kept beside the rows.
    """

    def __init__(self, ncolumns: int, capacity: int = CAPACITY) -> None:
        self._capacity, self._rows = capacity, np.empty((0, ncolumns))
        self.block, self.count = 1, 0
        # The sum of the samples that do not fill a row yet; the first sample and the latest; the sums of the
        # samples less the first, of their squares, and of the squared steps from sample to sample.
        self._moments = np.zeros((6, ncolumns))

    @property
    def rows(self) -> Floats:
        """The means of the whole blocks, (rows, columns)."""
        return self._rows[: self.count // self.block]

    @property
    def mean(self) -> Floats:
        """The mean of each column's raw samples."""
        return self._moments[1] + self._moments[3] / max(self.count, 1)

    @property
    def variance(self) -> Floats:
        """The variance of each column's raw samples."""
        sums, squares = self._moments[3:5] / max(self.count, 1)
        return np.maximum(squares - sums**2, 0)

    @property
    def roughness(self) -> Floats:
        """The mean squared difference between one raw sample and the next."""
        return self._moments[5] / max(self.count - 1, 1)

    def add(self, samples: Floats) -> None:
        """Append raw samples of the shape (time, columns)."""
        if not len(samples):
            return
        waiting, first, latest, sums, squares, steps = self._moments
        if not self.count:
            first[:] = latest[:] = samples[0]
        sums += (shifted := samples - first).sum(axis=0)
        squares += (shifted**2).sum(axis=0)
        steps += (np.diff(samples, axis=0) ** 2).sum(axis=0) + (samples[0] - latest) ** 2
        latest[:] = samples[-1]
        total = self.count + len(samples)
        while total // self.block > self._capacity:
            self._halve()
        if total // self.block > len(self._rows):
            self._rows = np.resize(self.rows, (min(2 * (total // self.block), self._capacity), len(first)))
        row = self.count // self.block
        head, rest = np.split(samples, [-self.count % self.block])
        waiting += head.sum(axis=0)
        if len(head) and (self.count + len(head)) % self.block == 0:
            self._rows[row], waiting[:], row = waiting / self.block, 0, row + 1
        whole = len(rest) // self.block
        self._rows[row : row + whole] = coarsened(rest, self.block)
        waiting += rest[whole * self.block :].sum(axis=0)
        self.count = total

    def _halve(self) -> None:
        rows = self.rows
        if len(rows) % 2:
            self._moments[0] += rows[-1] * self.block
        self._rows[: len(rows) // 2] = coarsened(rows, 2)
        self.block *= 2

    def state(self) -> State:
        """Return all that a restart needs."""
        return {"rows": self.rows, "block": self.block, "count": self.count, "moments": self._moments}

    def restore(self, state: State) -> None:
        """Take up what `state` has returned."""
        self._rows, self.block, self.count, self._moments = (state[name] for name in self.state())


def coarsened(rows: Floats, factor: int) -> Floats:
    """Return the means of `factor` rows at a time. A rest is left out."""
    return rows[: len(rows) // factor * factor].reshape(-1, factor, rows.shape[1]).mean(axis=1)

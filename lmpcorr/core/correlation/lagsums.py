"""Sums of lagged products over a stream that may have gaps and non-finite samples."""

from collections.abc import Callable

import numpy as np

from lmpcorr.core.arrays import Floats, Ints, State, all_finite
from lmpcorr.core.correlation.kernels import Narrow, kernel_for
from lmpcorr.core.correlation.pairs import Pairs

_NEVER = 2**62


class LagSums:
    """S[d, (i, j)] = Σ_t Σ_w x[t, w, i]·x[t+d, w, j], and the number of times t, for d < nlags.

    `between` is the usual number of samples between two calls of `sums`; it affects only the speed.
    """

    def __init__(self, nlags: int, nvalues: int, pairs: Pairs, width: int = 1, between: int = _NEVER) -> None:
        self._kernel = kernel_for(nlags, nvalues, pairs, width, between)
        self._lags = np.arange(nlags)
        self._early, self._late = np.array(pairs).T
        # What came before the last gap.
        self._closed = np.zeros((nlags, len(pairs)), order="F")
        self._closed_count = np.zeros(nlags, np.int64)
        self._length = 0
        # An FFT would spread a non-finite sample over all lags, so the kernel gets 0 in its place. Where
        # each value's first and last such sample lies tells which sums it has really entered.
        self._first_bad = np.full(nvalues, _NEVER)
        self._last_bad = np.full(nvalues, -1)

    def add(self, samples: Floats, known_finite: bool = False) -> None:
        """Append samples of the shape (time, width, values). The width may be less than there is room for."""
        with np.errstate(over="ignore", invalid="ignore"):
            self._kernel.add(samples if known_finite else self._finite(samples))
        self._length += len(samples)

    def count(self) -> Ints:
        """Return the number of time origins at each lag."""
        return self._closed_count + np.maximum(self._length - self._lags, 0)

    def sums(self) -> Floats:
        """Return S, (lags, pairs). A sum that a non-finite sample has entered is nan."""
        with np.errstate(over="ignore", invalid="ignore"):
            sums = self._closed + self._kernel.sums()
        sums[self._length :] = self._closed[self._length :]
        if self._last_bad.max() >= 0:
            reach = np.maximum(self._length - 1 - self._first_bad[self._early], self._last_bad[self._late])
            sums[self._lags[:, None] <= reach] = np.nan
        return sums

    def cut(self) -> None:
        """Mark a gap: keep the sums, and pair no later sample with an earlier one."""
        self._start_from(self.sums(), self.count())

    def clear(self) -> None:
        """Forget the samples so far."""
        self._start_from(np.zeros_like(self._closed), np.zeros_like(self._closed_count))

    @property
    def depth(self) -> int:
        """How many past samples later ones will be paired with."""
        return min(self._length, len(self._lags) - 1)

    def history(self, places: Ints) -> Floats:
        """Return the latest `depth` samples at some `places` of the width, (depth, places, values)."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self._kernel.history(self.depth, places)

    def prime(self, history: Floats, places: Ints) -> None:
        """Put back what `history` has returned, after `restore`."""
        with np.errstate(over="ignore", invalid="ignore"):
            self._kernel.prime(history, places)

    def rearrange(self, width: int, leaving: Ints, swap: Callable[[Floats], Floats], order: Ints) -> None:
        """Move the histories as some of the `width` bodies leave, and others arrive.

        `swap` takes the histories of the `leaving`, and returns those that arrive. `order` has the earlier place for
        each new one. The arrivals count on from `width`.
        """
        kernel = self._kernel
        assert not isinstance(kernel, Narrow)
        with np.errstate(over="ignore", invalid="ignore"):
            arrivals = swap(kernel.history(None, leaving))
            new = np.flatnonzero(order >= width)
            kernel.replace(arrivals[:, order[new] - width], new)
            moved = np.flatnonzero((order != np.arange(len(order))) & (order < width))
            kernel.replace(kernel.history(None, order[moved]), moved)
            kernel.resize(len(order))

    def state(self) -> State:
        """Return what a restart needs, but for the history."""
        return {
            "sums": self.sums(),
            "count": self.count(),
            "length": self._length,
            "first_bad": self._first_bad,
            "last_bad": self._last_bad,
        }

    def restore(self, state: State, with_history: bool) -> None:
        """Take up a state. With `with_history`, `prime` must follow; without it, this marks a gap."""
        self._start_from(state["sums"], state["count"])
        if with_history:
            self._length, self._first_bad[:], self._last_bad[:] = state["length"], state["first_bad"], state["last_bad"]
            self._closed_count -= np.maximum(self._length - self._lags, 0)

    def _start_from(self, sums: Floats, count: Ints) -> None:
        self._kernel.reset()
        self._closed, self._closed_count = sums.copy(order="F"), count.copy()
        self._length = 0
        self._first_bad[:], self._last_bad[:] = _NEVER, -1

    def _finite(self, samples: Floats) -> Floats:
        """Return the samples with 0 in place of what is not finite, and note where that was."""
        if all_finite(samples):
            return samples
        finite = np.isfinite(samples)
        times, values = np.nonzero(~finite.all(axis=1))
        np.minimum.at(self._first_bad, values, self._length + times)
        np.maximum.at(self._last_bad, values, self._length + times)
        return np.where(finite, samples, 0.0)

"""Ways to add up x_i(t)·x_j(t+d) over an unbroken stream of samples.

Samples have the shape (time, width, values). The products are also summed over `width`, which is the
atoms of a per-atom correlation and 1 otherwise.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.correlation.pairs import Pairs
from lmpcorr.core.correlation.wide import DEPTH, Spectra, Wide, chunk_of

#: With so few lags, or so few samples between two outputs, an FFT does not pay.
_DIRECT_UP_TO = 48
#: A narrow stream is worked in blocks of at least this length, to spread the cost of NumPy's calls.
_NARROW_BLOCK = 2048


def fast_length(least: int) -> int:
    """Return the smallest length from `least` on with no prime factor above 5.

    scipy.fft has this too, but importing it takes longer than most of lmpcorr's commands.
    """
    best = 1 << (least - 1).bit_length()
    fives = 1
    while fives < best:
        odd = fives
        while odd < best:
            best = min(best, odd << (-(-least // odd) - 1).bit_length())
            odd *= 3
        fives *= 5
    return best


class Direct:
    """The kernel for few lags: dot products of the new samples with a sliding window on the past ones."""

    def __init__(self, nlags: int, nvalues: int, pairs: Pairs, width: int) -> None:
        self._pairs = pairs
        self._past = nlags - 1
        room = max(nlags, _NARROW_BLOCK // max(width, 1))
        self._rows = np.zeros((nvalues, self._past + room, width))
        self._sums = np.zeros((len(pairs), nlags))  # longest lag first
        self._done = self._end = self._past

    def reset(self) -> None:
        """Drop the sums and the history."""
        self._rows[:, : self._past] = 0
        self._sums[:] = 0
        self._done = self._end = self._past

    def add(self, samples: Floats) -> None:
        """Append samples of the shape (time, width, values)."""
        while len(samples):
            if self._end == self._rows.shape[1]:
                self._multiply()
                for rows in self._rows:
                    rows[: self._past] = rows[self._end - self._past :]
                self._done = self._end = self._past
            n = min(len(samples), self._rows.shape[1] - self._end)
            self._rows[:, self._end : self._end + n, : samples.shape[1]] = samples[:n].transpose(2, 0, 1)
            self._end += n
            samples = samples[n:]

    def prime(self, history: Floats, places: Ints) -> None:
        """Take `history` as the past at some `places` of the width, after `reset`, without adding its products."""
        self._rows[:, self._end - len(history) : self._end, places] = history.transpose(2, 0, 1)

    replace = prime

    def history(self, nsamples: int | None, places: Ints) -> Floats:
        """Return the latest samples at some `places` of the width; with None, all that `replace` needs."""
        self._multiply()
        return self._rows[:, self._end - (self._past if nsamples is None else nsamples) : self._end, places].transpose(
            1, 2, 0
        )

    def resize(self, width: int) -> None:
        """Drop the histories from the place `width` on."""
        self._rows[..., width:] = 0

    def sums(self) -> Floats:
        """Return the sums of the products, (lags, pairs)."""
        self._multiply()
        return self._sums[:, ::-1].T

    def _multiply(self) -> None:
        """Add the products of the samples that have come since the last call."""
        width = self._rows.shape[2]
        if self._done < self._end and width:
            for sums, (i, j) in zip(self._sums, self._pairs, strict=True):
                early = self._rows[i, self._done - self._past : self._end].reshape(-1)
                late = self._rows[j, self._done : self._end].reshape(-1)
                if width == 1:
                    sums += np.correlate(early, late)
                else:
                    sums += np.vecdot(sliding_window_view(early, len(late))[::width], late)
        self._done = self._end


class Narrow:
    """The FFT kernel for a width of 1. It is as `Wide`, with blocks that are as long as the lags or longer."""

    def __init__(self, nlags: int, nvalues: int, pairs: Pairs, between: int) -> None:
        self._nlags, self._pairs = nlags, pairs
        self._size = size = fast_length(max(nlags, min(between + 1, _NARROW_BLOCK)))
        # Scratch space is kept, as fresh pages of memory cost more than the transforms.
        self._padded, self._lagged = np.zeros((nvalues, 2 * size)), np.zeros((len(pairs), 2 * size))
        self._before, self._latest, self._early = np.zeros((3, nvalues, size + 1), complex)
        self._spectra, self._trial = np.zeros((2, len(pairs), size + 1), complex)
        self._sign = np.where(np.arange(size + 1) % 2, -1, 1).astype(complex)
        self._product = np.zeros(size + 1, complex)
        self.reset()

    def reset(self) -> None:
        """Drop the sums and the history."""
        self._spectra[:], self._before[:], self._filled = 0, 0, 0

    def add(self, samples: Floats) -> None:
        """Append samples of the shape (time, 1, values)."""
        while len(samples):
            n = min(len(samples), self._size - self._filled)
            self._padded[:, self._filled : self._filled + n] = samples[:n, 0].T
            self._filled += n
            samples = samples[n:]
            if self._filled == self._size:
                self._multiply(self._spectra)
                self._before, self._latest, self._filled = self._latest, self._before, 0

    def prime(self, history: Floats, places: Ints) -> None:
        """Take `history` as the past, after `reset`, without adding its own products."""
        block = np.pad(history[:, 0].T, [(0, 0), (self._size - len(history), self._size)])
        np.fft.rfft(block, out=self._before)

    def history(self, nsamples: int, places: Ints) -> Floats:
        """Return the latest samples, (nsamples, places, values)."""
        rows = np.hstack([np.fft.irfft(self._before)[:, : self._size], self._padded[:, : self._filled]])
        return rows.T[rows.shape[1] - nsamples :, None][:, places]

    def sums(self) -> Floats:
        """Return the sums of the products, (lags, pairs)."""
        self._trial[:] = self._spectra
        if self._filled:
            self._padded[:, self._filled : self._size] = 0
            self._multiply(self._trial)
        return np.fft.irfft(self._trial, out=self._lagged)[:, : self._nlags].T

    def _multiply(self, spectra: Spectra) -> None:
        """Add to `spectra` the current block's products with itself and with the block before."""
        latest, early = np.fft.rfft(self._padded, out=self._latest), self._early
        np.multiply(self._before, self._sign, out=early)
        early += latest
        np.conj(early, out=early)
        for spectrum, (i, j) in zip(spectra, self._pairs, strict=True):
            spectrum += np.multiply(early[i], latest[j], out=self._product)


def kernel_bytes(nlags: int, nvalues: int, npairs: int, width: int, between: int) -> int:
    """Return the memory of a wide kernel: its history, its scratch space, and the sums with their copies."""
    sums = 160 * nlags * npairs
    if min(nlags, between) <= _DIRECT_UP_TO:
        return 16 * nlags * nvalues * width + sums
    size = fast_length(-(-nlags // DEPTH))
    chunk = chunk_of(size, width)
    return ((40 * size + 32) * -(-width // chunk) + 32 * size) * chunk * nvalues + sums


def kernel_for(nlags: int, nvalues: int, pairs: Pairs, width: int, between: int) -> Direct | Narrow | Wide:
    """Return the fastest kernel for this shape, when `between` samples lie between two outputs."""
    if min(nlags, between) <= _DIRECT_UP_TO:
        return Direct(nlags, nvalues, pairs, width)
    if width == 1:
        return Narrow(nlags, nvalues, pairs, between)
    return Wide(nlags, nvalues, pairs, width, fast_length(-(-nlags // DEPTH)))

"""Two ways to add up x_i(t)·x_j(t+d) over an unbroken stream of samples.

Samples have the shape (time, width, values). The products are also summed over `width`, which is the
atoms of a per-atom correlation and 1 otherwise.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lmpcorr.core.arrays import Floats
from lmpcorr.core.correlation.pairs import Pairs

Spectra = NDArray[np.complex128]

#: With so few lags, or so few samples between two outputs, an FFT does not pay.
_DIRECT_UP_TO = 48
#: A narrow stream is worked in blocks of at least this length, to spread the cost of NumPy's calls.
_NARROW_BLOCK = 2048


def fast_length(least: int) -> int:
    """The smallest length from `least` on with no prime factor above 5.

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


def _chunk(size: int, width: int) -> int:
    """Atoms are transformed this many at a time, so that the work stays in the processor's cache."""
    return max(1, min(width, max(48, 24_000 // size)))


class Direct:
    """Dot products of the new samples with a sliding window on the past ones."""

    def __init__(self, nlags: int, nvalues: int, pairs: Pairs, width: int) -> None:
        self._pairs = pairs
        self._past = nlags - 1
        room = max(nlags, _NARROW_BLOCK // max(width, 1))
        self._rows = np.zeros((nvalues, self._past + room, width))
        self._sums = np.zeros((len(pairs), nlags))  # longest lag first
        self._done = self._end = self._past

    def reset(self) -> None:
        self._rows[:, : self._past] = 0
        self._sums[:] = 0
        self._done = self._end = self._past

    def add(self, samples: Floats) -> None:
        while len(samples):
            if self._end == self._rows.shape[1]:
                self._multiply()
                for rows in self._rows:
                    rows[: self._past] = rows[self._end - self._past :]
                self._done = self._end = self._past
            n = min(len(samples), self._rows.shape[1] - self._end)
            self._rows[:, self._end : self._end + n] = samples[:n].transpose(2, 0, 1)
            self._end += n
            samples = samples[n:]

    def prime(self, history: Floats, part: slice) -> None:
        """After `reset`: take `history` as the past of a part of the width, without adding its own products."""
        self._rows[:, self._past - len(history) : self._past, part] = history.transpose(2, 0, 1)

    def history(self, nsamples: int, part: slice) -> Floats:
        return self._rows[:, self._end - nsamples : self._end, part].transpose(1, 2, 0).copy()

    def sums(self) -> Floats:
        self._multiply()
        return self._sums[:, ::-1].T

    def _multiply(self) -> None:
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


class Spectral:
    """One FFT for each block of B samples, padded to 2B.

    The transforms of the last K blocks are kept, with K·B ≥ nlags. Spectrum m holds the lags from m·B to
    (m+1)·B − 1. It sums conj(F[k−m] + (−1)^f·F[k−m−1])·F[k] over the blocks k, where (−1)^f is a shift by B.
    No inverse FFT is taken before an output.
    """

    def __init__(self, nlags: int, nvalues: int, pairs: Pairs, width: int, between: int) -> None:
        self._nlags, self._pairs = nlags, pairs
        # Two half blocks store 2.5 numbers for each lag where one whole block stores 3.
        self._depth = 1 if width == 1 else 2
        least = max(-(-nlags // self._depth), min(between + 1, _NARROW_BLOCK) if width == 1 else 1)
        self._size = size = fast_length(least)
        self._block = np.zeros((width, nvalues, size))
        chunk = _chunk(size, width)
        self._parts = [slice(a, min(a + chunk, width)) for a in range(0, width, chunk)]
        self._kept = [
            np.zeros((self._depth, nvalues, size + 1, part.stop - part.start), complex) for part in self._parts
        ]
        self._padded = np.zeros((nvalues, chunk, 2 * size))
        self._latest = np.zeros((nvalues, size + 1, chunk), complex)
        self._spectra = np.zeros((self._depth, len(pairs), size + 1), complex)
        self._sign = np.where(np.arange(size + 1) % 2, -1, 1).astype(complex)
        # Scratch space is kept, as fresh pages of memory cost more than the transforms.
        self._work = np.zeros((nvalues + 1, size + 1), complex)
        self._trial = np.zeros_like(self._spectra)
        self._lagged = np.zeros((self._depth, len(pairs), 2 * size))
        self.reset()

    def reset(self) -> None:
        self._spectra[:] = 0
        # Outputs come after k·between + 1 samples. If a wide stream's first sample ends a block, round numbers
        # put them at the ends of blocks too, which spares the transform of a part of one.
        self._filled, self._nblocks = 0 if self._depth == 1 else self._size - 1, 0
        self._block[..., : self._filled] = 0

    def add(self, samples: Floats) -> None:
        while len(samples):
            n = min(len(samples), self._size - self._filled)
            self._block[..., self._filled : self._filled + n] = samples[:n].transpose(1, 2, 0)
            self._filled += n
            samples = samples[n:]
            if self._filled == self._size:
                self._multiply(self._spectra, keep=True)

    def prime(self, history: Floats, part: slice) -> None:
        """After `reset`: take `history` as the past of a part of the width, without adding its own products."""
        start, stop, _ = part.indices(len(self._block))
        rows = np.zeros((self._depth * self._size, *history.shape[1:]))
        rows[len(rows) - len(history) :] = history
        blocks = rows.reshape(self._depth, self._size, *history.shape[1:]).transpose(0, 3, 1, 2)
        for chunk, kept in zip(self._parts, self._kept, strict=True):
            if (a := max(start, chunk.start)) < (b := min(stop, chunk.stop)):
                spectra = np.fft.rfft(blocks[..., a - start : b - start], 2 * self._size, axis=2)
                kept[..., a - chunk.start : b - chunk.start] = spectra
        self._filled, self._nblocks = 0, self._depth

    def history(self, nsamples: int, part: slice) -> Floats:
        start, stop, _ = part.indices(len(self._block))
        size, depth = self._size, min(self._depth, self._nblocks)
        rows = np.empty((depth * size + self._filled, stop - start, self._block.shape[1]))
        rows[depth * size :] = self._block[part, :, : self._filled].transpose(2, 0, 1)
        for chunk, kept in zip(self._parts, self._kept, strict=True):
            a, b = max(start, chunk.start), min(stop, chunk.stop)
            for k in range(depth if a < b else 0):
                spectra = kept[(self._nblocks - depth + k) % self._depth, ..., a - chunk.start : b - chunk.start]
                block = np.fft.irfft(spectra, axis=1)[:, :size]
                rows[k * size : (k + 1) * size, a - start : b - start] = block.transpose(1, 2, 0)
        return rows[len(rows) - nsamples :]

    def sums(self) -> Floats:
        self._trial[:] = self._spectra
        if self._filled:
            self._multiply(self._trial, keep=False)
        np.fft.irfft(self._trial, out=self._lagged)
        lags = self._lagged[..., : self._size].transpose(1, 0, 2).reshape(len(self._pairs), -1)
        return lags[:, : self._nlags].T

    def _multiply(self, spectra: Spectra, *, keep: bool) -> None:
        self._padded[..., self._filled : self._size] = 0
        for part, kept in zip(self._parts, self._kept, strict=True):
            padded, latest = self._padded[:, : kept.shape[3]], self._latest[..., : kept.shape[3]]
            padded[..., : self._filled] = self._block[part, :, : self._filled].transpose(1, 0, 2)
            np.fft.rfft(padded, out=latest.transpose(0, 2, 1))
            before = [kept[(self._nblocks - m - 1) % self._depth] for m in range(min(self._nblocks, self._depth))]
            if self._depth == 1:
                self._narrow_products(spectra[0], latest[..., 0], before)
            else:
                self._wide_products(spectra, latest, before)
            if keep:
                kept[self._nblocks % self._depth] = latest
        if keep:
            self._filled = 0
            self._nblocks += 1

    def _narrow_products(self, spectra: Spectra, latest: Spectra, before: list[Spectra]) -> None:
        early, product = self._work[:-1], self._work[-1]
        if before:
            np.multiply(before[0][..., 0], self._sign, out=early)
            early += latest
        np.conj(early if before else latest, out=early)
        for spectrum, (i, j) in zip(spectra, self._pairs, strict=True):
            spectrum += np.multiply(early[i], latest[j], out=product)

    def _wide_products(self, spectra: Spectra, latest: Spectra, before: list[Spectra]) -> None:
        for m, early in enumerate([latest, *before]):
            products = np.array([np.vecdot(early[i], latest[j]) for i, j in self._pairs])
            if m < self._depth:
                spectra[m] += products
            if m:
                spectra[m - 1] += self._sign * products


def kernel_bytes(nlags: int, nvalues: int, npairs: int, width: int, between: int) -> int:
    """The memory of a wide kernel: its history, its scratch space, and the sums with their copies."""
    sums = 160 * nlags * npairs
    if min(nlags, between) <= _DIRECT_UP_TO:
        return 16 * nlags * nvalues * width + sums
    size = fast_length(-(-nlags // 2))
    return ((40 * size + 32) * width + 32 * size * _chunk(size, width)) * nvalues + sums


def kernel_for(nlags: int, nvalues: int, pairs: Pairs, width: int, between: int) -> Direct | Spectral:
    """The faster kernel, when `between` samples lie between two outputs."""
    if min(nlags, between) <= _DIRECT_UP_TO:
        return Direct(nlags, nvalues, pairs, width)
    return Spectral(nlags, nvalues, pairs, width, between)

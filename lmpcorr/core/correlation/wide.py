"""The spectral kernel for many atoms, whose histories can move to other ranks."""

import numpy as np
from numpy.typing import NDArray

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.correlation.pairs import Pairs

Spectra = NDArray[np.complex128]
#: The blocks that are kept. Two half blocks store 2.5 numbers for each lag where one whole block stores 3.
DEPTH = 2


def chunk_of(size: int, width: int) -> int:
    """Return how many atoms are transformed at a time, so that the work stays in the processor's cache."""
    return -(-width // -(-width // max(48, 20_000 // size)))


class Wide:
    """The FFT kernel for many atoms, with blocks of B samples padded to 2B. Samples may have fewer than `width`.

    The transforms of the last two blocks are kept, with 2·B ≥ nlags. Spectrum m holds the lags from m·B to
    (m+1)·B − 1. It sums conj(F[k−m] + (−1)^f·F[k−m−1])·F[k] over the atoms and the blocks k, where (−1)^f is a shift
    by B. No inverse FFT is taken before an output.
    """

    def __init__(self, nlags: int, nvalues: int, pairs: Pairs, width: int, size: int) -> None:
        self._nlags, self._pairs, self._size = nlags, pairs, size
        self._chunk = chunk = chunk_of(size, width)
        nchunks, shape = -(-width // chunk), (nvalues, size + 1, chunk)
        self._block = np.zeros((size, nchunks * chunk, nvalues))
        #: For each chunk, the transforms of the blocks that are kept, the latest first.
        self._kept = [[np.zeros(shape, complex) for _ in range(DEPTH)] for _ in range(nchunks)]
        # Scratch space is kept, as fresh pages of memory cost more than the transforms.
        self._padded, self._spare = np.zeros((nvalues, chunk, 2 * size)), np.zeros(shape, complex)
        #: The products of a block with itself and with each of those before.
        self._products = np.zeros((DEPTH + 1, len(pairs), size + 1), complex)
        self._auto = list(pairs) == [(i, i) for i in range(nvalues)]
        self._used = 0
        self.reset()

    def reset(self) -> None:
        """Drop the sums and the history."""
        self._products[:] = 0
        # Outputs come after k·between + 1 samples. If the first sample ends a block, round numbers put them at the
        # ends of blocks too, which spares the transform of a part of one.
        self._filled, self._nblocks = self._size - 1, 0
        self._block[:, : self._used] = 0

    def add(self, samples: Floats) -> None:
        """Append samples of the shape (time, atoms, values)."""
        self._used = samples.shape[1]
        while len(samples):
            n = min(len(samples), self._size - self._filled)
            self._block[self._filled : self._filled + n, : self._used] = samples[:n]
            self._filled += n
            samples = samples[n:]
            if self._filled == self._size:
                self._multiply(self._products, keep=True)

    def _by_chunk(self, places: Ints) -> list[tuple[list[Spectra], Ints, Ints]]:
        """Return for each chunk with some of these places: its spectra, which places, and their columns in it."""
        chunks, columns = np.divmod(places, self._chunk)
        order = np.argsort(chunks, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1) if len(order) else []
        return [(self._kept[chunks[group[0]]], group, columns[group]) for group in groups]

    def history(self, nsamples: int | None, places: Ints) -> Floats:
        """Return the latest samples of the atoms at some `places`; with None, all that `replace` needs."""
        size, depth = self._size, min(DEPTH, self._nblocks)
        rows = np.empty((depth * size + self._filled, len(places), self._block.shape[2]))
        rows[depth * size :] = self._block[: self._filled, places]
        for kept, group, columns in self._by_chunk(places):
            for age, spectra in enumerate(kept[:depth], 1):
                block = np.fft.irfft(spectra[..., columns], axis=1)[:, :size]
                rows[(depth - age) * size : (depth - age + 1) * size, group] = block.transpose(1, 2, 0)
        return rows if nsamples is None else rows[len(rows) - nsamples :]

    def replace(self, history: Floats, places: Ints) -> None:
        """Give the atoms at some `places` another past, as `history(None, ...)` returns it."""
        size, depth = self._size, min(DEPTH, self._nblocks)
        self._block[: self._filled, places] = history[depth * size :]
        for kept, group, columns in self._by_chunk(places):
            for age, spectra in enumerate(kept[:depth], 1):
                block = history[(depth - age) * size : (depth - age + 1) * size, group]
                spectra[..., columns] = np.fft.rfft(block.transpose(2, 0, 1), 2 * size, axis=1)

    def resize(self, width: int) -> None:
        """Drop the histories of the atoms from the place `width` on."""
        self._block[:, width : self._used] = 0
        for kept, _, columns in self._by_chunk(np.arange(width, self._used)):
            for spectra in kept:
                spectra[..., columns] = 0
        self._used = width

    def prime(self, history: Floats, places: Ints) -> None:
        """Take `history` as the past of some atoms, after `reset`, without adding its own products."""
        self._filled, self._nblocks, self._used = 0, DEPTH, max(self._used, int(places.max(initial=-1)) + 1)
        self.replace(np.pad(history, [(DEPTH * self._size - len(history), 0), (0, 0), (0, 0)]), places)

    def sums(self) -> Floats:
        """Return the sums of the products, (lags, pairs)."""
        products = self._products.copy()
        if self._filled:
            self._multiply(products, keep=False)
        spectra = products[:-1] + products[1:] * np.where(np.arange(self._size + 1) % 2, -1, 1)
        lags = np.fft.irfft(spectra)[..., : self._size].transpose(1, 0, 2).reshape(len(self._pairs), -1)
        return lags[:, : self._nlags].T

    def _multiply(self, products: Spectra, *, keep: bool) -> None:
        """Add the current block's products to `products`. With `keep`, the block is full and joins the history."""
        filled, chunk, padded = self._filled, self._chunk, self._padded
        padded[..., filled : self._size] = 0
        for start, kept in zip(range(0, self._used, chunk), self._kept, strict=False):
            padded[..., :filled] = self._block[:filled, start : start + chunk].T
            np.fft.rfft(padded, out=(latest := self._spare).transpose(0, 2, 1))
            for sums, early in zip(products, [latest, *kept[: self._nblocks]], strict=False):
                sums += (
                    np.vecdot(early, latest) if self._auto else [np.vecdot(early[i], latest[j]) for i, j in self._pairs]
                )
            if keep:
                # The oldest is still in the cache, and takes the next transform.
                *kept[:], self._spare = latest, *kept
        if keep:
            self._filled, self._nblocks = 0, self._nblocks + 1

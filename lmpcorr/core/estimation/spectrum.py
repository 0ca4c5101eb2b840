"""Spectra with their degrees of freedom, in bins of equal width in log frequency."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats

#: Of a bin, in the logarithm of the frequency.
_WIDTH = 0.25


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Half the two-sided spectrum, so that its value at zero is the one-sided integral of the autocorrelation.

    Each amplitude is the true one times χ²/dof, independently of the others.
    """

    #: In cycles for each row, rising.
    frequency: Floats
    amplitude: Floats
    dof: Floats


def periodogram(replicas: Sequence[Floats]) -> Spectrum:
    """Of runs of the shape (rows, components). Zero frequency is left out, as a mean would spoil it."""
    points = []
    for rows in replicas:
        n, width = rows.shape
        power = np.abs(np.fft.rfft(rows, axis=0)[1 : (n + 1) // 2]) ** 2
        points.append(
            [np.arange(1, len(power) + 1) / n, power.mean(axis=1) / (2 * n), np.full(len(power), 2.0 * width)]
        )
    frequency, amplitude, dof = np.hstack(points)
    order = np.argsort(frequency, kind="stable")
    # A series without noise has frequencies with no power at all.
    return Spectrum(frequency[order], np.maximum(amplitude[order], 1e-60), dof[order])


def bin_starts(frequency: Floats) -> np.ndarray:
    bins = np.floor(np.log(frequency / frequency[0]) / _WIDTH + 1e-9)
    return np.flatnonzero(np.diff(bins, prepend=-1))


def binned(spectrum: Spectrum) -> Spectrum:
    starts = bin_starts(spectrum.frequency)
    dof = np.add.reduceat(spectrum.dof, starts)
    frequency, amplitude = (
        np.add.reduceat(spectrum.dof * each, starts) / dof for each in (spectrum.frequency, spectrum.amplitude)
    )
    return Spectrum(frequency, amplitude, dof)

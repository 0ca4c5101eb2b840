"""Spectra with their degrees of freedom, in bins of equal width in log frequency."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats

#: The width of a bin, in the logarithm of the frequency.
_WIDTH = 0.25
#: A combination of currents with less than this part of their variance is rounding, as when momentum is conserved.
_NULL = 1e-6


@dataclass(frozen=True, eq=False)
class PowerSpectrum:
    """Half the two-sided spectrum, so that its value at zero is the one-sided integral of the autocorrelation.

    Each amplitude is the true one times χ²/dof, independently of the others.
    """

    #: In cycles for each row, rising.
    frequency: Floats
    amplitude: Floats
    dof: Floats


def periodogram(replicas: Sequence[Floats]) -> PowerSpectrum:
    """Return the spectrum of runs (rows, components). Zero frequency is left out, as a mean would spoil it."""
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
    return PowerSpectrum(frequency[order], np.maximum(amplitude[order], 1e-60), dof[order])


def complement(replicas: Sequence[Floats], currents: Sequence[Floats]) -> PowerSpectrum:
    """Return the spectrum of what the currents, (rows, currents, components), do not explain of the runs.

    At each frequency that is the Schur complement of the cross-spectrum (Bertossa et al., Phys. Rev. Lett. 122,
    255901). Components, runs and a few neighbouring frequencies are pooled before it is taken.
    """
    currents = [each - each.mean(axis=0) for each in currents]
    covariance = sum(np.tensordot(each, each, ([0, 2], [0, 2])) for each in currents)
    sizes = np.sqrt(np.diag(covariance))
    scales = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    variances, directions = np.linalg.eigh(covariance * np.outer(scales, scales))
    basis = scales[:, None] * directions[:, variances > _NULL] / np.sqrt(variances[variances > _NULL])
    if not basis.size:
        return periodogram(replicas)
    frequencies, transforms = [], []
    for rows, own in zip(replicas, currents, strict=True):
        n, joined = len(rows), np.concatenate([own.transpose(0, 2, 1) @ basis, rows[:, :, None]], axis=2)
        transforms.append(np.fft.rfft(joined, axis=0)[1 : (n + 1) // 2] / np.sqrt(2 * n))
        frequencies.append(np.arange(1, (n + 1) // 2) / n)
    order = np.argsort(frequency := np.concatenate(frequencies), kind="stable")
    frequency, transform, count = frequency[order], np.concatenate(transforms)[order], basis.shape[1]
    points, start, least = [], 0, -(-(count + 2) // transform.shape[1])
    while (stop := start + max(least, start // 12)) <= len(frequency):
        pooled = transform[start:stop].reshape(-1, count + 1)
        # The last diagonal element of R is the length of what a regression on the other columns leaves.
        left, free = abs(np.ravel(np.linalg.qr(pooled, mode="r"))[-1]) ** 2, len(pooled) - count
        points.append([frequency[start:stop].mean(), max(left / free, 1e-60), 2 * free])
        start = stop
    return PowerSpectrum(*np.array(points).T)


def bin_starts(frequency: Floats) -> np.ndarray:
    """Return the index of each bin's first frequency."""
    bins = np.floor(np.log(frequency / frequency[0]) / _WIDTH + 1e-9)
    return np.flatnonzero(np.diff(bins, prepend=-1))


def binned(spectrum: PowerSpectrum) -> PowerSpectrum:
    """Return the spectrum averaged in bins, with the degrees of freedom as weights."""
    starts = bin_starts(spectrum.frequency)
    dof = np.add.reduceat(spectrum.dof, starts)
    frequency, amplitude = (
        np.add.reduceat(spectrum.dof * each, starts) / dof for each in (spectrum.frequency, spectrum.amplitude)
    )
    return PowerSpectrum(frequency, amplitude, dof)

"""A correlation function over many decades of lags, its noise, and the response to an oscillation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.correlation.lag_grid import LagGrid
from lmpcorr.core.correlation.multitau import ProductSums
from lmpcorr.core.correlation.pairs import pairs_of

#: A function has sunk into the noise once it stays within this many errors of zero while the lag doubles.
_NOISE = 2


def relaxation_sums(nlen: int, width: int) -> ProductSums:
    """Return empty sums for the autocorrelation of `width` components, with `nlen` lags in each level."""
    return ProductSums(LagGrid(nlen, ncorr=30), width, pairs_of("auto", width))


def scatter(estimates: Floats, weights: Floats) -> Floats:
    """Return the standard error of each row's weighted mean, pooled with the rows nearby, as one has few values."""
    count, shares = estimates.shape[1], weights / weights.sum()
    if count < 2:
        return np.full(len(estimates), np.nan)
    variance = (estimates - (estimates @ shares)[:, None]) ** 2 @ shares**2 * count / (count - 1)
    return np.sqrt(np.convolve(np.pad(variance, 2, "edge"), np.ones(5) / 5, "valid"))


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The autocorrelation of each component of a flux, on the multiple-tau lags."""

    #: In samples: the lags that are at most an eighth of the run.
    lag: Floats
    #: Of the shape (lags, components): independent estimates, and the number of samples behind each.
    values: Floats
    weights: Floats

    @classmethod
    def of(cls, sums: ProductSums) -> "Relaxation":
        """Return the function that these sums hold."""
        kept = (sums.count > 0) & (8 * sums.grid.lag <= sums.count[0])
        values = sums.sums[kept] / sums.count[kept, None]
        return cls(sums.grid.lag[kept].astype(float), values, np.full(values.shape[1], float(sums.count[0])))

    @classmethod
    def pooled(cls, runs: Sequence["Relaxation"], factors: Sequence[float]) -> "Relaxation":
        """Return the components of all runs side by side, each times its run's factor, on the lags that all have."""
        n = min(len(run.lag) for run in runs)
        values = np.hstack([run.values[:n] * factor for run, factor in zip(runs, factors, strict=True)])
        return cls(runs[0].lag[:n], values, np.concatenate([run.weights for run in runs]))

    @property
    def mean(self) -> Floats:
        """The weighted mean over the components, (lags,)."""
        return self.values @ self.weights / self.weights.sum()

    def end(self) -> float:
        """Return the lag at which the function sinks into the noise, or else half the last."""
        # A slow part that is all noise may carry a vibration, which then shows in the differences alone.
        drops = np.diff(self.values, axis=0, append=self.values[-1:])
        loud = np.cumsum(
            ~(np.abs(self.mean) <= _NOISE * scatter(self.values, self.weights))
            | (np.abs(drops @ self.weights / self.weights.sum()) > 2 * _NOISE * scatter(drops, self.weights))
            | (np.minimum.accumulate(self.mean) > self.mean[0] / 2)
        )
        doubled = np.searchsorted(self.lag, 2 * self.lag + 4).clip(max=len(self.lag) - 1)
        quiet = np.flatnonzero(
            (loud[doubled] - loud <= 0.2 * (doubled - np.arange(len(loud)))) & (np.diff(loud, prepend=0) == 0)
        )
        return max(min(float(self.lag[quiet[0]]) if len(quiet) else np.inf, self.lag[-1] / 2), 1.0)

    def response(self, omega: Floats, cycles: Floats | float) -> np.ndarray:
        """Return −∫ C′(t)·exp(iωt) dt, (frequencies, components), for ω in radians for each sample.

        C is linear between the lags, and fades out beyond `end`. Each frequency sees about `cycles` of its periods:
        later lags are too far apart for it, and would add only noise.
        """
        fade = np.cos(np.pi / 2 * np.clip(self.lag / (end := self.end()) - 1, 0, 1)) ** 2
        # What has not relaxed by the last lags is too slow for these frequencies, and to fade it would ring.
        rest = self.values[self.lag >= end].mean(axis=0) if end >= self.lag[-1] / 2 else 0
        drops, widths = -np.diff((self.values - rest) * fade[:, None], axis=0), np.diff(self.lag)
        phase = np.outer(omega, self.lag[:-1] + widths / 2)
        window = np.cos(np.pi / 2 * np.clip(phase / (np.pi * cycles) - 1, 0, 1)) ** 2
        found = (window * np.exp(1j * phase) * np.sinc(np.outer(omega, widths) / (2 * np.pi))) @ drops
        # Straight lines between the samples damp the loss at the highest frequencies by this factor.
        return found.real + 1j * found.imag / np.sinc(omega / (2 * np.pi))[:, None] ** 2

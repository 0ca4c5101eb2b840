"""A spectrum's value at zero frequency, allowing for a slow decay that may be half hidden in the noise.

Within a band of low frequencies, log S(f) = log S(0) + an even polynomial + a slow part. The slow part is absent,
or a bump (an exponential decay), a cusp (a power law), or a dip (a negative tail), of unknown size and time. Each
candidate gives a Gaussian estimate of log S(0), and all are averaged by their prior weight times their evidence.
The constants were chosen on the families QUICK and SLOW of benchmarks/families.py.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.spectrum import PowerSpectrum, binned

#: The band ends where the log spectrum has left the level of the bins that lie this many below, by this much.
_BEHIND, _DEPARTURE = 6, 0.45
#: The least band, in multiples of the lowest frequency.
_NARROWEST = 24
#: The prior scatter of the coefficients of (f/edge)², (f/edge)⁴ and (f/edge)⁶.
_CURVATURE = np.array([2.0, 1.0, 0.5])
#: A slow part that is seen may have a slower one behind it: the error gets this share of its size, up to a limit.
#: In a band of more frequencies than `_AMPLE`, a slower one would show, so the share falls.
_BEYOND, _BEYOND_LIMIT, _AMPLE = 0.17, 0.7, 1500


def _lorentzian(ratio: Floats) -> Floats:
    return 1 / (1 + ratio**2)


def _cusp(ratio: Floats) -> Floats:
    """Return a shape that is close to the spectrum of (1 + t)^(−3/2)."""
    return 1 / (1 + ratio**0.5 + ratio + 0.3 * ratio**2)


@dataclass(frozen=True)
class _SlowFamily:
    """A family of slow parts: its shape over frequency/corner, and its prior probability."""

    shape: Callable[[Floats], Floats]
    probability: float
    #: Its height at zero, over that of the plateau.
    sizes: Floats
    #: The range of log(corner/edge), and the power of the corner that the prior goes with.
    corners: tuple[float, float]
    power: float


_SLOW_FAMILIES = (
    _SlowFamily(_lorentzian, 0.155, np.geomspace(0.15, 4.2, 10), (-0.5, -math.inf), 0.5),
    _SlowFamily(_cusp, 0.155, np.geomspace(0.3, 9, 10), (0.5, -3), 0),
    _SlowFamily(_lorentzian, 0.18, -np.array([0.15, 0.25, 0.4, 0.55, 0.7]), (-0.5, -4), 1.2),
)


@dataclass(frozen=True, eq=False)
class Fit:
    """A spectrum's value at zero frequency, with its standard error."""

    value: float
    error: float
    #: The bins of the band, and the fit at their frequencies.
    band: PowerSpectrum
    curve: Floats


def logarithms(bins: PowerSpectrum) -> tuple[Floats, Floats]:
    """Return an unbiased estimate of log S in each bin, and its variance."""
    from scipy.special import digamma, polygamma

    half = bins.dof / 2
    return np.log(bins.amplitude * half) - digamma(half), polygamma(1, half)


def _band(bins: PowerSpectrum) -> PowerSpectrum:
    """Return the lowest bins, up to where the spectrum leaves its level."""
    logs, variance = logarithms(bins)
    level = np.cumsum(logs / variance) / np.cumsum(1 / variance)
    first = max(8, int(np.searchsorted(bins.frequency, _NARROWEST * bins.frequency[0])))
    gone = (
        j for j in range(first, len(logs)) if abs(logs[j] - level[j - _BEHIND]) > _DEPARTURE + 2 * variance[j] ** 0.5
    )
    end = next(gone, len(logs)) + 1
    return PowerSpectrum(bins.frequency[:end], bins.amplitude[:end], bins.dof[:end])


def _slow_parts(ratio: Floats, tail: bool) -> Iterator[tuple[Floats, Floats]]:
    """Yield each family's changes of log S from zero frequency, (candidates, frequencies), and their priors.

    `ratio` has the frequencies divided by that of the band's edge.
    """
    yield np.zeros((1, len(ratio))), np.array([1 - sum(family.probability for family in _SLOW_FAMILIES)])
    for family in _SLOW_FAMILIES if tail else ():
        # Of a corner below the lowest few frequencies the data say nothing.
        corners = np.arange(family.corners[0], max(family.corners[1], math.log(ratio[0]) + 1) - 0.01, -0.5)
        if len(corners):
            shapes, sizes = family.shape(ratio / np.exp(corners)[:, None, None]), family.sizes[:, None]
            prior = np.repeat(np.exp(family.power * corners), len(sizes))
            yield (
                np.log((1 + sizes * shapes) / (1 + sizes)).reshape(-1, len(ratio)),
                family.probability * prior / prior.sum(),
            )


def fit_plateau(spectrum: PowerSpectrum, tail: bool = True) -> Fit:
    """Return the spectrum's value at zero frequency. Without `tail`, no slow part is allowed for."""
    band = _band(binned(spectrum))
    (logs, variance), ratio = logarithms(band), band.frequency / band.frequency[-1]
    powers = _CURVATURE * ratio[:, None] ** [2, 4, 6]
    smooth = powers @ powers.T
    precision = np.linalg.inv(np.diag(variance + 1e-4) + smooth)
    slow, prior = map(np.concatenate, zip(*_slow_parts(ratio, tail), strict=True))
    rests, total = logs - slow, precision.sum()
    levels = rests @ precision.sum(axis=0) / total
    rests -= levels[:, None]
    evidence = -np.vecdot(rests @ precision, rests) / 2
    weights = prior * np.exp(evidence - evidence.max())
    weights /= weights.sum()
    level, seen = weights @ levels, weights @ np.clip(slow[:, -1], -_BEYOND_LIMIT, _BEYOND_LIMIT)
    scatter = 1 / total + weights @ (levels - level) ** 2
    value = math.exp(level + scatter / 2)
    curve = np.exp(level + weights @ slow + smooth @ precision @ (weights @ rests))
    return Fit(value, value * math.sqrt(scatter + (_BEYOND * seen) ** 2 * min(1, _AMPLE * ratio[0])), band, curve)

"""The integral of an autocorrelation function, from a fit to the low end of the spectrum."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from lmpcorr.core.arrays import Floats, as_series, check_choice, check_number
from lmpcorr.core.correlation.correlator import MEANS
from lmpcorr.core.estimation.bounded import CAPACITY, BoundedSeries, coarsened
from lmpcorr.core.estimation.checks import Check, at_least, at_most, longer, too_few
from lmpcorr.core.estimation.estimate import Estimate
from lmpcorr.core.estimation.plateau import Fit, fit_plateau, logarithms
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import Quantity, SpectrumCurves, SpectrumFit
from lmpcorr.core.estimation.spectrum import PowerSpectrum, binned, complement, periodogram
from lmpcorr.core.records import running_integral
from lmpcorr.errors import InputError

MIN_SAMPLES, MAX_CURRENTS = 256, 32
#: For a verdict: the samples in all components, the frequencies in the fit's band, and the largest relative error.
_MIN_TOTAL_SAMPLES, _MIN_FREQUENCIES, _MAX_RELATIVE_ERROR = 20_000, 40, 0.2
#: The samples that a decay time needs, and the most samples that one mean over an interval counts as.
_MIN_PER_DECAY, _MAX_STANDS_FOR = 1.5, 4
#: The error of a fit with a slow part falls about as the samples to this power, as each longer run opens slower times.
ERROR_POWER = 0.33
#: Squares of larger numbers would overflow.
LARGEST = 1e140
_CURVE_POINTS = 200
MEAN_CHECK, SPACING_CHECK = "mean flux in standard errors", "samples per decay time"
LEAK_CHECK = "integral over what leaks from the run's ends"


@dataclass(frozen=True, eq=False)
class Flux:
    """One unbroken run's components, each an independent estimate of the same function."""

    #: Means of `block` raw samples each: the components, and then as many of each current that is to be taken out.
    rows: Floats
    block: int
    #: Of the raw samples: their number and, averaged over the components, the variance and the mean squared step.
    samples: int
    variance: float
    roughness: float
    currents: int = 0
    #: Whether each raw sample is the mean over the time since the one before. The integral then needs no close samples.
    averaged: bool = False

    @classmethod
    def of(cls, series: BoundedSeries, currents: int = 0) -> Flux:
        """Return the flux in a series whose columns are the components, and then those of so many `currents`."""
        width = series.rows.shape[1] // (1 + currents)
        moments = float(series.variance[:width].mean()), float(series.roughness[:width].mean())
        return cls(series.rows, series.block, series.count, *moments, currents)

    @property
    def width(self) -> int:
        """The number of components."""
        return self.rows.shape[1] // (1 + self.currents)

    def along(self, axes: Sequence[int]) -> Flux:
        """Return the flux with only these components, of itself and of each current."""
        return self._with(self.rows[:, [i * self.width + axis for i in range(1 + self.currents) for axis in axes]])

    def projected(self, weights: Floats) -> Flux:
        """Return combinations of the components, with a column of weights for each. The currents' are the same."""
        if np.array_equal(weights, np.eye(self.width)):
            return self
        return self.combined(np.kron(np.eye(1 + self.currents), weights).astype(float))

    def without_first(self, nrows: int) -> Flux:
        """Return the flux without its first rows."""
        return replace(self._with(self.rows[nrows:]), samples=self.samples - nrows * self.block)

    def combined(self, matrix: Floats) -> Flux:
        """Return the flux whose rows are these rows times `matrix`."""
        return self._with(self.rows @ matrix)

    def _with(self, rows: Floats) -> Flux:
        """Return the flux with other rows. The raw samples' moments are taken to change as those of the rows."""

        def moments(table: Floats) -> Floats:
            table = table[:, : table.shape[1] // (1 + self.currents)]
            return np.array(
                [table.var(axis=0).mean(), np.mean(np.diff(table, axis=0) ** 2)] if len(table) > 1 else [1, 1.0]
            )

        variance, roughness = (moments(rows) / np.maximum(moments(self.rows), 1e-300)).tolist()
        return replace(self, rows=rows, variance=variance * self.variance, roughness=roughness * self.roughness)

    @classmethod
    def of_array(cls, samples: Floats, currents: Sequence[Floats] = ()) -> Flux:
        """Return the flux in an array (samples, components), with `currents` of that shape. Both are checked."""
        for current in currents:
            if current.shape != samples.shape:
                raise InputError(
                    f"a current has {len(current)} samples of {current.shape[1]} components, and the flux has "
                    f"{len(samples)} of {samples.shape[1]}; give the same components of each"
                )
        if len(currents) > MAX_CURRENTS:
            raise InputError(
                f"there are {len(currents)} currents, and the limit is {MAX_CURRENTS}; give one for each species"
            )
        if samples.shape[1] > max(len(samples), 9):
            raise InputError(
                f"there are {len(samples)} samples of {samples.shape[1]} components; "
                "the first axis is time, so transpose the array, or give fewer components"
            )
        samples = np.hstack([samples, *currents]) if currents else samples
        if (bad := np.argwhere(~(np.abs(samples) < LARGEST))).size:
            raise InputError(
                f"sample {bad[0, 0]} of component {bad[0, 1]} is {samples[tuple(bad[0])]}; "
                f"all must be finite and below {LARGEST:g}, so cut the series before it"
            )
        series = BoundedSeries(samples.shape[1])
        series.add(samples)
        return cls.of(series, len(currents))


def least_error(width: int) -> float:
    """Return the relative error of the longest series that is kept, with `width` components and a flat spectrum."""
    frequency = np.arange(1, CAPACITY // 2) / CAPACITY
    flat = PowerSpectrum(frequency, np.ones(len(frequency)), np.full(len(frequency), 2.0 * width))
    return fit_plateau(flat, tail=False).error


def integrate(fluxes: Sequence[Flux], factors: Sequence[float], spacing: float, zero_mean: bool, tail: bool) -> Report:
    """Return the findings on factor·∫₀^∞ ⟨x(0)x(t)⟩dt, for raw samples that are `spacing` apart.

    Each run has a flux and a factor. `zero_mean` adds the check that the mean is 0, and `tail` allows for a slow decay.
    """
    block = max(flux.block for flux in fluxes)
    tables = [coarsened(flux.rows, block // flux.block) for flux in fluxes]
    replicas = [table[:, : fluxes[0].width] for table in tables]
    samples, shortest = sum(flux.samples for flux in fluxes), min(map(len, replicas))
    if shortest < MIN_SAMPLES:
        return Report(
            checks=(at_least("samples", shortest * block, MIN_SAMPLES * block, too_few(shortest)),), samples=samples
        )
    # The fit sees numbers near 1, whatever the units.
    variance = sum(flux.variance * flux.samples * f for flux, f in zip(fluxes, factors, strict=True)) / samples
    if constant := max(int(np.count_nonzero(np.ptp(rows, axis=0) == 0)) for rows in replicas) or not variance > 0:
        advice = "a component of the flux is constant; leave it out, or give the dimension if the system is flat"
        return Report(checks=(at_most("constant components", constant, 0, advice),), samples=samples)
    replicas = [rows * math.sqrt(f / variance) for rows, f in zip(replicas, factors, strict=True)]
    means = [rows.mean(axis=0) for rows in replicas]
    centred = [rows - mean for rows, mean in zip(replicas, means, strict=True)]
    spectrum = whole = periodogram(centred)
    if count := fluxes[0].currents:
        spectrum = complement(centred, [table.reshape(len(table), count + 1, -1)[:, 1:] for table in tables])
    fit, amount = fit_plateau(spectrum, tail), samples * replicas[0].shape[1]
    if averaged := all(flux.averaged for flux in fluxes):
        # A mean over a long interval stands for the several samples that it would take to follow the decay.
        amount = round(amount * min(max(_MIN_PER_DECAY / _per_decay(fluxes, fit.value * block), 1), _MAX_STANDS_FOR))
    tau, frequencies = fit.value * block, fit.band.frequency[-1] * max(map(len, replicas))
    factor = max(
        _MIN_TOTAL_SAMPLES / amount,
        1.5 * _MIN_FREQUENCIES / frequencies,
        (fit.error / fit.value / _MAX_RELATIVE_ERROR) ** (1 / ERROR_POWER),
    )
    slower = f"{longer(3)} at the least"
    of_length = [
        at_most(
            "rise of the spectrum at its lowest frequencies",
            _rise(fit.band),
            2.5,
            f"a slow decay is unresolved; {slower}",
        ),
        at_most("running integral's distance from the fit", _misfit(fit), 3, f"the integral has not settled; {slower}"),
        at_least(
            "frequencies in the fit", frequencies, _MIN_FREQUENCIES, f"the run spans few decay times; {longer(factor)}"
        ),
        at_least("samples in all components", amount, _MIN_TOTAL_SAMPLES, f"too few samples; {longer(factor)}"),
        # An error bar that is wide itself has most likely seen only the beginning of a slow decay.
        at_most(
            "relative error",
            fit.error / fit.value,
            _MAX_RELATIVE_ERROR,
            f"the value is too uncertain; {longer(factor)}",
        ),
    ]
    of_flux = [
        # The ends of a series leak this much into every frequency, even if its true spectrum is zero there.
        at_least(
            LEAK_CHECK,
            tau * _roughness(fluxes) * shortest * block,
            100,
            "the integral cannot be told from zero, as when a flux only oscillates; if it should not be, run longer",
        ),
        *[spacing_check(fluxes, tau)] * (not averaged),
        *[_mean_check(means, replicas, fit.value if not count else max(fit.value, whole.amplitude[:12].mean()))]
        * zero_mean,
    ]
    scale, interval = variance * spacing * block, spacing * block
    return Report(
        checks=(*of_length, *of_flux),
        value=fit.value * scale,
        error=fit.error * scale,
        correlation_time=tau * spacing,
        samples=samples,
        model="a plateau with a slow part" if tail else "a plateau",
        sections=(
            SpectrumFit(float(fit.band.frequency[-1] / interval), _curves(spectrum, fit, shortest, scale, interval)),
        ),
        lengthen=max(float(factor), 1.5) if all(check.passed for check in of_flux) else None,
    )


def _roughness(fluxes: Sequence[Flux]) -> float:
    """Return the mean squared step from one raw sample to the next, over their variance."""
    return sum(flux.roughness for flux in fluxes) / sum(flux.variance for flux in fluxes)


def _per_decay(fluxes: Sequence[Flux], decay_time: float) -> float:
    """Return the samples within the flux's decay, whose time by the integral is `decay_time` samples."""
    # A function that rings has a small integral although its samples are close enough.
    return max(decay_time, 2 / max(_roughness(fluxes), 1e-9) - 0.5)


def spacing_check(fluxes: Sequence[Flux], decay_time: float, effect: str = "the value is too high") -> Check:
    """Return the check that the samples are close enough to follow a decay, whose time is in samples."""
    advice = f"the samples are too far apart to follow the decay, so {effect}; use a smaller Nevery"
    return at_least(SPACING_CHECK, _per_decay(fluxes, decay_time), _MIN_PER_DECAY, advice)


def by_axis(fluxes: Sequence[Flux], factors: Sequence[float], spacing: float, tail: bool) -> dict[str, Quantity]:
    """Return the integral of each component on its own, under the names x, y and z."""
    found = [
        integrate([flux.along([i]) for flux in fluxes], factors, spacing, False, tail) for i in range(fluxes[0].width)
    ]
    return {axis: Quantity(each.value, each.error) for axis, each in zip("xyz", found, strict=False)}


def _rise(band: PowerSpectrum) -> float:
    """Return by how many standard errors the lowest few frequencies exceed those up to four times higher."""
    logs, variance = logarithms(band)
    weights, sums, harmonic = np.cumsum(1 / variance), np.cumsum(logs / variance), band.frequency / band.frequency[0]
    low = np.flatnonzero(harmonic[:-1] <= 9)
    high = np.searchsorted(harmonic, 4 * harmonic[low] + 2).clip(max=len(logs) - 1)
    above = weights[high] - weights[low]
    return float(
        np.max((sums[low] / weights[low] - (sums[high] - sums[low]) / above) / np.sqrt(1 / weights[low] + 1 / above))
    )


def _misfit(fit: Fit) -> float:
    """Return the running integral's distance from the fit at the worst lag, in standard errors.

    The mean spectrum up to f is the running integral, tapered, up to 1/2f.
    """
    dof = np.cumsum(fit.band.dof)
    ratio = np.cumsum(fit.band.dof * fit.band.amplitude / fit.curve) / dof
    # The cube root of χ² is close to normal. No model is right to better than a few per cent.
    variance = 2 / (9 * dof)
    return float(np.max(np.abs(np.cbrt(ratio) - 1 + variance) / np.sqrt(variance + 1e-4)))


def _mean_check(means: Sequence[Floats], replicas: Sequence[Floats], integral: float) -> Check:
    """Return the check that each component's mean is zero, within the error that the `integral` implies."""
    scores = np.abs(np.concatenate([mean * len(rows) ** 0.5 for mean, rows in zip(means, replicas, strict=True)]))
    return at_most(
        MEAN_CHECK,
        scores.max() / math.sqrt(2 * integral),
        # One sound run in 10,000 exceeds this.
        statistics.NormalDist().inv_cdf(1 - 0.5e-4 / len(scores)),
        "the flux's mean is not zero, and was left out; remove any net momentum, stress or field, and equilibrate",
    )


def _curves(spectrum: PowerSpectrum, fit: Fit, length: int, scale: float, interval: float) -> SpectrumCurves:
    """Return the points that a picture needs, thinned to few."""
    harmonic = np.rint(spectrum.frequency * length).astype(int)
    weights = np.bincount(harmonic, spectrum.dof)
    known = np.flatnonzero(weights)
    means = np.bincount(harmonic, spectrum.dof * spectrum.amplitude)[known] / weights[known]
    function = 2 * np.fft.irfft(np.interp(np.arange(length // 2 + 1), [0, *known], [fit.value, *means]), length)
    # Far enough for the slowest part that the fit has found.
    changed = np.flatnonzero(np.abs(np.log(fit.curve / fit.value)) > 0.15)
    slowest = fit.band.frequency[changed[0] if len(changed) else -1]
    lag = np.arange(min(length // 8, max(20, int(2 / slowest))) + 1.0)
    shown, points = slice(None, None, 1 + len(lag) // _CURVE_POINTS), binned(spectrum)
    return SpectrumCurves(
        lag=(lag[shown] * interval).tolist(),
        running_integral=(running_integral(lag, function[: len(lag), None])[shown, 0] * scale).tolist(),
        frequency=(points.frequency / interval).tolist(),
        spectrum=(points.amplitude * scale).tolist(),
        fit_frequency=(fit.band.frequency / interval).tolist(),
        fit=(fit.curve * scale).tolist(),
    )


def integral_report(fluxes: Sequence[Flux], spacing: float, prefactor: float, mean: str, tail: bool) -> Report:
    """Return the report on a bare integral, which has no units, after checking the user's arguments."""
    zero_mean = check_choice("mean", mean, MEANS) == "keep"
    check_number("timestep", spacing, positive=True)
    factors = [check_number("prefactor", prefactor, positive=True)] * len(fluxes)
    return replace(integrate(fluxes, factors, spacing, zero_mean, tail), spacing=float(spacing), replicas=len(fluxes))


def green_kubo(
    series: ArrayLike,
    timestep: float = 1.0,
    prefactor: float = 1.0,
    mean: str = "keep",
    *,
    tail: bool = True,
    currents: Sequence[ArrayLike] = (),
) -> Estimate:
    """Return prefactor·∫₀^∞ ⟨x(0)x(t)⟩dt with its standard error, from an array of (samples, components).

    Each component is an independent estimate, and `timestep` is the time between two samples. With `mean` "keep",
    a mean that is not zero fails a check; with "subtract", it is removed without a word. `tail` allows for a slow
    decay in the value and the error. What the `currents`, each shaped like the series, explain of it is taken out.
    """
    if not isinstance(tail, bool | np.bool_):
        raise InputError(f"tail must be True or False, not {tail!r}")
    flux = Flux.of_array(as_series(series), [as_series(current) for current in currents])
    return Estimate.of(integral_report([flux], timestep, prefactor, mean, bool(tail)), flux.samples)

"""The integral of an autocorrelation function, from STACIE's fit to the low end of the spectrum."""

import math
import statistics
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmpcorr.core.arrays import Floats, as_series, check_choice, check_number
from lmpcorr.core.correlation.correlator import MEANS
from lmpcorr.core.estimation.bounded import BoundedSeries, coarsened
from lmpcorr.core.estimation.checks import Check, at_least, at_most, longer, too_few
from lmpcorr.core.estimation.estimate import Estimate, Report, SpectrumCurves
from lmpcorr.core.records import running_integral
from lmpcorr.core.series import autocorrelation
from lmpcorr.errors import InputError

MIN_SAMPLES = 256
#: STACIE asks for 20 points of the spectrum for each parameter of the model.
_POINTS_PER_PARAMETER = 20
_MAX_Z, _AMOUNT = 3.0, 4000
#: Squares of larger numbers would overflow.
LARGEST = 1e140
_CURVE_POINTS = 200


@dataclass(frozen=True, eq=False)
class Flux:
    """One unbroken run's components, each an independent estimate of the same function."""

    #: Means of `block` raw samples each.
    rows: Floats
    block: int
    #: Of the raw samples: their number and, averaged over the components, the variance and the mean squared step.
    samples: int
    variance: float
    roughness: float

    @classmethod
    def of(cls, series: BoundedSeries) -> "Flux":
        moments = float(series.variance.mean()), float(series.roughness.mean())
        return cls(series.rows, series.block, series.count, *moments)

    @classmethod
    def of_array(cls, samples: Floats) -> "Flux":
        if samples.shape[1] > max(len(samples), 9):
            raise InputError(
                f"there are {len(samples)} samples of {samples.shape[1]} components; "
                "the first axis is time, so transpose the array, or give fewer components"
            )
        if (bad := np.argwhere(~(np.abs(samples) < LARGEST))).size:
            raise InputError(
                f"sample {bad[0, 0]} of component {bad[0, 1]} is {samples[tuple(bad[0])]}; "
                f"all must be finite and below {LARGEST:g}, so cut the series before it"
            )
        series = BoundedSeries(samples.shape[1])
        series.add(samples)
        return cls.of(series)


def _model() -> Any:
    import stacie

    return stacie.ExpPolyModel([0, 2])


def _fit(replicas: Sequence[Floats]) -> tuple[Any, float]:
    """STACIE's result for rows of unit spacing, and how many of its points share a stretch of frequencies."""
    import stacie
    from stacie.spectrum import Spectrum

    # Whole periodograms, as shorter ones are biased low. The point at zero is left out, as a mean would spoil it.
    lengths = sorted({len(rows) for rows in replicas})
    spectra = [
        stacie.compute_spectrum([rows.T for rows in replicas if len(rows) == length], include_zero_freq=False)
        for length in lengths
    ]
    freqs, ndofs, amplitudes = np.hstack([[each.freqs, each.ndofs, each.amplitudes] for each in spectra])
    order, overlap = np.argsort(freqs, kind="stable"), sum(lengths) / lengths[-1]
    spectrum = Spectrum(0, spectra[-1].variance, 1, lengths[-1], freqs[order], ndofs[order], amplitudes[order])
    model = _model()
    least = math.ceil(5 * model.npar * overlap)
    return stacie.estimate_acint(spectrum, model, neff_min=least, neff_max=None, fcut_spacing=1.0), overlap


def integrate(fluxes: Sequence[Flux], prefactors: Sequence[float], spacing: float, zero_mean: bool) -> Report:
    """The findings on prefactor·∫₀^∞ ⟨x(0)x(t)⟩dt, for raw samples that are `spacing` apart."""
    block = max(flux.block for flux in fluxes)
    replicas = [coarsened(flux.rows, block // flux.block) for flux in fluxes]
    samples, shortest = sum(flux.samples for flux in fluxes), min(map(len, replicas))
    checks = [at_least("samples", shortest * block, MIN_SAMPLES * block, too_few(shortest))]
    # The fit sees numbers near 1, whatever the units.
    variance = sum(flux.variance * flux.samples * f for flux, f in zip(fluxes, prefactors, strict=True)) / max(
        samples, 1
    )
    if shortest < MIN_SAMPLES:
        return Report(checks=tuple(checks), samples=samples)
    if constant := max(int(np.count_nonzero(np.ptp(rows, axis=0) == 0)) for rows in replicas) or not variance > 0:
        advice = "a component of the flux is constant; leave it out, or give the dimension if the system is flat"
        checks.append(at_most("constant components", constant, 0, advice))
        return Report(checks=tuple(checks), samples=samples)
    replicas = [rows * math.sqrt(f / variance) for rows, f in zip(replicas, prefactors, strict=True)]
    means = [rows.mean(axis=0) for rows in replicas]
    replicas = [rows - mean for rows, mean in zip(replicas, means, strict=True)]
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            result, overlap = _fit(replicas)
        if not (result.acint > 0 and math.isfinite(result.acint + result.acint_std)):
            raise ValueError("no positive integral")
    except (ValueError, ArithmeticError, RuntimeError):
        advice = f"the spectrum has no plateau at low frequencies; {longer(4)}, or check the values that are sampled"
        return Report(checks=(*checks, at_least("fits found", 0, 1, advice)), samples=samples)
    tau, points, needed = result.acint * block, result.neff / overlap, _POINTS_PER_PARAMETER * result.model.npar
    # A function that rings has a small integral although its samples are close enough.
    roughness = sum(flux.roughness for flux in fluxes) / sum(flux.variance for flux in fluxes)
    resolution = max(tau, 2 / max(roughness, 1e-9) - 0.5)
    amount = sum(rows.size for rows in replicas) / result.acint
    misfit = f"the model does not fit the spectrum yet; {longer(2)}"
    checks += [
        at_least("points in the fit", points, needed, longer(1.5 * needed / points)),
        at_least("length in correlation times", shortest / result.acint, 100, longer(200 * result.acint / shortest)),
        # A slow part of the function shows only once its bump in the spectrum stands out from the noise.
        # An estimate that misses it has a short correlation time too, and so passes the other checks first.
        at_least("correlation times in all components", amount, _AMOUNT, longer(1.5 * _AMOUNT / amount)),
        at_most("relative error", result.acint_std / result.acint, 0.5, longer(4)),
        at_most("misfit Z-score", result.props["cost_zscore"], _MAX_Z, misfit),
        at_most("cutoff Z-score", result.props["criterion_zscore"], _MAX_Z, misfit),
        # The ends of a series leak this much into every frequency, even if its true spectrum is zero there.
        at_least(
            "plateau over leakage",
            tau * roughness * shortest * block,
            100,
            "the integral cannot be told from zero, as when a flux only oscillates; if it should not be, run longer",
        ),
        at_least(
            "samples per decay time",
            resolution,
            1.5,
            "the samples are too far apart to follow the decay, so the value is too high; use a smaller Nevery",
        ),
    ]
    if zero_mean:
        checks.append(_mean_check(means, replicas, result.acint))
    scale, interval = variance * spacing * block, spacing * block
    return Report(
        checks=tuple(checks),
        value=float(result.acint * scale),
        error=float(result.acint_std * scale),
        correlation_time=float(tau * spacing),
        samples=samples,
        model=f"STACIE {result.model.name}",
        cutoff_frequency=float(result.fcut / interval),
        curves=_curves(replicas, result, scale, interval),
    )


def _mean_check(means: Sequence[Floats], replicas: Sequence[Floats], integral: float) -> Check:
    scores = np.abs(np.concatenate([mean * len(rows) ** 0.5 for mean, rows in zip(means, replicas, strict=True)]))
    return at_most(
        "mean flux in standard errors",
        scores.max() / math.sqrt(2 * integral),
        # One sound run in 10,000 exceeds this.
        statistics.NormalDist().inv_cdf(1 - 0.5e-4 / len(scores)),
        "the flux's mean is not zero, and was left out; remove any net momentum, stress or field, and equilibrate",
    )


def _curves(replicas: Sequence[Floats], result: Any, scale: float, interval: float) -> SpectrumCurves:
    """What a plot needs, with few points."""
    longest = min(min(map(len, replicas)) // 4, max(20, int(12 * result.acint), int(1.5 / result.fcut)))
    functions = [autocorrelation(rows, longest, normalize=False, subtract=False).mean(axis=1) for rows in replicas]
    function = np.average(functions, axis=0, weights=list(map(len, replicas)))
    lag = np.arange(longest + 1.0)
    shown = slice(None, None, 1 + longest // _CURVE_POINTS)
    spectrum = result.spectrum
    top = np.searchsorted(spectrum.freqs, 3 * result.fcut)
    binned = coarsened(np.column_stack([spectrum.freqs, spectrum.amplitudes])[:top], 1 + top // _CURVE_POINTS)
    fitted = np.linspace(0, 1.25 * result.fcut, 40)
    return SpectrumCurves(
        lag=(lag[shown] * interval).tolist(),
        running_integral=(running_integral(lag, function[:, None])[shown, 0] * scale).tolist(),
        frequency=(binned[:, 0] / interval).tolist(),
        spectrum=(binned[:, 1] * scale).tolist(),
        fit_frequency=(fitted / interval).tolist(),
        fit=(result.model.compute(fitted, result.props["pars"])[0] * scale).tolist(),
    )


def integral_report(fluxes: Sequence[Flux], spacing: float, prefactor: float, mean: str) -> Report:
    zero_mean = check_choice("mean", mean, MEANS) == "keep"
    check_number("timestep", spacing, positive=True)
    found = integrate(fluxes, [check_number("prefactor", prefactor, positive=True)] * len(fluxes), spacing, zero_mean)
    return replace(found, time_unit="", spacing=float(spacing), replicas=len(fluxes))


def green_kubo(series: ArrayLike, timestep: float = 1.0, prefactor: float = 1.0, mean: str = "keep") -> Estimate:
    """prefactor·∫₀^∞ ⟨x(0)x(t)⟩dt with its standard error, from an array of the shape (samples, components).

    Each component is an independent estimate, and `timestep` is the time between two samples. With `mean` "keep",
    a mean that is not zero fails a check; with "subtract", it is removed without a word.
    """
    flux = Flux.of_array(as_series(series))
    return Estimate.of(integral_report([flux], timestep, prefactor, mean), flux.samples)

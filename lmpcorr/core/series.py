"""Functions of a whole series that is in memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lmpcorr.core.arrays import Floats, as_series, check_integer
from lmpcorr.core.correlation.kernels import fast_length
from lmpcorr.core.correlation.lagsums import LagSums
from lmpcorr.errors import InputError

#: The automatic window spans this many τ, and a series should span this many.
WINDOW, ENOUGH = 10, 100


def _products(a: Floats, b: Floats, nlags: int) -> Floats:
    """Return Σ a[i]·b[i+t] for t < nlags."""
    if 16 * nlags <= len(a):
        columns = [a] if b is a else [a, b]
        sums = LagSums(nlags, len(columns), [(0, len(columns) - 1)])
        for start in range(0, len(a), 2**16):
            sums.add(np.stack([column[start : start + 2**16, None] for column in columns], axis=2))
        return sums.sums()[:, 0]
    # With lags this long, blocks would take more memory than one transform of everything.
    size = fast_length(len(a) + nlags)
    spectrum = np.fft.rfft(a, size)
    late = spectrum.copy() if b is a else np.fft.rfft(b, size)
    np.conj(spectrum, out=spectrum)
    spectrum *= late
    del late
    return np.fft.irfft(spectrum, size)[:nlags].copy()


def _centred(column: Floats) -> tuple[Floats, float]:
    """Return the column less its mean, which is exactly 0 for a constant, and that mean."""
    centred = column - column[0]
    offset = centred.mean()
    centred -= offset
    return centred, float(column[0] + offset)


def _leading_sums(x: Floats, nlags: int) -> Floats:
    """Return the sum of x without its last t elements, for t < nlags."""
    split = len(x) - nlags + 1
    sums = np.empty(nlags, np.longdouble)
    sums[0], sums[1:] = x[:split].sum(), x[split:]
    return np.cumsum(sums, out=sums)[::-1].astype(float)


def _correlation(a: Floats, b: Floats, nlags: int, subtract: bool, normalize: bool) -> Floats:
    """Return what `autocorrelation` does, for one column `a` with the later column `b`."""
    x, mean_x = _centred(a)
    y, mean_y = (x, mean_x) if b is a else _centred(b)
    count = len(a) - np.arange(nlags)
    early, late = _leading_sums(x, nlags) / count, _leading_sums(y[::-1], nlags) / count
    function = _products(x, y, nlags) / count - early * late
    if not subtract:
        function += (mean_x + early) * (mean_y + late)
    if not normalize:
        return function
    sizes = [math.hypot(math.sqrt(z @ z / len(z)), 0 if subtract else mean) for z, mean in ((x, mean_x), (y, mean_y))]
    return function / sizes[0] / sizes[1] if all(sizes) else np.full(nlags, np.nan)


def _msd(a: Floats, nlags: int) -> Floats:
    x = _centred(a)[0]
    squares = x * x
    sums = _leading_sums(squares, nlags) + _leading_sums(squares[::-1], nlags) - 2 * _products(x, x, nlags)
    # For a walk, that is a small difference of large sums at short lags. There the same comes more precisely
    # from the steps: the sum over all windows of t steps, less the windows that stick out at either end.
    steps = np.diff(a)
    short = min(nlags, int((squares.sum() / (steps @ steps)) ** (2 / 3)) + 1) if steps @ steps else 1
    if short > 1:
        products = _products(steps, steps, short - 1)
        ends = (a[: short - 1] - a[0]) ** 2 + (a[-1] - a[::-1][: short - 1]) ** 2
        sums[1:short] = np.cumsum(2 * np.cumsum(products) - products[0] - ends)
    sums[0] = 0
    return np.maximum(sums, 0) / (len(a) - np.arange(nlags))


def _checked(samples: ArrayLike) -> Floats:
    """Return the samples as (time, columns). They must not be empty, and must be finite and below 1e140."""
    series = as_series(samples)
    if not len(series):
        raise InputError("the series is empty; give at least one sample")
    if not max(series.max(), -series.min()) < 1e140:
        row, column = np.argwhere(~(np.abs(series) < 1e140))[0]
        raise InputError(
            f"sample {row} of column {column} is {series[row, column]:g}; the numbers must be finite and below 1e140"
        )
    return series


def _by_column(samples: ArrayLike, maxlag: int | None, function: Callable[[Floats, int, int], Floats]) -> Floats:
    """Return `function(column, its index, nlags)` for each column, with as many axes as the samples have."""
    series = _checked(samples)
    nlags = len(series) if maxlag is None else check_integer("maxlag", maxlag, 0) + 1
    if nlags > len(series):
        raise InputError(f"maxlag must be below the {len(series)} samples, not {maxlag}; the first axis is time")
    result = np.empty((nlags, series.shape[1]))
    for i, column in enumerate(series.T):
        result[:, i] = function(column, i, nlags)
    return result if np.ndim(samples) == 2 else result[:, 0]


def autocorrelation(
    series: ArrayLike,
    maxlag: int | None = None,
    *,
    other: ArrayLike | None = None,
    normalize: bool = True,
    subtract: bool = True,
) -> Floats:
    """Return C(t) = ⟨A(i)·B(i+t)⟩ − ⟨A(i)⟩⟨B(i+t)⟩ for t = 0 .. maxlag, over the i that each lag has.

    A is each column of `series`, and B is A or the same column of `other`. Without `subtract` it is the first
    term alone. `normalize` divides by √(C_AA(0)·C_BB(0)), which gives nan for a constant.
    """
    late = None if other is None else _checked(other)
    if late is not None and late.shape != as_series(series).shape:
        raise InputError(f"other has the shape {late.shape}; give it that of the series, {as_series(series).shape}")
    return _by_column(
        series,
        maxlag,
        lambda a, i, nlags: _correlation(a, a if late is None else late[:, i], nlags, subtract, normalize),
    )


def msd(series: ArrayLike, maxlag: int | None = None) -> Floats:
    """Return ⟨(A(i+t) − A(i))²⟩ of each column, for t = 0 .. maxlag. Positions must be unwrapped."""
    return _by_column(series, maxlag, lambda a, i, nlags: _msd(a, nlags))


@dataclass(frozen=True)
class Statistics:
    """The mean of a correlated series, with its error and its correlation time."""

    mean: float
    #: The standard error of the mean, √(2τ·variance/N).
    error: float
    #: ½ + Σ ρ(t) over the window, in samples; nan for a constant.
    tau: float
    window: int
    #: The number of independent samples that would give the same error, N/2τ.
    effective: float
    too_short: bool


def statistics(column: Floats) -> Statistics:
    """Return the mean and its error, with a window that is chosen as Sokal does."""
    n, (x, mean) = len(column), _centred(column)
    if not (total := float(x @ x)):
        return Statistics(mean, 0.0 if n > 1 else math.nan, math.nan, 0, math.nan, n == 1)
    nlags = 64
    while True:
        nlags = min(32 * nlags, n // 2 + 1)
        rho = _products(x, x, nlags) / total
        tau = np.cumsum(rho) - 0.5
        # A function that oscillates has a small sum long before it has died out. Its squares do not.
        memory = np.maximum(tau, 2 * np.cumsum(rho * rho) - 1.5)
        wide = np.arange(nlags) >= WINDOW * memory
        if wide.any() or nlags > n // 2:
            break
    window = int(wide.argmax() if wide.any() else tau.argmax())
    # Noise can bring the sum of an alternating series to 0 or below.
    found = max(float(tau[window]), 0.5 / max(1, math.log10(n)))
    short = not wide.any() or n < ENOUGH * memory[window]
    return Statistics(mean, math.sqrt(2 * found * total) / n, found, window, n / (2 * found), bool(short))

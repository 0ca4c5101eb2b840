"""Weighted ensemble averages of plain and periodic values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lmpcorr.core.arrays import Floats, State, as_series, check_choice, check_integer, check_number
from lmpcorr.core.records import Values
from lmpcorr.core.series import Statistics, statistics
from lmpcorr.errors import InputError

NORMALIZATIONS = ("true", "false", "ndata")
Periodic = Mapping[int, tuple[float, float]]
#: Weights, and their squares, that are this far below the largest are still well within a float's range.
_LOG_RANGE = 250


@dataclass(frozen=True, eq=False, kw_only=True)
class Mean(Values):
    """An average for each label."""

    count: int
    #: (Σw)²/Σw²: how many samples of equal weight these are worth, if they are uncorrelated.
    effective_count: float


def _peak(logweights: Floats) -> Floats:
    """Return the largest log-weight along the last axis, which is kept finite even if all weights are 0."""
    peak = logweights.max(axis=-1, keepdims=True)
    return np.where(peak == -np.inf, -1e308, peak)


def _scaled(values: Floats, shift: Floats) -> Floats:
    """Return values·exp(shift), also where the factor alone is out of range."""
    third = np.exp(np.minimum(shift, 2100) / 3)
    return values * third * third * third


class Formula:
    """The averages in terms of sums. Each sum is kept as a multiple of exp(shift), so that none overflows.

    Along the last axis, the sums are those of w·s (of w·sin θ for a periodic value), of w·cos θ, and of w.
    """

    def __init__(self, normalization: str, periodic: Periodic) -> None:
        self._normalization = check_choice("normalization", normalization, NORMALIZATIONS)
        for column, (low, high) in periodic.items():
            check_integer("a periodic column", column, 0)
            if check_number("a periodic bound", low) >= check_number("a periodic bound", high):
                raise InputError(f"the periodic bounds {low:g} and {high:g} are not in order; give the lower one first")
        self.periodic = list(periodic)
        self._low, self._high = np.array(list(periodic.values()), float).reshape(-1, 2).T
        self._radius = (self._high - self._low) / (2 * np.pi)

    def terms(self, samples: Floats) -> Floats:
        """Return what each sample adds to the sums, before its weight."""
        angles = (samples[..., self.periodic] - self._low) / self._radius
        terms = np.concatenate([samples, np.cos(angles), np.ones_like(samples[..., :1])], axis=-1)
        terms[..., self.periodic] = np.sin(angles)
        return terms

    def averages(self, sums: Floats, shift: Floats, count: ArrayLike) -> Floats:
        """Return the averages from the sums of `count` samples. `shift` and `count` have a last axis of length 1."""
        plain, cosines, weight = np.split(sums, [-1 - len(self.periodic), -1], axis=-1)
        with np.errstate(all="ignore"):
            if self._normalization == "true":
                result = plain / weight
            else:
                result = _scaled(plain / (np.asarray(count) if self._normalization == "ndata" else 1), shift)
            angles = self._low + self._radius * (np.arctan2(plain[..., self.periodic], cosines) % (2 * np.pi))
        result[..., self.periodic] = np.where(weight > 0, np.where(angles >= self._high, self._low, angles), np.nan)
        if (np.isinf(result) & np.isfinite(plain)).any():
            raise InputError(
                f"with normalization {self._normalization} and log-weights up to {np.max(shift):.6g}, the sum is "
                "beyond the range of a float; use normalization true, or subtract a constant from the log-weights"
            )
        return result

    def of_blocks(self, samples: Floats, logweights: Floats) -> Floats:
        """Return each block's average, from samples (blocks, time, values) and log-weights (blocks, time)."""
        shift = _peak(logweights)
        sums = (np.exp(logweights - shift)[:, None] @ self.terms(samples))[:, 0]
        return self.averages(sums, shift, samples.shape[1])

    def running(self, samples: Floats, logweights: Floats) -> Floats:
        """Return each block's average up to each time, (blocks, time, values). The arguments are `of_blocks`'s."""
        terms, peaks = self.terms(samples), np.maximum.accumulate(logweights, axis=1)
        sums, shifts = np.empty_like(terms), np.empty_like(logweights)
        # Early weights may vanish beside later ones. The times before such a jump are done again.
        left = np.ones(peaks.shape, bool)
        while n := int(left.sum(axis=1).max()):
            shift = _peak(np.where(left, peaks, -np.inf)[:, :n])
            now = left[:, :n] & (peaks[:, :n] >= shift - _LOG_RANGE)
            weights = np.exp(np.minimum(logweights[:, :n] - shift, 0))
            np.copyto(sums[:, :n], np.cumsum(weights[..., None] * terms[:, :n], axis=1), where=now[..., None])
            np.copyto(shifts[:, :n], shift, where=now)
            left[:, :n] &= ~now
        return self.averages(sums, shifts[..., None], np.arange(1, samples.shape[1] + 1)[:, None])

    def errors(self, samples: Floats, logweights: Floats) -> list[tuple[float, Statistics]]:
        """Return the standard error of each column's average, and the statistics behind it, from (time, values).

        To first order, an average's deviation is the plain mean of a series, whose correlation can be measured.
        """
        shift = _peak(logweights)
        weights, found = np.exp(logweights - shift), []
        for i, column in enumerate(samples.T):
            if i in self.periodic:
                radius = self._radius[self.periodic.index(i)]
                phases = weights * np.exp(1j * column / radius)
                measured = statistics(radius * (phases / phases.mean()).imag)
            elif self._normalization == "true":
                centred = column - column[0]
                measured = statistics(weights * (centred - weights @ centred / weights.sum()) / weights.mean())
            else:
                measured = statistics(weights * column * (len(column) if self._normalization == "false" else 1))
            with np.errstate(over="ignore"):
                raw = i not in self.periodic and self._normalization != "true"
                found.append((float(_scaled(np.array(measured.error), shift[0] * raw)), measured))
        return found


class Average:
    """The average of each column, from samples that arrive in pieces.

    With w = exp(logweight), `normalization` "true" gives Σws/Σw, "false" Σws, and "ndata" Σws/n. `periodic` maps
    a column, from 0, to its bounds; such a column gets the circular mean.
    """

    def __init__(self, *, normalization: str | bool = "true", periodic: Periodic | None = None) -> None:
        word = str(normalization).lower() if isinstance(normalization, bool) else normalization
        self._formula = Formula(word, periodic or {})
        self._nvalues: int | None = None
        self.clear()

    def clear(self) -> None:
        """Forget the samples so far."""
        self._sums, self._shift = np.zeros(1), -1e308
        self._count, self._squares = 0, 0.0

    def add(self, samples: ArrayLike, logweights: ArrayLike | None = None) -> None:
        """Append samples of the shape (time,) or (time, values). Several columns of log-weights are summed."""
        series = as_series(samples, self._nvalues)
        logs = np.zeros(len(series)) if logweights is None else as_series(logweights).sum(axis=1)
        if len(logs) != len(series):
            raise InputError(f"there are {len(logs)} log-weights for {len(series)} samples; give one for each")
        if max(self._formula.periodic, default=0) >= series.shape[1]:
            raise InputError(f"a periodic column is beyond the {series.shape[1]} of the samples; count from 0")
        self._nvalues = series.shape[1]
        if len(series):
            with np.errstate(all="ignore"):
                shift = float(np.maximum(self._shift, _peak(logs)[0]))
                weights, fade = np.exp(logs - shift), math.exp(self._shift - shift)
                self._sums = fade * self._sums + weights @ self._formula.terms(series)
            self._squares = fade**2 * self._squares + float(weights @ weights)
            self._shift, self._count = shift, self._count + len(series)

    def _state(self) -> State:
        return {"sums": self._sums, "shift": self._shift, "count": self._count, "squares": self._squares}

    def _restore(self, state: State) -> None:
        self._sums, self._shift, self._count, self._squares = (state[name] for name in self._state())

    def result(self) -> Mean:
        """Return the averages of all samples so far. More may be added afterwards."""
        if not self._count:
            raise InputError("there are no samples yet; call add() first")
        values = self._formula.averages(self._sums, np.array([self._shift]), self._count)
        return Mean(
            step=self._count,
            values=values,
            labels=tuple(map(str, range(len(values)))),
            count=self._count,
            effective_count=float(self._sums[-1] ** 2 / self._squares) if self._squares else 0.0,
        )

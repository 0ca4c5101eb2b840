"""Array types, and the checks on arguments that the public classes and functions share."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmpcorr.errors import InputError, choices

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
#: What an accumulator saves: arrays, plain data, and further such dictionaries.
State = dict[str, Any]


def as_series(samples: ArrayLike, ncolumns: int | None = None) -> Floats:
    """Return `samples` as a (time, columns) array; a 1-D array is one column."""
    try:
        if np.iscomplexobj(samples):
            raise TypeError("they are complex")
        if np.any(getattr(samples, "_mask", False)):
            raise TypeError("some are masked; fill them, or cut the series there")
        series = np.asarray(samples, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"samples must be an array of real numbers: {error}") from None
    if series.ndim < 2:
        series = series.reshape(-1, 1)
    if series.ndim > 2 or series.shape[1] == 0:
        raise InputError(f"samples must have the shape (time,) or (time, values), not {series.shape}")
    if ncolumns is not None and series.shape[1] != ncolumns:
        raise InputError(
            f"samples have {series.shape[1]} columns where {ncolumns} are expected; "
            f"the first axis is time, so one sample has the shape (1, {ncolumns})"
        )
    return series


def check_integer(name: str, value: int, least: int) -> int:
    """Return the argument `name`, which must be an integer of at least `least`."""
    if not isinstance(value, numbers.Integral) or value < least:
        raise InputError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(value)


def check_number(name: str, value: float, *, positive: bool = False) -> float:
    """Return the argument `name`, which must be a finite number, and with `positive` above 0."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value) or (positive and value <= 0):
        raise InputError(f"{name} must be a finite number{' above 0' if positive else ''}, not {value!r}")
    return float(value)


def check_choice(name: str, value: str, known: Sequence[str]) -> str:
    """Return the argument `name`, which must be one of the `known` words."""
    if value not in known:
        raise InputError(f"unknown {name} '{value}'; {choices(str(value), known)}")
    return value


def mean_of(sums: Floats, count: Ints) -> Floats:
    """Return each row of `sums` divided by its count. A row whose count is 0 must hold zeros."""
    return sums / np.maximum(count, 1)[:, None]


def all_finite(array: Floats) -> bool:
    """Return whether all numbers are finite, several times faster than numpy.isfinite.

    It may be False for finite numbers beyond 1e150.
    """
    flat = array.ravel("K")
    return math.isfinite(np.vdot(flat, flat))

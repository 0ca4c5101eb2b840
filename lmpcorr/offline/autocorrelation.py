"""The correlation functions of a table's columns, with remarks on their times and their means."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.average import Formula
from lmpcorr.core.series import ENOUGH, WINDOW, autocorrelation, msd, statistics
from lmpcorr.errors import InputError, prefixed
from lmpcorr.formats.reading.columns import select
from lmpcorr.formats.reading.table import Table, around_mean, check_finite
from lmpcorr.offline.notes import Notes
from lmpcorr.offline.tables import check_series, chosen


@dataclass(frozen=True, kw_only=True)
class Function:
    """Which function of the lag to compute."""

    #: The largest lag, in rows.
    maxtime: int
    #: The mean squared difference ⟨(A(i+t) - A(i))²⟩, in place of a product.
    difference: bool = False
    #: Whether a product is of the deviations from the means, and whether it is normalised. Only then it has a tau.
    subtract: bool = True
    normalize: bool = True
    #: Whether tau is the sum of the function's absolute value.
    absolute: bool = False

    @property
    def has_tau(self) -> bool:
        """Whether the function's sum is a correlation time."""
        return self.normalize and not self.difference

    @property
    def title(self) -> str:
        """The function's name in words."""
        if self.difference:
            return "mean squared difference"
        return "normalised " * self.normalize + ("covariance" if self.subtract else "mean product")


def correlated_columns(
    table: Table,
    function: Function,
    notes: Notes,
    *,
    start: int = 0,
    trim: bool = False,
    columns: Sequence[str] = (),
    cross: str | None = None,
) -> tuple[list[str], Floats]:
    """Return names and functions (lags, names): of each of `columns`, or with `cross`="n:m" of n with the later m.

    The rows from `start` on count. With `trim`, a long series is cut to a multiple of 256 or 16384 rows.
    """
    rows = _rows(len(table.data), start, trim, function.maxtime, notes)
    check_series(table, notes, start)
    pairs = [(i, i) for i in chosen(table, columns)] if cross is None else _pairs(table.names, cross)
    check_finite(table, sorted({i for pair in pairs for i in pair}), rows)
    table = replace(table, data=table.data[rows.start : rows.stop])
    functions = np.column_stack([_correlated(table, i, j, function, notes) for i, j in pairs])
    names = ["_".join(name.split()) for name in table.names]
    names = [f"column{name}" if name.isdigit() else name for name in names]
    return [names[i] if i == j else f"{names[i]}*{names[j]}" for i, j in pairs], functions


def _rows(total: int, start: int, trim: bool, maxtime: int, notes: Notes) -> range:
    """Return the rows that count, of the `total` that there are."""
    n = total - start
    if n < 1:
        raise InputError(f"STARTTIME {start} is beyond the data; there are {total} rows")
    if trim and (cut := n % (16384 if n > 10**6 else 256 if n > 10240 else 1)):
        n -= cut
        notes.say(f"-f cuts the last {cut} rows off, which leaves {n}")
    if maxtime >= n:
        raise InputError(f"MAXTIME {maxtime} is beyond the data; {n} rows are left, so use at most {n - 1}")
    return range(start, start + n)


def _pairs(names: Sequence[str], cross: str) -> list[tuple[int, int]]:
    """Return the pairs of columns that "n:m" selects. A name may have a colon of its own."""
    splits = [(cross[:i], cross[i + 1 :]) for i, letter in enumerate(cross) if letter == ":"]
    words = max(splits, key=lambda pair: sum(word in names for word in pair))
    early, late = (select(names, [word]) for word in words)
    return [(i, j) for i in early for j in late]


def _title(table: Table, column: int) -> str:
    return f"column {column}" if table.names[column] == str(column) else table.names[column]


def _correlated(table: Table, i: int, j: int, function: Function, notes: Notes) -> Floats:
    """Return the function of column `i` with the later column `j`, and note its tau."""
    title = _title(table, i) if i == j else f"{_title(table, i)} with {_title(table, j)}"
    column, other = np.ascontiguousarray(around_mean(table, i)), None if i == j else around_mean(table, j)
    bounds = table.periodic.get(table.names[i])
    with prefixed(title):
        if function.difference:
            values = msd(np.unwrap(column, period=bounds[1] - bounds[0]) if bounds else column, function.maxtime)
        else:
            flags = {"normalize": function.normalize, "subtract": function.subtract}
            values = autocorrelation(column, function.maxtime, other=other, **flags)
    if function.has_tau:
        notes.say(f"{title}: tau = {0.5 + (np.abs(values) if function.absolute else values)[1:].sum():.12g}")
    if np.isnan(values[0]):
        notes.warn(f"{title}: a constant cannot be normalised, so the function is nan; -u gives it as it is")
    for index in dict.fromkeys((i, j)):
        _describe(table, index, function, notes)
    return values


def _describe(table: Table, index: int, function: Function, notes: Notes) -> None:
    """Note the mean of a column with its error, and warn if the series or the function is too short."""
    name, column = _title(table, index), np.ascontiguousarray(around_mean(table, index))
    found = statistics(column)
    if bounds := table.periodic.get(table.names[index]):
        circular = Formula("true", {0: bounds}).of_blocks(column[None, :, None], np.zeros((1, len(column))))
        found = replace(found, mean=float(circular[0, 0]))
    line = f"{name}: mean = {found.mean:.12g} +- {found.error:.4g}, effective samples = {found.effective:.6g}"
    if function.has_tau:
        line += f", automatic tau = {found.tau:.6g} (window {found.window})"
    notes.say(f"{line}, of {len(column)} rows")
    if found.too_short:
        notes.warn(
            f"{name}: the series is too short, or drifts, so its error is too small; "
            f"it should span {ENOUGH} correlation times"
        )
    if function.has_tau and 2 * function.maxtime < found.window:
        notes.warn(f"{name}: MAXTIME {function.maxtime} is too short for tau; use {WINDOW} tau, about {found.window}")

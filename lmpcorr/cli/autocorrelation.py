"""lmpcorr autocorrelation: correlation functions of the columns of a file."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from lmpcorr.cli.files import FILE_HELP, Parser, Remarks, check_output, count, emit, table_text
from lmpcorr.core.arrays import Floats
from lmpcorr.core.average import Formula
from lmpcorr.core.series import ENOUGH, WINDOW, autocorrelation, msd, statistics
from lmpcorr.errors import InputError, prefixed
from lmpcorr.formats.correlation import FUNCTION_TITLE, ROW_TITLE
from lmpcorr.formats.reading.columns import select
from lmpcorr.formats.reading.labels import clocks, is_step
from lmpcorr.formats.reading.table import Table, around_mean, check_finite, skipped, spacing
from lmpcorr.offline.tables import check_series, chosen, noted_table

_FLAGS = {
    "-a": "sum the absolute value of the function for tau",
    "-e": "with -f, cut nothing off",
    "-f": "first cut the series to a multiple of 256 rows (above 10240) or 16384 (above a million)",
    "-m": "the mean squared difference, <(A(i+t) - A(i))^2>; no tau",
    "-u": "do not normalise; no tau",
    "-x": "do not subtract the means",
}
_CLASHES = {
    ("m", "x"): "-m has no means in it",
    ("m", "c"): "-m compares a column with itself",
    ("a", "m"): "-a changes tau, and -m gives none",
    ("a", "u"): "-a changes tau, and -u gives none",
}


def _parse(words: list[str]) -> Namespace:
    parser = Parser(
        "autocorrelation",
        "The autocorrelation function of each column, on standard output.\n"
        "Its integrated time tau, and the mean with its error, go to standard error.",
        "--columns Temp,Press log.lammps 100 50",
    )
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    parser.add_argument("start", metavar="STARTTIME", type=count, help="the number of rows to drop")
    parser.add_argument("maxtime", metavar="MAXTIME", type=count, help="the largest lag, in rows")
    for flag, purpose in _FLAGS.items():
        parser.add_argument(flag, action="store_true", help=purpose)
    parser.add_argument("-c", metavar="n:m", help="correlate column n with the later column m, both from 0 or by name")
    parser.add_argument("-o", metavar="FILE", help="write the function to FILE")
    options = parser.with_bounds(words)
    for (one, other), reason in _CLASHES.items():
        if getattr(options, one) and getattr(options, other):
            raise InputError(f"-{one} and -{other} cannot be combined: {reason}; drop one")
    if options.c is not None and options.columns:
        raise InputError("-c and --columns cannot be combined, as both choose columns; drop one")
    if options.c is not None and ":" not in options.c:
        raise InputError(f"-c needs two columns, as in -c 0:1, not '{options.c}'")
    return options


def _rows(options: Namespace, total: int, remarks: Remarks) -> range:
    n = total - options.start
    if n < 1:
        raise InputError(f"STARTTIME {options.start} is beyond the data; there are {total} rows")
    if options.f and not options.e and (cut := n % (16384 if n > 10**6 else 256 if n > 10240 else 1)):
        n -= cut
        remarks.say(f"-f cuts the last {cut} rows off, which leaves {n}")
    if options.maxtime >= n:
        raise InputError(f"MAXTIME {options.maxtime} is beyond the data; {n} rows are left, so use at most {n - 1}")
    return range(options.start, options.start + n)


def _describe(name: str, table: Table, index: int, maxtime: int | None, remarks: Remarks) -> None:
    """`maxtime` is None if the options ask for no tau."""
    found = statistics(column := np.ascontiguousarray(around_mean(table, index)))
    if bounds := table.periodic.get(table.names[index]):
        circular = Formula("true", {0: bounds}).of_blocks(column[None, :, None], np.zeros((1, len(column))))
        found = replace(found, mean=float(circular[0, 0]))
    line = f"{name}: mean = {found.mean:.12g} +- {found.error:.4g}, effective samples = {found.effective:.6g}"
    if maxtime is not None:
        line += f", automatic tau = {found.tau:.6g} (window {found.window})"
    remarks.say(f"{line}, of {len(column)} rows")
    if found.too_short:
        remarks.warn(
            f"{name}: the series is too short, or drifts, so its error is too small; "
            f"it should span {ENOUGH} correlation times"
        )
    if maxtime is not None and 2 * maxtime < found.window:
        remarks.warn(f"{name}: MAXTIME {maxtime} is too short for tau; use {WINDOW} tau, about {found.window}")


def _functions(options: Namespace, table: Table, remarks: Remarks) -> tuple[list[str], Floats]:
    rows = _rows(options, len(table.data), remarks)
    check_series(table, remarks, rows.start)
    if options.c is None:
        pairs = [(i, i) for i in chosen(table, options.columns)]
    else:
        # A name may have a colon of its own.
        splits = [(options.c[:i], options.c[i + 1 :]) for i, letter in enumerate(options.c) if letter == ":"]
        words = max(splits, key=lambda pair: sum(word in table.names for word in pair))
        early, late = (select(table.names, [word]) for word in words)
        pairs = [(i, j) for i in early for j in late]
    check_finite(table, sorted({i for pair in pairs for i in pair}), rows)
    table = replace(table, data=table.data[rows.start : rows.stop])
    titles = [f"column {name}" if name == str(i) else name for i, name in enumerate(table.names)]
    functions, normalised = np.empty((options.maxtime + 1, len(pairs))), not (options.u or options.m)
    for function, (i, j) in zip(functions.T, pairs, strict=True):
        title = titles[i] if i == j else f"{titles[i]} with {titles[j]}"
        column, other = np.ascontiguousarray(around_mean(table, i)), None if i == j else around_mean(table, j)
        bounds = table.periodic.get(table.names[i])
        with prefixed(title):
            if options.m:
                path = np.unwrap(column, period=bounds[1] - bounds[0]) if bounds else column
                function[:] = msd(path, options.maxtime)
            else:
                flags = {"normalize": normalised, "subtract": not options.x}
                function[:] = autocorrelation(column, options.maxtime, other=other, **flags)
        if normalised:
            remarks.say(f"{title}: tau = {0.5 + (np.abs(function) if options.a else function)[1:].sum():.12g}")
        if np.isnan(function[0]):
            remarks.warn(f"{title}: a constant cannot be normalised, so the function is nan; -u gives it as it is")
        for k in dict.fromkeys((i, j)):
            _describe(titles[k], table, k, options.maxtime if normalised else None, remarks)
    names = ["_".join(name.split()) for name in table.names]
    names = [f"column{name}" if name.isdigit() else name for name in names]
    return [names[i] if i == j else f"{names[i]}*{names[j]}" for i, j in pairs], functions


def main(words: list[str]) -> int:
    options, remarks = _parse(words), Remarks()
    check_output(options.o, options.file)
    with remarks.about(options.file), remarks.open(options.file) as content:
        table = noted_table(content, remarks, options.run, options.columns, options.periodic)
        names, functions = _functions(options, table := skipped(table, options.skip), remarks)
    what = "mean squared difference" if options.m else "mean product" if options.x else "covariance"
    header = f"{FUNCTION_TITLE}{'' if options.u or options.m else 'normalised '}{what}"
    usual, uneven = spacing(table, options.start)
    if usual and not uneven:
        clock = clocks(table.names)[0]
        header += f"{ROW_TITLE}{usual:.12g} {'steps' if is_step(table.names[clock]) else table.units[clock] or 'time'}"
    header += f"\n# lag {' '.join(names)}\n"
    emit(table_text(header, np.arange(float(len(functions))), functions), options.o)
    remarks.show()
    return 0

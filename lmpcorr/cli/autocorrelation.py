"""lmpcorr autocorrelation: correlation functions of the columns of a file."""

from argparse import Namespace

import numpy as np

from lmpcorr.cli.files import FILE_HELP, Parser, Remarks, count, emit, table_text
from lmpcorr.errors import InputError
from lmpcorr.formats.correlation import FUNCTION_TITLE, ROW_TITLE
from lmpcorr.formats.reading.labels import clocks, is_step
from lmpcorr.formats.reading.table import skipped, spacing
from lmpcorr.offline.arguments import check_output
from lmpcorr.offline.autocorrelation import Function, correlated_columns
from lmpcorr.offline.tables import noted_table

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


def main(words: list[str]) -> int:
    """Run the command with these arguments, and return its status."""
    options, remarks = _parse(words), Remarks()
    check_output(options.o, options.file)
    function = Function(
        maxtime=options.maxtime,
        difference=options.m,
        subtract=not options.x,
        normalize=not options.u,
        absolute=options.a,
    )
    trim = options.f and not options.e
    with remarks.about(options.file), remarks.open(options.file) as content:
        table = skipped(noted_table(content, remarks, options.run, options.columns, options.periodic), options.skip)
        names, functions = correlated_columns(
            table, function, remarks, start=options.start, trim=trim, columns=options.columns, cross=options.c
        )
    header = FUNCTION_TITLE + function.title
    usual, uneven = spacing(table, options.start)
    if usual and not uneven:
        clock = clocks(table.names)[0]
        header += f"{ROW_TITLE}{usual:.12g} {'steps' if is_step(table.names[clock]) else table.units[clock] or 'time'}"
    header += f"\n# lag {' '.join(names)}\n"
    emit(table_text(header, np.arange(float(len(functions))), functions), options.o)
    remarks.show()
    return 0

"""lmpcorr plot: a picture of a correlation function, a spectrum, a series or a report."""

import os
import warnings
from argparse import Namespace
from typing import Any

from lmpcorr.cli.files import FILE_HELP, Parser, Remarks, check_output, reading
from lmpcorr.core.arrays import check_number
from lmpcorr.errors import InputError
from lmpcorr.formats.reading.read import tables_of
from lmpcorr.formats.reading.table import Table, skipped
from lmpcorr.formats.report import is_report, read_report
from lmpcorr.formats.response import TITLE as RESPONSE_TITLE
from lmpcorr.offline.tables import check_series, chosen, noted_table, unit_style
from lmpcorr.plots.canvas import label, save
from lmpcorr.plots.report import report_figure
from lmpcorr.plots.response import response_figure
from lmpcorr.plots.tables import curves_of, table_figure

_SUFFIXES = (".png", ".pdf", ".svg")


def _parse(words: list[str]) -> Namespace:
    parser = Parser(
        "plot",
        "Draw a correlation function with its running integral, a spectrum,\n"
        "a series with its autocorrelation, or the report of a transport property.",
        "J0Jt.dat -o flux.pdf",
    )
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    parser.add_argument("-o", metavar="PICTURE", help="a .png, .pdf or .svg file; by default FILE.png")
    parser.add_argument("--timestep", type=float, metavar="DT", help="show steps as times")
    parser.add_argument("--units", metavar="U", help="the LAMMPS unit style, for the axes' labels")
    parser.add_argument("--title", metavar="TEXT", help="in place of the picture's own; '' for none")
    options = parser.with_bounds(words)
    if options.o is None:
        options.o = "plot.png" if options.file in ("STDIN", "-") else f"{options.file}.png"
    if not options.o.lower().endswith(_SUFFIXES):
        raise InputError(f"cannot tell the format of {options.o}; end its name with {', '.join(_SUFFIXES)}")
    if options.timestep is not None:
        check_number("--timestep", options.timestep, positive=True)
    return options


def _figure(options: Namespace, table: Table, remarks: Remarks) -> Any:
    columns, most = curves_of(table)
    columns = chosen(table, options.columns) if options.columns else columns
    if len(columns) > most:
        remarks.warn(f"drawing the first {most} of {len(columns)} columns; --columns chooses others")
    if table.kind == "series":
        check_series(table, remarks)
    title, units = os.path.basename(options.file), unit_style(table, options.units)
    return table_figure(table, title, columns[:most], options.timestep, units)


def main(words: list[str]) -> int:
    options, remarks = _parse(words), Remarks()
    with remarks.about(options.file), reading(options.file) as content:
        check_output(options.o, options.file)
        if is_report(content):
            if options.skip:
                raise InputError("a report has no rows for --skip; give that to lmpcorr transport")
            figure = report_figure(read_report(content))
        elif RESPONSE_TITLE.encode() in content.head[:64] and options.run in (None, "all"):
            blocks = [skipped(table, options.skip) for table in tables_of(content)]
            if not blocks:
                raise InputError("it has no rows yet; run for longer")
            figure = response_figure(os.path.basename(options.file), blocks)
        else:
            table = noted_table(content, remarks, options.run, options.columns, options.periodic)
            figure = _figure(options, skipped(table, options.skip), remarks)
    if options.title is not None:
        figure.suptitle(label(options.title, 68))
    # matplotlib warns of each letter that its font lacks.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        save(figure, options.o)
    remarks.say(f"wrote {options.o}")
    remarks.show()
    return 0

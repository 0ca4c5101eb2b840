"""lmpcorr plot: a picture of a correlation function, a spectrum, a series or a report."""

import os
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from lmpcorr.cli.files import FILE_HELP, Parser, Remarks, check_output, chosen, reading
from lmpcorr.core.arrays import check_number
from lmpcorr.errors import InputError
from lmpcorr.formats.reading.read import table_of, tables_of
from lmpcorr.formats.reading.table import Table, check_finite, clocks
from lmpcorr.formats.report import is_report, read_report
from lmpcorr.formats.response import TITLE as RESPONSE_TITLE
from lmpcorr.properties import property_of

_SUFFIXES = (".png", ".pdf", ".svg")
_MAX_SERIES, _MAX_CURVES = 8, 32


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
    options = parser.parse_args(words)
    if options.o is None:
        options.o = "plot.png" if options.file in ("STDIN", "-") else f"{options.file}.png"
    if not options.o.lower().endswith(_SUFFIXES):
        raise InputError(f"cannot tell the format of {options.o}; end its name with {', '.join(_SUFFIXES)}")
    if options.timestep is not None:
        check_number("--timestep", options.timestep, positive=True)
    return options


def _figure(options: Namespace, table: Table, remarks: Remarks) -> Any:
    from lmpcorr.plots import figures as pictures

    data, title = table.data, os.path.basename(options.file)
    counted = table.names[:3] == ("Index", "TimeDelta", "Ncount")
    # These columns are axes, not curves.
    axes = {"series": [], "spectrum": [0, 5]}.get(table.kind, [0, 1, 2] if counted else [0])
    columns = chosen(table, options.columns, axes)
    most = _MAX_SERIES if table.kind == "series" else _MAX_CURVES
    if len(columns) > most:
        remarks.warn(f"drawing the first {most} of {len(columns)} columns; --columns chooses others")
        columns = columns[:most]
    names = [f"column {i}" if table.names[i] == str(i) else table.names[i] for i in columns]
    if table.kind == "series":
        remarks.check_series(table)
        check_finite(table, columns, range(len(data)))
        found = clocks(table.names)
        time, clock = (data[:, found[0]], table.names[found[0]]) if found else (np.arange(1.0, len(data) + 1), "row")
        if options.timestep and (not found or "step" in clock.lower()):
            time, clock = time * options.timestep, "time"
        return pictures.series_figure(title, time, clock, data[:, columns], names)
    if table.kind == "spectrum":
        return pictures.spectrum_figure(title, data[:, 0], table.names[0][10:-1], data[:, columns], names)
    lag, unit = data[:, 0], "rows" if table.names[0] == "lag" else "time"
    if counted:
        data = data[data[:, 2] > 0]
        lag, unit = data[:, 1] * (options.timestep or 1), "time" if options.timestep else "steps"
    draw = pictures.msd_figure if table.kind == "msd" else pictures.correlation_figure
    return draw(title, lag, unit, data[:, columns], names)


def main(words: list[str]) -> int:
    options, remarks = _parse(words), Remarks()
    with remarks.about(options.file):
        with reading(options.file) as content:
            if RESPONSE_TITLE.encode() in content.head[:64] and options.run is None:
                found: Any = tables_of(content)
            else:
                found = read_report(content) if is_report(content) else table_of(content, options.run)
        check_output(options.o, options.file)
        if isinstance(found, list) or getattr(found, "kind", "") == "response":
            from lmpcorr.plots.response import response_figure

            figure = response_figure(os.path.basename(options.file), found if isinstance(found, list) else [found])
        elif isinstance(found, Table):
            figure = _figure(options, remarks.noted(found, options.run), remarks)
        else:
            from lmpcorr.plots.report import report_figure

            property = property_of(found.property)
            figure = report_figure(found, property.title, property.headline(found), property.points(found))
    from lmpcorr.plots.figures import save

    # matplotlib warns of each letter that its font lacks.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        save(figure, options.o)
    remarks.say(f"wrote {options.o}")
    remarks.show()
    return 0

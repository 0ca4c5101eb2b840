"""The picture of a file: a correlation function, a spectrum, a series, a response or a report."""

from collections.abc import Sequence
from typing import Any

from lmpcorr.errors import InputError
from lmpcorr.formats.reading.read import tables_of
from lmpcorr.formats.reading.table import skipped
from lmpcorr.formats.reading.text import Content
from lmpcorr.formats.report import is_report, read_report
from lmpcorr.formats.response import TITLE as RESPONSE_TITLE
from lmpcorr.offline.notes import Notes
from lmpcorr.offline.tables import Periodic, check_series, chosen, noted_table, unit_style
from lmpcorr.plots.report import report_figure
from lmpcorr.plots.response import response_figure
from lmpcorr.plots.tables import curves_of, table_figure


def file_figure(
    content: Content,
    title: str,
    notes: Notes,
    *,
    run: int | str | None = None,
    skip: int = 0,
    columns: Sequence[str] = (),
    periodic: Periodic = (),
    timestep: float | None = None,
    units: str | None = None,
) -> Any:
    """Return the Matplotlib figure of an open file, whose kind is told by its content. A report has its own title."""
    if is_report(content):
        if skip:
            raise InputError("a report has no rows for --skip; give that to lmpcorr transport")
        return report_figure(read_report(content))
    if RESPONSE_TITLE.encode() in content.head[:64] and run in (None, "all"):
        blocks = [skipped(table, skip) for table in tables_of(content)]
        if not blocks:
            raise InputError("it has no rows yet; run for longer")
        return response_figure(title, blocks)
    table = skipped(noted_table(content, notes, run, columns, periodic), skip)
    curves, most = curves_of(table)
    curves = chosen(table, columns) if columns else curves
    if len(curves) > most:
        notes.warn(f"drawing the first {most} of {len(curves)} columns; --columns chooses others")
    if table.kind == "series":
        check_series(table, notes)
    return table_figure(table, title, curves[:most], timestep, unit_style(table, units))

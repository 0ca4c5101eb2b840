"""The picture of a table that was read from a file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lmpcorr.core.units import Units
from lmpcorr.formats.reading.cells import number_in
from lmpcorr.formats.reading.labels import clocks, is_step
from lmpcorr.formats.reading.table import Table, around_mean, check_finite, spacing
from lmpcorr.plots.canvas import with_unit
from lmpcorr.plots.figures import Curves, correlation_figure, msd_figure, series_figure, spectrum_figure
from lmpcorr.plots.response import response_figure


def curves_of(table: Table) -> tuple[list[int], int]:
    """Return the columns that are no axis, and how many of them a picture can hold."""
    axes = {"series": clocks(table.names), "spectrum": [0, 5]}.get(table.kind, [0, 1, 2] if _has_counts(table) else [0])
    everything = [i for i in range(len(table.names)) if i not in table._text]
    return [i for i in everything if i not in axes] or everything, 8 if table.kind == "series" else 32


def _has_counts(table: Table) -> bool:
    """Return whether a table has the layout of fix ave/correlate."""
    return table.names[:3] == ("Index", "TimeDelta", "Ncount")


def table_figure(
    table: Table, title: str, columns: Sequence[int], timestep: float | None, units: Units | None, ax: Any = None
) -> Any:
    """Return the figure that fits a table's kind, for these columns. With `timestep`, steps are shown as times."""
    if table.kind == "response":
        return response_figure(title, [table], ax)
    time, data = units.time_name if units else "time units", table.data
    names = [f"column {i}" if table.names[i] == str(i) else table.names[i] for i in columns]
    # A function may have gaps, but its axis may not.
    check_finite(table, columns if table.kind == "series" else [1 if _has_counts(table) else 0], range(len(data)))
    if table.kind == "series":
        found = sorted(clocks(table.names), key=lambda i: is_step(table.names[i]))[:1]
        x, clock, unit = np.arange(1.0, len(data) + 1), "row", "rows"
        for i in found:
            x, clock, unit = data[:, i], table.names[i], "steps" if is_step(table.names[i]) else table.units[i] or time
        if timestep and unit in ("rows", "steps"):
            x, clock, unit = x * timestep, "time", time
        clock = with_unit(clock, unit) if clock.lower() == "time" and unit != "time units" else clock
        names = [
            with_unit(name, table.units[i]) if table.units[i] not in name and "," not in table.units[i] else name
            for name, i in zip(names, columns, strict=True)
        ]
        interval = None if spacing(table)[1] or len(x) < 2 else float(np.ptp(x)) / (len(x) - 1)
        values = np.column_stack([around_mean(table, i) for i in columns])
        return series_figure(Curves(title, x, unit, values, names), clock, interval, ax)
    if table.kind == "spectrum":
        return spectrum_figure(Curves(title, data[:, 0], table.units[0], data[:, columns], names), ax)
    lag, unit = data[:, 0], time
    if _has_counts(table) or table.names[0] == "lag":
        data, axis = (data[data[:, 2] > 0], 1) if _has_counts(table) else (data, 0)
        size, _, unit = (table.units[axis] or ("1 steps" if axis else "1 rows")).partition(" ")
        lag, unit = data[:, axis] * number_in(size), time if unit == "time" else unit
    if timestep and unit in ("rows", "steps", "frames"):
        lag, unit = lag * timestep, time
    area = f"{units.length_name}²" if units and table.kind == "msd" and _has_counts(table) else ""
    area = area or table.units[columns[0]] * _has_counts(table)
    draw = msd_figure if table.kind == "msd" else correlation_figure
    return draw(Curves(title, lag, unit, data[:, columns], names, area), ax)

"""Figures, drawn without pyplot and so without a screen."""

import os
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from lmpcorr.core.arrays import Floats
from lmpcorr.core.records import running_integral
from lmpcorr.core.series import autocorrelation, statistics
from lmpcorr.formats.output import replacing

#: A trace with more points is drawn as the extremes of this many stretches.
_POINTS = 2000


def panels(rows: int, columns: int, title: str, height: float = 3.4) -> tuple[Figure, Any]:
    figure = Figure(figsize=(5.2 * columns if columns > 1 else 7.5, height * rows + 0.4), layout="constrained")
    figure.suptitle(_plain(title))
    axes = figure.subplots(rows, columns, squeeze=False)
    for panel in axes.flat:
        panel.grid(alpha=0.25)
    return figure, axes


def _plain(text: str) -> str:
    """Text that matplotlib does not take for a formula."""
    return text.replace("$", r"\$")


def _curves(panel: Any, x: Floats, values: Floats, names: Sequence[str], xlabel: str, ylabel: str) -> None:
    lines = panel.plot(x, values, linewidth=1.2)
    panel.set(xlabel=_plain(xlabel), ylabel=ylabel)
    panel.legend(lines, list(map(_plain, names)), fontsize="small", ncols=1 + len(names) // 7)


def correlation_figure(title: str, lag: Floats, unit: str, values: Floats, names: Sequence[str]) -> Figure:
    figure, ((left, right),) = panels(1, 2, title)
    _curves(left, lag, values, names, f"lag ({unit})", "correlation")
    _curves(right, lag, running_integral(lag, values), names, f"lag ({unit})", f"running integral (× {unit})")
    for panel in (left, right):
        panel.axhline(0, color="gray", linewidth=0.6)
        if len(lag) > 2 and lag[-1] - lag[-2] > 1.5 * (lag[1] - lag[0]) > 0:
            panel.set_xscale("symlog", linthresh=lag[1], linscale=0.3)
            panel.set_xlim(left=0)
    return figure


def msd_figure(title: str, lag: Floats, unit: str, values: Floats, names: Sequence[str]) -> Figure:
    figure, ((left, right),) = panels(1, 2, title)
    later = lag > 0
    _curves(left, lag[later], values[later], names, f"lag ({unit})", "mean squared displacement")
    _curves(right, lag[later], values[later] / lag[later, None], names, f"lag ({unit})", "MSD ÷ lag")
    if (values[later] > 0).any():
        left.set(xscale="log", yscale="log")
        right.set(xscale="log")
    return figure


def spectrum_figure(title: str, frequency: Floats, unit: str, values: Floats, names: Sequence[str]) -> Figure:
    figure, ((panel,),) = panels(1, 1, title)
    per = "1/THz" if unit == "THz" else "τ"
    _curves(panel, frequency, values, names, f"frequency ({unit.replace('tau', 'τ')})", f"density of states ({per})")
    # Leave out the empty range up to the Nyquist frequency.
    used = np.flatnonzero(np.abs(values).max(axis=1) > 0.003 * np.abs(values).max())
    if len(used) and used[-1]:
        panel.set_xlim(0, min(1.25 * frequency[used[-1]], frequency[-1]))
    return figure


def series_figure(title: str, time: Floats, clock: str, values: Floats, names: Sequence[str]) -> Figure:
    figure, axes = panels(len(names), 2, title, 3.4 if len(names) == 1 else 2.2)
    for (left, right), column, name in zip(axes, values.T, names, strict=True):
        starts = np.arange(0, len(column), max(1, len(column) // _POINTS))
        extremes = np.column_stack([np.minimum.reduceat(column, starts), np.maximum.reduceat(column, starts)])
        left.plot(time[starts].repeat(2), extremes.ravel(), linewidth=0.6)
        left.set(xlabel=_plain(clock), ylabel=_plain(name))
        found = statistics(column)
        right.plot(autocorrelation(column, min(len(column) // 2, max(20, 2 * found.window))), linewidth=1.2)
        right.axhline(0, color="gray", linewidth=0.6)
        right.set(xlabel="lag (rows)", ylabel="autocorrelation")
        note = (
            "constant" if np.isnan(found.tau) else f"τ = {found.tau:.3g} rows" + found.too_short * " (series too short)"
        )
        right.text(0.97, 0.93, note, transform=right.transAxes, ha="right", va="top")
    return figure


def save(figure: Figure, path: str) -> None:
    with replacing(path) as file, matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file, format=os.path.splitext(path)[1][1:].lower(), dpi=110)

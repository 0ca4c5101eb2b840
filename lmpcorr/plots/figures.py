"""The pictures of functions and of series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.records import running_integral
from lmpcorr.core.series import autocorrelation, statistics
from lmpcorr.plots.canvas import label, panels, with_unit

#: A trace with more points is drawn as the extremes of this many stretches.
_POINTS = 2000


@dataclass(frozen=True)
class Curves:
    """Named functions of one variable x, with what their picture needs."""

    title: str
    x: Floats
    #: The unit of x.
    unit: str
    #: A column for each of `names`, of the shape (points, curves).
    values: Floats
    names: Sequence[str]
    value_unit: str = ""


def _family(name: str) -> str | None:
    """Return a key that like components share: three elements of a vector, or a name but for its axes.

    A cross-correlation has None.
    """
    early, _, late = name.partition("*")
    if late not in ("", early):
        return None
    if match := re.fullmatch(r"(.*)\[(\d{1,9})\]", early):
        return f"{match[1]} {(int(match[2]) - 1) // 3}"
    match = re.fullmatch(r"(.*?)([xyz]{1,2})", early, re.I)
    return match and f"{match[1]} {len(match[2])} {len(set(match[2]))}"


def _draw(panel: Any, curves: Curves, values: Floats, means: bool = False) -> None:
    """Draw `values` against the curves' x. With `means`, add the mean of each family of like components."""
    families = [_family(name) if means and "total" not in curves.names else None for name in curves.names]
    like = [[i for i, other in enumerate(families) if other == each] for each in dict.fromkeys(families) if each]
    like = [members for members in like if len(members) > 1]
    for i, name in enumerate(curves.names):
        color = "black" if name == "total" else f"C{i - (curves.names[0] == 'total')}"
        faint = any(i in members for members in like)
        # A label that begins with an underscore would be left out.
        text = label(name, 28).replace("_", "\u200a_", name.startswith("_"))
        panel.plot(
            curves.x, values[:, i], linewidth=0.8 if faint else 1.3, alpha=0.7 if faint else 1, label=text, color=color
        )
    for members, style in zip(like, ["-", "--", ":", "-."] * len(like), strict=False):
        text = "mean of " + ", ".join(curves.names[i].partition("*")[0] for i in members)
        panel.plot(curves.x, values[:, members].mean(axis=1), "k", linestyle=style, label=label(text, 28))


def correlation_figure(curves: Curves, ax: Any = None, name: str = "correlation") -> Any:
    """Return a figure of correlation functions, and of their running integrals beside them."""
    lag, unit = curves.x, curves.value_unit
    integral = unit[:-1] if unit.endswith(f"/{curves.unit}²") else f"{unit} × {curves.unit}".strip()
    with panels(1, 2, curves.title, ax) as (figure, ((left, right),)):
        _draw(left, curves, curves.values, True)
        _draw(right, curves, running_integral(lag, curves.values), True)
        left.set_ylabel(with_unit(name, unit))
        right.set_ylabel(with_unit("running integral", integral))
        for panel in (left, right):
            panel.set_xlabel(with_unit("lag", curves.unit))
            panel.axhline(0, color="gray", linewidth=0.6)
            if len(lag) > 2 and lag[-1] - lag[-2] > 1.5 * (lag[1] - lag[0]) > 0:
                panel.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(lag[1] - lag[0])))
                panel.set_xlim(left=0)
    return figure


def msd_figure(curves: Curves, ax: Any = None) -> Any:
    """Return a figure of mean squared displacements on logarithmic axes, and of MSD ÷ lag beside them."""
    later, unit = curves.x > 0, curves.value_unit
    curves = Curves(curves.title, curves.x[later], curves.unit, curves.values[later], curves.names)
    with panels(1, 2, curves.title, ax) as (figure, ((left, right),)):
        _draw(left, curves, curves.values)
        _draw(right, curves, curves.values / curves.x[:, None])
        left.set(xlabel=with_unit("lag", curves.unit), ylabel=with_unit("mean squared displacement", unit))
        right.set(xlabel=left.get_xlabel(), ylabel=with_unit("MSD ÷ lag", unit and f"{unit}/{curves.unit}"))
        if (curves.values > 0).any():
            left.set(xscale="log", yscale="log")
            right.set(xscale="log")
    return figure


def spectrum_figure(curves: Curves, ax: Any = None) -> Any:
    """Return a figure of densities of states."""
    with panels(1, 1, curves.title, ax) as (figure, ((panel,),)):
        _draw(panel, curves, curves.values)
        per = "1/THz" if curves.unit == "THz" else "τ"
        panel.set(xlabel=with_unit("frequency", curves.unit), ylabel=with_unit("density of states", per))
        # Leave out the empty range up to the Nyquist frequency.
        used = np.flatnonzero(np.abs(curves.values).max(axis=1) > 0.003 * np.abs(curves.values).max())
        if len(used) and used[-1]:
            panel.set_xlim(0, min(1.25 * curves.x[used[-1]], curves.x[-1]))
    return figure


def series_figure(curves: Curves, clock: str, interval: float | None, ax: Any = None) -> Any:
    """Return a figure with each series and its autocorrelation. `interval` is the rows' spacing, if it is even."""
    step, unit = (interval, curves.unit) if interval else (1.0, "rows")
    with panels(len(curves.names), 2, curves.title, ax, 3.4 if len(curves.names) == 1 else 2.2) as (figure, axes):
        for (left, right), column, name in zip(axes, curves.values.T, curves.names, strict=True):
            starts = np.arange(0, len(column), max(1, len(column) // _POINTS))
            extremes = np.column_stack([np.minimum.reduceat(column, starts), np.maximum.reduceat(column, starts)])
            shared = ax is not None and len(curves.names) > 1
            (ax or left).plot(
                curves.x[starts].repeat(2), extremes.ravel(), linewidth=0.6, label=label(name) if shared else None
            )
            left.set(xlabel=label(clock), ylabel="" if shared else label(name, 22))
            found = statistics(column)
            function = autocorrelation(column, min(len(column) // 2, max(20, 2 * found.window)))
            right.plot(np.arange(len(function)) * step, function, linewidth=1.2)
            right.axhline(0, color="gray", linewidth=0.6)
            right.set(xlabel=label(with_unit("lag", unit)), ylabel="autocorrelation", xlim=(0, None))
            note = f"correlation time {found.tau * step:.3g} {unit}" + found.too_short * " (series too short)"
            note = "constant" if np.isnan(found.tau) else label(note, 60)
            right.text(0.97, 0.93, note, transform=right.transAxes, ha="right", va="top")
    return figure

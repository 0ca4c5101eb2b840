"""The picture of a report on a transport property."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lmpcorr.core.estimation.estimate import MsdCurves, Quantity, Report, SpectrumCurves, TraceCurves
from lmpcorr.errors import InputError
from lmpcorr.plots.figures import panels


def report_figure(report: Report, name: str, title: str, points: Mapping[str, Quantity]) -> Figure:
    if not report.model:
        raise InputError("this report has no estimate yet; run for longer")
    try:
        figure, (axes,) = panels(1, 2 if isinstance(report.curves, MsdCurves | SpectrumCurves) else 1, title)
        label = f"{name} ({report.unit})".removesuffix(" ()")
        if isinstance(report.curves, MsdCurves):
            _diffusion(axes[0], axes[1], report, report.curves, label)
        elif isinstance(report.curves, SpectrumCurves):
            _green_kubo(axes[0], axes[1], report, report.curves, label)
        elif isinstance(report.curves, TraceCurves):
            axes[0].plot(report.curves.time, report.curves.running_mean, label="mean so far")
            axes[0].set(xlabel=f"time ({report.time_unit})", ylabel=label, xlim=(0, None))
            _band(axes[0], report)
        else:
            values, errors = np.array([[each.value, 1.96 * each.error] for each in points.values()]).T
            names = [text.replace("$", r"\$") for text in points]
            axes[0].errorbar(values, names, xerr=errors, fmt="o", capsize=3, label="with 95% intervals")
            axes[0].set(xlabel=f"diffusivity ({report.unit})", ylim=(len(points) - 0.5, -0.5))
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        raise InputError("entries of this report are missing or damaged; copy it again") from None
    for panel in axes:
        panel.legend(fontsize="small")
    return figure


def _band(panel: Any, report: Report) -> None:
    value, half = report.value, 1.96 * report.error
    panel.axhline(value, color="C1", label="estimate")
    panel.axhspan(value - half, value + half, color="C1", alpha=0.2, linewidth=0, label="95% interval")


def _green_kubo(left: Any, right: Any, report: Report, curves: SpectrumCurves, label: str) -> None:
    time = report.time_unit or "time"
    left.plot(curves.lag, curves.running_integral, label="running integral")
    _band(left, report)
    left.set(xlabel=f"lag ({time})", ylabel=label, xlim=(0, curves.lag[-1]))
    right.plot(curves.frequency, curves.spectrum, ".", markersize=3, label="spectrum")
    right.plot(curves.fit_frequency, curves.fit, color="C1", label=f"fit: {report.model}")
    _band(right, report)
    right.set(xlabel=f"frequency (1/{time})", ylabel=label, xscale="log", ylim=(0, 2.2 * max(curves.fit)))


def _diffusion(left: Any, right: Any, report: Report, curves: MsdCurves, label: str) -> None:
    window = report.window or []
    lag, msd, blocks = (np.array(getattr(curves, name), float)[..., 1:] for name in ("lag", "msd", "blocks"))
    left.plot(lag, blocks.T, color="gray", linewidth=0.4)[0].set_label("blocks of time")
    left.plot(lag, msd, label="all origins")
    left.plot(window, curves.fit, color="C1", linewidth=2.5, label="fit")
    left.set(xscale="log", yscale="log", ylabel="mean squared displacement")
    right.plot(lag, np.gradient(blocks, lag, axis=1).T * curves.to_value, color="gray", linewidth=0.4)
    right.plot(lag, np.gradient(msd, lag) * curves.to_value, label="from the local slope")
    _band(right, report)
    right.axvspan(*window, color="C2", alpha=0.15, linewidth=0, label="window")
    right.set(xscale="log", ylabel=label)
    for panel in (left, right):
        panel.set_xlabel(f"lag ({report.time_unit})")

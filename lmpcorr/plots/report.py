"""The picture of a report on a transport property."""

import re
from typing import Any

import numpy as np

from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import (
    DipoleMean,
    DrivenResponse,
    MsdFit,
    SpectrumCurves,
    SpectrumFit,
    TraceCurves,
)
from lmpcorr.core.units import UNITS
from lmpcorr.errors import InputError
from lmpcorr.plots.canvas import label, panels, with_unit
from lmpcorr.properties import property_of
from lmpcorr.properties.wording import by_field, diffusivities, headline


def report_figure(report: Report, ax: Any = None) -> Any:
    """Return a figure of a report's estimate with its 95% interval, and of the curves that it comes from."""
    if not report.model:
        raise InputError("this report has no estimate yet; run for longer")
    subject = property_of(report.property).title
    spectrum, slope, dipole = report.section(SpectrumFit), report.section(MsdFit), report.section(DipoleMean)
    curves, driven = spectrum.curves if spectrum else None, report.section(DrivenResponse)
    try:
        name, title = with_unit(subject, report.unit), headline(subject, report)
        title = title.replace("^2", "²").replace("uPa", "µPa")
        title = re.sub(r"\)e(-?\d+)", r") × 10\\S\1\\N", title)
        with panels(1, 2 if curves or slope or driven else 1, title, ax) as (figure, (axes,)):
            if slope:
                _diffusion(axes[0], axes[1], report, slope, name)
            elif curves:
                _green_kubo(axes[0], axes[1], report, curves, name)
            elif driven:
                _against_field(axes[0], report, driven, name)
                _running_mean(axes[1], report, driven.curves, name)
            elif dipole:
                _running_mean(axes[0], report, dipole.curves, name)
            else:
                points = diffusivities(report)
                values, errors = np.array([[each.value, 1.96 * each.error] for each in points.values()]).T
                names = [label(text, 50) for text in points]
                axes[0].errorbar(values, names, xerr=errors, fmt="o", capsize=3, label="with 95% intervals")
                axes[0].set(xlabel=with_unit("diffusivity", report.unit), ylim=(len(points) - 0.5, -0.5))
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, ArithmeticError):
        raise InputError("entries of this report are missing or damaged; copy it again") from None
    return figure


def _band(panel: Any, report: Report) -> None:
    """Draw the estimate and its 95% interval across a panel."""
    value, half = report.value, 1.96 * report.error
    panel.axhline(value, color="C1", label="estimate")
    panel.axhspan(value - half, value + half, color="C1", alpha=0.2, linewidth=0, label="95% interval")


def _running_mean(panel: Any, report: Report, curves: TraceCurves, name: str) -> None:
    """Draw the mean so far against the time, with the estimate's band."""
    panel.plot(curves.time, curves.running_mean, label="mean so far")
    panel.set(xlabel=with_unit("time", report.time_unit), ylabel=name, xlim=(0, None))
    _band(panel, report)


def _against_field(panel: Any, report: Report, response: DrivenResponse, name: str) -> None:
    """Draw the response of the stages against their field, and the fit down to zero field."""
    means = by_field(response)
    fields = np.linspace(0, 1.1 * max(means))
    panel.plot(*np.transpose([[each.field, each.value] for each in response.drive]), ".", color="0.7", label="stages")
    values, errors = np.transpose([[each.value, 1.96 * each.error] for each in means.values()])
    panel.errorbar(list(means), values, errors, fmt="o", capsize=3, label="their mean at each field")
    panel.plot(fields, report.value + response.curves.slope * fields**2, "k--", linewidth=1, label="fit")
    unit = "" if report.units == "lj" else "in the run's units"
    panel.set(xlabel=with_unit("field", unit), ylabel=name, xlim=(0, fields[-1]))
    _band(panel, report)


def _green_kubo(left: Any, right: Any, report: Report, curves: SpectrumCurves, name: str) -> None:
    """Draw the running integral on the left, and the spectrum with its fit on the right."""
    time = report.time_unit or "time"
    left.plot(curves.lag, curves.running_integral, label="running integral")
    _band(left, report)
    left.set(xlabel=f"lag ({time})", ylabel=name, xlim=(0, curves.lag[-1]))
    right.plot(curves.frequency, curves.spectrum, ".", markersize=3, label="spectrum")
    right.plot(curves.fit_frequency, curves.fit, color="C1", label=f"fit: {report.model}")
    _band(right, report)
    right.set(xlabel=f"frequency (1/{time})", ylabel=name, xscale="log", ylim=(0, 2.2 * max(curves.fit)))


def _diffusion(left: Any, right: Any, report: Report, fit: MsdFit, name: str) -> None:
    """Draw the MSD with its fit on the left, and the value from its local slope on the right."""
    window, curves = fit.window, fit.curves
    lag, msd, blocks = (np.array(getattr(curves, name), float)[..., 1:] for name in ("lag", "msd", "blocks"))
    left.plot(lag, blocks.T, color="gray", linewidth=0.4)[0].set_label("blocks of time")
    left.plot(lag, msd, label="all origins")
    left.plot(window, curves.fit, color="C1", linewidth=2.5, label="fit")
    left.set(
        xscale="log", yscale="log", ylabel=f"mean squared displacement ({UNITS[report.units or 'lj'].length_name}²)"
    )
    right.plot(lag, np.gradient(blocks, lag, axis=1).T * curves.to_value, color="gray", linewidth=0.4)
    right.plot(lag, np.gradient(msd, lag) * curves.to_value, label="from the local slope")
    _band(right, report)
    right.axvspan(*window, color="C2", alpha=0.15, linewidth=0, label="window")
    right.set(xscale="log", ylabel=name)
    for panel in (left, right):
        panel.set_xlabel(f"lag ({report.time_unit})")

"""The picture behind each result's `plot`."""

from typing import Any

import numpy as np

from lmpcorr.core.correlation.vibrations import Spectrum, VelocityCorrelation
from lmpcorr.core.estimation.estimate import Estimate
from lmpcorr.core.records import Correlation, Displacement, Values
from lmpcorr.core.units import UNITS
from lmpcorr.formats.reading.table import Table
from lmpcorr.plots.canvas import label, panels
from lmpcorr.plots.figures import Curves, correlation_figure, msd_figure, spectrum_figure
from lmpcorr.plots.report import report_figure
from lmpcorr.plots.tables import curves_of, table_figure


def _function_figure(result: Correlation, ax: Any) -> Any:
    """Return a figure of the first 32 functions of a result, at the lags that were reached."""
    reached, units = result.count > 0, UNITS.get(result.units or "")
    time, length = (units.time_name, units.length_name) if units else ("time units", "")
    lag, unit = (result.lag.astype(float), "steps") if result.timestep is None else (result.lag_time, time)
    known = {Displacement: f"{length}²", VelocityCorrelation: f"{length}²/{time}²"}.get(type(result), "")
    values, names = result.values[reached, :32], result.labels[:32]
    curves = Curves(result._caption(), lag[reached], unit, values, names, known if units else "")
    return msd_figure(curves, ax) if isinstance(result, Displacement) else correlation_figure(curves, ax, result._title)


def figure_of(result: Table | Correlation | Spectrum | Estimate | Values, ax: Any) -> Any:
    """Return the figure that fits a result. With `ax`, its first panel is drawn there."""
    if isinstance(result, Table):
        columns, most = curves_of(result)
        return table_figure(result, "", columns[:most], None, UNITS.get((result._echoed or {}).get("units", "")), ax)
    if isinstance(result, Correlation):
        return _function_figure(result, ax)
    if isinstance(result, Estimate):
        return report_figure(result.typed_report, ax)
    if isinstance(result, Spectrum):
        unit, values = "1/τ" if result.wavenumber is None else "THz", np.column_stack([result.total, result.components])
        return spectrum_figure(Curves("", result.frequency, unit, values, ("total", *"xyz")), ax)
    with panels(1, 1, result._caption(), ax) as (figure, ((panel,),)):
        panel.barh(range(len(result.labels)), result.values, tick_label=list(map(label, result.labels)))
        panel.set(xlabel="value", ylim=(len(result.labels) - 0.5, -0.5))
    return figure

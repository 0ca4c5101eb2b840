"""The record of a transport coefficient, as the fixes and the Python functions give it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.estimation.checks import Check
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.quoting import quoted
from lmpcorr.core.records import Record


def _quantities_in(name: str, entry: Any) -> list[tuple[str, State]]:
    """Return all objects with just a value and an error in an entry of a report, each with its path."""
    if isinstance(entry, dict) and entry.keys() == {"value", "error"}:
        return [(name, entry)]
    parts = entry.items() if isinstance(entry, dict) else enumerate(entry) if isinstance(entry, list) else ()
    return [row for key, part in parts for row in _quantities_in(f"{name}[{key}]", part)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate(Record):
    """A transport coefficient, or the integral of a correlation function."""

    value: float
    #: One standard error.
    error: float
    unit: str
    #: In the time unit of the run or of the samples.
    correlation_time: float
    #: Whether all checks have passed.
    converged: bool
    #: In the units of the run; nan for a bare integral.
    temperature: float
    volume: float
    #: All that the JSON report has.
    report: State = field(repr=False)

    @classmethod
    def of(cls, report: Report, step: int) -> "Estimate":
        """Return the estimate of a report, as the output of this step."""
        names = ("value", "error", "unit", "correlation_time", "converged", "temperature", "volume")
        estimate = cls(step=step, report=report.as_dict(), **{name: getattr(report, name) for name in names})
        vars(estimate)["typed_report"] = report
        return estimate

    @cached_property
    def typed_report(self) -> Report:
        """The `report`, as the record that the package works with."""
        return Report.of_dict(self.report)

    @property
    def checks(self) -> tuple[Check, ...]:
        """All checks, whether they have passed or not."""
        return self.typed_report.checks

    @property
    def array(self) -> Floats:
        return np.array([self.value, self.error, self.correlation_time, self.converged, self.temperature, self.volume])

    def _columns(self) -> list[tuple[str, Any]]:
        """Return a row for each estimate of the report."""
        own = {each["name"]: each.get("diffusion") for each in self.report.get("species", ())}
        rows = [(self.report["property"], {"value": self.value, "error": self.error})]
        rows += _quantities_in("axes", self.report.get("axes")) + _quantities_in("diffusion", own)
        for name, entry in self.report.items():
            rows += _quantities_in(name, entry) if name not in ("axes", "species", "curves", "tensor") else []
        return [
            ("quantity", [name for name, _ in rows]),
            *((part, [each[part] for _, each in rows]) for part in ("value", "error")),
        ]

    def _caption(self) -> str:
        verdict = "converged" if self.converged else f"not converged: {'; '.join(self.report['advice'])}"
        return f"{self.report['property']} = {quoted(self.value, self.error, self.unit)}, {verdict}"

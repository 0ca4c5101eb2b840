"""An estimate with its error, and the checks behind it."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.estimation.checks import Check
from lmpcorr.core.quoting import quoted
from lmpcorr.core.records import Record


@dataclass(frozen=True)
class SpectrumCurves:
    lag: list[float]
    running_integral: list[float]
    frequency: list[float]
    spectrum: list[float]
    fit_frequency: list[float]
    fit: list[float]


@dataclass(frozen=True)
class MsdCurves:
    lag: list[float]
    msd: list[float]
    blocks: list[list[float]]
    fit: list[float]
    to_value: float


@dataclass(frozen=True)
class TraceCurves:
    time: list[float]
    running_mean: list[float]


@dataclass(frozen=True)
class Quantity:
    value: float
    error: float


@dataclass(frozen=True)
class Species:
    """A kind of molecule, with the mass and the charge of one, in the run's units."""

    name: str
    count: int
    mass: float
    charge: float
    diffusion: Quantity | None = None


def _revived(entry: Any) -> Any:
    """Quantities, alone or in lists."""
    if isinstance(entry, dict) and entry.keys() == {"value", "error"}:
        return Quantity(*np.array([entry["value"], entry["error"]], float).tolist())
    return list(map(_revived, entry)) if isinstance(entry, list) else entry


@dataclass(frozen=True)
class FiniteSize:
    explanation: str
    correction: float | None = None
    error: float | None = None
    viscosity_converged: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Report:
    """The entries of docs/transport.md. What could not be estimated is nan, and what does not apply is None."""

    value: float = math.nan
    error: float = math.nan
    unit: str = ""
    correlation_time: float = math.nan
    temperature: float = math.nan
    volume: float = math.nan
    units: str | None = None
    time_unit: str = ""
    dimension: int | None = None
    spacing: float | None = None
    replicas: int = 1
    checks: tuple[Check, ...] = ()
    samples: int = 0
    model: str | None = None
    cutoff_frequency: float | None = None
    window: list[float] | None = None
    exponent: float | None = None
    curves: SpectrumCurves | MsdCurves | TraceCurves | None = None
    finite_size: FiniteSize | None = None
    note: str | None = None
    #: What the formula assumes, and the file does not let a check see.
    unchecked: list[str] | None = None
    axes: dict[str, Quantity] | None = None
    species: list[Species] | None = None
    flux: str | None = None
    #: How many times as long the run has to be for a verdict, if its length is all that it lacks.
    lengthen: float | None = None
    until: float | None = None
    steps_needed: float | None = None
    fix: str | None = None
    step: int | None = None
    #: A property's further entries: quantities, alone or in lists.
    more: dict[str, Any] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def advice(self) -> list[str]:
        return list(dict.fromkeys(check.advice for check in self.checks if not check.passed))

    def with_checks(self, checks: Sequence[Check]) -> "Report":
        """Return it with further checks, which a longer run would not mend.

        They come first, unless it has failed others: in a run that is too short, they mean less.
        """
        ordered = (*checks, *self.checks) if self.converged else (*self.checks, *checks)
        return replace(self, checks=ordered, lengthen=self.lengthen if all(each.passed for each in checks) else None)

    # Last, as it hides the decorator.
    property: str = "integral"

    def as_dict(self) -> State:
        entries = {name: value for name, value in asdict(self).items() if value is not None}
        for each in entries.get("species", ()):
            if each["diffusion"] is None:
                del each["diffusion"]
        entries |= entries.pop("more")
        head = {"property": "", "value": 0, "error": 0, "unit": "", "correlation_time": 0, "converged": self.converged}
        return head | {"advice": self.advice} | entries | {"checks": list(entries["checks"])}

    @classmethod
    def of_dict(cls, entries: State) -> "Report":
        known: State = {name: entries[name] for name in vars(cls()) if entries.get(name) is not None}
        if "until" in known:
            known.setdefault("steps_needed", math.nan)
        known["checks"] = tuple(Check(**check) for check in entries["checks"])
        if curves := entries.get("curves"):
            known["curves"] = (MsdCurves if "msd" in curves else TraceCurves if "time" in curves else SpectrumCurves)(
                **curves
            )
        if term := entries.get("finite_size"):
            known["finite_size"] = FiniteSize(**term)
        if axes := entries.get("axes"):
            known["axes"] = {axis: _revived(each) for axis, each in axes.items()}
        if species := entries.get("species"):
            known["species"] = [Species(**{name: _revived(each[name]) for name in each}) for each in species]
        others = entries.keys() - vars(cls()).keys() - {"format", "version", "converged", "advice"}
        known["more"] = {name: _revived(entries[name]) for name in entries if name in others}
        return cls(**known)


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
        names = ("value", "error", "unit", "correlation_time", "converged", "temperature", "volume")
        return cls(step=step, report=report.as_dict(), **{name: getattr(report, name) for name in names})

    @property
    def checks(self) -> tuple[Check, ...]:
        return tuple(Check(**check) for check in self.report["checks"])

    @property
    def array(self) -> Floats:
        return np.array([self.value, self.error, self.correlation_time, self.converged, self.temperature, self.volume])

    def _columns(self) -> list[tuple[str, Any]]:
        """A row for each estimate of the report."""

        def found(name: str, entry: Any) -> list[tuple[str, Quantity]]:
            if isinstance(entry, Quantity):
                return [(name, entry)]
            parts = entry.items() if isinstance(entry, dict) else enumerate(entry) if isinstance(entry, list) else ()
            return [row for key, part in parts for row in found(f"{name}[{key}]", part)]

        report = Report.of_dict(self.report)
        own = {each.name: each.diffusion for each in report.species or ()}
        entries = {report.property: Quantity(self.value, self.error), "axes": report.axes, "diffusion of": own}
        rows = [row for name, entry in (entries | report.more).items() for row in found(name, entry)]
        return [
            ("quantity", [name.replace(" of[", "[") for name, _ in rows]),
            *((part, [getattr(each, part) for _, each in rows]) for part in ("value", "error")),
        ]

    def _caption(self) -> str:
        verdict = "converged" if self.converged else f"not converged: {'; '.join(self.report['advice'])}"
        return f"{self.report['property']} = {quoted(self.value, self.error, self.unit)}, {verdict}"

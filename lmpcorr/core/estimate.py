"""An estimate with its error, and the checks behind it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.records import Record


@dataclass(frozen=True)
class Check:
    """A measured number beside its threshold. `advice` says what to do, and is empty if it has passed."""

    name: str
    value: float
    relation: str
    threshold: float
    passed: bool
    advice: str

    def __str__(self) -> str:
        verdict = "passed" if self.passed else f"FAILED: {self.advice}"
        return f"{self.name}: {self.value:.4g} (must be {self.relation} {self.threshold:.4g}) {verdict}"


def at_least(name: str, value: float, threshold: float, advice: str) -> State:
    passed = bool(value >= threshold)
    return vars(Check(name, float(value), ">=", float(threshold), passed, "" if passed else advice))


def at_most(name: str, value: float, threshold: float, advice: str) -> State:
    passed = bool(value <= threshold)
    return vars(Check(name, float(value), "<=", float(threshold), passed, "" if passed else advice))


def longer(factor: float) -> str:
    return f"run about {float(f'{max(factor, 1.5):.2g}'):g} times as long"


def too_few(samples: int) -> str:
    more = f"{longer(1000 / samples)} at the least" if samples >= 10 else "run longer, for thousands of them"
    return f"too few samples; {more}"


def findings(
    checks: Sequence[State], value: float = math.nan, error: float = math.nan, time: float = math.nan, **more: object
) -> State:
    """The core of a report, as plain data. What could not be estimated is nan."""
    return {"value": float(value), "error": float(error), "correlation_time": float(time), "checks": [*checks], **more}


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
    def of(cls, report: State, step: int) -> "Estimate":
        names = ("value", "error", "unit", "correlation_time", "converged", "temperature", "volume")
        return cls(step=step, report=report, **{name: report[name] for name in names})

    @property
    def checks(self) -> tuple[Check, ...]:
        return tuple(Check(**check) for check in self.report["checks"])

    @property
    def array(self) -> Floats:
        return np.array([self.value, self.error, self.correlation_time, self.converged, self.temperature, self.volume])


def concluded(found: State, **head: object) -> State:
    """The report: `head`, then the findings with their verdict."""
    failed = [check["advice"] for check in found["checks"] if not check["passed"]]
    start = {"property": "integral", "value": 0, "error": 0, "unit": "", "correlation_time": 0, "converged": not failed}
    return start | {"temperature": math.nan, "volume": math.nan, **head, "advice": [*dict.fromkeys(failed)]} | found

"""The checks behind a verdict."""

from dataclasses import dataclass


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


def at_least(name: str, value: float, threshold: float, advice: str) -> Check:
    """Return the check that value ≥ threshold, which nan fails."""
    passed = bool(value >= threshold)
    return Check(name, float(value), ">=", float(threshold), passed, "" if passed else advice)


def at_most(name: str, value: float, threshold: float, advice: str) -> Check:
    """Return the check that value ≤ threshold, which nan fails."""
    passed = bool(value <= threshold)
    return Check(name, float(value), "<=", float(threshold), passed, "" if passed else advice)


def longer(factor: float) -> str:
    """Return the advice to run `factor` times as long, and 1.5 times at the least."""
    return f"run about {float(f'{max(factor, 1.5):.2g}'):g} times as long"


def too_few(samples: int) -> str:
    """Return the advice for a series that has only so many samples."""
    more = f"{longer(1000 / samples)} at the least" if samples >= 10 else "run longer, for thousands of them"
    return f"too few samples; {more}"

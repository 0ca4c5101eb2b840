"""What the accumulators return."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.showing import Shown
from lmpcorr.errors import RunError

DIRECTIONS = ("xx", "yy", "zz", "total")


def with_total(parts: Floats) -> Floats:
    """Return the three directions along the last axis, and then their sum."""
    return np.concatenate([parts, parts.sum(axis=-1, keepdims=True)], axis=-1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Record(Shown):
    """A frozen result. Its arrays are read-only."""

    #: The timestep of a fix's output; outside LAMMPS, the number of samples.
    step: int
    #: Wall time that the fix has spent on analysis and output so far, on the slowest rank.
    seconds: float = 0.0

    def __post_init__(self) -> None:
        for item in fields(self):
            if isinstance(value := getattr(self, item.name), np.ndarray):
                value.flags.writeable = False

    def fields(self) -> dict[str, Any]:
        """Return the arguments that would make it again."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def array(self) -> Floats:
        """What LAMMPS sees as f_ID."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, kw_only=True)
class Values(Record):
    """A number for each label."""

    values: Floats
    labels: tuple[str, ...]

    @property
    def array(self) -> Floats:
        return self.values.reshape(()) if len(self.values) == 1 else self.values

    def _columns(self) -> list[tuple[str, Any]]:
        return [("label", self.labels), ("value", self.values)]

    def _caption(self) -> str:
        return f"values on step {self.step}"


def running_integral(time: Floats, values: Floats) -> Floats:
    """Return the trapezoid integral of each column of `values`, from the first time up to each one."""
    integral = np.zeros_like(values)
    np.cumsum(np.diff(time)[:, None] * (values[1:] + values[:-1]) / 2, axis=0, out=integral[1:])
    return integral


@dataclass(frozen=True, eq=False, kw_only=True)
class Correlation(Record):
    """Functions of the lag: a row for each lag, and a column of `values` for each label."""

    #: TimeDelta, in timesteps.
    lag: Ints = field(repr=False)
    #: The number of time origins in each row. A row with none holds zeros.
    count: Ints = field(repr=False)
    values: Floats = field(repr=False)
    labels: tuple[str, ...]
    #: The size of a timestep, or None if it was not given, or changed between the samples.
    timestep: float | None
    #: LAMMPS's unit style, if this is from a run.
    units: str | None = None
    _title: ClassVar[str] = "correlation"

    def _columns(self) -> list[tuple[str, Any]]:
        times = [] if self.timestep is None else [("lag_time", self.lag_time)]
        return [("lag", self.lag), *times, ("count", self.count), *zip(self.labels, self.values.T, strict=True)]

    def _caption(self) -> str:
        return f"{self._title} on step {self.step}" + f", in {self.units} units" * bool(self.units)

    @property
    def array(self) -> Floats:
        return np.column_stack([self.lag, self.count, self.values])

    @property
    def lag_time(self) -> Floats:
        """The lags in time units. It raises a RunError if the size of a timestep is not known."""
        if self.timestep is None:
            raise RunError(
                "this result has no timestep, so its lags have no length in time; use .lag, or give "
                "lmpcorr.trajectory its timestep=; if it is from a fix, the timestep's size changed between the "
                "samples, so define the fix again after `timestep`"
            )
        return self.lag.astype(float) * self.timestep

    def running_integral(self) -> Floats:
        """Return the trapezoid integral over time up to each lag. Lags not yet reached add nothing."""
        reached = self.count > 0
        if not reached.any():
            return np.zeros_like(self.values)
        integral = running_integral(self.lag_time[reached], self.values[reached])
        return integral[np.cumsum(reached) - 1]

    def integral(self) -> Floats:
        """Return the trapezoid integral of each column over all lags, in time units."""
        return self.running_integral()[-1]


@dataclass(frozen=True, eq=False, kw_only=True)
class Displacement(Correlation):
    """A mean squared displacement, with the columns xx, yy, zz and total."""

    _title = "mean squared displacement"

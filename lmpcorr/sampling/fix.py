"""A /py fix as its style and its user see it: its LAMMPS instance, its latest result, and its messages."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from lmpcorr.core.records import Correlation, Record
from lmpcorr.errors import InputError, RunError, size_text
from lmpcorr.host.plan import Plan
from lmpcorr.host.protocol import Host, Link
from lmpcorr.host.resources import free_memory
from lmpcorr.sampling.outputs import Outputs
from lmpcorr.sampling.parts import Part

R = TypeVar("R", bound=Record)


def next_multiple(step: int, interval: int) -> int:
    """Return the first multiple of `interval` from `step` on."""
    return -(-step // interval) * interval


class Fix(Generic[R]):
    """One /py fix, whose results are records of the class R. `ScheduledFix` adds how the host drives it."""

    #: Its connection to LAMMPS, and its style's plan, outputs and parts. They are set after the style's `__init__`.
    link: Link
    plan: Plan
    outputs: Outputs
    parts: list[Part]
    #: The step of the first sample that the style has not had yet.
    next_sample: int

    def __init__(self, host: Host, id: str, group: str, style: str) -> None:
        self.id, self.group, self.style = id, group, style
        self.host, self.ranks, self.lammps = host, host.ranks, host.lammps
        self.latest: R | None = None
        #: The size of the timestep, from the first sample on, and the step on which it has last changed since.
        self.timestep: float | None = None
        self.retimed: int | None = None
        #: The wall time that it has spent, and the samples that it has taken.
        self.seconds, self.count = 0.0, 0
        #: For the style to set, so that a `rerun` without velocities is refused.
        self.needs_velocities = False
        #: Whether it applies a field, so that the run is not at equilibrium.
        self.is_driving = False
        self._started = 0.0
        self._warned: set[str] = set()

    @property
    def result(self) -> R:
        """The latest output, the same on every rank."""
        if self.latest is None:
            step = next_multiple(self.next_sample, self.plan.nfreq)
            raise RunError(f"fix {self.id} has no output yet; run to step {step} for the first")
        return self.latest

    @property
    def has_samples(self) -> bool:
        """Whether it has taken a sample, in this job or in the one that it has resumed from."""
        return self.timestep is not None

    def publish(self, result: R) -> None:
        """Make `result` the latest output and the content of f_ID, and write the files. Collective."""
        seconds = float(self.ranks.max(self.seconds + time.perf_counter() - self._started))
        known: dict[str, Any] = {"units": self.lammps.units} if isinstance(result, Correlation) else {}
        self.latest = result = dataclasses.replace(result, seconds=seconds, **known)
        self.link.publish(result.array)
        self.ranks.on_root(lambda: self.outputs.write(result))

    def log(self, text: str) -> None:
        """Write a line to LAMMPS's screen and log, under the fix's ID."""
        self.host.log(f"fix {self.id}: {text}")

    def warn(self, text: str) -> None:
        """Write a warning to LAMMPS's screen and log, under the fix's ID."""
        self.host.warn(f"fix {self.id}: {text}")

    def first_time(self, topic: str) -> bool:
        """Return True on the first call with this topic, and False on later ones, so that a message is given once."""
        fresh = topic not in self._warned
        self._warned.add(topic)
        return fresh

    def warn_of(self, bad: np.ndarray, names: Sequence[str], first_step: int) -> None:
        """Warn once for each value that is not finite. `bad` has the shape (time, values)."""
        names_by_step: dict[int, list[str]] = {}
        for name, column in zip(names, bad.T, strict=False):
            if column.any() and self.first_time(name):
                names_by_step.setdefault(first_step + int(column.argmax()) * self.plan.nevery, []).append(name)
        for step, bad_names in sorted(names_by_step.items()):
            self.warn(f"{', '.join(bad_names)} is not finite on step {step}; what depends on that sample is nan")

    def free_memory(self) -> int:
        """Return the bytes that the rank with the least free memory can still get."""
        return int(self.ranks.min(free_memory(self.ranks.on_node)))

    def check_memory(self, nbytes: int, cause: str, remedy: str) -> None:
        """Raise an InputError that names the `cause` and the `remedy`, unless each rank has `nbytes` free."""
        if nbytes > (free := self.free_memory()):
            raise InputError(
                f"{cause} needs {size_text(nbytes)} of memory on each rank, and {size_text(free)} is free; {remedy}"
            )

"""What all fix styles do alike: keep to the schedule, guard the samples, and publish."""

import dataclasses
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Generic, TypeVar

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.records import Record
from lmpcorr.errors import InputError, RunError, size_text
from lmpcorr.fixes.arguments import Arguments
from lmpcorr.formats.output import BlockFile, check_writable
from lmpcorr.host.plan import Plan
from lmpcorr.host.protocol import Host, Link
from lmpcorr.host.resources import free_memory, limited_threads

R = TypeVar("R", bound=Record)


def next_multiple(step: int, interval: int) -> int:
    return -(-step // interval) * interval


class Fix(ABC, Generic[R]):
    """One /py fix. Making it checks everything, and changes nothing in LAMMPS."""

    style: str
    usage: ClassVar[str]
    plan: Plan
    link: Link

    def __init__(self, host: Host, id: str, group: str, words: Sequence[str]) -> None:
        self.id, self.group = id, group
        self._host, self._ranks = host, host.ranks
        self._result: R | None = None
        self._file: BlockFile | None = None
        #: The size of the timestep, from the first sample on.
        self._timestep: float | None = None
        self._seconds = 0.0
        self._warned: set[str] = set()
        self._configure(Arguments(words, f"fix ID group {self.style} {self.usage}"))
        self.next_sample = self._first_sample()
        self._start()

    def _start(self) -> None:
        if self._file:
            self._ranks.on_root(self._file.begin)

    @property
    def result(self) -> R:
        """The latest output, the same on every rank."""
        if self._result is None:
            step = next_multiple(self.next_sample, self.plan.nfreq)
            raise RunError(f"fix {self.id} has no output yet; run to step {step} for the first")
        return self._result

    @property
    def has_samples(self) -> bool:
        return self._timestep is not None

    @abstractmethod
    def _configure(self, arguments: Arguments) -> None:
        """Read and check the arguments, and set `plan`."""

    @abstractmethod
    def _accumulate(self, samples: Floats, step: int) -> None:
        """Take in consecutive samples, of which the last is from `step`."""

    @abstractmethod
    def _evaluate(self, step: int) -> R:
        """The output of this step."""

    def _block(self, result: R) -> str:
        """An output as the text for `_file`."""
        raise NotImplementedError

    def _replace_files(self, result: R) -> None:
        """On rank 0: write the other files, which hold the latest output alone."""

    def _write(self, result: R) -> None:
        if self._file:
            self._file.write(self._block(result))
        self._replace_files(result)

    def checkpoint(self) -> None:
        """Only styles that accumulate have one."""

    def record(self) -> bytes:
        return b""

    def _after_output(self) -> None:
        """Start the next window, in styles that have windows."""

    def _skip(self) -> None:
        """Samples were missed, as in a minimization."""

    def _blank(self) -> Floats:
        """f_ID before the first output."""
        return np.zeros(self.plan.shape)

    def _change_timestep(self, timestep: float) -> None:
        raise RunError(
            f"the timestep's size changed from {self._timestep:.15g} to {timestep:.15g}, but this fix's output is "
            "in time units; keep the size, or define the fix again after the change"
        )

    def output(self) -> Floats:
        return self._blank() if self._result is None else self._result.array

    def due(self) -> int:
        return next_multiple(self.next_sample, self.plan.nfreq)

    def begin(self) -> None:
        self._check_timestep()
        if self.next_sample < self._host.lammps.step:
            with limited_threads():
                self._skip()
            self.next_sample = self._first_sample()

    def take(self, samples: Floats) -> None:
        started = time.perf_counter()
        step = self.next_sample + (len(samples) - 1) * self.plan.nevery
        if self._timestep is None:
            self._timestep = self._host.lammps.timestep
        self._check_timestep()
        if samples.size and not np.isfinite(samples).all():
            self._warn_of(~np.isfinite(samples), [str(value) for value in self.plan.values], self.next_sample)
        self.next_sample = step + self.plan.nevery
        with limited_threads():
            self._accumulate(samples, step)
            if step % self.plan.nfreq == 0:
                self._publish(step, started)
                self._after_output()
        self._seconds += time.perf_counter() - started

    def _steps(self, samples: Floats, last: int) -> range:
        return range(last - (len(samples) - 1) * self.plan.nevery, last + 1, self.plan.nevery)

    def _due_within(self, nsamples: int) -> int:
        return min(Fix.due(self), self.next_sample + (nsamples - 1) * self.plan.nevery)

    def _publish(self, step: int, started: float) -> None:
        result = self._evaluate(step)
        seconds = float(self._ranks.max(self._seconds + time.perf_counter() - started))
        self._result = dataclasses.replace(result, seconds=seconds)
        self.link.publish(result.array)
        self._ranks.on_root(lambda: self._write(result))

    def _first_sample(self) -> int:
        return next_multiple(max(self._host.lammps.step, self.plan.start), self.plan.nevery)

    def _check_timestep(self) -> None:
        timestep = self._host.lammps.timestep
        if self._timestep is not None and timestep != self._timestep:
            self._change_timestep(timestep)
            self._timestep = timestep

    def _warn_of(self, bad: np.ndarray, names: Sequence[str], first_step: int) -> None:
        """Warn once for each value that is not finite. `bad` has the shape (time, values)."""
        news: dict[int, list[str]] = {}
        for name, column in zip(names, bad.T, strict=True):
            if column.any() and name not in self._warned:
                self._warned.add(name)
                news.setdefault(first_step + int(column.argmax()) * self.plan.nevery, []).append(name)
        for step, culprits in sorted(news.items()):
            self._warn(f"{', '.join(culprits)} is not finite on step {step}; what depends on that sample is nan")

    def _log(self, text: str) -> None:
        self._host.log(f"fix {self.id}: {text}")

    def _warn(self, text: str) -> None:
        self._host.warn(f"fix {self.id}: {text}")

    def _check_files(self, *paths: str | None) -> None:
        self._paths_in_use = named = [path for path in paths if path and not path.startswith("/dev/")]
        for id, link in self._host.links().items():
            if id != self.id and (shared := set(named) & set(getattr(link.client, "_paths_in_use", ()))):
                raise InputError(f"fix {id} already has the file {shared.pop()}; give each fix its own")
        for path in filter(None, paths):
            if named.count(path) > 1:
                raise InputError(f"{path} is named for two outputs; give each its own file")
            self._ranks.on_root(lambda: check_writable(path))  # noqa: B023

    def _free_memory(self) -> int:
        """The bytes that the rank with the least room can still get."""
        return int(self._ranks.min(free_memory(self._ranks.on_node)))

    def _check_memory(self, nbytes: int, cause: str, remedy: str) -> None:
        if nbytes > (free := self._free_memory()):
            raise InputError(
                f"{cause} needs {size_text(nbytes)} of memory on each rank, and {size_text(free)} is free; {remedy}"
            )

"""Running a style: keeping to its schedule, checking its samples, and saving it."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Sequence
from typing import Any, ClassVar, Protocol

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.errors import InputError, RunError
from lmpcorr.formats.output import check_writable, is_stream
from lmpcorr.host.atoms import Atoms
from lmpcorr.host.plan import Plan
from lmpcorr.host.protocol import Host
from lmpcorr.host.resources import limited_threads
from lmpcorr.sampling.arguments import Arguments
from lmpcorr.sampling.claims import Claim
from lmpcorr.sampling.fix import Fix, R, next_multiple
from lmpcorr.sampling.outputs import Outputs
from lmpcorr.sampling.parts import Part
from lmpcorr.sampling.saving import Saver

#: After so many runs in a row that begin on the same step, the fix warns that it gets no samples.
_MAX_IDLE_RUNS = 10


class Style(Protocol):
    """A fix style: all that a module in fixes/ has to give."""

    name: ClassVar[str]
    usage: ClassVar[str]
    plan: Plan
    outputs: Outputs
    parts: list[Part]

    def __init__(self, fix: Fix[Any], arguments: Arguments) -> None:
        """Read and check the arguments. This changes nothing in LAMMPS."""

    def take(self, samples: Floats, steps: range) -> None:
        """Take consecutive samples of `plan.values`, (steps, values). After an output step, call `fix.publish`."""


class ScheduledFix(Fix[R]):
    """A fix with its style, as the host drives it. `host.protocol.Client` describes the calls."""

    def __init__(self, host: Host, id: str, group: str, style: type[Style], words: Sequence[str]) -> None:
        super().__init__(host, id, group, style.name)
        #: In a `rerun`: the step of the frame before, the sum of its speeds, and the samples at the latest gap.
        self._frame: int | None = None
        self._speed_sum, self._count_at_gap, self._replayed = math.nan, -math.inf, False
        #: The step on which the latest run began, and how many runs in a row have begun there.
        self._began, self._idle_runs = -1, 0
        arguments = Arguments(words, f"fix ID group {style.name} {style.usage}")
        self._style = instance = style(self, arguments)
        self.plan, self.outputs, self.parts = instance.plan, instance.outputs, instance.parts
        self.next_sample = self._first_sample()
        self._saver = Saver(self, arguments) if "checkpoint" in arguments.options else None
        self._claim = self._claim_files([*arguments.files, *(self._saver.files if self._saver else ())])
        with limited_threads():
            if not (self._saver and self._saver.start()):
                self.ranks.on_root(self.outputs.begin)

    def output(self) -> Floats:
        """Return the content of f_ID, which is blank before the first output."""
        return self.outputs.blank(self.plan.shape) if self.latest is None else self.latest.array

    def due(self) -> int:
        """Return the latest step on which `take` must be called next: an output step, or one that a part asks for."""
        samples_until_due = min((part.samples_until_due() for part in self.parts), default=2**31)
        return min(
            next_multiple(self.next_sample, self.plan.nfreq),
            self.next_sample + (samples_until_due - 1) * self.plan.nevery,
        )

    def look(self) -> None:
        """Let the parts inspect the system before a run, if the plan asks for that."""
        for part in self.parts if self.plan.looks else ():
            part.look()

    def begin(self) -> None:
        """Begin a run: check the files and the timestep, find any gap in the samples, and tell the parts."""
        self._claim.check()
        if self._saver:
            self._saver.begin()
        self._check_timestep()
        step, self._replayed = self.lammps.step, self.host.replays
        if gap := self.next_sample < step:
            self.next_sample = self._first_sample()
        self._idle_runs = self._idle_runs + 1 if step == self._began else 0
        self._began = step
        if self._idle_runs == _MAX_IDLE_RUNS:
            self._warn_of_idle_runs(step)
        if self.outputs.lag is not None or self.outputs.timed:
            self._check_frames(step, gap)
        with limited_threads():
            for part in self.parts:
                part.begin(step, gap)

    def _warn_of_idle_runs(self, step: int) -> None:
        text = (
            f"{_MAX_IDLE_RUNS} runs in a row have stayed on step {step}, so it gets no samples, and its output means "
            "nothing; if another program moves the atoms, as ASE's own integrators do, let LAMMPS integrate, or give "
            "the series to lmpcorr.Correlator"
        )
        self.warn(text)
        # Such programs usually hide the screen.
        if not self.lammps.streams.on_terminal and not self.ranks.rank:
            print(f"WARNING: fix {self.id}: {text}", file=sys.stderr)

    def _check_frames(self, step: int, gap: bool) -> None:
        """Check that the frames of a `rerun`, or of a loop of runs of no steps, give the samples that are needed.

        A function of the lag needs every sample. One hole in a dump is a gap, but one after each sample is a mistake.
        """
        before, self._frame = self._frame, step if self.host.replays or self.host.last_step == step else None
        if self.needs_velocities and self.host.replays:
            earlier, self._speed_sum = self._speed_sum, float(self.ranks.sum(np.abs(Atoms(self.lammps)["v"]).sum()))
            if before not in (None, step) and math.isclose(earlier, self._speed_sum, rel_tol=1e-13):
                raise RunError(
                    "the velocities are the same in each frame; put vx vy vz into the dump and the rerun command"
                )
        if gap and before is not None and self._frame is not None:
            if self.count - self._count_at_gap < 2:
                spacing = step - before
                remedy = (
                    f"use Nevery {spacing}, or a multiple of it" if step % spacing == 0 else "dump on its multiples"
                )
                cause = f"the frames are {spacing} steps apart (steps {before} and {step}), which misses the samples"
                if self.host.replays:
                    raise RunError(f"{cause} of Nevery {self.plan.nevery}; {remedy}")
                if self.first_time("frames"):
                    self.warn(f"{cause} of Nevery {self.plan.nevery}; {remedy}")
            self._count_at_gap = self.count

    def end(self) -> None:
        """End a run: warn if the last samples of a `rerun` are in no output, and tell the parts."""
        step, last = self.lammps.step, self.latest.step if self.latest else None
        if self._replayed and self.next_sample - self.plan.nevery != last and self.count:
            counted = f"the samples after step {last} are in no output" if last else "there is no output of its samples"
            self.warn(f"the dump has ended on step {step}, so {counted}; use an Nfreq that divides {step}")
        for part in self.parts:
            part.end(step)

    def take(self, samples: Floats) -> None:
        """Pass the next samples, (steps, values), to the style, with a warning of those that are not finite."""
        self._started = time.perf_counter()
        steps = range(self.next_sample, self.next_sample + len(samples) * self.plan.nevery, self.plan.nevery)
        self._check_timestep()
        self.timestep = self.lammps.timestep
        if samples.size and not np.isfinite(samples).all():
            self.warn_of(~np.isfinite(samples), [str(value) for value in self.plan.values], steps[0])
        self.next_sample, self.count = steps.stop, self.count + len(samples)
        with limited_threads():
            self._style.take(samples, steps)
        self.seconds += time.perf_counter() - self._started

    def checkpoint(self) -> None:
        """Write a checkpoint, if the fix has a file for it."""
        if self._saver:
            self._saver.checkpoint()

    def record(self) -> bytes:
        """Return the fix's state for a restart file, which is empty if the style saves none."""
        return self._saver.record() if self._saver else b""

    def _first_sample(self) -> int:
        return next_multiple(max(self.lammps.step, self.plan.start), self.plan.nevery)

    def _check_timestep(self) -> None:
        """Note a change of the timestep's size, or raise if the output is in time units."""
        if self.timestep is None or (timestep := self.lammps.timestep) == self.timestep:
            return
        if self.outputs.timed and self.count > 1:
            raise RunError(
                f"the timestep's size changed from {self.timestep:.15g} to {timestep:.15g}, but this fix's output is "
                "in time units; keep the size, or define the fix again after the change"
            )
        self.timestep, self.retimed = timestep, self.lammps.step

    def _claim_files(self, paths: list[str]) -> Claim:
        """Return the claim on these files, which must be writable, and no other output's, fix's or job's."""
        # Only rank 0 needs to see the files, and all ranks must come to the same verdict.
        real = self.ranks.on_root(lambda: {path: os.path.realpath(path) for path in paths if not is_stream(path)})
        self.files = [real[path] for path in paths if path in real]
        for id, link in self.host.links().items():
            if id != self.id and (shared := set(self.files) & set(link.client.files)):
                raise InputError(f"fix {id} already has the file {shared.pop()}; give each fix its own")
        for path in real:
            if self.files.count(real[path]) > 1:
                raise InputError(f"{path} is named for two outputs; give each its own file")
        claim = Claim(self.host, self, self.files)
        for path in paths:
            self.ranks.on_root(lambda: check_writable(path))  # noqa: B023
        return claim

"""The estimates of one LAMMPS instance: when each is made anew, what they add to each other, and `until`."""

from __future__ import annotations

import dataclasses
import math
import time

from lmpcorr.core.arrays import State
from lmpcorr.core.estimation.estimate import Estimate
from lmpcorr.core.estimation.forecast import FitHistory
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import Author, FiniteSize, Target
from lmpcorr.core.quoting import duration, rounded
from lmpcorr.host.atoms import Box
from lmpcorr.host.protocol import Host
from lmpcorr.properties.base import Property
from lmpcorr.properties.wording import details, finite_size_lines, headline
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.parts import Part

#: A new fit is made when there are this many times the samples of the last.
_GROWTH = 1.1


def _step_of(report: Report) -> int:
    """Return the step on which a fix has made the report."""
    return author.step if (author := report.section(Author)) else 0


class Progress(Part):
    """One fix's estimate over time: when it is fitted again, what the log says, and whether `until` is met."""

    name = "progress"

    def __init__(
        self, fix: Fix[Estimate], property: Property, goal: float | None, verbose: bool, error_power: float
    ) -> None:
        self._verbose = verbose
        self.fix, self.measured_property, self._history = fix, property, FitHistory(error_power)
        #: The relative error that is still to be reached, and whether every output has to have a new fit.
        self.goal, self.must_fit, self._until = goal, False, goal
        self.may_halt: bool = goal is not None or any(other.may_halt for other in Estimates(fix.host).members)
        #: The step and the wall time at which the run began, and the latest step that the log has reported in full.
        self._began, self._logged_step = (0, 0.0), -1
        #: Whether no single run can meet `until`.
        self.out_of_reach = False

    @property
    def report(self) -> Report | None:
        """The report of the fix's latest output, if it has one."""
        return self.fix.latest.typed_report if self.fix.latest else None

    @property
    def is_precise(self) -> bool:
        """Whether the relative error has reached the goal of `until`."""
        return bool(self.goal and self._history.has_reached(self.goal))

    def is_last(self, step: int) -> bool:
        """Return whether the output on `step` is the last of this run."""
        return step + self.fix.plan.nfreq > self.fix.host.last_step

    def begin(self, step: int, gap: bool) -> None:
        last, nfreq = self.fix.host.last_step, self.fix.plan.nfreq
        if self.fix.host.replays:
            return
        self._began = step, time.monotonic()
        if last % nfreq and last > step and self.fix.first_time("Nfreq"):
            self.fix.log(
                f"this run is to end on step {last}, which is no multiple of Nfreq ({nfreq}); "
                f"the samples after step {last - last % nfreq} will count only in a later run's output"
            )

    def end(self, step: int) -> None:
        if step > self._began[0] and self._logged_step != step:
            if (report := self.report) and self._logged_step < _step_of(report):
                self.log_report(in_full=True)
            self._warn_if_short(step)

    def _warn_if_short(self, step: int) -> None:
        if self.goal and not self.is_precise:
            self._logged_step = step
            self.fix.warn(f"the run has ended on step {step}, short of its target; {self._forecast(self.report)}")

    def wants_fit(self, step: int) -> bool:
        """Return whether the output on `step` needs a new fit, or may repeat the last."""
        before = self.fix.latest.report["samples"] if self.fix.latest else 0
        # A dump may end on any frame.
        return self.must_fit or self.is_last(step) or self.fix.host.replays or self.fix.count >= _GROWTH * before

    def publish(self, step: int, fresh: Report | None) -> None:
        """Publish the `fresh` report, or else the last one again, and end the run if all goals are met."""
        estimates = Estimates(self.fix.host)
        if fresh:
            self._history.add(fresh)
            if self._until:
                needed = (
                    math.nan if self.out_of_reach else self._history.samples_needed(self._until) * self.fix.plan.nevery
                )
                fresh = fresh.with_sections(Target(self._until, rounded(needed)))
            self.fix.publish(Estimate.of(estimates.joined(self, fresh), step))
            self.log_report(in_full=self.is_last(step))
            estimates.amend(step)
        else:
            self.fix.publish(dataclasses.replace(self.fix.result, step=step))
        if estimates.are_done(step):
            self.fix.link.halt()
        elif step == self.fix.host.last_step and step > self._began[0]:
            self._warn_if_short(step)

    def _forecast(self, report: Report | None) -> str:
        """Return the words on how many steps, and how much time, `until` still needs."""
        target, (first, started) = report and report.section(Target), self._began
        steps = target.steps_needed if target else None
        if self.out_of_reach:
            return f"until {self.goal:g} is out of reach"
        if steps is None or math.isnan(steps):
            return f"until {self.goal:g}: the steps still needed cannot be known yet"
        pace = (time.monotonic() - started) / max(self.fix.lammps.step - first, 1)
        return f"until {self.goal:g}: " + (
            f"about {steps:,} more steps, or {duration(steps * pace)}" if steps else "met"
        )

    def log_report(self, in_full: bool) -> None:
        """Log the latest report: its headline, and with `in_full` its details."""
        if report := self.report:
            advice = "" if in_full or report.converged else f": {report.advice[0]}"
            forecast = f"; {self._forecast(report)}" if self.goal else ""
            first_line = f"step {_step_of(report)}: {headline(self.measured_property.title, report)}{advice}{forecast}"
            self.fix.log("\n    ".join([first_line, *details(report, self._verbose) * in_full]))
            self._logged_step = max(self._logged_step, _step_of(report) if in_full else -1)

    def state(self) -> State:
        return {"fits": self._history.fits}

    def restore(self, state: State, with_histories: bool) -> None:
        self._history.fits = state.get("fits", [])


class Estimates:
    """The `Progress` of every fix transport/py of one LAMMPS instance."""

    def __init__(self, host: Host) -> None:
        self._host, fixes = host, [link.client for link in host.links().values() if isinstance(link.client, Fix)]
        self.members = [part for fix in fixes for part in fix.parts if isinstance(part, Progress)]

    def joined(self, member: Progress, report: Report) -> Report:
        """Return a member's report with what the other members' reports add to it."""
        others = [found for other in self.members if other is not member and (found := other.report)]
        return member.measured_property.estimator.joined(report, others, Box(self._host.lammps).edges())

    def amend(self, step: int) -> None:
        """Update each member's latest report with what a new fit on `step` adds to it."""
        for member in self.members:
            fix, before = member.fix, member.report
            if before and (report := self.joined(member, before)).section(FiniteSize) != before.section(FiniteSize):
                fix.latest = dataclasses.replace(fix.result, report=report.as_dict())
                fix.ranks.on_root(lambda: fix.outputs.replace(fix.latest))  # noqa: B023
                if _step_of(report) == step and member.is_last(step):
                    fix.log(finite_size_lines(report)[0])

    def are_done(self, step: int) -> bool:
        """Return whether the run is to end on this step, as all goals are met. If so, log each report in full."""
        waiting = [member for member in self.members if member.goal]
        ready = bool(waiting) and all(member.is_precise for member in waiting)
        results = [(member.fix.latest, member.fix.plan.nfreq) for member in self.members if member.fix.latest]
        # The run goes on until the last output of each fix has a fit of its own.
        done = ready and all(
            result.report["step"] == result.step and (step % nfreq or result.step == step) for result, nfreq in results
        )
        for member in self.members:
            member.must_fit = ready and not done
            if done and member.fix.latest and not member.is_last(member.fix.latest.step):
                member.log_report(in_full=True)
            if done and member.goal:
                member.fix.log(f"its relative error is within until {member.goal:g}, so the run ends on step {step}")
                member.goal = None
        return done

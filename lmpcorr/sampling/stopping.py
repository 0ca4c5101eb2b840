"""The estimates of one LAMMPS instance: when each is made anew, what they add to each other, and `until`."""

from __future__ import annotations

import dataclasses

from lmpcorr.core.estimation.estimate import Estimate, Report
from lmpcorr.host.atoms import Box
from lmpcorr.host.protocol import Host
from lmpcorr.properties.base import Property
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.parts import Part

#: A new fit is made when there are this many times the samples of the last.
_GROWTH = 1.25


class Progress(Part):
    """Where one fix's estimate stands."""

    def __init__(self, fix: Fix[Estimate], property: Property, goal: float | None) -> None:
        self.fix, self.subject = fix, property
        #: The relative error that is still to be reached, and whether every output has to have a new fit.
        self.goal, self.urgent = goal, False
        self.may_halt: bool = goal is not None or any(other.may_halt for other in Estimates(fix.host).members)

    @property
    def report(self) -> Report | None:
        return Report.of_dict(self.fix.latest.report) if self.fix.latest else None

    @property
    def is_precise(self) -> bool:
        result = self.fix.latest
        return bool(result and self.goal and result.converged and result.error <= self.goal * abs(result.value))

    def is_last(self, step: int) -> bool:
        return step + self.fix.plan.nfreq > self.fix.host.last_step

    def begin(self, step: int, gap: bool) -> None:
        last, nfreq = self.fix.host.last_step, self.fix.plan.nfreq
        if last % nfreq and last > step and self.fix.first_time("Nfreq"):
            self.fix.log(
                f"this run is to end on step {last}, which is no multiple of Nfreq ({nfreq}); "
                f"the samples after step {last - last % nfreq} will count only in a later run's output"
            )

    def wants_fit(self, step: int, samples: int) -> bool:
        before = self.report
        return not before or self.urgent or self.is_last(step) or samples >= _GROWTH * before.samples

    def publish(self, step: int, fresh: Report | None) -> None:
        """The output of this step: a new fit, or else the last."""
        estimates = Estimates(self.fix.host)
        if fresh:
            self.fix.publish(Estimate.of(estimates.joined(self, fresh), step))
            self.tell(in_full=self.is_last(step))
            estimates.amend(step)
        else:
            self.fix.publish(dataclasses.replace(self.fix.result, step=step))
        if estimates.are_done(step):
            self.fix.link.halt()

    def tell(self, in_full: bool) -> None:
        if report := self.report:
            advice = "" if in_full or report.converged else f": {report.advice[0]}"
            headline = f"step {report.step}: {self.subject.headline(report)}{advice}"
            self.fix.log("\n    ".join([headline, *self.subject.details(report) * in_full]))


class Estimates:
    """All fixes that make one."""

    def __init__(self, host: Host) -> None:
        self._host, fixes = host, [link.client for link in host.links().values() if isinstance(link.client, Fix)]
        self.members = [part for fix in fixes for part in fix.parts if isinstance(part, Progress)]

    def joined(self, member: Progress, report: Report) -> Report:
        others = [found for other in self.members if other is not member and (found := other.report)]
        return member.subject.joined(report, others, Box(self._host.lammps).edges())

    def amend(self, step: int) -> None:
        """A new fit may add to the reports that were made before it."""
        for member in self.members:
            fix, before = member.fix, member.report
            if before and (report := self.joined(member, before)).finite_size != before.finite_size:
                fix.latest = dataclasses.replace(fix.result, report=report.as_dict())
                fix.ranks.on_root(lambda: fix.outputs.replace(fix.latest))  # noqa: B023
                if report.step == step and member.is_last(step):
                    fix.log(member.subject.details(report)[-1])

    def are_done(self, step: int) -> bool:
        """Whether the run is to end on this step. If so, all say where they stand."""
        waiting = [member for member in self.members if member.goal]
        ready = bool(waiting) and all(member.is_precise for member in waiting)
        results = [(member.fix.latest, member.fix.plan.nfreq) for member in self.members if member.fix.latest]
        # The run goes on until the last output of each fix has a fit of its own.
        done = ready and all(
            result.report["step"] == result.step and (step % nfreq or result.step == step) for result, nfreq in results
        )
        for member in self.members:
            member.urgent = ready and not done
            if done and member.fix.latest and not member.is_last(member.fix.latest.step):
                member.tell(in_full=True)
            if done and member.goal:
                member.fix.log(f"its relative error is within until {member.goal:g}, so the run ends on step {step}")
                member.goal = None
        return done

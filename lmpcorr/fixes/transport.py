"""fix transport/py: a transport coefficient with its error bar, and a run that ends when that is small enough."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from lmpcorr.core.arrays import Floats, State, check_choice, check_number
from lmpcorr.core.bounded import BoundedSeries
from lmpcorr.core.estimate import Estimate
from lmpcorr.core.greenkubo import LARGEST, Flux
from lmpcorr.core.ladder import Ladder
from lmpcorr.core.transport import PROPERTIES, Replica, components, estimate, steadiness, with_finite_size
from lmpcorr.errors import InputError, RunError
from lmpcorr.fixes import gauges
from lmpcorr.fixes.arguments import FORMAT, PATH, START, Arguments, Keyword
from lmpcorr.fixes.atom_stream import CENTRE_KEYWORDS
from lmpcorr.fixes.msd import Following
from lmpcorr.formats import report as reports
from lmpcorr.formats.output import encode, replace, replacing
from lmpcorr.formats.replica import replica_text
from lmpcorr.host.atoms import Box
from lmpcorr.host.plan import VOLUME, Plan, Value
from lmpcorr.host.values import Resolver

#: A new fit is made when there are this many times the samples of the last.
_GROWTH = 1.25
_POSITIVE = Keyword(lambda arguments, name: check_number(name, arguments.number(name), positive=True))


def _until(arguments: Arguments, name: str) -> float:
    if not 0 < (value := arguments.number(name)) < 1:
        raise InputError(f"until is a relative error between 0 and 1, not {value:g}; for 5%, write until 0.05")
    return value


_KEYWORDS = {
    "start": START,
    "until": Keyword(_until),
    "file": PATH,
    "series": PATH,
    "format": Keyword(FORMAT.read, "%.12g"),
    "temp": _POSITIVE,
    "volume": _POSITIVE,
    "flux": Keyword(Arguments.values),
    **CENTRE_KEYWORDS,
}


class Transport(Following[Estimate]):
    style = "transport/py"
    usage = "PROPERTY Nevery Nfreq keywords..."
    record_type = Estimate

    def _configure(self, arguments: Arguments) -> None:
        self._property = property = check_choice("property", arguments.word("PROPERTY"), PROPERTIES)
        nevery, nfreq = arguments.schedule()
        options = self._read_options(arguments, nevery, _KEYWORDS)
        host, self._dimension = self._host, self._host.lammps.setting("dimension")
        helpers, temperature = gauges.thermometer(self.id, self.group)
        self._checks: list[State] = []
        self._bit = host.groups()[self.group].bit
        self._blocks: gauges.TimeBlocks | None = None
        if property == "diffusion":
            if options["flux"]:
                raise InputError("diffusion comes from the atoms' paths, and takes no flux; drop that keyword")
            self._follow(Ladder(ncorr=24, nevery=nevery), "take a smaller group or more nodes", weighted=True)
            self._blocks = gauges.TimeBlocks(self._paths, nevery)
            flux: Sequence[Value] = ()
        elif (options["per"], options["drift"]) != ("atom", "keep"):
            raise InputError(f"per and drift are for diffusion; drop them for {property}")
        elif options["flux"]:
            flux = Resolver(host, self.id, nevery).global_values(options["flux"])
        else:
            commands, flux = gauges.own_flux(host, self.id, self.group, property)
            helpers += commands
            self._checks = gauges.heat_flux_checks(host, self.group) if property == "thermal" else []
        self._flux = BoundedSeries(
            components(property, np.zeros((0, len(flux))), self._dimension).shape[1] if flux else 0
        )
        self._state_point = BoundedSeries(2, capacity=512)
        self.plan = Plan(
            nevery,
            nfreq,
            options["start"],
            shape=(6,),
            values=(temperature, VOLUME, *flux),
            helpers=tuple(helpers),
            halts=options["until"] is not None or any(peer.plan.halts for peer in self._peers()),
        )
        if self._blocks:
            self.plan = self._paths.plan(self.plan)
        #: The relative error that is still to be reached, and whether every output has to have a new fit.
        self._goal: float | None = options["until"]
        self._urgent = False
        self._fitted: Replica | None = None
        for check in self._checks:
            if not check["passed"]:
                self._warn(f"converged will stay 0: {check['advice']}")

    def _patience(self) -> int:
        assert self._blocks
        return self._blocks.patience()

    def _accumulate(self, samples: Floats, step: int) -> None:
        if not (sound := np.abs(samples) < LARGEST).all():
            row, column = np.argwhere(~sound)[0]
            name = "the flux" if column > 1 else ("the temperature", "the volume")[column]
            raise RunError(
                f"{name} is not finite on step {step - (len(samples) - 1 - row) * self.plan.nevery}, "
                "so there can be no estimate; find the cause, such as too large a timestep"
            )
        self._state_point.add(samples[:, :2])
        if self._blocks:
            self._blocks.take(self.link, self._steps(samples, step))
        else:
            self._flux.add(components(self._property, samples[:, 2:], self._dimension))

    def _replica(self) -> Replica:
        options, lammps = self._options, self._host.lammps
        measured, volume = self._state_point.mean.tolist()
        temperature, setup, speed = options["temp"] or measured, {"atoms": lammps.lmp.get_natoms()}, math.nan
        checks = self._checks
        if not self._blocks and not options["temp"]:
            checks = [*checks, gauges.rest_check(self._host, self._bit)]
        if self._blocks:
            stream = self._paths.stream
            setup |= {"group size": stream.natoms, "per": options["per"], "drift": options["drift"]}
            lightness = float(self._ranks.sum(np.sum(1 / stream.masses))) / stream.nbodies
            speed = lammps.number("boltz") * temperature * lightness / lammps.number("mvv2e")
        elif temperature <= 0 and self._state_point.count > 1:
            raise RunError(
                f"the mean temperature is {temperature:g}, but must be above 0; heat the group, or give temp"
            )
        return Replica(
            property=self._property,
            units=lammps.units,
            dimension=self._dimension,
            spacing=self.plan.nevery * lammps.timestep,
            temperature=temperature,
            volume=options["volume"] or volume,
            data=self._blocks.blocks() if self._blocks else Flux.of(self._flux),
            setup=setup,
            checks=[*steadiness(*self._state_point.rows.T), *checks],
            measured=measured,
            mean_square_speed=speed,
        )

    def begin(self) -> None:
        super().begin()
        last = self._host.last_step
        if last % self.plan.nfreq and last > self._host.lammps.step and "Nfreq" not in self._warned:
            self._warned.add("Nfreq")
            self._log(
                f"this run is to end on step {last}, which is no multiple of Nfreq ({self.plan.nfreq}); "
                f"the samples after step {last - last % self.plan.nfreq} will count only in a later run's output"
            )

    def _is_last(self, step: int) -> bool:
        return step + self.plan.nfreq > self._host.last_step

    def _evaluate(self, step: int) -> Estimate:
        before = self._result.report if self._result else None
        if before and not (
            self._urgent or self._is_last(step) or self._state_point.count >= _GROWTH * before["samples"]
        ):
            return Estimate.of(before, step)
        self._fitted = replica = self._replica()
        report = self._ranks.on_root(lambda: estimate([replica])) | {"fix": self.id, "step": step}
        return Estimate.of(self._with_viscosity(report), step)

    def _peers(self) -> list["Transport"]:
        """All fixes of this style, this one too."""
        return [link.client for link in self._host.links().values() if isinstance(link.client, Transport)]

    def _with_viscosity(self, report: State) -> State:
        box = Box(self._host.lammps).edges()
        if self._blocks and self._dimension == 3 and np.allclose(box, box[0, 0] * np.eye(3), 0, 0.01 * box[0, 0]):
            for peer in self._peers():
                if peer._property == "viscosity" and peer._result and peer._result.value > 0:
                    return with_finite_size(report, peer._result.report)
        return report

    def _replace_files(self, result: Estimate) -> None:
        # Between two fits they stay as they are.
        if self._fitted and (path := self._options["series"]):
            with replacing(path) as file:
                file.writelines(map(encode, replica_text(self._fitted, self._options["format"])))
        if self._fitted:
            self._write_report(result.report)

    def _write_report(self, report: State) -> None:
        if path := self._options["file"]:
            replace(path, reports.report_json(report))

    def _resume_files(self, step: int) -> None:
        if self._result:
            self._write_report(self._result.report)

    def _after_output(self) -> None:
        step, fitted, self._fitted = self.result.step, self._fitted, None
        if fitted:
            self._tell(in_full=self._is_last(step))
            if self._property == "viscosity":
                for peer in self._peers():
                    peer._amend(step)
        self._halt_if_precise(step)

    def _tell(self, in_full: bool) -> None:
        report = self.result.report
        advice = "" if in_full or not report["advice"] else f": {report['advice'][0]}"
        lines = [f"step {report['step']}: {reports.headline(report)}{advice}", *reports.details(report) * in_full]
        self._log("\n    ".join(lines))

    def _amend(self, step: int) -> None:
        """A viscosity fix has made its fit after this one's output."""
        if self._result and (report := self._with_viscosity(self._result.report)) is not self._result.report:
            self._result = dataclasses.replace(self._result, report=report)
            self._ranks.on_root(lambda: self._write_report(report))
            if report["step"] == step and self._is_last(step):
                self._log(*reports.finite_size(report))

    def _is_precise(self) -> bool:
        result = self._result
        return bool(result and self._goal and result.converged and result.error <= self._goal * abs(result.value))

    def _halt_if_precise(self, step: int) -> None:
        peers = self._peers()
        waiting = [peer for peer in peers if peer._goal]
        ready = bool(waiting) and all(peer._is_precise() for peer in waiting)
        for peer in peers:
            peer._urgent = ready
        # The run goes on until the last output of each fix has a fit of its own.
        for peer in peers:
            if peer._result and (
                peer._result.report["step"] != peer._result.step
                or (step % peer.plan.nfreq == 0 and peer._result.step != step)
            ):
                return
        if ready:
            for peer in peers:
                if peer._result and not peer._is_last(peer._result.step):
                    peer._tell(in_full=True)
                if peer._goal:
                    peer._log(f"its relative error is within until {peer._goal:g}, so the run ends on step {step}")
                peer._goal, peer._urgent = None, False
            self.link.halt()

    def _skip(self) -> None:
        if self._blocks:
            super()._skip()
        elif self._flux.count:
            self._warn(f"samples were missed before step {self._host.lammps.step}; the series is joined across the gap")

    def _change_timestep(self, timestep: float) -> None:
        if self._state_point.count > 1:
            super()._change_timestep(timestep)

    def _settings(self) -> State:
        return {"property": self._property} | super()._settings()

    def _state(self) -> State:
        own = {"flux": self._flux.state(), "state_point": self._state_point.state()}
        return own | ({"blocks": self._blocks.state(), "paths": self._paths.state()} if self._blocks else {})

    def _restore(self, state: State, with_histories: bool) -> None:
        self._flux.restore(state["flux"])
        self._state_point.restore(state["state_point"])
        if self._blocks:
            self._blocks.restore(state["blocks"])
            self._paths.restore(state["paths"], with_histories)

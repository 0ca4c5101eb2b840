"""What fix transport/py keeps of a driven run, and how it steers the field."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lmpcorr.analysis.heat_spectrum import HeatCorrelation
from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.estimation.checks import Check
from lmpcorr.core.estimation.driving.extrapolation import temperatures
from lmpcorr.core.estimation.driving.schedule import Schedule
from lmpcorr.core.estimation.driving.stretch import analysed, safe_field
from lmpcorr.core.estimation.greenkubo import MIN_SAMPLES
from lmpcorr.core.estimation.stages import Drive
from lmpcorr.errors import RunError
from lmpcorr.host.atoms import Atoms
from lmpcorr.properties.base import Property, Recipe
from lmpcorr.sampling.driving_force import DrivingForce
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.flux_sampler import FluxSampler
from lmpcorr.sampling.solidity import SolidityProbe
from lmpcorr.sampling.thermometers import StatePoint
from lmpcorr.sampling.thermostat import ThermostatWatch

#: The stretch at equilibrium is first looked at after so many samples, and again when it has grown by this factor.
_FIRST_LOOK, _GROWTH = 16, 1.25
#: With a `SolidityProbe`'s overlap above this, the atoms have so far kept their places.
_SOLID = 0.6
_WEAKER = ", as the last ones bent the response or warmed the system"


class DrivenSampler(FluxSampler):
    """Keeps a stretch at equilibrium as the series, and then the stages of the field. `field` is None for auto."""

    def __init__(
        self,
        fix: Fix[Any],
        property: Property,
        recipe: Recipe,
        revise: Callable[[], Recipe],
        point: StatePoint,
        solidity: SolidityProbe,
        field: float | None,
        axes: Sequence[int],
    ) -> None:
        super().__init__(fix, property, recipe, revise, False, "".join("xyz"[axis] for axis in axes))
        self._point, self._force, self._thermostat = point, DrivingForce(fix, recipe), ThermostatWatch(fix)
        self._solidity = solidity
        drive = Drive(
            automatic=field is None, axes=list(axes), nevery=1, coupling=self._force.coupling, heat=bool(recipe.heat)
        )
        self._schedule, self._next_look = Schedule(drive, field), _FIRST_LOOK
        #: The sums for the spectrum, if one is wanted.
        self.correlation: HeatCorrelation | None = None
        self._of_thermostat: list[Check] = []

    def settings(self) -> State:
        return {"driven axes": "".join("xyz"[axis] for axis in self._schedule.drive.axes)}

    def samples_until_due(self) -> int:
        own = self._schedule.samples_left() if self._schedule.stage else self._next_look - self._series.count
        return max(min(super().samples_until_due(), own), 1)

    def begin(self, step: int, gap: bool) -> None:
        if self._fix.host.replays:
            raise RunError("a rerun cannot be driven, as its frames are given; drop drive")
        super().begin(step, gap)
        if gap:
            self._schedule.interrupt()
        self._apply()

    def _apply(self) -> None:
        """Set the force to that of the current stage."""
        if stage := self._schedule.stage:
            self._force.set(stage.field * np.eye(3)[stage.axis], np.array(stage.offsets))
        self._fix.is_driving = stage is not None

    @property
    def weight(self) -> float:
        """The field with which the next samples count in the spectrum: 0 in a transient, and at the stronger of two."""
        stage, drive = self._schedule.stage, self._schedule.drive
        counts = stage and self._schedule.is_settled and (not drive.automatic or abs(stage.field) < drive.field)
        return stage.field if stage and counts else 0.0

    def _keep(self, flux: Floats) -> None:
        schedule, before = self._schedule, self._schedule.drive
        if stage := schedule.stage:
            columns = flux.reshape(len(flux), -1, self.width)
            schedule.add(columns[:, 0], columns[:, 1:], self._point.latest)
        else:
            self._series.add(flux)
            if self._series.count >= self._next_look:
                self._try_to_begin()
        if schedule.stage is not stage:
            if stage:
                self._of_thermostat = self._thermostat.checks(schedule.drive.temperature, True)
            self._update_checks([*self._checks, *self._of_thermostat])
            self._apply()
            self._remark_on(before, schedule.drive)

    def _try_to_begin(self) -> None:
        """Begin the stages, if the stretch is long enough and there is a thermostat to take the heat away."""
        fix, count, point = self._fix, self._series.count, self._point.fields()
        self._next_look = max(MIN_SAMPLES, math.ceil(_GROWTH * count))
        aim = self._thermostat.aim(point["temperature"])
        self._of_thermostat = self._thermostat.checks(aim, False)
        for check in self._of_thermostat:
            if not check.passed and fix.first_time(check.name):
                fix.warn(f"the field stays off: {check.advice}")
        ready = count >= MIN_SAMPLES and all(check.passed for check in self._of_thermostat) and point["temperature"] > 0
        is_solid = (self._solidity.overlap() or 0) > _SOLID
        if not ready or not (stretch := analysed(self._flux(point["temperature"]), is_solid)):
            return
        lammps, spacing = fix.lammps, point["spacing"]
        thermal, natoms = lammps.number("boltz") * point["temperature"] / self._force.coupling, lammps.lmp.get_natoms()
        charge = 0.0 if self._recipe.heat else float(fix.ranks.max(np.abs(Atoms(lammps)["q"]).max(initial=0)))
        distance = (point["volume"] / natoms) ** (1 / self._dimension)
        field = safe_field(stretch, spacing, thermal, natoms, distance, charge)
        self._schedule.drive = replace(self._schedule.drive, nevery=fix.plan.nevery)
        plain = self._point.plain_temperature * aim / point["temperature"]
        self._schedule.begin(stretch, float(f"{field:.2g}"), plain, thermal / spacing)
        fix.log(f"the flux decays in about {stretch.decay_time * fix.plan.nevery:.0f} steps, so the drive begins")

    def _remark_on(self, before: Drive, now: Drive) -> None:
        """Log a change of the fields, and drop the spectrum's sums if their field no longer counts."""
        if now.field == before.field or not now.automatic:
            return
        cause = (_WEAKER if now.field < before.field else ", as the response is nearly linear") * bool(before.field)
        step = self._fix.lammps.step
        self._fix.log(f"from step {step} on, the fields are {now.field / 2:.3g} and {now.field:.3g}{cause}")
        if now.field <= before.field / 2 and self.correlation:
            self.correlation.forget()

    def fields(self, point: State) -> State:
        fields, drive = super().fields(point), self._schedule.drive
        if drive.automatic and drive.stages and fields["temperature"] == fields["measured"]:
            cooler = temperatures(drive)[0] / self._point.plain_temperature
            fields |= {name: cooler * fields[name] for name in ("temperature", "measured")}
        # Before the drive has begun, a thermostat may still be added.
        waiting = self._of_thermostat if not self._schedule.stage else []
        fields |= {"drive": drive, "checks": [*waiting, *fields["checks"]]}
        if self.correlation:
            fields["relaxation"] = self.correlation.function(self._fix.lammps.number("boltz") * fields["temperature"])
        return fields | {"setup": fields["setup"] | {"drive": "auto" if drive.automatic else "one field"}}

    def state(self) -> State:
        return super().state() | {"schedule": self._schedule.state(), "next_look": self._next_look}

    def restore(self, state: State, with_histories: bool) -> None:
        super().restore(state, with_histories)
        if self._series.count:
            self._schedule.restore(state["schedule"])
            self._next_look = state["next_look"]

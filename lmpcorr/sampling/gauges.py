"""What fix transport/py keeps of a run: its state point, and a flux or the atoms' paths."""

import dataclasses
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.correlation.ladder import Ladder
from lmpcorr.core.estimation.bounded import BoundedSeries
from lmpcorr.core.estimation.checks import at_most
from lmpcorr.core.estimation.diffusion import MAX_BLOCKS, Blocks
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.replica import Replica, steadiness
from lmpcorr.errors import RunError
from lmpcorr.host.atoms import Atoms
from lmpcorr.host.plan import Value, helper_id
from lmpcorr.properties.base import Property, Recipe
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.parts import Kept
from lmpcorr.sampling.paths import Paths


class StatePoint(Kept):
    """The group's temperature and the box's volume."""

    def __init__(self, fix: Fix[Any], options: State) -> None:
        super().__init__(BoundedSeries(2, capacity=512), name="state_point")
        self._fix, self._options, self.add = fix, options, self.sums.add
        name = helper_id(fix.id, "temp")
        # Only the whole system conserves its momentum, which takes degrees of freedom away.
        free = [] if fix.group == "all" else [f"compute_modify {name} extra/dof 0"]
        self.commands, self.thermometer = [f"compute {name} {fix.group} temp", *free], Value("c", name)

    @property
    def count(self) -> int:
        return self.sums.count

    def replica(self, property: str) -> Replica:
        """Without its data."""
        lammps, (measured, volume) = self._fix.lammps, self.sums.mean.tolist()
        return Replica(
            property=property,
            units=lammps.units,
            dimension=lammps.setting("dimension"),
            spacing=self._fix.plan.nevery * lammps.timestep,
            temperature=self._options["temp"] or measured,
            volume=self._options["volume"] or volume,
            data=Flux.of(self.sums),
            setup={"atoms": lammps.lmp.get_natoms()},
            checks=steadiness(*self.sums.rows.T),
            measured=measured,
        )


class FluxGauge(Kept):
    def __init__(self, fix: Fix[Any], property: Property, recipe: Recipe, options: State) -> None:
        self._fix, self._property, self._checks = fix, property, recipe.checks
        self._dimension, self._bit = fix.lammps.setting("dimension"), fix.host.groups()[fix.group].bit
        self._measures = not options["temp"]
        width = property.components(np.zeros((0, len(recipe.values))), self._dimension).shape[1]
        super().__init__(BoundedSeries(width), self._warn_of_gap, "flux")
        self.names, self.sampled = property.labels(width), State()
        for check in recipe.checks:
            if not check.passed:
                fix.warn(f"converged will stay 0: {check.advice}")

    def _warn_of_gap(self, step: int) -> None:
        if self.sums.count:
            self._fix.warn(f"samples were missed before step {step}; the series is joined across the gap")

    def add(self, samples: Floats, steps: range) -> None:
        self.sums.add(self._property.components(samples, self._dimension))

    def completed(self, replica: Replica) -> Replica:
        if replica.temperature <= 0 and self.sums.count > 1:
            raise RunError(
                f"the mean temperature is {replica.temperature:g}, but must be above 0; heat the group, or give temp"
            )
        checks = [*replica.checks, *self._checks]
        if self._measures:
            atoms = Atoms(self._fix.lammps)
            moving = atoms["v"][atoms.within(self._bit)].any(axis=1)
            total, count = self._fix.ranks.sum([moving.size, np.count_nonzero(moving)]).tolist()
            advice = "atoms that stand still lower the temperature; use a group of the others, or give temp"
            checks.append(at_most("part of the atoms at rest", 1 - count / total if total else 0, 0.005, advice))
        return dataclasses.replace(replica, data=Flux.of(self.sums), checks=checks)


class PathGauge(Paths):
    """The totals of the paths at the ends of equal blocks of time, which merge in pairs as the run goes on."""

    names: tuple[str, ...] = ()

    def __init__(self, fix: Fix[Any], nevery: int, options: State) -> None:
        super().__init__(fix, Ladder(ncorr=24, nevery=nevery), options, "take a smaller group or more nodes", True)
        self._lag, self._centres = self.ladder.lag / nevery, {name: options[name] for name in ("per", "drift")}
        self._blocks: State = {"size": 8, "count": 0, "totals": []}

    def _now(self) -> Floats:
        count, sums = self.totals()
        return np.array([count, sums.sum(axis=1)])

    def patience(self) -> int:
        return min(super().patience(), self._blocks["size"] - self._blocks["count"] % self._blocks["size"])

    def add(self, samples: Floats, steps: range) -> None:
        self.take(steps)
        blocks = self._blocks
        blocks["count"] += len(steps)
        if blocks["count"] % blocks["size"] == 0:
            blocks["totals"].append(self._now())
            if len(blocks["totals"]) == MAX_BLOCKS:
                blocks.update(totals=blocks["totals"][1::2], size=2 * blocks["size"])

    def completed(self, replica: Replica) -> Replica:
        # The samples after the last whole block join it.
        origins, sums = np.stack([*self._blocks["totals"][:-1], self._now()], axis=1)
        lightness = float(self._ranks.sum(np.sum(1 / self.stream.masses))) / self.stream.nbodies
        speed = self._lammps.number("boltz") * replica.temperature * lightness / self._lammps.number("mvv2e")
        setup = replica.setup | {"group size": self.stream.natoms} | self._centres
        data = Blocks.of_totals(self._lag, origins, sums)
        return dataclasses.replace(replica, data=data, setup=setup, mean_square_speed=speed)

    def state(self) -> State:
        return {"blocks": self._blocks, "paths": super().state()}

    def restore(self, state: State, with_histories: bool) -> None:
        self._blocks = state["blocks"]
        super().restore(state["paths"], with_histories)

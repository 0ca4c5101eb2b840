"""What fix transport/py keeps of a run: the series of a flux."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.estimation.axis_checks import for_axes
from lmpcorr.core.estimation.bounded import BoundedSeries
from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.relaxation import Relaxation
from lmpcorr.errors import InputError, RunError
from lmpcorr.host.atoms import Atoms
from lmpcorr.properties.base import Property, Recipe
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.flux_test import FluxTest
from lmpcorr.sampling.parts import Part


class FluxSampler(Part):
    """The series of a property's flux and of the species' currents, with the checks of that flux.

    `revise` returns the recipe for the system as it is now. With `relaxes`, the flux's correlation function is kept
    too, for the property's response table. Only faults along the `axes` are warned of.
    """

    name = "flux"

    def __init__(
        self,
        fix: Fix[Any],
        property: Property,
        recipe: Recipe,
        revise: Callable[[], Recipe],
        relaxes: bool,
        axes: str | None = None,
    ) -> None:
        self._axes = axes
        self._fix, self._property, self._recipe, self._revise = fix, property, recipe, revise
        self._dimension = fix.lammps.setting("dimension")
        values = len(recipe.values) if recipe.mixing is None else recipe.mixing.shape[1]
        self.width = property.components(np.zeros((0, values)), self._dimension).shape[1]
        if recipe.masses and self.width != self._dimension:
            raise InputError(
                f"species needs a flux with all {self._dimension} directions; give them, and choose with axes"
            )
        self._currents, self._bit = len(recipe.masses), fix.host.groups()[fix.group].bit
        self._series = BoundedSeries(self.width * (1 + self._currents))
        self.names = property.layout.labels(self.width, self._dimension)
        self._response = property.response if relaxes else None
        self._sums = self._response.new_sums(self.width) if self._response else None
        self._waiting: list[Floats] = []
        self._test = FluxTest(fix, recipe.heat) if recipe.heat else None
        #: Whether the saved samples are from before the heat flux was tested, and have not been judged yet.
        self._untested = False
        #: The checks that have failed.
        self.faults: list[Check] = []
        self._update_checks(recipe.checks)
        if recipe.sentence:
            fix.log(recipe.sentence)

    def _update_checks(self, checks: Sequence[Check]) -> None:
        """Make these the current checks, and warn of new failures. One that has failed stays, as its samples do."""
        failed = [check for check in checks if not check.passed]
        self._checks = list({check.name: check for check in (*checks, *self.faults, *failed)}.values())
        self.faults = [check for check in self._checks if not check.passed]
        for check in for_axes(self._checks, self._axes):
            if not check.passed and self._fix.first_time(check.name):
                self._fix.warn(f"converged will stay 0: {check.advice}")

    def look(self) -> None:
        try:
            recipe: Recipe | None = self._revise()
        except InputError:
            recipe = None
        if not self._series.count:
            self.faults = []
        if recipe and (recipe.commands, recipe.velocities) == (self._recipe.commands, self._recipe.velocities):
            if recipe.sentence != self._recipe.sentence:
                self._fix.log(recipe.sentence)
            self._recipe = recipe
            if self._test and recipe.heat:
                self._test.revise(recipe.heat)
            self._fix.lammps.fill(recipe.stores)
            self._update_checks(recipe.checks)
        else:
            advice = "the system has changed since the fix built its flux; define the fix after that change"
            self._update_checks([at_most("changes of the system", 1, 0, advice)])

    def samples_until_due(self) -> int:
        return self._test.samples_until_due() if self._test else super().samples_until_due()

    def _drop_wrong_samples(self) -> None:
        """Start afresh if the saved samples are of a heat flux that is now known to be wrong."""
        assert self._test
        if fault := self._test.fault_of_untested(self._fix.latest.report if self._fix.latest else None):
            self._fix.warn(
                f"the saved samples are from an earlier version of lmpcorr, whose heat flux was wrong for {fault}, "
                "so the series starts afresh"
            )
            self._currents, self._untested = len(self._recipe.masses), False
            self._series = BoundedSeries(self.width * (1 + self._currents))

    def begin(self, step: int, gap: bool) -> None:
        if self._untested:
            self._drop_wrong_samples()
        if gap and self._series.count and self._fix.first_time("gap"):
            self._fix.warn(f"samples were missed before step {step}; the series is joined across such gaps")

    def add(self, samples: Floats, steps: range) -> None:
        """Append samples, (steps, values): the recipe's `values`, and then its `velocities`."""
        recipe = self._recipe
        if self._test:
            self._update_checks([*self._checks, *self._test.after(steps[-1])])
        if self._untested:
            self._drop_wrong_samples()
            self._untested = False
        flux, velocities = samples[:, : len(recipe.values)], samples[:, len(recipe.values) :]
        flux = flux if recipe.mixing is None else flux @ recipe.mixing
        flux = self._property.layout.components(
            flux if recipe.offset is None else flux + recipe.offset, self._dimension
        )
        if self._response:
            # Each call passes over all levels, so few large ones pay.
            self._waiting.append(flux[:, : self._response.components].copy())
            if len(self._waiting) > 64 or sum(map(len, self._waiting)) > 4096:
                self._relaxation()
        if self._currents:
            currents = velocities.reshape(len(flux), -1, 3)[:, :, : self.width] * np.array(recipe.masses)[:, None]
            flux = np.hstack([flux, currents.reshape(len(flux), -1)])
        self._keep(flux)

    def _keep(self, flux: Floats) -> None:
        """Take the components of the flux and of the currents, (samples, columns)."""
        self._series.add(flux)

    def fields(self, point: State) -> State:
        """Return the fields of a `Replica`: those of the state point, with what this sampler adds."""
        if point["temperature"] <= 0 and self._series.count > 1:
            raise RunError(
                f"the mean temperature is {point['temperature']:g}, but must be above 0; heat the group, or give temp"
            )
        self._update_checks([*self._checks, *self._running_checks()])
        checks = [*point["checks"], *self._checks]
        setup = point["setup"] | ({"flux": self._recipe.kind} if self._recipe.kind else {})
        setup |= {"revision": self._test.revision} if self._test else {}
        sentence = self._test.amend(self._recipe.sentence) if self._test else self._recipe.sentence
        described: State = {"species": self._recipe.species, "sentence": sentence or None}
        described["relaxation"] = self._relaxation()
        return point | described | {"data": self._flux(point["temperature"]), "checks": checks, "setup": setup}

    def _relaxation(self) -> Relaxation | None:
        """Add the waiting samples to the sums, and return the flux's correlation function, if that is kept."""
        if self._sums and self._waiting:
            self._sums.add(np.vstack(self._waiting))
            self._waiting = []
        return Relaxation.of(self._sums) if self._sums else None

    def _running_checks(self) -> Iterator[Check]:
        """Yield the check that no atom outside the group moves, if the flux has to take in all that do."""
        lammps, recipe = self._fix.lammps, self._recipe
        if recipe.whole and self._fix.group != "all":
            atoms = Atoms(lammps)
            count = int(self._fix.ranks.sum(np.count_nonzero(atoms["v"][~atoms.within(self._bit)].any(axis=1))))
            advice = "the atoms outside the group carry heat too, and a part has no conductivity of its own; use all"
            yield at_most("moving atoms outside the group", count, 0, advice)

    def _flux(self, temperature: float) -> Flux:
        """Return the series without the currents that are conserved.

        Such a current holds rounding errors alone, and would cost the fit a degree of freedom.
        """
        flux, lammps = Flux.of(self._series, self._currents), self._fix.lammps
        thermal = np.repeat(self._recipe.masses[: self._currents], self.width) * temperature * lammps.number("boltz")
        moves = self._series.variance[self.width :] > 1e-6 * thermal / lammps.number("mvv2e")
        return flux if moves.all() else dataclasses.replace(flux, rows=flux.rows * [*[True] * self.width, *moves])

    def state(self) -> State:
        own: State = {"flux": self._series.state(), "kind": self._recipe.kind, "faults": list(map(vars, self.faults))}
        own |= {"tested": not self._untested} if self._test else {}
        if self._sums and self._relaxation():
            own["relaxation"] = self._sums.state()
        return own

    def restore(self, state: State, with_histories: bool) -> None:
        # The first releases kept no currents.
        currents = state["flux"]["rows"].shape[1] // self.width - 1
        if state.get("kind", "") != self._recipe.kind:
            others = self._recipe.heat.support.others if self._recipe.heat and not state.get("tested") else ()
            cause = f" (earlier versions of lmpcorr had a wrong one for pair style {others[0]})" if others else ""
            return self._fix.warn(
                f"the saved samples are of another flux than this job's{cause}, so the series starts afresh"
            )
        if currents != self._currents and (currents or len(self._recipe.species or ()) > 1):
            return self._fix.warn(
                "the saved samples lack the currents of this job's species, so the series starts afresh"
            )
        if currents != self._currents:
            self._fix.warn("the saved samples lack the current, so the series goes on without; keep the momentum at 0")
            self._currents = 0
        self._series.restore(state["flux"])
        self._untested = self._test is not None and not state.get("tested")
        if self._sums and "relaxation" in state:
            self._sums.restore(state["relaxation"])
        self.faults += [Check(**check) for check in state.get("faults", [])]
        self._update_checks(self._checks)

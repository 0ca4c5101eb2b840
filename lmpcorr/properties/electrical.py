"""σ = 1/(V·kB·T) · ∫ ⟨I(0)·I(t)⟩ dt, for each direction of the current I.

I is the sum over the molecules of net charge times velocity. The rest of Σqv is the rate of their dipoles, which are
bounded: it adds nothing to σ, but a plateau in the spectrum that looks like 80 S/m in water.
"""

from dataclasses import replace

from lmpcorr.core.estimation.checks import Check, at_least
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import Directions, Quantity
from lmpcorr.core.estimation.trapping import with_trapping
from lmpcorr.core.units import Units
from lmpcorr.properties.assumptions import FLUID_EXTENDS, FLUID_FILLS, SAME_CHARGES, SAME_MAKEUP
from lmpcorr.properties.base import Property
from lmpcorr.properties.estimators import GreenKubo
from lmpcorr.properties.layout import FluxLayout
from lmpcorr.properties.runs import Runs
from lmpcorr.properties.system import Recipe, System

_CARRIERS = "molecules with a net charge"


def carriers_check(ions: int) -> Check:
    """Return the check that some molecules have a net charge. If it fails, the conductivity is exactly 0."""
    advice = "all molecules are neutral, so there is no mobile charge, and the conductivity is 0; add ions"
    return at_least(_CARRIERS, ions, 1, advice)


class _ZeroWithoutIons(GreenKubo):
    """The integral, or exactly 0 if no molecule has a net charge."""

    def findings(self, runs: Runs, layout: FluxLayout) -> Report:
        directions = runs.choices.directions(min(runs.fluxes[0].width, runs.first.dimension))
        found = with_trapping(super().findings(runs, layout), runs.replicas, directions)
        if not all(each.conditions or each.spread for each in runs.replicas):
            found = replace(found, unchecked=["the ions do not just hop to and fro"])
        if not any(check.name == _CARRIERS and not check.passed for each in runs.replicas for check in each.checks):
            return found
        zeros = Directions(dict.fromkeys("xyz"[: runs.fluxes[0].width], Quantity(0.0, 0.0)))
        return replace(found.with_sections(zeros), value=0.0, error=0.0, checks=())


class Electrical(Property):
    """The ionic conductivity."""

    name, title, si_units = "electrical", "electrical conductivity", ("S/m", "S")
    layout, estimator = FluxLayout("up to 3 components of Σqv", "current times length"), _ZeroWithoutIons()
    keywords = ("flux", "tail", "axes", "drive")
    assumptions = (FLUID_EXTENDS, FLUID_FILLS, SAME_MAKEUP, SAME_CHARGES)
    tracks_ions = True

    def flux(self, system: System) -> Recipe:
        system.need_charges()
        makeup = system.makeup(())
        bound, source = system.per_atom("bound", makeup.bound) if makeup.bound else ("", Recipe())
        charge = f"(q-{bound})" if bound else "q"
        if system.driven:
            name = system.name("charge")
            recipe = system.driving(Recipe(commands=[f"variable {name} atom {charge}"]), f"v_{name}")
        else:
            commands = [f"variable {system.name(f'q{axis}')} atom {charge}*v{axis}" for axis in "xyz"]
            currents = " ".join(f"v_{system.name(f'q{axis}')}" for axis in "xyz")
            commands.append(f"compute {system.name('flux')} {system.group} reduce sum {currents}")
            recipe = Recipe(system.vector("flux", 3), commands)
        if not bound:
            return recipe
        return Recipe(
            recipe.values,
            [*source.commands, *recipe.commands],
            [carriers_check(makeup.ions)],
            source.stores,
            kind="net charges",
            sentence="the current is that of the molecules' net charges",
        )

    def factor(self, units: Units, point: Replica) -> float:
        return (units.charge * units.speed) ** 2 / (point.volume * units.length**point.dimension)


PROPERTY = Electrical()

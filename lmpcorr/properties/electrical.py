"""σ = 1/(V·kB·T) · ∫ ⟨I(0)·I(t)⟩ dt, for each direction of the current I.

I is the sum over the molecules of net charge times velocity. The rest of Σqv is the rate of their dipoles, which are
bounded: it adds nothing to σ, but a plateau in the spectrum that looks like 80 S/m in water.
"""

from collections.abc import Sequence
from dataclasses import replace

from lmpcorr.core.estimation.checks import at_least
from lmpcorr.core.estimation.estimate import Quantity, Report
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.units import Units
from lmpcorr.errors import InputError
from lmpcorr.properties.base import Choices, Property, Recipe, System

_CARRIERS = "molecules with a net charge"


class Electrical(Property):
    name, title, si_units = "electrical", "electrical conductivity", ("S/m", "S")
    flux_text = "up to 3 components of Σqv"

    def flux(self, system: System) -> Recipe:
        if not system.charged:
            raise InputError(
                f"the atoms of group {system.group} have no charges; use an atom style that has them, "
                "and set them before this fix, or give flux"
            )
        makeup, store = system.makeup(()), system.name("charge")
        charge = "q" if makeup.carried is None else f"f_{store}"
        commands = [f"variable {system.name(f'q{axis}')} atom {charge}*v{axis}" for axis in "xyz"]
        currents = " ".join(f"v_{system.name(f'q{axis}')}" for axis in "xyz")
        commands.append(f"compute {system.name('flux')} {system.group} reduce sum {currents}")
        if makeup.carried is None:
            return Recipe(system.vector("flux", 3), commands)
        advice = "all molecules are neutral, so there is no mobile charge, and the conductivity is 0; add ions"
        return Recipe(
            system.vector("flux", 3),
            [f"fix {store} all store/state 0 type", *commands],
            [at_least(_CARRIERS, makeup.ions, 1, advice)],
            {store: makeup.carried},
            kind="net charges",
            sentence="the current is that of the molecules' net charges",
        )

    def findings(self, replicas: Sequence[Replica], choices: Choices) -> Report:
        found = super().findings(replicas, choices)
        neutral = any(check.name == _CARRIERS and not check.passed for each in replicas for check in each.checks)
        return (
            replace(found, value=0.0, error=0.0, checks=(), axes=dict.fromkeys(found.axes or (), Quantity(0.0, 0.0)))
            if neutral
            else found
        )

    def factor(self, units: Units, point: Replica) -> float:
        return (units.charge * units.speed) ** 2 / (point.volume * units.length**point.dimension)


PROPERTY = Electrical()

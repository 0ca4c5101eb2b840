"""σ = 1/(V·kB·T) · ∫ ⟨I(0)·I(t)⟩ dt, for each direction of the current I = Σqv."""

from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.units import Units
from lmpcorr.errors import InputError
from lmpcorr.properties.base import Property, Recipe, System


class Electrical(Property):
    name, title, si_units = "electrical", "electrical conductivity", ("S/m", "S")
    flux_text = "up to 3 components of Σqv"

    def flux(self, system: System) -> Recipe:
        if not system.charged:
            raise InputError(
                f"the atoms of group {system.group} have no charges; use an atom style that has them, "
                "and set them before this fix, or give flux"
            )
        commands = [f"variable {system.name(f'q{axis}')} atom q*v{axis}" for axis in "xyz"]
        currents = " ".join(f"v_{system.name(f'q{axis}')}" for axis in "xyz")
        commands.append(f"compute {system.name('flux')} {system.group} reduce sum {currents}")
        return Recipe(system.vector("flux", 3), commands)

    def factor(self, units: Units, point: Replica) -> float:
        return (units.charge * units.speed) ** 2 / (point.volume * units.length**point.dimension)


PROPERTY = Electrical()

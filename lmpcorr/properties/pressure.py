"""What the two viscosities share."""

from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.units import Units
from lmpcorr.errors import InputError
from lmpcorr.properties.base import Property, System


class OfPressure(Property):
    si_units, extensive, flux_kind = ("Pa s", "Pa m s"), False, "pressure"
    keywords: tuple[str, ...] = ("flux", "tail")

    def factor(self, units: Units, point: Replica) -> float:
        pressure = units.pressure * units.length ** (3 - point.dimension)
        return pressure**2 * point.volume * units.length**point.dimension


def pressure_command(system: System) -> str:
    if system.group != "all":
        raise InputError(f"LAMMPS's pressure is of all atoms, not of group {system.group}; use group all, or give flux")
    return f"compute {system.name('flux')} all pressure {system.name('temp')}"

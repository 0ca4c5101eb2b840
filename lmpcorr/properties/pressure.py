"""What the two viscosities share."""

from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.units import Units
from lmpcorr.errors import InputError
from lmpcorr.properties.base import Property, System


class OfPressure(Property):
    """The unit and the factor of both viscosities."""

    si_units = ("Pa s", "Pa m s")

    def factor(self, units: Units, point: Replica) -> float:
        pressure = units.pressure * units.length ** (3 - point.dimension)
        return pressure**2 * point.volume * units.length**point.dimension


def pressure_command(system: System) -> str:
    """Return the command for a pressure compute of the fix's own."""
    if system.group != "all":
        raise InputError(f"LAMMPS's pressure is of all atoms, not of group {system.group}; use group all, or give flux")
    return f"compute {system.name('flux')} all pressure {system.name('temp')}"

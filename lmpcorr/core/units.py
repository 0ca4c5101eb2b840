"""LAMMPS's unit styles."""

from dataclasses import dataclass

from lmpcorr.core.arrays import check_choice

_CHARGE, _AVOGADRO = 1.602176634e-19, 6.02214076e23
LIGHT_SPEED = 299792458.0
_LENGTHS = {"lj": "σ", "si": "m", "cgs": "cm", "electron": "bohr", "micro": "µm", "nano": "nm"}


@dataclass(frozen=True)
class Units:
    """Each unit of a style in SI units, or 1 in the reduced style lj. A velocity is a length over a time."""

    name: str
    time_name: str
    length: float
    time: float
    energy: float
    pressure: float
    charge: float
    #: LAMMPS's own Boltzmann constant, in the style's energy per kelvin. Its temperatures are made with it.
    boltzmann: float

    @property
    def reduced(self) -> bool:
        """Whether this is the style lj."""
        return self.name == "lj"

    @property
    def length_name(self) -> str:
        """The symbol of the unit of length."""
        return _LENGTHS.get(self.name, "Å")

    @property
    def speed(self) -> float:
        """The unit of velocity, in m/s."""
        return self.length / self.time

    def thermal(self, temperature: float) -> float:
        """Return kB·T in SI units."""
        return self.boltzmann * self.energy * temperature


UNITS = {
    units.name: units
    for units in (
        Units("lj", "τ", 1, 1, 1, 1, 1, 1),
        Units("real", "fs", 1e-10, 1e-15, 4184 / _AVOGADRO, 101325, _CHARGE, 0.0019872067),
        Units("metal", "ps", 1e-10, 1e-12, _CHARGE, 1e5, _CHARGE, 8.617343e-5),
        Units("si", "s", 1, 1, 1, 1, 1, 1.3806504e-23),
        Units("cgs", "s", 1e-2, 1, 1e-7, 0.1, 0.1 / LIGHT_SPEED, 1.3806504e-16),
        Units("electron", "fs", 5.29177210903e-11, 1e-15, 4.3597447222071e-18, 1, _CHARGE, 3.16681534e-6),
        Units("micro", "µs", 1e-6, 1e-6, 1e-15, 1e3, 1e-12, 1.3806504e-8),
        Units("nano", "ns", 1e-9, 1e-9, 1e-21, 1e6, _CHARGE, 0.013806504),
    )
}


def units_of(style: str) -> Units:
    """Return the units of the LAMMPS unit style with this name."""
    return UNITS[check_choice("unit style", style, list(UNITS))]

"""Units as files spell them, such as ps, kJ/mol or eV*A/ps, and their conversion to a unit style."""

import re

from lmpcorr.core.units import LIGHT_SPEED, UNITS, Units
from lmpcorr.errors import InputError

#: The powers of length, time, energy, charge and temperature.
_Powers = tuple[int, ...]
_KINDS: dict[str, _Powers] = {
    "length": (1, 0, 0, 0, 0),
    "time": (0, 1, 0, 0, 0),
    "energy": (0, 0, 1, 0, 0),
    "charge": (0, 0, 0, 1, 0),
    "temperature": (0, 0, 0, 0, 1),
    "number": (0, 0, 0, 0, 0),
    "area": (2, 0, 0, 0, 0),
    "volume": (3, 0, 0, 0, 0),
    "pressure": (-3, 0, 1, 0, 0),
    "heat flux times volume": (1, -1, 1, 0, 0),
    "current times length": (1, -1, 0, 1, 0),
    "dipole": (1, 0, 0, 1, 0),
    "power": (0, -1, 1, 0, 0),
}
_ATOMIC = UNITS["electron"]
_PREFIXES = {"f femto": -15, "p pico": -12, "n nano": -9, "u µ μ micro": -6, "m milli": -3, "c centi": -2}
_PREFIXES |= {"k kilo": 3, "M mega": 6, "G giga": 9}
_BASES = {
    "s sec second": ("time", 1.0),
    "m meter metre": ("length", 1.0),
    "A Å Å Ang angstrom": ("length", 1e-10),
    "bohr": ("length", _ATOMIC.length),
    "J joule": ("energy", 1.0),
    "cal calorie": ("energy", 4.184),
    "eV electronvolt": ("energy", _ATOMIC.charge),
    "Ha hartree": ("energy", _ATOMIC.energy),
    "Ry rydberg": ("energy", _ATOMIC.energy / 2),
    "erg": ("energy", 1e-7),
    "mol mole": ("number", 4184 / UNITS["real"].energy),
    "Pa pascal": ("pressure", 1.0),
    "bar": ("pressure", 1e5),
    "atm atmosphere": ("pressure", 101325.0),
    "K kelvin": ("temperature", 1.0),
    "e": ("charge", _ATOMIC.charge),
    "D debye": ("dipole", 1e-21 / LIGHT_SPEED),
    "W watt": ("power", 1.0),
}
_KNOWN = {
    prefix + name: (_KINDS[kind], size * 10.0**power)
    for names, (kind, size) in _BASES.items()
    for name in names.split()
    for prefixes, power in [*_PREFIXES.items(), ("", 0)]
    for prefix in prefixes.split() or [""]
    if not prefix or names[0] in "smJcePb"
    if not prefix or name != "e"
}
_KNOWN |= {name: _KNOWN[right] for name, right in {"Kcal": "kcal", "KJ": "kJ", "Gpa": "GPa", "gpa": "GPa"}.items()}
_REDUCED = re.compile(r"tau|τ|lj|reduced|lj units|[-*]|(eps(ilon)?|sigma|ε|σ).*", re.I)
_SUPERSCRIPTS = str.maketrans("⁻¹²³·", "-123*")
#: No unit has more letters, and the search for factors takes long in a long text.
_LONGEST = 200


def measure(unit: str) -> tuple[_Powers, float] | None:
    """Return a unit's powers of length, time, energy, charge and temperature and its size in SI, if it is known."""
    if len(unit) > _LONGEST:
        return None
    powers, size = _KINDS["number"], 1.0
    text = re.sub(r"\\[SN]|\^|\*\*|[{}]", "", unit.translate(_SUPERSCRIPTS)).strip()
    factors = re.findall(r"[*. ]*+(/?) *+([^\W\d_]+)(-?\d?)", text)
    if not factors or not re.fullmatch(r"([*./ ]*[^\W\d_]++(-?\d)?){1,9}", text):
        return None
    for slash, word, exponent in factors:
        long = word.lower().removesuffix("s") if len(word) > 2 else word
        if not (found := _KNOWN.get(word) or _KNOWN.get(long)):
            return None
        times = int(exponent or 1) * (-1 if slash else 1)
        powers, size = tuple(a + times * b for a, b in zip(powers, found[0], strict=True)), size * found[1] ** times
    return powers, size


def is_a(kind: str, unit: str) -> bool:
    """Return whether `unit` is known as a unit of this kind, such as "time"."""
    return bool((found := measure(unit)) and found[0] == _KINDS[kind])


def conversion(unit: str, kind: str, units: Units) -> float:
    """Return the factor from `unit` to the style's unit. Of a list of units, that of the right kind counts."""
    if not unit or unit == "-" or (units.reduced and _REDUCED.fullmatch(unit)):
        return 1.0
    fitting = [found for each in unit.split(",") if is_a(kind, each) and (found := measure(each))]
    if len(fitting) != 1:
        raise InputError(
            f"it is in {unit}, which is not known as a unit of {kind}; choose another column, or correct its label"
        )
    if units.reduced:
        raise InputError(f"it is in {unit}, which conflicts with lj units; correct --units")
    own = units.length ** _KINDS[kind][0] * units.time ** _KINDS[kind][1]
    own *= units.energy ** _KINDS[kind][2] * units.charge ** _KINDS[kind][3]
    return fitting[0][1] / (units.pressure if kind == "pressure" else own)

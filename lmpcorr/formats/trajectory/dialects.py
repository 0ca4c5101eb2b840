"""What the comment line of an XYZ frame says, as each code writes it."""

import math
import re
from decimal import Decimal
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.units import UNITS
from lmpcorr.errors import InputError
from lmpcorr.formats.trajectory.frame import ANGSTROM, Scales

_BOHR, _ATOMIC_TIME, _FS = UNITS["electron"].length, 2.4188843265857e-17, 1e-15
_PAIR = re.compile(r'\b(\w++) *[=:] *("[^"]*"|\'[^\']*\'|\[[^=:]*\]|\{[^=:]*\}|\S+(?: +[fpn]s\b(?! *[=:]))?)')
_ITEM = re.compile(r"[^\s,\[\]{}]+")
_TIME = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d{1,3})?) *([fpn]s)?[,;]?")
_TIMES = {"fs": _FS, "ps": 1e-12, "ns": 1e-9}
_NAMES = {
    "species": "type",
    "element symbol symbols": "element",
    "type z numbers": "number",
    "pos position positions": "x y z",
    "vel velo velocity velocities": "vx vy vz",
    "momenta": "px py pz",
    "unwrapped_position unwrapped_positions unwrapped_pos": "xu yu zu",
    "mass masses": "mass",
    "q charge charges initial_charges": "q",
    "mol mol-id molid molecule molecule_identifier": "mol",
    "id": "id",
}
_COLUMNS = {word: names.split() for words, names in _NAMES.items() for word in words.split()}
_POSITIONS, _VELOCITIES = ["type", "x", "y", "z"], ["type", "vx", "vy", "vz"]

_GPUMD = re.compile(r'\s*Time=\d+\.\d{8} pbc="[TF] [TF] [TF]" Lattice=')
_CP2K = re.compile(r"\s*i = *[\d*]+, time = *\d*\.\d{3,}, E =")
#: CP2K's files of positions, velocities and forces differ only in their names.
_CP2K_FILE = re.compile(r"-(vel|frc)-\d[^/]*$")
_IPI = re.compile(r"\s*#.{0,20}CELL[(\[{](abcABC|H|GENH)[)\]}]:")
_IPI_TAG = re.compile(r"\b(\w++)\{([^{}]*)\}")
_IPI_LENGTHS = {"angstrom": ANGSTROM, "ase": ANGSTROM, "nanometer": 1e-9, "picometer": 1e-12, "meter": 1.0}
_IPI_LENGTHS |= dict.fromkeys(("atomic_unit", "automatic", ""), _BOHR)
_IPI_SPEEDS = {"m/s": 1.0} | dict.fromkeys(("atomic_unit", "automatic", ""), _BOHR / _ATOMIC_TIME)


def _names(properties: str) -> list[str]:
    """Return a dump's name for each column that `Properties` lists, or '' for one that is not used."""
    parts, names = properties.split(":"), []
    for name, width in zip(parts[::3], map(int, parts[2::3]), strict=True):
        known = _COLUMNS.get(name.lower(), [])
        names += known if len(known) == width else [""] * min(width, 10**4)
    return names


def _extended(comment: str) -> dict[str, Any]:
    """Return the fields of a frame that the pairs of key and value give."""
    keys = {key.lower(): value.strip("\"'") for key, value in _PAIR.findall(comment)}
    fields: dict[str, Any] = {"names": _names(keys["properties"]) if "properties" in keys else _POSITIONS}
    if "lattice" in keys:
        fields["box"] = np.array(_ITEM.findall(keys["lattice"]), float).reshape(3, 3).T
    if "origin" in keys:
        fields["origin"] = np.array(_ITEM.findall(keys["origin"]), float).reshape(3)
    if "pbc" in keys:
        fields["periodic"] = np.ones(3) * [word[0] in "Tt1" for word in _ITEM.findall(keys["pbc"])]
    # Some programs mean the size of a step by "timestep".
    if (step := keys.get("step", keys.get("timestep", keys.get("i", ""))).rstrip(",")).isdecimal():
        fields["step"] = int(step)
    if time := _TIME.fullmatch(keys.get("time", "")):
        # Only LAMMPS, which also writes the step, is known to give it in the run's unit.
        by_lammps = "Timestep" in comment and "step" in fields and "step" not in keys
        fields |= {"time": float(time[1]), "own_time": by_lammps, "scales": Scales(time=_TIMES.get(time[2]))}
        fields["time_rounding"] = float(f"1e{Decimal(time[1]).as_tuple().exponent}")
    return fields


def edges_of(a: float, b: float, c: float, *degrees: float) -> Floats:
    """Return the edges of these lengths and angles as columns: the first along x and the second in the xy plane."""
    alpha, beta, gamma = (round(math.cos(math.radians(angle)), 15) for angle in degrees)
    metric = np.outer([a, b, c], [a, b, c]) * [[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]]
    return np.linalg.cholesky(metric).T


def _ipi(comment: str, cell: re.Match[str]) -> dict[str, Any]:
    """Return the fields of a frame of i-PI, which names its quantity and units as in positions{angstrom}."""
    if "bead:" in cell[0]:
        raise InputError("this holds all beads of a path; give i-PI's x_centroid, or the positions of one bead")
    rest = comment[cell.end() :]
    tags = dict(_IPI_TAG.findall(rest))
    cell_unit = _IPI_LENGTHS.get(tags.pop("cell", "none"))
    fields: dict[str, Any] = {"names": _POSITIONS}
    if step := re.search(r"Step: *(\d+)", rest):
        fields["step"] = int(step[1])
    length = None
    for quantity, unit in tags.items():
        if quantity in ("velocities", "v_centroid") and unit in _IPI_SPEEDS:
            return fields | {"names": _VELOCITIES, "scales": Scales(speed=_IPI_SPEEDS[unit], code="i-PI")}
        if quantity not in ("positions", "x_centroid") or not (length := _IPI_LENGTHS.get(unit)):
            raise InputError(
                f"this is i-PI's {quantity[:30]}{{{unit[:30]}}}; give its positions or velocities in atomic_unit"
            )
        fields["scales"] = Scales(length=length, code="i-PI")
    # A cell whose unit may differ from the positions', and is not named, is of no use.
    if cell[1] == "abcABC" and bool(cell_unit) == bool(length):
        fields["box"] = edges_of(*np.array(rest.split()[:6], float).reshape(6)) * (cell_unit or 1) / (length or 1)
    return fields


def fields_in(comment: str, path: str) -> dict[str, Any]:
    """Return the fields of a Frame that its comment line gives. Raise ValueError if it cannot be read."""
    comment = comment[:100_000]
    if cell := _IPI.match(comment):
        return _ipi(comment, cell)
    fields = _extended(comment)
    if _GPUMD.match(comment):
        fields["scales"] = Scales(length=ANGSTROM, time=_FS, speed=ANGSTROM / _FS, style="real", code="GPUMD")
    elif _CP2K.match(comment):
        # Its input may choose another length than Å, so --units has the last word on that.
        fields["scales"] = Scales(time=_FS, style="real", code="CP2K")
        if other := _CP2K_FILE.search(path):
            if other[1] == "frc":
                raise InputError("by its name, this holds CP2K's forces; give the file with -pos- in its name")
            fields["names"] = _VELOCITIES
            fields["scales"] = Scales(time=_FS, speed=_BOHR / _ATOMIC_TIME, style="real", code="CP2K")
    return fields

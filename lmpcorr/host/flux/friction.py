"""The friction that a run's fixes put on each atom, as a Langevin thermostat does.

A random force hides the friction from any short measurement, so a thermostat's damping time is read from its object.
"""

import ctypes
from ctypes import c_char_p, c_double, c_int, c_void_p
from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.host.atoms import Atoms
from lmpcorr.host.flux.objects import Object, is_pointer, parts_of, word_at
from lmpcorr.host.library import Library, view

#: For a class of fix: a member whose address the fix gives out, and how many doubles behind it the damping time is.
_DAMPING_TIMES = {
    "FixLangevin": (b"t_target", -1),
    "FixGJF": (b"t_target", -1),
    "FixTempCSLD": (b"t_target", -1),
    "FixLangevinDrude": (b"t_target_core", -1),
    "FixRigid": (b"t_target", 1),
}
#: Classes whose friction has a memory, or is not kept in a known place.
_UNREADABLE = ("FixGLE", "FixGLD", "FixQTB", "FixTTM", "FixTTMMod", "FixBrownianBase", "FixNVEDotcLangevin")


@dataclass(frozen=True)
class Brake:
    """A fix with a friction."""

    style: str
    #: The rate at which it damps the velocities, as a mean over a group's moving atoms. nan if it cannot be read.
    rate: float


def brakes(lammps: Library, bit: int) -> list[Brake]:
    """Return the fixes that brake the moving atoms of the group with this bit. Collective."""
    modify, atoms, found = parts_of(lammps.handle).get("Modify"), Atoms(lammps), []
    for fix in modify.listed("Fix", len(lammps.names("fix"))) if modify else ():
        if (rates := _rates(lammps, fix)) is None:
            continue
        style, own_bit = _style_and_bit(lammps, fix)
        moving = atoms.within(bit) & atoms["v"].any(axis=1)
        total, count = lammps.ranks.sum([rates[moving & atoms.within(own_bit)].sum(), moving.sum()])
        if total:
            found.append(Brake(style, float(total / count)))
    return found


def target_temperatures(lammps: Library) -> list[float]:
    """Return the temperatures that the run's thermostats aim at, as far as they tell them."""
    modify = parts_of(lammps.handle).get("Modify")
    fixes = modify.listed("Fix", len(lammps.names("fix"))) if modify else ()
    kinds = ("FixNH", "FixTempBerendsen", "FixTempCSVR", "FixTempRescale")
    addresses = [_member(lammps, fix, b"t_target") for fix in fixes if fix.is_a(*kinds)]
    return [c_double.from_address(address).value for address in addresses if address]


def has_forces(lammps: Library) -> bool:
    """Return whether anything but bonds may act between the atoms: a pair style, or a fix that brings a potential."""
    parts = parts_of(lammps.handle)
    pair, names = parts["Force"].member("Pair"), lammps.names("fix")
    fixes = zip(names, parts["Modify"].listed("Fix", len(names)), strict=False)
    return (pair is not None and not pair.is_a("PairZero")) or any(
        fix.is_a("FixExternal", "FixMDIQM", "FixLatte", "FixPythonInvoke") and not name.startswith("lmpcorr_")
        for name, fix in fixes
    )


def _style_and_bit(lammps: Library, fix: Object) -> tuple[str, int]:
    """Return a fix's style and its group's bit. Its own members begin with the ID, the style, the group and the bit."""
    words = view(fix.address, (64,), "u8").tolist()
    first = next(i for i in range(1, 64) if not 0 <= words[i] - lammps.handle < 1024)
    return ctypes.string_at(words[first + 1]).decode(), c_int.from_address(fix.address + 8 * first + 20).value


def _rates(lammps: Library, fix: Object) -> Floats | None:
    """Return the rate at which a fix would damp each local atom that is in its group, or None if it has no friction."""
    types = Atoms(lammps)["type"]
    if fix.classes[0] == "FixViscous":
        return _measured_rates(lammps, fix)
    if fix.is_a("FixViscous", *_UNREADABLE):
        return np.full(len(types), np.nan)
    if fix.is_a("FixFFL"):
        return np.full(len(types), c_double.from_address(_member(lammps, fix, b"t_target") + 40).value)
    name, offset = next((_DAMPING_TIMES[each] for each in fix.classes if each in _DAMPING_TIMES), (b"", 0))
    if fix.is_a("FixRigid", "FixRigidSmall"):
        # Such a fix has random numbers only with its keyword `langevin`.
        if not (generator := fix.member("RanMars")):
            return None
        if fix.is_a("FixRigidSmall"):
            # It gives out no member, and has the damping time three words before the generator.
            place = fix.address + 8 * (fix.words().index(generator.address) - 3)
            return np.full(len(types), 1 / c_double.from_address(place).value)
    if not name:
        return None
    address = _member(lammps, fix, name)
    times = np.full(len(types), c_double.from_address(address + 8 * offset).value if address else np.nan)
    # The keyword `scale` has a factor for each type, in the third array behind the temperature.
    if fix.is_a("FixLangevin") and is_pointer(scales := word_at(address + 24)):
        times *= view(scales, (lammps.setting("ntypes") + 1,))[types]
    return 1 / np.where(times > 0, times, np.nan)


def _member(lammps: Library, fix: Object, name: bytes) -> int:
    """Return the address that the fix's method `extract` gives for a name, or 0."""
    extract = fix.method(lammps.lmp.lib, "FixLangevin", "7extractEPKcRi", c_char_p, c_void_p, result=c_void_p)
    return extract(name, ctypes.byref(c_int())) or 0


def _measured_rates(lammps: Library, fix: Object) -> Floats:
    """Return the rates of fix viscous, from the forces that it adds."""
    atoms = Atoms(lammps)
    forces, velocities = atoms["f"], atoms["v"]
    before, forces[:] = forces.copy(), 0
    fix.method(lammps.lmp.lib, "FixViscous", "10post_forceEi", c_int)(0)
    power, forces[:] = -np.vecdot(forces, velocities), before
    return lammps.number("ftm2v") * power / np.maximum(atoms.masses() * np.vecdot(velocities, velocities), 1e-300)

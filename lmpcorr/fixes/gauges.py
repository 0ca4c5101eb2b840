"""What fix transport/py measures for each property, and the computes that this takes."""

import re

import numpy as np

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.diffusion import MAX_BLOCKS, Blocks
from lmpcorr.core.estimate import at_most
from lmpcorr.errors import InputError
from lmpcorr.fixes.paths import Paths
from lmpcorr.host.atoms import Atoms
from lmpcorr.host.plan import Value, helper_id
from lmpcorr.host.protocol import Host, Link

_CONSTRAINT = re.compile(r"(shake|rattle|rigid)\b")


def thermometer(id: str, group: str) -> tuple[list[str], Value]:
    """The commands for the group's temperature, and its value."""
    name = helper_id(id, "temp")
    # Only the whole system conserves its momentum, which takes degrees of freedom away.
    free = [] if group == "all" else [f"compute_modify {name} extra/dof 0"]
    return [f"compute {name} {group} temp", *free], Value("c", name)


def _in_group(host: Host, group: str, name: str) -> np.ndarray:
    """A dynamic group is empty until a run, and may get any atom."""
    atoms, found = Atoms(host.lammps), host.groups()[group]
    return atoms[name] if found.dynamic else atoms[name][_members(atoms, found.bit)]


def _members(atoms: Atoms, bit: int) -> np.ndarray:
    return atoms["mask"] & np.uint32(bit).astype(np.int32) != 0


def rest_check(host: Host, bit: int) -> State:
    """Atoms that are held still count in the temperature of their group."""
    atoms = Atoms(host.lammps)
    moving = atoms["v"][_members(atoms, bit)].any(axis=1)
    total, count = host.ranks.sum([len(moving), np.count_nonzero(moving)]).tolist()
    advice = "atoms that stand still lower the temperature; use a group of the others, or give temp"
    return at_most("part of the atoms at rest", 1 - count / total if total else 0, 0.005, advice)


def own_flux(host: Host, id: str, group: str, property: str) -> tuple[list[str], tuple[Value, ...]]:
    """The commands for a property's flux, which follow those of `thermometer`, and its values."""
    name = helper_id(id, "flux")
    vector = tuple(Value("c", name, (i + 1,)) for i in range(6))
    if property in ("viscosity", "bulk"):
        if group != "all":
            raise InputError(f"LAMMPS's pressure is of all atoms, not of group {group}; use group all, or give flux")
        commands = [f"compute {name} all pressure {helper_id(id, 'temp')}"]
        return commands, vector if property == "viscosity" else (Value("c", name),)
    if property == "thermal":
        parts = {helper_id(id, "ke"): "ke/atom", helper_id(id, "pe"): "pe/atom"}
        parts[helper_id(id, "stress")] = "stress/atom NULL virial"
        commands = [f"compute {part} {group} {style}" for part, style in parts.items()]
        return [*commands, f"compute {name} {group} heat/flux {' '.join(parts)}"], vector[:3]
    if host.lammps.setting("q_flag") != 1 or not host.ranks.any(bool(_in_group(host, group, "q").any())):
        raise InputError(
            f"the atoms of group {group} have no charges; use an atom style that has them, "
            "and set them before this fix, or give flux"
        )
    currents = {helper_id(id, f"q{axis}"): f"q*v{axis}" for axis in "xyz"}
    commands = [f"variable {current} atom {formula}" for current, formula in currents.items()]
    return [*commands, f"compute {name} {group} reduce sum {' '.join(f'v_{each}' for each in currents)}"], vector[:3]


def heat_flux_checks(host: Host, group: str) -> list[State]:
    """Whether compute heat/flux with stress/atom is right for this system."""
    lammps = host.lammps
    bonded = sum(lammps.count(name) for name in ("nbonds", "nangles", "ndihedrals", "nimpropers"))
    styles = [host.fix_style(id) or "" for id in lammps.names("fix") if not id.startswith("lmpcorr_")]
    types = host.ranks.max(np.bincount(_in_group(host, group, "type"), minlength=lammps.setting("ntypes") + 1))
    return [
        at_most(
            "bonded terms and constraints",
            bonded + sum(bool(_CONSTRAINT.match(style)) for style in styles),
            0,
            "with bonded terms or constraints, the heat flux needs compute centroid/stress/atom; "
            "build compute heat/flux on that, and give it with flux",
        ),
        at_most(
            "many-body potentials",
            host.many_body(),
            0,
            "LAMMPS's per-atom virial does not give the exact heat flux of a many-body potential; "
            "give a flux that is right for it, or compute heat/flux to accept that one, with flux",
        ),
        at_most(
            "atom types",
            int(np.count_nonzero(types)),
            1,
            "in a mixture, LAMMPS's heat flux includes the enthalpy that the species carry; subtract that and "
            "give the rest with flux, or give compute heat/flux with flux if nothing interdiffuses",
        ),
    ]


class TimeBlocks:
    """The totals of `Paths` at the ends of equal blocks of time, which merge in pairs as the run goes on."""

    def __init__(self, paths: Paths, nevery: int) -> None:
        self._paths, self._lag = paths, paths.ladder.lag / nevery
        self._size, self._count = 8, 0
        self._totals: list[Floats] = []

    def _now(self) -> Floats:
        count, sums = self._paths.totals()
        return np.array([count, sums.sum(axis=1)])

    def patience(self) -> int:
        """The most samples that the next `take` may bring."""
        return min(self._paths.patience(), self._size - self._count % self._size)

    def take(self, link: Link, steps: range) -> None:
        self._paths.take(link, steps)
        self._count += len(steps)
        if self._count % self._size == 0:
            self._totals.append(self._now())
            if len(self._totals) == MAX_BLOCKS:
                self._totals, self._size = self._totals[1::2], 2 * self._size

    def blocks(self) -> Blocks:
        """The samples after the last whole block join it."""
        origins, sums = np.stack([*self._totals[:-1], self._now()], axis=1)
        return Blocks.of_totals(self._lag, origins, sums)

    def state(self) -> State:
        return {"size": self._size, "count": self._count, "totals": self._totals}

    def restore(self, state: State) -> None:
        self._size, self._count, self._totals = state["size"], state["count"], state["totals"]

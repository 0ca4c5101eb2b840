"""κ = 1/(V·kB·T²) · ∫ ⟨J(0)·J(t)⟩ dt, for each direction of the extensive heat flux J."""

import re

from lmpcorr.core.estimation.checks import at_most
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.units import Units
from lmpcorr.properties.base import Property, Recipe, System

_CONSTRAINT = re.compile(r"(shake|rattle|rigid)\b")
_PARTS = {"ke": "ke/atom", "pe": "pe/atom", "stress": "stress/atom NULL virial"}


class Thermal(Property):
    name, title, si_units = "thermal", "thermal conductivity", ("W/(m K)", "W/K")
    flux_text = "up to 3 components of J·V, which are the first 3 values of compute heat/flux"

    def flux(self, system: System) -> Recipe:
        styles = _PARTS | {"flux": f"heat/flux {' '.join(map(system.name, _PARTS))}"}
        commands = [f"compute {system.name(role)} {system.group} {style}" for role, style in styles.items()]
        checks = [
            at_most(
                "bonded terms and constraints",
                system.bonded_terms + sum(bool(_CONSTRAINT.match(style)) for style in system.fix_styles),
                0,
                "with bonded terms or constraints, the heat flux needs compute centroid/stress/atom; "
                "build compute heat/flux on that, and give it with flux",
            ),
            at_most(
                "many-body potentials",
                system.many_body,
                0,
                "LAMMPS's per-atom virial does not give the exact heat flux of a many-body potential; "
                "give a flux that is right for it, or compute heat/flux to accept that one, with flux",
            ),
            at_most(
                "atom types",
                system.ntypes,
                1,
                "in a mixture, LAMMPS's heat flux includes the enthalpy that the species carry; subtract that and "
                "give the rest with flux, or give compute heat/flux with flux if nothing interdiffuses",
            ),
        ]
        return Recipe(system.vector("flux", 3), commands, checks)

    def factor(self, units: Units, point: Replica) -> float:
        return (units.energy * units.speed) ** 2 / (point.volume * units.length**point.dimension) / point.temperature


PROPERTY = Thermal()

"""κ = 1/(V·kB·T²) · ∫ ⟨J(0)·J(t)⟩ dt, for the part of the extensive energy flux J that no mass current explains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.core.estimation.checks import at_most
from lmpcorr.core.estimation.estimate import Report
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.units import Units
from lmpcorr.properties.base import Choices, Property
from lmpcorr.properties.system import Recipe, System

_NO_CURRENTS = (
    "this has no currents of species: in a mixture, or if the total momentum is not conserved, the value is too high"
)


class Thermal(Property):
    name, title, si_units = "thermal", "thermal conductivity", ("W/(m K)", "W/K")
    flux_text = "up to 3 components of J·V, which are the first 3 values of compute heat/flux"
    flux_kind = "heat flux times volume"
    keywords = ("flux", "tail", "axes", "species")

    def flux(self, system: System) -> Recipe:
        support, name = system.heat_flux(), system.name
        parts = ["the per-atom virial", *["the centroid virial of angles and constraints"] * system.angled]
        parts += [f"the exact term of {support.exact}"] * bool(support.exact)
        advice = f"there is no right heat flux, as {support.obstacle}; or give one that you accept with flux"
        recipe = Recipe(
            system.vector("flux", 3),
            checks=[at_most("terms without a right heat flux", bool(support.obstacle), 0, advice)],
            kind=" and ".join(["centroid"] * system.angled + ["exact"] * bool(support.exact)),
            sentence=f"the heat flux is built from {' and '.join(parts)}",
            whole=True,
        )
        if support.compiled:
            return replace(
                recipe, commands=[f"compute {name('flux')} {system.group} heat/flux/py"], watchdog=name("flux")
            )
        styles, energies = {"ke": "ke/atom", "pe": "pe/atom"}, f"{name('ke')} {name('pe')}"
        if system.molecular:
            # The centroid compute refuses kspace and most pair styles. The convective part counts once.
            fixes = ("fix", "") if support.centroid_fixes else ("", "fix")
            styles["centroid"] = f"centroid/stress/atom NULL bond angle dihedral improper {fixes[0]}"
            styles["stress"] = f"stress/atom NULL pair kspace {fixes[1]}"
            styles["bonded"] = f"heat/flux {energies} {name('centroid')}"
            values, mixing = (
                (*recipe.values, *system.vector("bonded", 6)),
                np.vstack([np.eye(3), np.eye(3), -np.eye(3)]),
            )
            recipe = replace(recipe, values=values, mixing=mixing)
        styles = {"stress": "stress/atom NULL virial"} | styles | {"flux": f"heat/flux {energies} {name('stress')}"}
        return replace(recipe, commands=[f"compute {name(role)} {system.group} {styles[role]}" for role in styles])

    def factor(self, units: Units, point: Replica) -> float:
        return (units.energy * units.speed) ** 2 / (point.volume * units.length**point.dimension) / point.temperature

    def findings(self, replicas: Sequence[Replica], choices: Choices) -> Report:
        bare = isinstance(flux := replicas[0].data, Flux) and not flux.currents
        return replace(super().findings(replicas, choices), note=_NO_CURRENTS if bare else None)


PROPERTY = Thermal()

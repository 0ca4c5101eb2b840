"""κ = 1/(V·kB·T²) · ∫ ⟨J(0)·J(t)⟩ dt, for the part of the extensive energy flux J that no mass current explains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.core.estimation.checks import at_most
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.heat_flux_support import UNSOUND, HeatFlux
from lmpcorr.core.units import Units
from lmpcorr.errors import InputError
from lmpcorr.properties.base import Property
from lmpcorr.properties.driven_heat import driven_heat
from lmpcorr.properties.estimators import GreenKubo
from lmpcorr.properties.heat_spectrum import HEAT_SPECTRUM
from lmpcorr.properties.layout import FluxLayout
from lmpcorr.properties.runs import Runs
from lmpcorr.properties.system import HeatRecipe, Recipe, System

_NO_CURRENTS = (
    "this has no currents of species: in a mixture, or if the total momentum is not conserved, the value is too high"
)
_UNTESTED = (
    "this series is from a version of lmpcorr that did not test its heat flux; compute it again if it is of EAM or "
    "TIP4P, of forces from a fix, or, on the plugin route, of kspace or of CHARMM under hybrid"
)
_TERMS = "terms without a right heat flux"


def _revision(support: HeatFlux) -> str:
    """Return the terms of this force field that compute heat/flux/py left out before it tested its flux."""
    styles = support.styles
    # These bonded styles book a part of their energy with the pair style.
    borrows = styles.get("dihedral", "").startswith(("charmm", "hybrid")) or styles.get("bond", "").startswith(
        "quartic"
    )
    terms = {"kspace": support.has_kspace, "1-4 pairs under hybrid": borrows and styles["pair"].startswith("hybrid")}
    return " and ".join(term for term, present in terms.items() if present)


def _is_untested(replica: Replica) -> bool:
    """Return whether the fix has built the replica's flux, in a version that did not test it."""
    return "revision" not in replica.setup and any(check.name == _TERMS for check in replica.checks)


def _check_revisions(replicas: Sequence[Replica]) -> None:
    """Refuse to merge series from before the flux was tested with later ones, if the earlier flux was wrong."""
    revision = next(filter(None, (replica.setup.get("revision") for replica in replicas)), "")
    for replica in filter(_is_untested, replicas if revision else ()):
        # Only the plugin route had that check, and a pair style's virial was wrong on both routes.
        if any(check.name == UNSOUND for check in replica.checks) or revision.startswith("pair style"):
            raise InputError(
                f"a series is from an earlier version of lmpcorr, whose heat flux was wrong for {revision}; "
                "leave it out, or compute it again"
            )


class _WithCaveats(GreenKubo):
    """The integral, with a note if the series lacks the species' currents or the test of its flux."""

    def findings(self, runs: Runs, layout: FluxLayout) -> Report:
        _check_revisions(runs.replicas)
        notes = [_NO_CURRENTS] * (not runs.fluxes[0].currents) + [_UNTESTED] * any(map(_is_untested, runs.replicas))
        return replace(super().findings(runs, layout), note="; ".join(notes) or None)


class Thermal(Property):
    """The thermal conductivity."""

    name, title, si_units = "thermal", "thermal conductivity", ("W/(m K)", "W/K")
    layout = FluxLayout(
        "up to 3 components of J·V, which are the first 3 values of compute heat/flux", "heat flux times volume"
    )
    estimator = _WithCaveats()
    keywords = ("flux", "tail", "axes", "species", "drive", "spectrum")
    response = HEAT_SPECTRUM

    def flux(self, system: System) -> Recipe:
        support, name = system.heat_flux(), system.name
        support.check_virial()
        parts = ["the per-atom virial", *["the centroid virial of angles and constraints"] * system.angled]
        parts += [f"the exact term of {support.exact}"] * bool(support.exact)
        advice = f"there is no right heat flux, as {support.obstacle}; or give one that you accept with flux"
        more = ["exact for EAM and the like, which earlier versions were not"] * bool(support.others)
        recipe = Recipe(
            system.vector("flux", 3),
            checks=[at_most(_TERMS, bool(support.obstacle), 0, advice)],
            kind=" and ".join(["centroid"] * system.angled + ["exact"] * bool(support.local) + more),
            sentence=f"the heat flux is built from {' and '.join(parts)}",
            whole=True,
            heat=HeatRecipe(support, system.fix_styles, name("flux") * support.compiled, _revision(support)),
        )
        if system.driven:
            return driven_heat(system, recipe)
        if support.compiled:
            return replace(recipe, commands=[f"compute {name('flux')} {system.group} heat/flux/py"])
        styles, energies = {"ke": "ke/atom", "pe": "pe/atom"}, f"{name('ke')} {name('pe')}"
        if system.molecular:
            # The centroid compute refuses kspace and most pair styles. The convective part counts once.
            fixes = ("", "fix") if support.without_centroid else ("fix", "")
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


PROPERTY = Thermal()

"""η = V/(kB·T) · ∫ ⟨P(0)·P(t)⟩ dt, over the five traceless components of the pressure."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.checks import at_least
from lmpcorr.core.estimation.relaxation import Relaxation, scatter
from lmpcorr.core.estimation.report import Report
from lmpcorr.errors import InputError
from lmpcorr.formats.reading.labels import quantity, tensors
from lmpcorr.properties.assumptions import FLOWS, IS_BULK, SAME_MAKEUP, UNDRIVEN
from lmpcorr.properties.estimators import GreenKubo
from lmpcorr.properties.layout import FluxLayout
from lmpcorr.properties.pressure import OfPressure, pressure_command
from lmpcorr.properties.response import Response, Tables
from lmpcorr.properties.runs import Runs
from lmpcorr.properties.system import Recipe, System

_TENSOR = ("xx", "yy", "zz", "xy", "xz", "yz")
_STRESS = re.compile("^[ps]$|pres|stress|sigma")
_LABELS = {5: "xy xz yz (yy-zz)/2 (2xx-yy-zz)/sqrt(12)", 3: "xy xz yz", 2: "xy (xx-yy)/2", 1: "xy"}


@dataclass(frozen=True)
class _Stress(FluxLayout):
    """The pressure tensor, or its shear components."""

    text: str = "the 3 off-diagonal pressure components, or all 6 in the order xx yy zz xy xz yz"
    measure: str = "pressure"
    widths: tuple[int, ...] = (3, 6)
    extensive: bool = False
    if_unlike: str = (
        "an anisotropic fluid has no single viscosity; if a barostat holds the diagonal components, "
        "take Pxy, Pxz and Pyz alone"
    )

    def columns(self, names: Sequence[str], among: list[int], given: bool) -> list[int]:
        found = tensors([name if i in among else "" for i, name in enumerate(names)])
        whole = {prefix: parts for prefix, parts in found.items() if parts.keys() >= {*_TENSOR[3:]}}
        if not given:
            # Thermo's Xy, Xz and Yz are the box's tilts.
            whole = {prefix: parts for prefix, parts in whole.items() if prefix or len(parts) in (6, len(among))}
            whole = {prefix: parts for prefix, parts in whole.items() if _STRESS.search(prefix)} or whole
            whole = {"p": whole["p"]} if "p" in whole else whole
        if len(whole) == 1:
            (parts,) = whole.values()
            return [parts[name] for name in (_TENSOR if len(parts) == 6 else _TENSOR[3:])]
        if given and len(among) in self.widths:
            # Each with a prefix of its own.
            parts = {name: i for each in found.values() for name, i in each.items()}
            if len(parts) == len(among) and parts.keys() >= {*_TENSOR[3:]}:
                return [parts[name] for name in _TENSOR[-len(parts) :]]
        if whole or any(given or prefix for prefix in found):
            raise InputError("viscosity needs Pxy, Pxz and Pyz, or all 6 components; choose them with --columns")
        vector = names[among[0]][:-3] if among else ""
        if [names[i] for i in among] == [f"{vector}[{k}]" for k in (1, 2, 3)] and f"{vector}[6]" in names:
            raise InputError(f"these are the tensor's diagonal; the shear components are {vector}[4*6]")
        numbered = sorted(among, key=lambda i: names[i])
        in_order = [quantity(names[i])[-3:] for i in numbered] == [f"[{k}]" for k in range(1, 7)]
        return numbered if in_order and not given else []

    def components(self, values: Floats, dimension: int) -> Floats:
        if values.shape[1] == 3:
            return values if dimension == 3 else values[:, :1]
        xx, yy, zz, xy, xz, yz = values.T
        if dimension == 2:
            return np.column_stack([xy, (xx - yy) / 2])
        return np.column_stack([xy, xz, yz, (yy - zz) / 2, (xx - (yy + zz) / 2) / math.sqrt(3)])

    def labels(self, width: int, dimension: int) -> Sequence[str]:
        return _LABELS[width].split()

    def free_projection(self, runs: Runs, width: int) -> Floats:
        """Return the projection on the components that no change of the box can relax, (width, width)."""
        strains = [strain for each in runs.replicas if each.conditions for strain in each.conditions.strains]
        # The stress that does work on a strain, whose shear entries count once.
        controlled = self.components(np.reshape(strains, (-1, 6)) * [2, 2, 2, 1, 1, 1], runs.first.dimension)
        sizes, directions = np.linalg.eigh(controlled[:, :width].T @ controlled[:, :width])
        return directions[:, sizes < 1e-6] @ directions[:, sizes < 1e-6].T

    def averaged(self, runs: Runs, width: int) -> tuple[list[str], Floats]:
        """Leave out the components that a barostat controls, as their integral is 0, unless those are all."""
        free, labels = self.free_projection(runs, width), self.labels(width, runs.first.dimension)
        whole = free.diagonal() > 1 - 1e-6 if free.any() else np.ones(width, bool)
        sizes, directions = np.linalg.eigh(free * np.outer(~whole, ~whole))
        mixed = directions[:, sizes > 0.5]
        names = [name for name, kept in zip(labels, whole, strict=True) if kept] + ["a free combination"] * len(mixed.T)
        return names, np.hstack([np.eye(width)[:, whole], mixed])


class _OfFreeComponents(GreenKubo):
    """The integral, with a note on the components that a barostat has left."""

    def findings(self, runs: Runs, layout: FluxLayout) -> Report:
        found, width = super().findings(runs, layout), runs.fluxes[0].width
        if (count := round(np.trace(_STRESS_LAYOUT.free_projection(runs, width)))) == width:
            return found
        advice = "a barostat relaxes every component of the stress; run in a fixed box, or with an iso or aniso one"
        names = ", ".join(layout.averaged(runs, width)[0])
        note = f"a barostat controls {width - count} components, which are left out; the value is of {names}"
        check = at_least("components that the barostat leaves free", count, 1, advice)
        return replace(found.with_checks([check]), note=note if count else None)


def _moduli(function: Relaxation, runs: Runs) -> Tables:
    """Return G(t), and G′ + iG″ = iω·∫ G(t)·exp(−iωt) dt."""
    units, first = runs.units, runs.first
    step, weights, end = first.spacing * units.time, function.weights, function.end()
    pressure = "" if units.reduced else "(Pa)" if first.dimension == 3 else "(N/m)"
    time, rate = ("time(tau)", "omega(1/tau)") if units.reduced else ("time(s)", "omega(rad/s)")
    shown, errors = function.lag <= end, scatter(function.values, weights)
    relaxation = {
        time: function.lag * step,
        f"G{pressure}": function.mean / units.time,
        f"error{pressure}": errors / units.time,
    }
    omega = np.geomspace(0.05 / end, np.pi / 2, int(10 * math.log10(32 * end)))
    response, moduli = function.response(omega, 3), {}
    for name, part in (("storage", function.values[0] - response.real), ("loss", response.imag)):
        mean = part @ weights / weights.sum()
        # The relative error changes little from one frequency to the next.
        noisy = (mean <= 0) | (scatter(part / mean[:, None], weights) > 0.5)
        moduli[name + pressure] = np.where(noisy, np.nan, mean / units.time)
    kept = np.isfinite([*moduli.values()]).any(axis=0)
    return {
        "stress relaxation": {name: column[shown] for name, column in relaxation.items()},
        "storage and loss moduli": {name: column[kept] for name, column in ({rate: omega / step} | moduli).items()},
    }


_STRESS_LAYOUT = _Stress()


class Viscosity(OfPressure):
    """The shear viscosity."""

    name, title, keywords = "viscosity", "shear viscosity", ("flux", "tail", "modulus")
    layout, estimator = _STRESS_LAYOUT, _OfFreeComponents(has_directions=False)
    assumptions = (IS_BULK, UNDRIVEN, SAME_MAKEUP, FLOWS)
    response = Response("modulus", 32, _moduli)

    def flux(self, system: System) -> Recipe:
        return Recipe(system.vector("flux", 6), [pressure_command(system)])


PROPERTY = Viscosity()

"""D = the slope of the mean squared displacement over time, divided by twice the dimension."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.diffusion import Blocks
from lmpcorr.core.estimation.estimate import FiniteSize, Report
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.units import units_of
from lmpcorr.errors import InputError
from lmpcorr.properties.assumptions import ROAMS, SAME_MAKEUP
from lmpcorr.properties.base import Choices, Property, Recipe, System
from lmpcorr.properties.self_diffusion import self_diffusion

#: Of a cubic box (Yeh and Hummer, J. Phys. Chem. B 108, 15873).
_YEH_HUMMER = 2.837297
_EXPLANATION = (
    "A periodic box slows diffusion. For a cubic one of edge L in three dimensions, add the Yeh-Hummer term "
    f"{_YEH_HUMMER} kB T / (6 pi viscosity L) to get D of an infinite system. The value does not include it. "
    "It is given here if a fix transport/py viscosity runs beside this one."
)


class Diffusion(Property):
    name, title, si_units, extensive = "diffusion", "diffusion coefficient", ("m^2/s", "m^2/s"), False
    error_power = 0.5
    keywords = ("per", "drift", "frame", "axes", "tail")
    assumptions = (ROAMS, SAME_MAKEUP)

    def flux(self, system: System) -> Recipe:
        return Recipe(follows=True)

    def columns(self, names: Sequence[str], among: list[int], given: bool) -> list[int]:
        raise InputError("diffusion needs a trajectory, or the `series` file of its fix; for velocities, use integral")

    def findings(self, replicas: Sequence[Replica], choices: Choices) -> Report:
        runs = [replica.data for replica in replicas if isinstance(replica.data, Blocks)]
        return replace(self_diffusion(replicas, runs, 0, choices), finite_size=FiniteSize(_EXPLANATION))

    def joined(self, report: Report, others: Sequence[Report], box: Floats) -> Report:
        viscosity = next((other for other in others if other.property == "viscosity" and other.value > 0), None)
        if not viscosity or report.dimension != 3 or not np.allclose(box, box[0, 0] * np.eye(3), 0, 0.01 * box[0, 0]):
            return report
        units = units_of(report.units or "")
        edge = report.volume ** (1 / 3) * units.length
        term = _YEH_HUMMER * units.thermal(report.temperature) / (6 * math.pi * viscosity.value * edge)
        error = term * viscosity.error / viscosity.value
        return replace(report, finite_size=FiniteSize(_EXPLANATION, term, error, viscosity.converged))

    def details(self, report: Report, verbose: bool) -> list[str]:
        line = "the value lacks the Yeh-Hummer term for the box's finite size; the report explains it"
        if (term := report.finite_size) and term.correction is not None:
            line = "the Yeh-Hummer finite-size term, not in the value, is "
            line += self.quote(report, term.correction, term.error or 0)
            line += "" if term.viscosity_converged else ", from a viscosity that has not converged"
        return [*super().details(report, verbose), line]


PROPERTY = Diffusion()

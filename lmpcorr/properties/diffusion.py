"""D = the slope of the mean squared displacement over time, divided by twice the dimension."""

import math
from collections.abc import Sequence

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.diffusion import Blocks
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import (
    FiniteSize,
    Hopping,
    YehHummerTerm,
)
from lmpcorr.core.units import units_of
from lmpcorr.properties.assumptions import ROAMS, SAME_MAKEUP
from lmpcorr.properties.base import Property
from lmpcorr.properties.estimators import Estimator
from lmpcorr.properties.layout import FluxLayout, NotInTables
from lmpcorr.properties.runs import Runs
from lmpcorr.properties.self_diffusion import self_diffusion
from lmpcorr.properties.system import Recipe, System

#: The constant of the finite-size term for a cubic box (Yeh and Hummer, J. Phys. Chem. B 108, 15873).
_YEH_HUMMER = 2.837297
_EXPLANATION = (
    "A periodic box slows diffusion. For a cubic one of edge L in three dimensions, add the Yeh-Hummer term "
    f"{_YEH_HUMMER} kB T / (6 pi viscosity L) to get D of an infinite system. The value does not include it. "
    "It is given here if a fix transport/py viscosity runs beside this one."
)


class _Slope(Estimator):
    """The slope of the MSD, and the term for the box's size if the run gives a viscosity too."""

    error_power = 0.5

    def findings(self, runs: Runs, layout: FluxLayout) -> Report:
        blocks = [replica.data for replica in runs.replicas if isinstance(replica.data, Blocks)]
        return self_diffusion(runs.replicas, blocks, 0, runs.choices).with_sections(
            FiniteSize(YehHummerTerm(_EXPLANATION))
        )

    def joined(self, report: Report, others: Sequence[Report], box: Floats) -> Report:
        viscosity = next((other for other in others if other.property == "viscosity" and other.value > 0), None)
        if not viscosity or report.section(Hopping):
            return report
        if report.dimension != 3 or not np.allclose(box, box[0, 0] * np.eye(3), 0, 0.01 * box[0, 0]):
            return report
        units = units_of(report.units or "")
        edge = report.volume ** (1 / 3) * units.length
        term = _YEH_HUMMER * units.thermal(report.temperature) / (6 * math.pi * viscosity.value * edge)
        error = term * viscosity.error / viscosity.value
        return report.with_sections(FiniteSize(YehHummerTerm(_EXPLANATION, term, error, viscosity.converged)))


class Diffusion(Property):
    """The self-diffusion coefficient."""

    name, title, si_units = "diffusion", "diffusion coefficient", ("m^2/s", "m^2/s")
    keywords = ("per", "drift", "frame", "axes", "tail")
    layout = NotInTables("diffusion needs a trajectory, or the `series` file of its fix; for velocities, use integral")
    estimator, assumptions = _Slope(), (ROAMS, SAME_MAKEUP)

    def flux(self, system: System) -> Recipe:
        return Recipe(follows=True, needs_velocities=False)


PROPERTY = Diffusion()

"""A transport property: its names, its flux and its factor, and the pieces that it is put together from."""

import math
from collections.abc import Sequence

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.lammps_names import Value
from lmpcorr.core.units import Units, units_of
from lmpcorr.properties.assumptions import EXTENDS, FILLS, SAME_MAKEUP, Assumption
from lmpcorr.properties.estimators import Estimator, GreenKubo
from lmpcorr.properties.layout import FluxLayout
from lmpcorr.properties.response import Response
from lmpcorr.properties.runs import Choices, Runs
from lmpcorr.properties.system import Recipe, System

__all__ = ["Property", "Recipe", "System"]


class Property:
    """A transport property. A subclass gives the names, `flux` and `factor`.

    The default pieces make it the Green-Kubo integral of a vector.
    """

    name: str
    title: str
    #: Its unit in three dimensions, and in two. None for a bare integral, which has no units and no state point.
    si_units: tuple[str, str] | None
    #: The keywords that it takes, among those that only some properties take.
    keywords: tuple[str, ...] = ("flux", "tail", "axes")

    layout: FluxLayout = FluxLayout()
    estimator: Estimator = GreenKubo()
    assumptions: tuple[Assumption, ...] = (EXTENDS, FILLS, SAME_MAKEUP)
    response: Response | None = None
    #: Whether single ions are tracked, for the checks that they are not trapped.
    tracks_ions = False

    def flux(self, system: System) -> Recipe:
        """Return how LAMMPS is to make the flux of this system."""
        raise NotImplementedError

    def factor(self, units: Units, point: Replica) -> float:
        """Return (the flux's unit in SI)² × any power of V and T. 1/(kB·T) and the unit of time are added to it."""
        return 1.0

    def recipe(self, system: System, given: Sequence[Value], species: str | Sequence[str] | None) -> Recipe:
        """Return what is sampled: the `given` flux or its own, and the currents of auto, none or the named groups."""
        recipe = Recipe(given, needs_velocities=False) if given else self.flux(system)
        if "species" not in self.keywords or (species or ("none" if given else "auto")) == "none":
            return recipe
        return system.with_currents(recipe, () if species is None or isinstance(species, str) else species)

    def components(self, values: Floats, dimension: int) -> Floats:
        """Return the columns that are kept of samples of the flux, which must have a right number of values."""
        self.layout.check_width(values.shape[1], self.name)
        return self.layout.components(values, dimension)

    def runs(self, replicas: Sequence[Replica], choices: Choices) -> Runs:
        """Return the replicas with their whole factors, which are nan without a temperature."""
        units = units_of(replicas[0].units)
        factors = [
            self.factor(units, each) * units.time / units.thermal(each.temperature)
            if each.temperature > 0
            else math.nan
            for each in replicas
        ]
        return Runs(replicas, factors, choices)

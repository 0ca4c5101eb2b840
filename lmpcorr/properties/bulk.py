"""ζ = V/(kB·T) · ∫ ⟨δP(0)·δP(t)⟩ dt, of the scalar pressure less its mean."""

from collections.abc import Sequence

from lmpcorr.core.lammps_names import Value
from lmpcorr.properties.assumptions import FIXED_VOLUME, IS_BULK, SAME_MAKEUP
from lmpcorr.properties.estimators import GreenKubo
from lmpcorr.properties.layout import FluxLayout, named
from lmpcorr.properties.pressure import OfPressure, pressure_command
from lmpcorr.properties.system import Recipe, System

_NOTE = "this holds at constant energy; a thermostat changes the value"


class _ScalarPressure(FluxLayout):
    """The scalar pressure, as one value."""

    def columns(self, names: Sequence[str], among: list[int], given: bool) -> list[int]:
        return [] if given else named(names, ["press", "pressure", "thermo_press"])[:1]

    def labels(self, width: int, dimension: int) -> Sequence[str]:
        return ["pressure"]


class Bulk(OfPressure):
    """The bulk viscosity."""

    name, title, keywords = "bulk", "bulk viscosity", ("flux", "tail")
    layout = _ScalarPressure("the scalar pressure", "pressure", (1,), extensive=False)
    estimator = GreenKubo(zero_mean=False, has_directions=False, note=_NOTE)
    assumptions = (IS_BULK, FIXED_VOLUME, SAME_MAKEUP)

    def flux(self, system: System) -> Recipe:
        return Recipe([Value("c", system.name("flux"))], [pressure_command(system)])


PROPERTY = Bulk()

"""ζ = V/(kB·T) · ∫ ⟨δP(0)·δP(t)⟩ dt, of the scalar pressure less its mean."""

from collections.abc import Sequence

from lmpcorr.host.plan import Value
from lmpcorr.properties.assumptions import FIXED_VOLUME, IS_BULK, SAME_MAKEUP
from lmpcorr.properties.base import Recipe, System, named
from lmpcorr.properties.pressure import OfPressure, pressure_command


class Bulk(OfPressure):
    name, title, zero_mean = "bulk", "bulk viscosity", False
    widths, flux_text = (1,), "the scalar pressure"
    assumptions = (IS_BULK, FIXED_VOLUME, SAME_MAKEUP)
    note = "this holds at constant energy; a thermostat changes the value"

    def flux(self, system: System) -> Recipe:
        return Recipe([Value("c", system.name("flux"))], [pressure_command(system)])

    def columns(self, names: Sequence[str], among: list[int], given: bool) -> list[int]:
        return [] if given else named(names, ["press", "pressure", "thermo_press"])[:1]

    def labels(self, width: int, dimension: int) -> Sequence[str]:
        return ["pressure"]


PROPERTY = Bulk()

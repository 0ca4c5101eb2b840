"""η = V/(kB·T) · ∫ ⟨P(0)·P(t)⟩ dt, over the five traceless components of the pressure."""

import math
from collections.abc import Sequence

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.errors import InputError
from lmpcorr.properties.base import Recipe, System, named
from lmpcorr.properties.pressure import OfPressure, pressure_command

_TENSOR = ("pxx", "pyy", "pzz", "pxy", "pxz", "pyz")
_LABELS = {5: "xy xz yz (yy-zz)/2 (2xx-yy-zz)/sqrt(12)", 3: "xy xz yz", 2: "xy (xx-yy)/2", 1: "xy"}


class Viscosity(OfPressure):
    name, title, flows = "viscosity", "shear viscosity", True
    widths, flux_text = (3, 6), "the 3 off-diagonal pressure components, or all 6 in the order xx yy zz xy xz yz"

    def flux(self, system: System) -> Recipe:
        return Recipe(system.vector("flux", 6), [pressure_command(system)])

    def columns(self, names: Sequence[str], given: list[int] | None) -> list[int]:
        own, shear = [i for i in named(names, _TENSOR) if given is None or i in given], named(names, _TENSOR[3:])
        if own and (len(shear) < 3 or not set(shear) <= set(own)):
            raise InputError("viscosity needs Pxy, Pxz and Pyz, or all 6 components; choose them with --columns")
        return own if len(own) in (0, 6) else shear

    def components(self, values: Floats, dimension: int) -> Floats:
        super().components(values, dimension)
        if values.shape[1] == 3:
            return values if dimension == 3 else values[:, :1]
        xx, yy, zz, xy, xz, yz = values.T
        if dimension == 2:
            return np.column_stack([xy, (xx - yy) / 2])
        return np.column_stack([xy, xz, yz, (yy - zz) / 2, (xx - (yy + zz) / 2) / math.sqrt(3)])

    def labels(self, width: int) -> Sequence[str]:
        return _LABELS[width].split()


PROPERTY = Viscosity()

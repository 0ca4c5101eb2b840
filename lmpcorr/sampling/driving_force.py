"""The force that drives a flux, as a style sets it."""

from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.heat_flux_support import UNDRIVEN
from lmpcorr.errors import InputError
from lmpcorr.host.atoms import Atoms
from lmpcorr.host.drive import obstacle_to_driving
from lmpcorr.properties.system import Recipe
from lmpcorr.sampling.fix import Fix


class DrivingForce:
    """The force coupling·(field·G_j − c_a·m_j·field) on atom j of species a, less its mass-weighted mean.

    `recipe` is that of a driven `System`, and its flux is J = Σ G_j·v_j. The force acts on every step of a run,
    whatever Nevery is, and never in a minimization. Making it is collective, and comes before the fix is installed.
    """

    def __init__(self, fix: Fix[Any], recipe: Recipe) -> None:
        self._fix, self._species = fix, recipe.species_source
        group = fix.host.groups()[fix.group]
        if group.dynamic:
            raise InputError(f"group {fix.group} is dynamic, and cannot be driven; use a static one, or {UNDRIVEN}")
        if cause := obstacle_to_driving(fix.lammps):
            raise InputError(cause)
        if not recipe.heat:
            self._check_neutral(group.bit)
        #: The power that goes in is coupling·field·J, in the run's energy per time.
        self.coupling = 1.0 if recipe.heat else fix.lammps.number("qe2f")

    def _check_neutral(self, bit: int) -> None:
        """Refuse a part of a system that has a net charge, as its current is mostly that of its centre of mass."""
        atoms = Atoms(self._fix.lammps)
        inside = atoms.within(bit)
        charges = atoms["q"][inside]
        net, size, others = self._fix.ranks.sum([charges.sum(), np.abs(charges).sum(), np.count_nonzero(~inside)])
        if others and abs(net) > 1e-3 * size:
            raise InputError(
                f"group {self._fix.group} has the net charge {net:g}, so a field on it alone would push the system; "
                f"use a neutral group such as all, or {UNDRIVEN}"
            )

    def set(self, field: Floats, offsets: Floats) -> None:
        """Use this field, (3,), from the next step on. `offsets` is empty, or has c_a for the recipe's masses."""
        assert self._fix.link.drive
        self._fix.link.drive.set(self.coupling * np.array(field, float), np.array(offsets, float), self._species)

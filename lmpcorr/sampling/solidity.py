"""Whether the atoms of a run have left their places, as in a fluid."""

from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats, State
from lmpcorr.host.atoms import Atoms, Box
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.parts import Part

_BUCKETS = 1024


class SolidityProbe(Part):
    """The self-intermediate scattering function at twice the atoms' spacing, over the later half of the run or more.

    Atoms are summed in buckets by ID, with a phase each. That needs neither image flags nor a store for each atom.
    """

    name = "flow"

    def __init__(self, fix: Fix[Any]) -> None:
        self._fix = fix
        #: The latest two time origins, or marks, each made when the samples had doubled.
        self._marks: list[State] = []

    def _amplitudes(self, waves: Floats) -> Floats:
        """Return Σ exp(i·k·r + phase) as (cos and sin, axes, buckets), with so many `waves` along each box edge."""
        atoms, box = Atoms(self._fix.lammps), Box(self._fix.lammps)
        fractions = np.linalg.solve(box.edges(), (atoms["x"] - box.low[:]).T)[: len(waves)]
        angles = 2 * np.pi * waves[:, None] * fractions + (atoms["id"] % 9973) ** 2
        sums = [[np.bincount(atoms["id"] % _BUCKETS, f(row), _BUCKETS) for row in angles] for f in (np.cos, np.sin)]
        return self._fix.ranks.sum(np.array(sums, float))

    def mark(self, count: int) -> None:
        """Note where the atoms are, if the `count` of samples has doubled."""
        lammps = self._fix.lammps
        if not self._marks or count >= 2 * self._marks[-1]["count"]:
            edges = Box(lammps).edges().diagonal()[: lammps.setting("dimension")]
            spacing = (edges.prod() / max(lammps.lmp.get_natoms(), 1)) ** (1 / len(edges))
            waves = np.maximum(np.rint(edges / (2 * spacing)), 1)
            self._marks = [*self._marks[-1:], {"count": count, "waves": waves, "amplitudes": self._amplitudes(waves)}]

    def overlap(self) -> float | None:
        """Return the function from the earlier mark until now, or None if there is no mark, or no atom has an ID."""
        if not self._marks or not self._fix.ranks.any(bool(Atoms(self._fix.lammps)["id"].any())):
            return None
        mark = self._marks[0]
        before, now = (
            real + 1j * imaginary for real, imaginary in (mark["amplitudes"], self._amplitudes(mark["waves"]))
        )
        # The modulus leaves out a drift of the whole.
        return float(np.mean(np.abs(np.vecdot(before, now)) / np.maximum(np.vecdot(before, before).real, 1e-9)))

    def state(self) -> State:
        return {"marks": self._marks}

    def restore(self, state: State, with_histories: bool) -> None:
        self._marks = state.get("marks", [])

"""The potential energy of forces that depend on one coordinate, as those of a flat wall do."""

import math

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.host.atoms import Box
from lmpcorr.host.flux.force_field import ForceField

_LAYERS = 2048


class WallEnergy:
    """Integrates the mean outside force along each axis, to find how much the atoms differ in its energy.

    The even and the odd samples are kept apart, as their difference shows what a thermostat's random force adds.
    """

    def __init__(self) -> None:
        #: For the even and the odd samples and each axis: the atoms in each layer, and the sum of their forces.
        self._sums = np.zeros((2, 3, 2, _LAYERS))
        self._lengths, self._count, self._thermal_energy = np.zeros(3), 0, 0.0

    def add(self, field: ForceField, outside: Floats) -> None:
        """Add the outside forces on the owned atoms. Collective."""
        atoms, box = field.atoms, Box(field.lammps)
        self._lengths, moving = box.edges().diagonal().copy(), atoms["v"].any(axis=1)
        layers = ((atoms["x"][moving] - box.low[:]) / self._lengths * _LAYERS).clip(0, _LAYERS - 1).astype(int)
        sums = [[np.bincount(layers[:, i], each, _LAYERS) for each in (None, outside[moving, i])] for i in range(3)]
        self._sums[self._count % 2] += field.ranks.sum(np.array(sums, float))
        self._count += 1
        speeds = np.vecdot(atoms["v"], atoms["v"])
        energy, count = field.ranks.sum([atoms.masses() @ speeds, np.count_nonzero(atoms["v"])])
        self._thermal_energy += float(energy * field.lammps.number("mvv2e") / max(count, 1))

    def spread(self, axis: int) -> float:
        """Return the standard deviation over the atoms of the energy along an axis, in units of kB·T."""
        halves = self._sums[:, axis]
        if not (halves[:, 0].any(axis=1).all() and self._thermal_energy):
            return 0.0
        weights, layers, energies = halves[:, 0].sum(axis=0), np.arange(_LAYERS), []
        for counts, forces in halves:
            held = counts > 0
            energy = np.cumsum(np.interp(layers, layers[held], forces[held] / counts[held]))
            energies.append((energy - np.average(energy, weights=weights)) * self._lengths[axis] / _LAYERS)
        even, odd = energies
        variance = np.average(even * odd - (even - odd) ** 2, weights=weights)
        return math.sqrt(max(variance, 0)) * self._count / self._thermal_energy

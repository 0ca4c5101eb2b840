"""How far a heat flux is from Σ_ij (r_i − r_j)·(∂U_i/∂r_j · v_j), by finite differences of the per-atom energies U.

That sum is linear in the velocities, so made-up ones serve. With D_i[w] for the rate of U_i when each atom j moves with
w_j·v_j, its component along a coordinate s is Σ_i (s_i·D_i[1] − D_i[s]). In a periodic box, s needs care.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.host.atoms import Box
from lmpcorr.host.flux.force_field import ForceField

#: The greatest relative error of a flux that counts as exact.
TOLERANCE = 0.005
#: The displacements that are tried in turn, in units of the atoms' spacing. The second misses most cutoffs at which
#: the energy jumps, and the long ones span the intervals of a tabulated potential.
_SHORT, _LONG = (1e-6, 2e-8), (1e-4, 2e-3, 6e-3)
#: About so many atoms move at a time, as each may cross a cutoff.
_MOVING = 300

#: This rank's share of the flux that is tested, for given velocities of the owned and the ghost atoms.
Flux = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Probe:
    """Velocities (atoms, 3), and for one direction its unit vector and the atoms' coordinates along it."""

    velocities: Floats
    normal: Floats
    coordinates: Floats


class Probes:
    """A source of probes for the present configuration, and the test of a flux on them.

    The made-up velocities follow from the IDs, so that a ghost moves with its atom.
    """

    def __init__(self, field: ForceField, seed: int) -> None:
        self._field, self._seed = field, seed
        lammps, box = field.lammps, Box(field.lammps)
        self._x = field.atoms.whole("x", field.nall).copy()
        self._axes, self._periodic = range(lammps.setting("dimension")), box.periodic
        reciprocal = np.linalg.inv(box.edges())
        self._heights = 1 / np.linalg.norm(reciprocal, axis=1)
        self._normals = reciprocal * self._heights[:, None]
        self._natoms = max(lammps.lmp.get_natoms(), 1)
        spacing = (box.edges().diagonal()[self._axes].prod() / self._natoms) ** (1 / len(self._axes))
        self._length = min(spacing, field.cutoff or math.inf)
        self._ids = field.atoms.whole("id", field.nall).astype(np.uint64)
        if not field.ranks.any(bool(self._ids.any())):
            cells = np.floor((self._x - box.low[:]) @ reciprocal.T % 1 * 1009 + 0.382) % 1009
            self._ids = (cells @ [1, 1009, 1009**2]).astype(np.uint64)
        #: The shortest period of the box, in cutoffs.
        periods = [float(self._heights[axis]) for axis in self._axes if self._periodic[axis]]
        self.box_in_cutoffs = min(periods, default=math.inf) / field.cutoff if field.cutoff else math.inf

    def _random(self) -> Floats:
        """Return a new number between 0 and 1 for each atom."""
        self._seed += 1
        mixed = self._ids + np.uint64(self._seed * 0x9E3779B97F4A7C15 % 2**64)
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xBF58476D1CE4E5B9):
            mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(factor)
        return (mixed >> np.uint64(11)) / 2.0**53

    def _velocities(self, share: float) -> Floats:
        """Return random velocities for so many atoms that about `_MOVING` of any `share` of them move."""
        velocities = np.zeros_like(self._x)
        for axis in self._axes:
            velocities[:, axis] = 2 * self._random() - 1
        return velocities * (self._random() * share * self._natoms < _MOVING)[:, None]

    def _around_an_atom(self, axis: int) -> Floats:
        """Return the coordinates along an axis, from an atom that is picked at random."""
        field, coordinates = self._field, self._x @ self._normals[axis]
        draws = self._random()[: field.nlocal]
        picked = draws == field.ranks.max(draws.max(initial=-1))
        return coordinates - field.ranks.max(coordinates[: field.nlocal][picked].max(initial=-1e300))

    def in_slabs(self) -> list[Probe]:
        """Return probes in which only a slab moves, and s is that of the nearest image.

        These hold for any range below half the box.
        """
        probes = []
        for axis in [*self._axes] * 3:
            coordinates, height = self._around_an_atom(axis), self._heights[axis]
            if self._periodic[axis]:
                coordinates -= height * np.rint(coordinates / height)
                reach = np.clip((height / 2 - self._field.cutoff) / 3, height / 1000, height / 6)
                weights = np.maximum(1 - (coordinates / reach) ** 2, 0)
                velocities = self._velocities(2 * reach / height) * weights[:, None]
            else:
                velocities = self._velocities(1)
            probes.append(Probe(velocities, self._normals[axis], coordinates))
        return probes

    def unfolded(self) -> list[Probe]:
        """Return probes in which each ghost has its own s.

        These hold in any box, but only for styles that pass no data between atoms.
        """
        return [
            Probe(self._velocities(1), self._normals[axis], self._around_an_atom(axis)) for axis in [*self._axes] * 2
        ]

    def _rates(self, velocities: Floats, step: float) -> Floats:
        """Return the rate of each atom's energy under these velocities, by central differences."""
        ahead, behind = (self._field.energies_at(self._x + side * velocities) for side in (step, -step))
        return (ahead - behind) / (2 * step)

    def _exact(self, probe: Probe, step: float) -> Floats:
        """Return the flux along the probe's direction, and the sum of the squares of its terms."""
        ranks, levers = self._field.ranks, probe.velocities * probe.coordinates[:, None]
        longest = max(float(ranks.max(np.abs(levers).max(initial=0))), self._length)
        terms = probe.coordinates * self._rates(probe.velocities, step)
        terms -= self._rates(levers, step * self._length / longest)
        return ranks.sum([terms.sum(), terms @ terms])

    def deviation(self, probes: list[Probe], flux: Flux) -> float:
        """Return the root mean square of the flux's error, over that of the exact flux."""
        field = self._field
        given = field.ranks.sum([flux(probe.velocities) @ probe.normal for probe in probes])
        exact, errors, floor = np.zeros(len(probes)), np.full(len(probes), np.inf), np.inf
        with field.state_preserved():
            with field.untabulated():
                for step in _SHORT if field.breakable else _SHORT + _LONG:
                    unsettled = np.flatnonzero(errors > TOLERANCE / 5 * math.sqrt(np.mean(exact**2)))
                    found = np.array([self._exact(probes[i], step * self._length) for i in unsettled])
                    # In a perfect crystal the terms may cancel, and leave nothing to compare the error with.
                    floor = min(floor, 1e-4 * float(np.median(found[:, 1])))
                    better = np.abs(found[:, 0] - given[unsettled]) < errors[unsettled]
                    exact[unsettled[better]] = found[better, 0]
                    errors = np.abs(exact - given)
                    size = max(np.mean(exact**2), floor) or np.mean(given**2) or 1
                    if (deviation := math.sqrt(np.mean(errors**2) / size)) < TOLERANCE / 4 or math.isnan(deviation):
                        break
            field.recompute()
        return deviation

    def deviation_when_cut_open(self, flux: Flux) -> float:
        """Return `deviation` for any pair style in any box, with the periodic images moved apart into clusters."""
        box, whole = Box(self._field.lammps), self._x
        # A plane of a crystal must not lie on a cut, where rounding could part an atom from its ghosts.
        images = np.floor(whole @ np.linalg.inv(box.edges()).T + 0.0382) * (self._periodic != 0)
        inside = whole - images @ box.edges().T
        centre = self._field.ranks.sum(inside[: self._field.nlocal].sum(axis=0)) / self._natoms
        normals = self._normals[[*self._axes] * 2]
        probes = [Probe(self._velocities(1), normal, (inside - centre) @ normal) for normal in normals]
        self._x = whole + images @ box.edges().T * math.ceil(3 / self.box_in_cutoffs)
        with self._field.rearranged(self._x):
            deviation = self.deviation(probes, flux)
        self._x = whole
        return deviation

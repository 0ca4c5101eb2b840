"""The forces of one configuration, by which a later run can tell whether the force field is still the same."""

from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.errors import SetupError
from lmpcorr.host.atoms import Box
from lmpcorr.host.flux.force_field import ForceField
from lmpcorr.host.library import Library

_BUCKETS = 256


@dataclass(frozen=True)
class Imprint:
    """Positions and forces, summed in buckets by atom ID, so that neither the atoms' order nor their ranks matter."""

    places: Floats
    #: The forces of each kind of style, such as Pair or Angle.
    forces: dict[str, Floats]
    atoms: int
    #: The mean of m·v² along one direction, which is about kB·T, and a force below which all is rounding.
    thermal_energy: float
    least_force: float

    @classmethod
    def of(cls, lammps: Library) -> "Imprint | None":
        """Return the present one, or None if the forces must not be evaluated again. Collective.

        The neighbour lists must be valid, as they are in a run's setup and at its end.
        """
        try:
            field = ForceField(lammps)
            if field.obstacle() or not field.is_repeatable or lammps.setting("tag_enable") == 0:
                return None
            forces = field.forces_by_kind()
        except SetupError:
            return None
        atoms, box, count = field.atoms, Box(lammps), max(lammps.lmp.get_natoms(), 1)
        ids = atoms["id"].astype(np.int64)
        # Without signs, the forces between the atoms of a bucket would cancel.
        signs = 1 - 2 * ((ids * 2654435761 >> 15) & 1)

        def summed(columns: Floats) -> Floats:
            sums = [np.bincount(ids % _BUCKETS, signs * each, _BUCKETS) for each in columns.T]
            return field.ranks.sum(np.array(sums, float))

        # A periodic direction is wound into a circle, on which an atom's images coincide.
        edges, periodic = box.edges(), box.periodic.astype(bool)
        angles = 2 * np.pi * atoms["x"] @ np.linalg.inv(edges).T
        circles = (np.exp(1j * angles) * edges.diagonal() / (2 * np.pi))[:, periodic]
        places = np.hstack([circles.real, circles.imag, atoms["x"][:, ~periodic]])
        energy = float(field.ranks.sum(atoms.masses() @ np.vecdot(atoms["v"], atoms["v"]))) * lammps.number("mvv2e")
        energy /= 3 * count
        least = 1e-3 * energy / float(edges.diagonal().prod() / count) ** (1 / 3)
        return cls(summed(places), {kind: summed(each) for kind, each in forces.items()}, count, energy, least)

    def _size(self, sums: Floats) -> float:
        """Return the root mean square over the atoms of what was summed."""
        return float(np.sqrt(np.sum(sums**2) / self.atoms))

    def change_to(self, later: "Imprint") -> float:
        """Return the largest relative change of the forces of any kind, beyond what a move of the atoms may explain.

        It is 0 if the configurations are not the same.
        """
        if (later.atoms, later.places.shape) != (self.atoms, self.places.shape) or not self.thermal_energy > 0:
            return 0.0
        move, changes = self._size(later.places - self.places), [0.0]
        kinds = self.forces.keys() | later.forces.keys()
        none = np.zeros((3, _BUCKETS))
        pairs = [(self.forces.get(kind, none), later.forces.get(kind, none)) for kind in kinds]
        # An atom's force changes by its own size over a distance of about kB·T/force.
        explained = 2 * move * max((self._size(before) for before, _ in pairs), default=0) / self.thermal_energy
        for before, after in pairs if explained < 0.1 else ():
            size = max(self._size(before), self._size(after), self.least_force)
            changes.append(min(self._size(after - before) / size, 1) - explained)
        return max(changes)

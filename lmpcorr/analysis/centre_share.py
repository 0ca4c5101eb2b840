"""How much of a centre of mass is one body's own, which tells how far the centre moves by chance."""

import numpy as np

from lmpcorr.analysis.base import Processes
from lmpcorr.core.arrays import Floats, Ints

#: Bodies are summed in so many classes at most, so a share is not resolved below the inverse of this.
_CLASSES = 4093


class CentreShares:
    """The bodies that may move independently: molecules if the `group` has atoms of several, and else atoms.

    The arrays are of one process's atoms, and `group` is a mask of them. All processes make the same calls.
    """

    def __init__(
        self, processes: Processes, ids: Ints, molecules: Ints, masses: Floats, group: np.ndarray, per_molecule: bool
    ) -> None:
        self._processes, self._masses = processes, masses
        self._classes = np.where(molecules > 0, _CLASSES + molecules % _CLASSES, ids % _CLASSES)
        # One molecule ID for a whole group may be a mere label.
        if not per_molecule and np.count_nonzero(self._mass_of(group)) < 2:
            self._classes = ids % _CLASSES

    def _mass_of(self, atoms: np.ndarray) -> Floats:
        """Return the mass of these atoms in each body."""
        return self._processes.sum(np.bincount(self._classes, self._masses * atoms, 2 * _CLASSES).astype(float))

    def share(self, atoms: np.ndarray, centre: np.ndarray) -> float:
        """Return the weight of an atom's body in the centre of mass of `centre`, as a mean by mass over `atoms`.

        It is 1/N for N like bodies. If they are independent, their centre diffuses with that share of their D.
        """
        own, whole = self._mass_of(atoms), self._mass_of(centre)
        return float(own @ whole / max(own.sum() * whole.sum(), 1e-300))

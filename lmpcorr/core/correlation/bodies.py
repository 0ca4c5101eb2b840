"""What a history is kept for: atoms, or the centres of mass of molecules."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats


class Bodies:
    """One process's atoms or molecules, with their `keys` and `masses`.

    Atoms with the same key are one body, and stand side by side. `total` sums over all processes.
    """

    def __init__(
        self, keys: Any, masses: Floats, per: str, drift: str, total: Callable[[Any], Any] = lambda part: part
    ) -> None:
        self._molecules, self._drift = per == "molecule", drift == "subtract"
        self._atom_masses, self._total = masses, total
        self._starts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
        self.keys, self.masses = keys[self._starts], np.add.reduceat(masses, self._starts)
        self.mass = float(total(self.masses.sum()))

    def of(self, block: Floats) -> Floats:
        """Turn vectors (times, atoms, values) into those of the bodies' centres, less the whole's if drift is to go."""
        return self.with_drift(block)[0]

    def with_drift(self, block: Floats) -> tuple[Floats, Floats]:
        """Return what `of` does, and the whole's vectors that it takes off, (times, values). If none, no times."""
        if self._molecules:
            block = np.add.reduceat(block * self._atom_masses[:, None], self._starts, axis=1) / self.masses[:, None]
        if not self._drift:
            return block, np.zeros((0, block.shape[2]))
        drift = self._total(self.masses @ block) / self.mass
        return block - drift[:, None], drift

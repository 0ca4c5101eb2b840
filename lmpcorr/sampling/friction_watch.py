"""The mean friction on a group's atoms over a run."""

import math
from typing import Any

from lmpcorr.core.arrays import State
from lmpcorr.core.estimation.conditions import Friction
from lmpcorr.host.flux.friction import brakes, has_forces
from lmpcorr.sampling.fix import Fix

#: With so many bonds for each atom, the molecules are chains.
_BONDS_IN_CHAINS = 0.75


class FrictionWatch:
    """Reads the friction now and then. Each reading stands for the samples since the one before."""

    def __init__(self, fix: Fix[Any], bit: int) -> None:
        self._lammps, self._bit = fix.lammps, bit
        #: The samples that wait for a reading, those that have had one, and the sum of their rates.
        self._waiting, self._samples, self._sum = 0, 0, 0.0
        #: The style of the strongest fix, and that of a fix whose friction cannot be read.
        self._style = self._unread = ""

    def count(self, samples: int) -> None:
        """Count some samples."""
        self._waiting += samples

    def read(self) -> None:
        """Read the friction for the samples that wait. Collective."""
        found = brakes(self._lammps, self._bit) if self._waiting else []
        self._unread = next((each.style for each in found if math.isnan(each.rate)), self._unread)
        if known := [each for each in found if each.rate > 0]:
            self._sum += self._waiting * sum(each.rate for each in known)
            self._style = max(known, key=lambda each: each.rate).style
        self._samples, self._waiting = self._samples + self._waiting, 0

    def friction(self) -> Friction | None:
        """Return the friction over all samples so far, or None if there was none. Collective."""
        self.read()
        if not (self._style or self._unread):
            return None
        lammps = self._lammps
        has_chains = lammps.count("nbonds") >= _BONDS_IN_CHAINS * lammps.lmp.get_natoms()
        return Friction(
            style=self._unread or self._style,
            rate=None if self._unread else self._sum / self._samples,
            free_atoms=not has_forces(lammps),
            bead_spring=has_chains and lammps.units == "lj",
        )

    def state(self) -> State:
        """Return what a later job needs."""
        counts = {"waiting": self._waiting, "samples": self._samples, "sum": self._sum}
        return counts | {"style": self._style, "unread": self._unread}

    def restore(self, state: State) -> None:
        """Take up a state."""
        self._waiting, self._samples, self._sum = state["waiting"], state["samples"], state["sum"]
        self._style, self._unread = state["style"], state["unread"]

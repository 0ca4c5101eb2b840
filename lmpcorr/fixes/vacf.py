"""fix vacf/py: the velocity autocorrelation function from one time origin."""

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.lammps_names import Value, helper_id
from lmpcorr.core.records import DIRECTIONS, Values, with_total
from lmpcorr.host.atoms import Members, fingerprint
from lmpcorr.host.plan import Plan
from lmpcorr.sampling.arguments import Arguments
from lmpcorr.sampling.atom_stream import changed_group
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.outputs import Outputs
from lmpcorr.sampling.parts import Part


class Vacf:
    """The style vacf/py: ⟨v(0)·v(t)⟩ over the group, where time 0 is the fix's definition."""

    name = "vacf/py"
    usage = "Nevery"

    def __init__(self, fix: Fix[Values], arguments: Arguments) -> None:
        nevery = arguments.integer("Nevery")
        arguments.keywords({})
        self._fix, self._members = fix, Members(fix.host, fix.group)
        self._first_identity = self._identity(self._members.index())
        # LAMMPS moves what this fix stores along with the atoms, and keeps it in its restart files.
        store = helper_id(fix.id, "v0")
        first = tuple(Value("f", store, (i,)) for i in (1, 2, 3))
        self.plan = Plan(
            nevery, nevery, 0, (4,), atom_values=first, helpers=(f"fix {store} all store/state 0 vx vy vz",)
        )
        self.outputs = Outputs(Values)
        self.parts: list[Part] = []

    def _identity(self, index: Ints) -> list[int]:
        """Return the number of the group's atoms and a fingerprint of their IDs, over all ranks."""
        return self._fix.ranks.sum([len(index), fingerprint(self._members.atoms["id"][index])]).tolist()

    def take(self, samples: Floats, steps: range) -> None:
        """Publish this step's xx, yy, zz and total."""
        fix, index = self._fix, self._members.index()
        if (identity := self._identity(index)) != self._first_identity:
            raise changed_group(fix.group, steps[0], identity[0], self._first_identity[0])
        first, now = (array.take(index, axis=0) for array in (fix.link.atom_values(), self._members.atoms["v"]))
        means = fix.ranks.sum(np.vecdot(first.T, now.T)) / identity[0]
        fix.warn_of(~np.isfinite(means)[None], ["vx", "vy", "vz"], steps[0])
        fix.publish(Values(step=steps[0], values=with_total(means), labels=DIRECTIONS))

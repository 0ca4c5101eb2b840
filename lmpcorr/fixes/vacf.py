"""fix vacf/py: the velocity autocorrelation function from one time origin."""

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.records import DIRECTIONS, Values, with_total
from lmpcorr.fixes.arguments import Arguments
from lmpcorr.fixes.atom_stream import changed_group
from lmpcorr.fixes.base import Fix
from lmpcorr.host.atoms import Members, fingerprint
from lmpcorr.host.plan import Plan, Value, helper_id


class Vacf(Fix[Values]):
    style = "vacf/py"
    usage = "Nevery"

    def _configure(self, arguments: Arguments) -> None:
        nevery = arguments.integer("Nevery")
        arguments.keywords({})
        self._members = Members(self._host, self.group)
        self._census = self._count(self._members.index())
        # LAMMPS moves what this fix stores along with the atoms, and keeps it in its restart files.
        store = helper_id(self.id, "v0")
        self.plan = Plan(
            nevery,
            nevery,
            start=0,
            shape=(4,),
            atom_values=tuple(Value("f", store, (i,)) for i in (1, 2, 3)),
            helpers=(f"fix {store} all store/state 0 vx vy vz",),
        )

    def _count(self, index: Ints) -> list[int]:
        return self._ranks.sum([len(index), fingerprint(self._members.atoms["id"][index])]).tolist()

    def _accumulate(self, samples: Floats, step: int) -> None:
        index = self._members.index()
        if (census := self._count(index)) != self._census:
            raise changed_group(self.group, step, census[0], self._census[0])
        first, now = (array.take(index, axis=0) for array in (self.link.atom_values(), self._members.atoms["v"]))
        self._means = self._ranks.sum(np.vecdot(first.T, now.T)) / census[0]
        self._warn_of(~np.isfinite(self._means)[None], ["vx", "vy", "vz"], step)

    def _evaluate(self, step: int) -> Values:
        return Values(step=step, values=with_total(self._means), labels=DIRECTIONS)

    def _change_timestep(self, timestep: float) -> None:
        """The output has no time in it."""

"""What fix transport/py keeps of a run: the mean squared displacement in blocks of time."""

from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.correlation.ladder import Ladder
from lmpcorr.core.estimation.diffusion import MAX_BLOCKS, Blocks
from lmpcorr.properties.system import MAX_SPECIES, Recipe
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.paths import Paths


class PathGauge(Paths):
    """The totals of the paths at the ends of equal blocks of time, which merge in pairs as the run goes on."""

    def __init__(self, fix: Fix[Any], nevery: int, options: State, recipe: Recipe) -> None:
        super().__init__(fix, Ladder(ncorr=24, nevery=nevery), options, "take a smaller group or more nodes", True)
        self._lag, self._centres = self.ladder.lag / nevery, {name: options[name] for name in ("per", "drift")}
        if recipe.species:
            stores, table = list(recipe.stores), np.array([0, *(recipe.labels or range(1, MAX_SPECIES + 1))], float)
            self.labels = lambda: fix.lammps.stored(stores[0]) if stores else table[self.stream.atoms["type"]]
        self._blocks: State = {"size": 8, "count": 0, "totals": []}

    def _now(self) -> Floats:
        count, sums = self.totals()
        return np.vstack([[count, part.sum(axis=0), *part] for part in sums.T.reshape(-1, 3, len(count))])

    def patience(self) -> int:
        return min(super().patience(), self._blocks["size"] - self._blocks["count"] % self._blocks["size"])

    def add(self, samples: Floats, steps: range) -> None:
        self.take(steps)
        blocks = self._blocks
        blocks["count"] += len(steps)
        if blocks["count"] % blocks["size"] == 0:
            blocks["totals"].append(self._now())
            if len(blocks["totals"]) == MAX_BLOCKS:
                blocks.update(totals=blocks["totals"][1::2], size=2 * blocks["size"])

    def fields(self, point: State) -> State:
        # The samples after the last whole block join it.
        totals = np.array([*self._blocks["totals"][:-1], self._now()])
        data, *others = (Blocks.of_totals(self._lag, each) for each in np.split(totals, totals.shape[1] // 5, axis=1))
        if self.labels:
            return point | {"paths": [data, *others]}
        lightness = float(self._ranks.sum(np.sum(1 / self.stream.masses))) / self.stream.nbodies
        speed = self._lammps.number("boltz") * point["temperature"] * lightness / self._lammps.number("mvv2e")
        setup = point["setup"] | {"group size": self.stream.natoms} | self._centres
        return point | {"data": data, "setup": setup, "mean_square_speed": speed}

    def state(self) -> State:
        return {"blocks": self._blocks, "paths": super().state()}

    def restore(self, state: State, with_histories: bool) -> None:
        # The first releases kept no directions.
        totals = [
            np.pad(each, [(0, max(5 - len(each), 0)), (0, 0)], constant_values=np.nan)
            for each in state["blocks"]["totals"]
        ]
        self._blocks = state["blocks"] | {"totals": totals}
        super().restore(state["paths"], with_histories)

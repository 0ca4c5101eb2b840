"""What fix transport/py keeps of a run: the mean squared displacement in blocks of time."""

from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.correlation.ladder import Ladder
from lmpcorr.core.estimation.diffusion import LEVELS, Totals
from lmpcorr.properties.system import MAX_SPECIES, Recipe
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.paths import Paths


class PathGauge(Paths):
    def __init__(self, fix: Fix[Any], nevery: int, options: State, recipe: Recipe) -> None:
        super().__init__(fix, Ladder(ncorr=LEVELS, nevery=nevery), options, "take a smaller group or more nodes", True)
        self._lag, self._centres = self.ladder.lag / nevery, {name: options[name] for name in ("per", "drift")}
        if recipe.species:
            stores, table = list(recipe.stores), np.array([0, *(recipe.labels or range(1, MAX_SPECIES + 1))], float)
            self.labels = lambda: fix.lammps.stored(stores[0]) if stores else table[self.stream.atoms["type"]]
        self._blocks = Totals()

    def patience(self) -> int:
        return min(super().patience(), self._blocks.room)

    def add(self, samples: Floats, steps: range) -> None:
        self.take(steps)
        self._blocks.add(len(steps), self.totals)

    def fields(self, point: State) -> State:
        data, *others = self._blocks.blocks(self._lag, self.totals)
        if self.labels:
            return point | {"paths": [data, *others]}
        lightness = float(self._ranks.sum(np.sum(1 / self.stream.bodies.masses))) / self.stream.nbodies
        speed = self._lammps.number("boltz") * point["temperature"] * lightness / self._lammps.number("mvv2e")
        setup = point["setup"] | {"group size": self.stream.natoms} | self._centres
        return point | {"data": data, "setup": setup, "mean_square_speed": speed}

    def state(self) -> State:
        return {"blocks": vars(self._blocks), "paths": super().state()}

    def restore(self, state: State, with_histories: bool) -> None:
        # The first releases kept no directions.
        totals = [
            np.pad(each, [(0, max(5 - len(each), 0)), (0, 0)], constant_values=np.nan)
            for each in state["blocks"]["totals"]
        ]
        self._blocks = Totals(**state["blocks"] | {"totals": totals})
        super().restore(state["paths"], with_histories)

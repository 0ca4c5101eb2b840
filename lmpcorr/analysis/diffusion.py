"""What a diffusion coefficient is made from: the MSD in blocks of time, and two measures of whose motion that is."""

from dataclasses import replace

import numpy as np

from lmpcorr.analysis.base import Block, Population
from lmpcorr.analysis.displacements import Displacements
from lmpcorr.core.arrays import State
from lmpcorr.core.correlation.lag_grid import LagGrid
from lmpcorr.core.estimation.bounded import BoundedSeries
from lmpcorr.core.estimation.conditions import Motion
from lmpcorr.core.estimation.diffusion import LEVELS, Blocks, Totals

#: A body stays in place if its positions scatter by less than this part of its species' mean variance, at so many
#: times or more. For a body that diffuses as the others do, the chance of that is below 10⁻⁶.
_IN_PLACE, _TIMES = 0.03, 8


class DiffusionSums(Displacements):
    """Each species' MSD in blocks of time, and the share of its bodies that stay in place.

    With `watches_drift`, it also follows the whole system's centre of mass. Else it follows any that is taken off.
    """

    def __init__(self, watches_drift: bool) -> None:
        super().__init__(LagGrid(ncorr=LEVELS))
        self.needs = replace(self.needs, masses=True, drift=watches_drift)

    def memory_remedy(self, bodies: int, free: int) -> str:
        return ""

    def start(self, bodies: Population) -> None:
        super().start(bodies)
        self._totals = Totals()
        self._drift = BoundedSeries(3, capacity=4096)
        #: The longest span of samples that has been looked at, and each species' share of bodies in place in it.
        self._span, self._in_place = 0, list[float]()
        #: The mean of 1/mass over the bodies.
        self.inverse_mass = float(bodies.processes.sum(np.sum(1 / bodies.masses))) / bodies.count

    def room(self) -> int:
        return self._totals.room

    def add(self, block: Block) -> None:
        super().add(block)
        self._totals.add(len(block), self.squared_displacements)
        self._drift.add(block.drift)

    def blocks(self) -> list[Blocks]:
        """Return the MSD of each species in blocks of time."""
        return self._totals.blocks(self.grid.lag.astype(float), self.squared_displacements)

    def motion(self) -> Motion:
        """Return the share of bodies that stay in place, and the MSD of the centre of mass that is followed."""
        self._count_bodies_in_place()
        path = np.cumsum(self._drift.rows, axis=0) * self._drift.block
        lags = 2 ** np.arange(max(len(path).bit_length() - 1, 0))
        return Motion(
            in_place=self._in_place,
            drift_lag=(lags * float(self._drift.block)).tolist(),
            drift_msd=[np.mean((path[lag:] - path[:-lag]) ** 2, axis=0).tolist() for lag in lags],
            drift_removed=not self.needs.drift and self._drift.count > 0,
        )

    def _count_bodies_in_place(self) -> None:
        levels = [level for level, rows in enumerate(self._sums.history) if len(rows) >= _TIMES]
        # After a cut the history is too short for a while to tell a vibration from diffusion.
        if not levels or 2 * (span := len(self._sums.history[levels[-1]]) << levels[-1]) < self._span:
            return
        total, scatter = self.bodies.processes.sum, self._sums.history[levels[-1]].var(axis=0).sum(axis=0)
        parts = [scatter[places] for places in self.bodies.species]
        limits = _IN_PLACE * total([part.sum() for part in parts]) / self._counts
        counts = total([np.count_nonzero(part <= limit) for part, limit in zip(parts, limits, strict=True)])
        self._span, self._in_place = max(span, self._span), (counts / self._counts).tolist()

    def state(self) -> State:
        own = {"blocks": vars(self._totals), "drift": self._drift.state(), "in_place": [self._span, self._in_place]}
        return super().state() | own

    def restore(self, state: State, with_past: bool) -> None:
        super().restore(state, with_past)
        # The first releases kept neither directions, nor the drift, nor the bodies in place.
        totals = [
            np.pad(each, [(0, max(5 - len(each), 0)), (0, 0)], constant_values=np.nan)
            for each in state["blocks"]["totals"]
        ]
        self._totals = Totals(**state["blocks"] | {"totals": totals})
        if "drift" in state:
            self._drift.restore(state["drift"])
            self._span, self._in_place = state["in_place"]

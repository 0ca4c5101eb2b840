"""What a diffusion coefficient is made from: the MSD in blocks of time, and measures of whose motion that is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.analysis.base import Block, Population
from lmpcorr.analysis.displacements import Displacements
from lmpcorr.core.arrays import Floats, Ints, State
from lmpcorr.core.correlation.jumps import JUMP_LENGTHS, PathSums
from lmpcorr.core.correlation.lag_grid import LagGrid
from lmpcorr.core.estimation.bounded import BoundedSeries
from lmpcorr.core.estimation.conditions import Jumps, Mobility, Motion
from lmpcorr.core.estimation.diffusion import LEVELS, Blocks, Totals
from lmpcorr.core.estimation.hopping import outstanding

#: A body stays in place if its positions scatter by less than this part of its species' mean variance, at so many
#: times or more. For a body that diffuses as the others do, the chance of that is below 10⁻⁶.
_IN_PLACE, _TIMES = 0.03, 8


class DiffusionSums(Displacements):
    """Each species' MSD in blocks of time, its jumps, and the share of its bodies that stay in place.

    With `watches_drift`, it also follows the whole system's centre of mass. Else it follows any that is taken off.
    """

    _sums: PathSums

    def __init__(self, watches_drift: bool) -> None:
        super().__init__(LagGrid(ncorr=LEVELS))
        self.needs = replace(self.needs, masses=True, drift=watches_drift)

    def memory_remedy(self, bodies: int, free: int) -> str:
        return ""

    def start(self, bodies: Population) -> None:
        super().start(bodies)
        self._totals, self._products = Totals(), Totals()
        self._drift = BoundedSeries(3, capacity=4096)
        #: The longest span of samples that has been looked at, and each species' share of bodies in place in it.
        self._span, self._in_place = 0, list[float]()
        #: The mean of 1/mass over the bodies.
        self.inverse_mass = float(bodies.processes.sum(np.sum(1 / bodies.masses))) / bodies.count

    def _new_sums(self) -> PathSums:
        return PathSums(self.grid, len(self.bodies.masses), lambda: self.bodies.species)

    def _mean_sums(self, half: int) -> tuple[Ints, Floats]:
        """Return the count of origins, and the sums of one body's squares (half 0) or products (half 1)."""
        sums = np.hsplit(self._sums.sums, 2)[half]
        return self._sums.count.copy(), self.bodies.processes.sum(sums.copy()) / np.repeat(self._counts, 3)

    def squared_displacements(self) -> tuple[Ints, Floats]:
        return self._mean_sums(0)

    def room(self) -> int:
        return self._totals.room

    def add(self, block: Block) -> None:
        super().add(block)
        self._totals.add(len(block), self.squared_displacements)
        self._products.add(len(block), lambda: self._mean_sums(1))
        self._drift.add(block.drift)

    def blocks(self) -> list[Blocks]:
        """Return the MSD of each species in blocks of time."""
        lag = self.grid.lag.astype(float)
        found = self._totals.blocks(lag, self.squared_displacements)
        if not self._is_complete:
            return found
        products = self._products.blocks(lag, lambda: self._mean_sums(1))
        return [replace(each, products=other.parts) for each, other in zip(found, products, strict=True)]

    @property
    def _is_complete(self) -> bool:
        """Whether the products and the jumps are of all samples. Older checkpoints lack them."""
        return self._products.count == self._totals.count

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
            jumps=self._jumps() if self._is_complete and self._totals.count else [],
        )

    def _jumps(self) -> list[Jumps]:
        (count, sums), samples = self.squared_displacements(), self._totals.count
        # The pairs at this lag cover at least half of the samples, even if there are gaps.
        spacing = np.diff(self.grid.lag, append=self.grid.lag[-1])
        far = int(np.flatnonzero(2 * count * spacing >= samples)[-1])
        lag, msds = float(self.grid.lag[far]), sums[far].reshape(-1, 3) / count[far]
        return [
            Jumps(
                levels=[outstanding(JUMP_LENGTHS, counts) for counts in levels],
                bodies=int(bodies),
                samples=samples,
                lag=lag,
                msd=msd.tolist(),
            )
            for levels, bodies, msd in zip(self.bodies.processes.sum(self._sums.jumps), self._counts, msds, strict=True)
        ]

    def mobilities(self, kinds: Ints, names: Sequence[str]) -> list[Mobility]:
        """Return the mobility of each kind, if there are several. `kinds` has each body's index into `names`."""
        long_enough = [rows for rows in self._sums.history if len(rows) >= _TIMES]
        if len(names) < 2 or not long_enough:
            return []
        # Rattling adds as much to the variance of the positions as to half the square of their steps.
        rows = long_enough[-1]
        rattle = np.mean(np.diff(rows, axis=0) ** 2, axis=0).sum(axis=0) / 2
        parts = np.ones(len(kinds)), rows.var(axis=0, ddof=1).sum(axis=0) - rattle, rattle
        sums = self.bodies.processes.sum([np.bincount(kinds, each, len(names)).astype(float) for each in parts])
        found = [
            Mobility(name=name, count=int(count), spread=spread / count, rattle=rattling / count)
            for name, (count, spread, rattling) in zip(names, sums.T.tolist(), strict=True)
            if count
        ]
        return found if len(found) > 1 else []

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
        state = super().state()
        squares, products = np.hsplit(state["sums"], 2)
        if self._is_complete:
            jumps = self.bodies.processes.sum(self._sums.jumps)
            own |= {"products": products.copy(), "product_blocks": vars(self._products), "jumps": jumps}
        return state | own | {"sums": squares.copy()}

    def restore(self, state: State, with_past: bool) -> None:
        sums = np.hstack([state["sums"], state.get("products", 0 * state["sums"])])
        super().restore(state | {"sums": sums}, with_past)
        if "products" in state:
            self._products = Totals(**state["product_blocks"] | {"totals": list(state["product_blocks"]["totals"])})
            self._sums.jumps = state["jumps"] * (self.bodies.processes.rank == 0)
        # The first releases kept neither directions, nor the drift, nor the bodies in place.
        totals = [
            np.pad(each, [(0, max(5 - len(each), 0)), (0, 0)], constant_values=np.nan)
            for each in state["blocks"]["totals"]
        ]
        self._totals = Totals(**state["blocks"] | {"totals": totals})
        if "drift" in state:
            self._drift.restore(state["drift"])
            self._span, self._in_place = state["in_place"]

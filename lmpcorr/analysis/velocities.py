"""Time correlation of the bodies' velocities, or of any other values that each body has."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.analysis.base import Analysis, Block, Clock, Exchange, Needs, Past, Population
from lmpcorr.core.arrays import Floats, Ints, State, check_choice, mean_of
from lmpcorr.core.correlation.kernels import kernel_bytes
from lmpcorr.core.correlation.lagsums import LagSums
from lmpcorr.core.correlation.pairs import Pairs, pair_labels, pairs_of
from lmpcorr.core.correlation.vibrations import VelocityCorrelation
from lmpcorr.core.records import DIRECTIONS, Correlation, with_total


class LaggedProducts(Analysis):
    """⟨a(t₀)·b(t₀+t)⟩ over the bodies and the time origins, for some `pairs` of the named values, on even lags.

    `between` is the usual number of samples between two results, and `nevery` the steps between two samples.
    """

    def __init__(self, nlags: int, names: Sequence[str], pairs: Pairs, between: int = 2**62, nevery: int = 1) -> None:
        self.needs, self.labels = Needs(velocities=True, depth=max(nlags, 64)), pair_labels(pairs, names)
        self._nlags, self._nvalues, self._pairs = nlags, len(names), pairs
        self._between, self._nevery = between, nevery

    def memory(self, bodies: int) -> int:
        return self._bytes_for(self._nlags, bodies)

    def _bytes_for(self, nlags: int, bodies: int) -> int:
        return kernel_bytes(nlags, self._nvalues, len(self._pairs), bodies, self._between)

    def history_text(self) -> str:
        return f"{self._nlags} samples"

    def memory_remedy(self, bodies: int, free: int) -> str:
        fitting = self._nlags
        while fitting > 1 and self._bytes_for(fitting, bodies) > 0.8 * free:
            fitting = fitting * 9 // 10
        if fitting <= 1:
            return ""
        nevery = math.ceil(self._nevery * (self._nlags - 1) / (fitting - 1))
        return f"Nrepeat {fitting} would fit, and spans the same time with Nevery {nevery}"

    def start(self, bodies: Population) -> None:
        super().start(bodies)
        self._sums = LagSums(self._nlags, self._nvalues, self._pairs, bodies.capacity, self._between)
        self._latest = np.zeros((1, len(bodies.masses), self._nvalues))

    def add(self, block: Block) -> None:
        values = block.velocities * np.sqrt(self.bodies.masses)[:, None] if self.needs.masses else block.velocities
        self._sums.add(values, block.finite)
        self._latest = values[-1:].copy()

    def cut(self) -> None:
        self._sums.cut()

    def means(self) -> tuple[Ints, Floats]:
        """Return the count of time origins (lags,), and the functions (lags, pairs)."""
        count, bodies = self._sums.count(), self.bodies
        sums = bodies.processes.sum(self._sums.sums())
        return count, mean_of(sums, count) / (bodies.mass if self.needs.masses else bodies.count)

    def result(self, clock: Clock) -> Correlation:
        count, values = self.means()
        lag = np.arange(self._nlags) * clock.stride
        return Correlation(lag=lag, count=count, values=values, labels=self.labels, **clock.fields)

    def start_afresh(self) -> None:
        """Drop the sums and the history, and add the latest sample again."""
        self._sums.clear()
        self._sums.add(self._latest)

    def rearrange(self, exchange: Exchange, bodies: Population) -> None:
        self.bodies = bodies
        self._sums.rearrange(self._latest.shape[1], exchange.leaving, exchange.arrivals, exchange.order)
        self._latest = exchange.of(self._latest)

    def state(self) -> State:
        state, processes = self._sums.state(), self.bodies.processes
        reductions = {"sums": processes.sum, "first_bad": processes.min, "last_bad": processes.max}
        return state | {name: reduce(state[name]) for name, reduce in reductions.items()}

    def restore(self, state: State, with_past: bool) -> None:
        if self.bodies.processes.rank:
            state["sums"][:] = 0
        self._sums.restore(state, with_past)

    def past(self) -> list[Past]:
        return [Past((self._sums.depth, self._nvalues), self._sums.history, self._sums.prime)]


class Velocities(LaggedProducts):
    """The velocity autocorrelation along x, y and z. With the `weight` "mass", each body counts by its mass."""

    def __init__(self, nlags: int, weight: str, between: int = 2**62, nevery: int = 1) -> None:
        super().__init__(nlags, ["vx", "vy", "vz"], pairs_of("auto", 3), between, nevery)
        self.needs = replace(self.needs, masses=check_choice("weight", weight, ("none", "mass")) == "mass")
        self.labels = DIRECTIONS

    def result(self, clock: Clock) -> VelocityCorrelation:
        fields = super().result(clock).fields()
        fields["values"] = with_total(fields["values"])
        return VelocityCorrelation(**fields)

"""The base of an analysis that averages a function of two times over the bodies and the time origins."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from lmpcorr.analysis.base import Analysis, Block, Clock, Exchange, Needs, Past, Population
from lmpcorr.core.arrays import Floats, Ints, State, mean_of
from lmpcorr.core.correlation.displacement import BUFFERED_LEVELS, BodySums
from lmpcorr.core.correlation.lag_grid import LagGrid
from lmpcorr.core.records import Correlation
from lmpcorr.errors import InputError


class Moments:
    """The bodies at some times, as far as an analysis has asked for them. The arrays cannot be changed."""

    def __init__(self, samples: Floats, needs: Needs) -> None:
        self._samples, self._needs = samples.transpose(0, 2, 1), needs
        self._samples.flags.writeable = False

    @property
    def positions(self) -> Floats:
        """(times, bodies, 3), unwrapped. They count from where each body began, so only differences mean anything."""
        if not self._needs.moves:
            raise InputError("the analysis uses positions; add moves=True to its Needs")
        return self._samples[:, :, :3]

    @property
    def velocities(self) -> Floats:
        """(times, bodies, 3)."""
        if not self._needs.velocities:
            raise InputError("the analysis uses velocities; add velocities=True to its Needs")
        return self._samples[:, :, -3:]


class OriginAverage(Analysis):
    """⟨f(body at t₀, body at t₀+t)⟩ on lags that grow geometrically. A subclass gives `needs`, `labels` and `terms`.

    It keeps the history, moves it between the ranks, and saves it. Nothing is averaged in time before f is taken.
    """

    #: A name for each function, and the class of the result.
    labels: tuple[str, ...]
    record: ClassVar[type[Correlation]] = Correlation
    #: How many arrays `terms` returns, if `combine` makes another number of functions of them.
    nterms: int | None = None

    def __init__(self, grid: LagGrid | None = None) -> None:
        if isinstance(self.labels, str) or not (self.needs.moves or self.needs.velocities):
            raise InputError('an analysis needs moves or velocities, and a tuple of labels, as in ("Q",)')
        self.grid = grid or LagGrid()
        self.needs = replace(self.needs, depth=12 * self.grid.nlen)

    def terms(self, earlier: Moments, later: Moments) -> Sequence[Floats]:
        """Return f for each label, as an array of the shape (times, bodies). `self.bodies` has their masses."""
        raise NotImplementedError

    def combine(self, means: Floats) -> Sequence[Floats] | Floats:
        """Return a function of the lag for each label, from the means of the terms, (terms, lags). 0/0 counts as 0."""
        return means

    @property
    def _width(self) -> int:
        return 3 * (self.needs.moves + self.needs.velocities)

    def memory(self, bodies: int) -> int:
        # The history of all levels, with the buffers and their copies.
        return 8 * self._width * self.grid.nlen * (self.grid.levels + 2 * BUFFERED_LEVELS + 2) * bodies

    def history_text(self) -> str:
        return f"{self.grid.levels} levels"

    def memory_remedy(self, bodies: int, free: int) -> str:
        return "lower ncorr or nlen"

    def start(self, bodies: Population) -> None:
        super().start(bodies)
        self._sums = self._new_sums()

    def _new_sums(self) -> BodySums:
        return BodySums(
            self.grid, self.nterms or len(self.labels), (self._width, len(self.bodies.masses)), self._summed_terms
        )

    def _summed_terms(self, earlier: Floats, later: Floats) -> list[float]:
        terms = self.terms(Moments(earlier, self.needs), Moments(later, self.needs))
        wanted = [(len(later), later.shape[2])] * self._sums.sums.shape[1]
        if (shapes := [np.shape(each) for each in terms]) != wanted:
            raise InputError(
                f"terms must return a list of arrays of the shapes {wanted} here, not {shapes[:9]}; "
                "give one (origins, bodies) for each label, or say how many with nterms"
            )
        return [np.sum(each) for each in terms]

    def add(self, block: Block) -> None:
        parts = [block.moves] * self.needs.moves + [block.velocities] * self.needs.velocities
        samples = np.ascontiguousarray((parts[0] if len(parts) == 1 else np.dstack(parts)).transpose(0, 2, 1))
        if self.needs.moves:
            position = self._sums.history[0][-1, :3] if self._sums.lengths[0] else 0
            for row in samples[:, :3]:
                row += position
                position = row
        self._sums.add(samples)

    def cut(self) -> None:
        self._sums.cut()

    def means(self) -> tuple[Ints, Floats]:
        """Return the count of time origins (lags,), and the functions (lags, labels)."""
        count = self._sums.count.copy()
        means = mean_of(self.bodies.processes.sum(self._sums.sums), count) / self.bodies.count
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.array(self.combine(means.T), float)
        if values.shape != (len(self.labels), len(count)):
            raise InputError(f"combine must return {len(self.labels)} arrays of {len(count)} lags, not {values.shape}")
        # Where all terms are 0, at the lag 0 or at one that has not been reached, a ratio has no value.
        return count, np.where((count > 0) & (np.isfinite(values) | means.any(axis=1)), values, 0).T

    def result(self, clock: Clock) -> Correlation:
        grid, (count, values) = self.grid, self.means()
        lag = LagGrid(grid.nlen, grid.ncount, grid.levels, clock.stride).lag
        return self.record(
            lag=lag, count=count[: len(lag)], values=values[: len(lag)], labels=self.labels, **clock.fields
        )

    def rearrange(self, exchange: Exchange, bodies: Population) -> None:
        self.bodies = bodies
        self._sums.rearrange(exchange.of, len(bodies.masses))

    def state(self) -> State:
        return self._sums.state() | {"sums": self.bodies.processes.sum(self._sums.sums)}

    def restore(self, state: State, with_past: bool) -> None:
        self._sums.restore(state | {"lengths": state["lengths"] if with_past else self._sums.lengths})
        if self.bodies.processes.rank:
            self._sums.sums[:] = 0

    def past(self) -> list[Past]:
        return [Past.of_array(rows.transpose(0, 2, 1)) for rows in self._sums.history if len(rows)]

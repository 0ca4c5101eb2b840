"""The base of an analysis that averages a function of two times over the bodies and the time origins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from lmpcorr.analysis.base import Analysis, Block, Clock, Exchange, Past, Population
from lmpcorr.core.arrays import Floats, Ints, State, mean_of
from lmpcorr.core.correlation.displacement import BUFFERED_LEVELS, BodySums
from lmpcorr.core.correlation.lag_grid import LagGrid
from lmpcorr.core.records import Correlation


@dataclass(frozen=True, eq=False)
class Moments:
    """The bodies at some times. Both arrays are (times, bodies, 3), or have no columns if they are not needed."""

    #: Unwrapped, and counted from where each body began, so only their differences have a meaning.
    positions: Floats
    velocities: Floats


class OriginAverage(Analysis):
    """⟨f(body at t₀, body at t₀+t)⟩ on lags that grow geometrically. A subclass gives `needs`, `labels` and `terms`.

    It keeps the history, moves it between the ranks, and saves it. Nothing is averaged in time before f is taken.
    """

    #: A name for each function, and the class of the result.
    labels: tuple[str, ...]
    record: ClassVar[type[Correlation]] = Correlation

    def __init__(self, grid: LagGrid | None = None) -> None:
        self.grid = grid or LagGrid()
        self.needs = replace(self.needs, depth=12 * self.grid.nlen)

    def terms(self, earlier: Moments, later: Moments) -> Sequence[Floats]:
        """Return f for each label, as an array of the shape (times, bodies). `self.bodies` has their masses."""
        raise NotImplementedError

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
        return BodySums(self.grid, len(self.labels), (self._width, len(self.bodies.masses)), self._summed_terms)

    def _summed_terms(self, earlier: Floats, later: Floats) -> list[float]:
        split = 3 * self.needs.moves
        moments = (Moments(*np.split(rows.transpose(0, 2, 1), [split], axis=2)) for rows in (earlier, later))
        terms, shape = self.terms(*moments), (len(later), later.shape[2])
        if len(terms) != len(self.labels) or any(np.shape(each) != shape for each in terms):
            raise ValueError(f"terms must return a list of {len(self.labels)} arrays, each of the shape {shape} here")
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
        return count, mean_of(self.bodies.processes.sum(self._sums.sums), count) / self.bodies.count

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

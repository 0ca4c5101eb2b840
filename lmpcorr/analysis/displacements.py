"""The mean squared displacement over all time origins."""

import numpy as np

from lmpcorr.analysis.base import Analysis, Block, Exchange, Needs, Past, Population
from lmpcorr.core.arrays import Floats, Ints, State
from lmpcorr.core.correlation.displacement import BUFFERED_LEVELS, DisplacementSums
from lmpcorr.core.correlation.ladder import Ladder


class Displacements(Analysis):
    """⟨(u(t₀+t) − u(t₀))²⟩ along x, y and z, for each species, on lags that grow geometrically."""

    needs = Needs(moves=True, depth=192)

    def __init__(self, grid: Ladder) -> None:
        self.grid = grid

    def memory(self, bodies: int) -> int:
        # The history of all levels, with the buffers and their copies.
        return 24 * self.grid.nlen * (self.grid.levels + 2 * BUFFERED_LEVELS + 2) * bodies

    def history_text(self) -> str:
        return f"{self.grid.levels} levels"

    def memory_remedy(self, bodies: int, free: int) -> str:
        return "lower ncorr or nlen"

    def start(self, bodies: Population) -> None:
        super().start(bodies)
        self._sums = DisplacementSums(self.grid, len(bodies.masses), bodies.species)
        #: The number of bodies of each species, on all processes.
        self._counts = bodies.processes.sum([len(bodies.masses[places]) for places in bodies.species])

    def add(self, block: Block) -> None:
        self._sums.add_moves(block.moves)

    def cut(self) -> None:
        self._sums.cut()

    def squared_displacements(self) -> tuple[Ints, Floats]:
        """Return the count of time origins (lags,), and the MSD summed over those origins (lags, species × 3)."""
        return self._sums.count.copy(), self.bodies.processes.sum(self._sums.sums) / np.repeat(self._counts, 3)

    def rearrange(self, exchange: Exchange, bodies: Population) -> None:
        self.bodies = bodies
        self._sums.rearrange(exchange.of, len(bodies.masses), bodies.species)

    def state(self) -> State:
        return self._sums.state() | {"sums": self.bodies.processes.sum(self._sums.sums)}

    def restore(self, state: State, with_past: bool) -> None:
        self._sums.restore(state | {"lengths": state["lengths"] if with_past else self._sums.lengths})
        if self.bodies.processes.rank:
            self._sums.sums[:] = 0

    def past(self) -> list[Past]:
        return [Past.of_array(rows.transpose(0, 2, 1)) for rows in self._sums.history if len(rows)]

"""Time correlation functions on the multiple-tau lags."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike

from lmpcorr.core.arrays import Floats, State, as_series, check_choice, check_number, mean_of
from lmpcorr.core.correlation.lag_grid import LagGrid, LevelSums
from lmpcorr.core.correlation.pairs import TYPES, Pairs, pair_labels, pairs_of
from lmpcorr.core.records import Correlation
from lmpcorr.errors import InputError

#: Samples are worked this many at a time, so that they stay in the processor's cache.
_BLOCK = 8192


@dataclass(frozen=True, eq=False, kw_only=True)
class MultiTauCorrelation(Correlation):
    """A correlation on the multiple-tau lags. Its `array` has each column's running integral behind the columns."""

    @property
    def array(self) -> Floats:
        return np.column_stack([super().array, self.running_integral()])


class ProductSums(LevelSums):
    """Sums of Vi(t)·Vj(t+d). A level's samples are the means of `ncount` samples of the level below."""

    def __init__(self, grid: LagGrid, nvalues: int, pairs: Pairs) -> None:
        super().__init__(grid, len(pairs), (nvalues,))
        self._early, self._late = np.array(pairs).T
        self._auto = list(pairs) == [(i, i) for i in range(nvalues)]
        # With type first, only one value is ever the earlier one.
        self._leading = int(self._early.max()) + 1

    def _terms(self, rows: Floats, new: int, lags: range) -> Floats:
        if len(rows) - new < lags[-1]:
            lengths = [min(new, len(rows) - lag) for lag in lags]
            return np.concatenate(
                [self._products(rows, n, range(j, j + 1)) for n, j in zip(lengths, lags, strict=True)]
            )
        return self._products(rows, new, lags)

    def _products(self, rows: Floats, new: int, lags: range) -> Floats:
        """Return the sums of products (lags, pairs), for lags that each of the last `new` rows reaches."""
        down, across = rows.strides
        first = rows[len(rows) - new - lags[0] :]
        early = as_strided(first, (len(lags), self._leading, new), (-down, across, down))
        if self._auto:
            return np.vecdot(early, rows[-new:].T)
        return (early @ rows[-new:])[:, self._early, self._late]

    def _coarser(self, rows: Floats, new: int, before: int) -> Floats:
        ncount = self.grid.ncount
        waiting = rows[len(rows) - new - before % ncount :]
        whole = len(waiting) // ncount * ncount
        if ncount == 2:
            return (waiting[:whole:2] + waiting[1:whole:2]) / 2
        return waiting[:whole].T.reshape(rows.shape[1], -1, ncount).mean(axis=2).T

    def state(self) -> State:
        return super().state() | {"history": self.history}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.history = list(state["history"])

    def result(
        self, step: int, labels: tuple[str, ...], prefactor: float, timestep: float | None
    ) -> MultiTauCorrelation:
        """Return the means so far, times the prefactor, as the output of this step."""
        return MultiTauCorrelation(
            step=step,
            lag=self.grid.lag,
            count=self.count.copy(),
            values=prefactor * mean_of(self.sums, self.count),
            labels=labels,
            timestep=timestep,
        )


class MultiTau:
    """Cij(d) = prefactor·⟨Vi(t)·Vj(t+d)⟩ on lags that grow geometrically, from samples that arrive in pieces.

    The arguments are those of fix ave/correlate/long/py, and `timestep` is the time between two samples.
    """

    def __init__(
        self,
        *,
        ncorr: int = 20,
        nlen: int = 16,
        ncount: int = 2,
        type: str = "auto",
        prefactor: float = 1.0,
        timestep: float = 1.0,
    ) -> None:
        self._grid = LagGrid(nlen, ncount, ncorr)
        self._type = check_choice("type", type, TYPES)
        self._prefactor = check_number("prefactor", prefactor)
        self._timestep = check_number("timestep", timestep, positive=True)
        self._nvalues: int | None = None

    def add(self, samples: ArrayLike) -> None:
        """Append samples of the shape (time,) or (time, values)."""
        series = as_series(samples, self._nvalues)
        if self._nvalues is None:
            self._pairs = pairs_of(self._type, series.shape[1])
            self._sums = ProductSums(self._grid, series.shape[1], self._pairs)
            self._nvalues = series.shape[1]
        for start in range(0, len(series), _BLOCK):
            self._sums.add(series[start : start + _BLOCK])

    def result(self) -> MultiTauCorrelation:
        """Return the functions of all samples so far. More may be added afterwards."""
        if self._nvalues is None:
            raise InputError("there are no samples yet; call add() first")
        return self._sums.result(self._sums.lengths[0], pair_labels(self._pairs), self._prefactor, self._timestep)

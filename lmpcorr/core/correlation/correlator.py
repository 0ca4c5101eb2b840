"""Time correlation functions on evenly spaced lags."""

import numpy as np
from numpy.typing import ArrayLike

from lmpcorr.core.arrays import Floats, Ints, State, as_series, check_choice, check_integer, check_number, mean_of
from lmpcorr.core.correlation.lagsums import LagSums
from lmpcorr.core.correlation.pairs import TYPES, Pairs, pair_labels, pairs_of
from lmpcorr.core.records import Correlation
from lmpcorr.errors import InputError

MEANS = ("keep", "subtract")


class LagMeans:
    """C[d, (i, j)] = ⟨Vi(t)·Vj(t+d)⟩, less ⟨Vi(t)⟩⟨Vj(t+d)⟩ over the same times t if `subtract`."""

    def __init__(self, nlags: int, nvalues: int, pairs: Pairs, subtract: bool, between: int = 2**62) -> None:
        self._pairs, self._nvalues, self._subtract = np.array(pairs), nvalues, subtract
        # Subtracting a typical value first changes no covariance, and saves its digits when the mean is
        # far above the spread.
        self._shift: Floats | None = None
        if subtract:
            # Products with a further value that is always 1 are the sums over each lag's two windows.
            one = nvalues
            pairs = [*pairs, *((i, one) for i in range(one)), *((one, j) for j in range(one))]
        self._sums = LagSums(nlags, nvalues + subtract, pairs, between=between)

    @staticmethod
    def nbytes(nlags: int, nvalues: int, npairs: int) -> int:
        """Return an upper bound on the memory needed, the copies made for an output included."""
        return 8 * nlags * (40 * nvalues + 24 * npairs)

    def add(self, samples: Floats) -> None:
        """Append samples of the shape (time, values)."""
        if self._subtract and len(samples):
            if self._shift is None:
                self._shift = np.where(np.isfinite(samples[0]), samples[0], 0.0)
            samples = np.column_stack([samples - self._shift, np.ones(len(samples))])
        self._sums.add(samples[:, None, :])

    def means(self) -> tuple[Ints, Floats]:
        """Return the count of time origins (lags,), and the functions (lags, pairs)."""
        count = self._sums.count()
        means = mean_of(self._sums.sums(), count)
        if self._subtract:
            products, early, late = np.split(means, [len(self._pairs), -self._nvalues], axis=1)
            means = products - early[:, self._pairs[:, 0]] * late[:, self._pairs[:, 1]]
        return count, means

    def cut(self) -> None:
        """Mark a gap: keep the sums, and pair no later sample with an earlier one."""
        self._sums.cut()

    def clear(self) -> None:
        """Forget the samples so far."""
        self._sums.clear()
        self._shift = None

    def state(self) -> State:
        """Return all that a restart needs, the history included."""
        return self._sums.state() | {"history": self._sums.history(np.arange(1)), "shift": self._shift}

    def restore(self, state: State) -> None:
        """Take up what `state` has returned."""
        self._sums.restore(state, with_history=True)
        self._sums.prime(state["history"], np.arange(1))
        self._shift = state["shift"]


class Correlator:
    """Cij(d) = prefactor·⟨Vi(t)·Vj(t+d)⟩ for d = 0 .. nrepeat−1, from samples that arrive in pieces.

    `type` and `mean` are those of fix ave/correlate/py, and `timestep` is the time between two samples.
    Memory does not grow with the number of samples.
    """

    def __init__(
        self,
        nrepeat: int,
        *,
        type: str = "auto",
        mean: str = "keep",
        prefactor: float = 1.0,
        timestep: float = 1.0,
    ) -> None:
        self._nrepeat = check_integer("nrepeat", nrepeat, 1)
        self._type = check_choice("type", type, TYPES)
        self._subtract = check_choice("mean", mean, MEANS) == "subtract"
        self._prefactor = check_number("prefactor", prefactor)
        self._timestep = check_number("timestep", timestep, positive=True)
        self._nvalues: int | None = None

    def add(self, samples: ArrayLike) -> None:
        """Append samples of the shape (time,) or (time, values)."""
        series = as_series(samples, self._nvalues)
        if self._nvalues is None:
            self._pairs = pairs_of(self._type, series.shape[1])
            self._means = LagMeans(self._nrepeat, series.shape[1], self._pairs, self._subtract)
            self._nvalues = series.shape[1]
        self._means.add(series)

    def result(self) -> Correlation:
        """Return the functions of all samples so far. More may be added afterwards."""
        if self._nvalues is None:
            raise InputError("there are no samples yet; call add() first")
        count, means = self._means.means()
        return Correlation(
            step=int(count[0]),
            lag=np.arange(self._nrepeat),
            count=count,
            values=self._prefactor * means,
            labels=pair_labels(self._pairs),
            timestep=self._timestep,
        )

"""Sudden changes of the bodies' mean places, and the sums of displacements that look out for them."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.correlation.displacement import DisplacementSums
from lmpcorr.core.correlation.lag_grid import LagGrid

#: A shift is the mean of so many positions less that of those before. A jump is the largest shift within `_APART`.
_MEAN, _APART = 4, 3
#: Jumps are looked for on so many levels of the grid of lags.
JUMP_LEVELS = 10
#: The bins of the jumps' squared lengths: so many to a factor of 2, from 2 to the power `_LOWEST` on, for any units.
_FINE, _LOWEST, _BINS = 4, -80, 448
#: The length in the middle of each bin.
JUMP_LENGTHS = np.sqrt(2 ** (_LOWEST + (np.arange(_BINS) + 0.5) / _FINE))


@cache
def _shifts(times: int) -> Floats:
    """Return the matrix that makes all shifts of so many positions."""
    weights = np.repeat([-1, 1], _MEAN) / _MEAN
    return np.array([np.pad(weights, (i, times - 2 * _MEAN - i)) for i in range(times - 2 * _MEAN + 1)])


def jumps_in(rows: Floats) -> Floats:
    """Return the jumps' squared lengths in positions (times, 3, bodies), and else 0, as (times − 13, bodies)."""
    shifts = (_shifts(len(rows)) @ rows.reshape(len(rows), -1)).reshape(len(rows) - 2 * _MEAN + 1, *rows.shape[1:])
    squares = np.einsum("tab,tab->tb", shifts, shifts)
    around = np.maximum(np.maximum(squares[:-2], squares[1:-1]), squares[2:])
    middle = squares[_APART:-_APART]
    return middle * ((middle > around[: -_APART - 1]) & (middle >= around[_APART + 1 :]))


class PathSums(DisplacementSums):
    """The sums of squared displacements with their products xy, xz and yz, and a histogram of the jumps.

    The three columns of products for each species come after the squares of all species.
    """

    def __init__(self, grid: LagGrid, width: int, species: Callable[[], Sequence[Ints | slice]]) -> None:
        super().__init__(grid, width, species)
        self.sums = np.hstack([self.sums, self.sums])
        #: For each species and level: the jumps in each bin. The bin 0 has all other times and bodies that were tried.
        self.jumps = np.zeros((len(species()), JUMP_LEVELS, _BINS))

    def _extend(self, level: int, samples: Floats) -> Floats:
        rows, context = super()._extend(level, samples), 2 * (_MEAN + _APART) - 1
        if level < JUMP_LEVELS and len(rows) > context:
            squares = jumps_in(rows[-len(samples) - context :])
            for counts, places in zip(self.jumps[:, level], self._species(), strict=True):
                own = squares[:, places].ravel()
                bins = _FINE * (np.log2(own.compress(own > 0)) - _LOWEST)
                counts += np.bincount(bins.clip(0, _BINS - 1).astype(np.intp), minlength=_BINS)
                counts[0] += len(own) - len(bins)
        return rows

    def _terms(self, rows: Floats, new: int, lags: range) -> Floats:
        parts = (rows[:, :, each] if isinstance(each, slice) else rows.take(each, axis=2) for each in self._species())
        tensors = np.stack([_moments(part, new, lags) for part in parts], axis=1)
        squares, products = np.maximum(tensors[..., [0, 1, 2], [0, 1, 2]], 0), tensors[..., [0, 0, 1], [1, 2, 2]]
        return np.hstack([squares.reshape(len(lags), -1), products.reshape(len(lags), -1)])


def _moments(rows: Floats, new: int, lags: range) -> Floats:
    """Return Σ (b − a)⊗(b − a), as (lags, 3, 3), over the bodies and the pairs whose b is among the last `new` rows.

    It is a⊗a + b⊗b − a⊗b − b⊗a, which takes one matrix product. A nearby origin keeps the digits.
    """
    near, times = rows - rows[-1], len(rows)
    flat = near.reshape(3 * times, -1)
    mixed = (flat @ flat[-3 * new :].T).reshape(times, 3, new, 3)
    own = np.vecdot(near[:, :, None], near[:, None])
    late, apart = np.arange(times - new, times), np.array(lags)[:, None]
    early = np.maximum(late - apart, 0)
    pairs = mixed[early, :, np.arange(new)]
    terms = own[early] + own[late] - pairs - pairs.swapaxes(-1, -2)
    return np.asarray(terms.sum(axis=1, where=((late >= apart) & (apart > 0))[..., None, None]))

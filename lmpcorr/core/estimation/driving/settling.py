"""A part of the response that is slower than the stages: how much it may add, by what the data allow.

Such a part lags behind the field's changes in a known way, whatever its size. Each decay time and size is a candidate,
and all are averaged by their evidence, together with the candidate that there is none.
"""

import math

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.stages import Drive

#: The candidates' decay times, as shares of the time that the longest run was driven.
SHARES = np.geomspace(1 / 1000, 1 / 4, 12)
#: The spreads of the candidates' sizes, relative to the rest of the response, and the odds of each.
_SIZES, _ODDS = np.array([0.1, 0.3, 1.0, 3.0]), np.array([0.3, 0.3, 0.3, 0.1])


def samples_driven(drive: Drive) -> int:
    """Return the samples of all stages, with their transients."""
    return sum(stage.transient + stage.block * len(stage.means) for stage in drive.stages)


def shortfalls(drive: Drive, times: Floats) -> list[Floats]:
    """Return by what share a part with each decay time is short of its steady value: (blocks, times) for each stage."""
    felt, found = np.zeros((3, len(times))), []
    for stage in drive.stages:
        starts = stage.transient + stage.block * np.arange(len(stage.means) + 1)[:, None]
        left, missing = np.exp(-starts / times), 1 - felt[stage.axis] / stage.field
        found.append(missing * -np.diff(left, axis=0) * times / stage.block)
        felt *= left[-1]
        felt[stage.axis] += stage.field * (1 - left[-1])
    return found


def slow_part(residuals: Floats, patterns: Floats, effects: Floats, doubt: float) -> tuple[float, float]:
    """Return the share that a slow part adds to the value, and its error.

    `residuals` are those of the fit without it, over their errors. For each decay time, a column of `patterns` is what
    a part of relative size 1 would add to them, and `effects` is the share of it that the fit would then have missed.
    `doubt` is the odds that there is such a part, before the data are seen.
    """
    if not doubt:
        return 0.0, 0.0
    precision = np.sum(patterns**2, axis=0)[:, None] + _SIZES**-2
    sizes = (residuals @ patterns)[:, None] / precision
    evidence = sizes**2 * precision / 2 - np.log(_SIZES**2 * precision) / 2 + np.log(doubt * _ODDS / len(effects))
    highest = max(evidence.max(), 0)
    odds = np.exp(evidence - highest)
    odds /= odds.sum() + math.exp(-highest)
    mean = np.sum(odds * effects[:, None] * sizes)
    square = np.sum(odds * effects[:, None] ** 2 * (sizes**2 + 1 / precision))
    return float(mean), math.sqrt(max(square - mean**2, 0))

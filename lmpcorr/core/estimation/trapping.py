"""Whether ions carry charge away, or only to and fro.

A return that takes a hundredth of the run or longer changes only the current's lowest few frequencies, where the noise
hides it. The single ions' displacements show it, as each ion is a sample of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.checks import Check, at_least, at_most, longer
from lmpcorr.core.estimation.conditions import Spread
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import SpectrumFit

#: The least growth of the MSD from the shortest lag to the longest, and of ⟨x⁴⟩/⟨x²⟩ over the last factor of 8.
_GROWTH, _REACH = 5, 2.5
#: The share by which the MSD's slope may fall, beyond so many standard errors.
_FALL, _ERRORS = 0.05, 3
#: The first slope begins at the first lag beyond this share of the run, if not before.
_LATEST_START = 0.01
#: A smaller fall goes into the error: what is left of it beyond so many standard errors, if those are below the limit.
#: It counts twice, as the spectrum's fit leans on shorter times than the tracks have.
_HINT_ERRORS, _HINT_NOISE, _HINT_WEIGHT = 1.5, 0.05, 2


def with_trapping(conductivity: Report, replicas: Sequence[Replica], directions: Sequence[int]) -> Report:
    """Return the findings with the checks that the ions are not trapped, and an error that allows for a slow return.

    The checks are those of the first run that fails one, if any does.
    """
    spreads = [each.spread for each in replicas if each.spread]
    if not spreads or not (fit := conductivity.section(SpectrumFit)):
        return conductivity
    # A liquid's ions leave their cages at frequencies above the fit's band, so that fall of the slope does no harm.
    period = len(replicas) / (fit.cutoff_frequency * conductivity.samples * replicas[0].spacing)
    checks, hints = zip(*(_judged(each, directions, min(period, _LATEST_START)) for each in spreads), strict=True)
    error = math.hypot(conductivity.error, _HINT_WEIGHT * float(np.mean(hints)) * conductivity.value)
    return replace(conductivity, error=error).with_checks(min(checks, key=lambda own: all(c.passed for c in own)))


def _judged(spread: Spread, directions: Sequence[int], start: float) -> tuple[list[Check], float]:
    """Return the checks that the ions go on spreading along these directions, and the share that seems to return.

    Slopes count from the lag `start` on, which is a share of the run.
    """
    batches = np.array(spread.second)[:, directions].sum(axis=1)
    msd, walks = batches.mean(axis=1), spread.ions * len(directions)
    stuck = (
        "the ions have hardly left their places, so the current may be that of hops to and fro, and the value far "
        f"too high; {longer(10)} or at a higher temperature; if that does not help, the ions are trapped"
    )
    growth = at_least("growth of the ions' MSD", msd[-1] / msd[0] if msd[0] > 0 else 0, _GROWTH, stuck)
    if not (msd > 0).all():
        return [growth], 0.0
    # This is the squared length of one hop until ions make several, however few of them hop at all.
    reach = np.array(spread.fourth)[:, directions].sum(axis=1) / msd
    returning = (
        "the ions' MSD rises ever more slowly, as when hops are undone in traps or between high barriers, so the "
        f"value is too high; {longer(10)} or at a higher temperature"
    )
    first = min(int(np.searchsorted(spread.lag, start)), len(spread.lag) - 3)
    falls, errors = _falls(np.array(spread.lag[first:]), batches[first:], walks)
    checks = [
        growth,
        # A few walks may all turn back by chance.
        at_least("growth of the ions' reach", reach[-1] / reach[-4], _REACH * min(walks / 24, 1) ** 0.5, stuck),
        at_most("fall of the slope of the ions' MSD", np.max(falls - _ERRORS * errors, initial=0), _FALL, returning),
    ]
    return checks, float(np.max(falls - _HINT_ERRORS * errors, initial=0, where=errors < _HINT_NOISE))


def _falls(lag: Floats, batches: Floats, walks: float) -> tuple[Floats, Floats]:
    """Return the share by which each later slope of the MSD is below the first, and its standard error."""
    slopes = np.diff(batches, axis=0) / np.diff(lag)[:, None]
    first, count = slopes[0].mean(), slopes.shape[1]
    if not first > 0:
        return np.zeros(0), np.zeros(0)
    ratios = slopes[1:].mean(axis=1) / first
    scatter = np.std(slopes[1:] - ratios[:, None] * slopes[0], axis=1) / first / math.sqrt(max(count - 1, 1))
    # Few batches may agree by chance, and those of a slope that is low by chance do. Free walks scatter this much.
    least = np.sqrt(16 / 3 * lag[1:-1] / (1 - lag[2:]) / walks)
    return 1 - ratios, np.maximum(scatter, least)

"""What the motion of a centre of mass does to D: a drift that is left in adds, and a frame of few bodies takes off."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.conditions import Motion
from lmpcorr.core.estimation.replica import Replica

#: The share of D that may be a drift.
_DRIFT = 0.05
#: Atoms at rest take up momentum, so a fluid between them does move as a whole, by about a twentieth of D in a slit.
_DRIFT_AT_WALLS = 0.25
#: The centre of bodies that are not quite independent or alike may move this many times as much as chance has it.
_DEPENDENCE = 1.25
#: The share of D that a frame may take off, however small the error is.
_LOSS = 0.02


@dataclass(frozen=True)
class SelfDiffusion:
    """One species' D in the run's units, with how it was found."""

    value: float
    relative_error: float
    species: int
    directions: list[int]
    #: The first lag of the fit, as a time; and the samples of all replicas.
    lag: float
    samples: int


def drift_checks(replicas: Sequence[Replica], found: SelfDiffusion) -> list[Check]:
    """Return the check on the whole system's drift, or on the frame that was taken off, if either was measured."""
    measured = [(each, each.motion) for each in replicas if each.motion and len(each.motion.drift_lag) > 1]
    if not measured:
        return []
    ratio, chance, highest = np.mean([_centre(*each, found) for each in measured], axis=0).tolist()
    ratio, motion = max(ratio, 0), measured[0][1]
    if motion.drift_removed:
        share = ratio / (1 + ratio)
        drifts = share > max(highest, _DRIFT)
        # If all atoms of a run drift, their centre is the frame in which D is defined.
        return [] if drifts and motion.centre_is_whole else [_loss(min(share, chance), drifts, found)]
    advice = (
        f"a drift of the whole system is {min(ratio, 1):.0%} of the value, as its momentum is not kept at zero; "
        "add frame all to remove it, or drift keep if it is meant, as when the thermostat stands for a solvent"
        + " or the file holds only a part of the system"
        * (not motion.centre_is_whole)
    )
    walls = all((seen := each.conditions) and (seen.resting > 0.05 or seen.held_walls) for each in replicas)
    limit = max(_DRIFT_AT_WALLS if walls else _DRIFT, highest)
    return [at_most("share of the MSD that is a drift", ratio, limit, advice)]


def may_drift(replicas: Sequence[Replica], species: int, checks: Sequence[Check]) -> bool:
    """Return whether `drift subtract` might mend an MSD that rises too fast. `checks` are those of `drift_checks`."""
    if not (motion := replicas[0].motion):
        return True
    if motion.drift_removed:
        return False
    if checks and motion.centre_share[species : species + 1] == [motion.group_share]:
        # The group is the whole system, whose drift has been measured.
        return not checks[0].passed
    return motion.group_share <= _DRIFT


def _centre(replica: Replica, motion: Motion, found: SelfDiffusion) -> tuple[float, float, float]:
    """Return the centre's D over the bodies', and the mean and the most that independent bodies give."""
    lags, msd = np.array(motion.drift_lag), np.array(motion.drift_msd)[:, found.directions].mean(axis=1)
    later = int(np.clip(np.searchsorted(lags * replica.spacing, 1.4 * found.lag), 1, len(lags) - 1))
    span = lags[later] - lags[later - 1]
    # Atoms at rest hold the whole system's centre back.
    resting = replica.conditions.resting_mass if replica.conditions and not motion.drift_removed else 0
    moving = max(1 - resting, 0.01)
    slope = (msd[later] - msd[later - 1]) / (2 * span * replica.spacing) / moving**2
    chance = sum(motion.centre_share[found.species : found.species + 1]) / moving
    # The relative error of this slope for one random walk.
    noise = math.sqrt(16 / 3 * span / (found.samples * len(found.directions)))
    return slope / found.value, chance, chance * (_DEPENDENCE + 3 * noise)


def _loss(share: float, drifts: bool, found: SelfDiffusion) -> Check:
    """Return the check on the `share` of D that is lost with a frame, which `drifts` or moves by chance alone."""
    remedy = (
        "it does drift, so take a frame of many more atoms, such as frame all in a run or in a dump of all atoms"
        if drifts
        else "it moves no more than chance has it, so give drift keep in place of drift subtract or frame"
    )
    advice = (
        "the centre of mass that is taken off is made of so few of the group's own bodies "
        f"that the value is about {share:.0%} too low; {remedy}"
    )
    limit = max(found.relative_error, _DRIFT if drifts else _LOSS)
    return at_most("share of the value that the frame takes off", share, limit, advice)

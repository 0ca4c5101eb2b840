"""The self-diffusion of one species, which `diffusion` and `mixture` share."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.diffusion import STILL_RISING, Blocks, slope_of
from lmpcorr.core.estimation.hopping import Hops
from lmpcorr.core.estimation.isotropy import agreement_of_values, alignment
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import (
    Bound,
    Directions,
    Hopping,
    MsdFit,
    Quantity,
    Tensor,
)
from lmpcorr.core.units import units_of
from lmpcorr.errors import InputError
from lmpcorr.properties.drift import SelfDiffusion, drift_checks, may_drift
from lmpcorr.properties.runs import UNLIKE_AXES, Choices

#: The share of the bodies that may stay in place.
_IN_PLACE = 0.01
#: If more than this share does, any motion of the others stands out as hops do.
_MOSTLY_STILL = 0.3
#: Few hops between neighbouring sites are longer than this, in metres and in reduced units.
_USUAL_HOP, _USUAL_REDUCED_HOP = 4e-10, 1.5
#: Types are not averaged if one's D is this many times another's.
_UNLIKE = 5


def self_diffusion(replicas: Sequence[Replica], runs: Sequence[Blocks], species: int, choices: Choices) -> Report:
    """Return the findings on D. `runs` has each replica's MSD of the species with this index."""
    first, units = replicas[0], units_of(replicas[0].units)
    directions, area = choices.directions(first.dimension), units.length * units.speed
    if len(directions) < first.dimension:
        runs = [replace(run, msd=run.parts[directions].sum(axis=0)) for run in runs]
        if any(np.isnan(run.msd).any() for run in runs):
            raise InputError("these samples were saved without their directions; drop axes, or start afresh")
    speed = float(np.mean([replica.mean_square_speed for replica in replicas]))
    in_place = max((x for each in replicas if each.motion for x in each.motion.in_place[species:][:1]), default=None)
    hops = _hops(replicas, species, directions, in_place or 0)
    found = slope_of(runs, first.spacing, len(directions), area, speed, hops, first.dimension)
    known = directions_found.axes if (directions_found := found.section(Directions)) else {}
    axes = {axis: known.get(axis, Quantity(math.nan, math.nan)) for axis in "xyz"[: first.dimension]}
    unlike = _unlike_types(replicas)
    allowed = _IN_PLACE
    if hops and found.section(Hopping):
        allowed = _may_wait(hops) if found.converged else 1
    checks = [] if in_place is None else [_in_place(in_place, allowed)]
    if unlike and not all(check.passed for check in checks):
        # Both have one cause, and the types are the better remedy.
        checks, unlike = [], [replace(checks[0], advice=unlike[0].advice)]
    if (fit := found.section(MsdFit)) and found.value > 0 and not found.section(Bound):
        relative_error = found.error / found.value
        own = SelfDiffusion(found.value / area, relative_error, species, directions, fit.window[0], found.samples)
        checks += (of_drift := drift_checks(replicas, own))
        if may_drift(replicas, species, of_drift):
            found = replace(found, checks=tuple(map(_with_drift_hint, found.checks)))
        if choices.wants_agreement(first.dimension):
            agreement = agreement_of_values({"xyz"[i]: axes["xyz"[i]] for i in directions}, UNLIKE_AXES)
            tensor = found.section(Tensor)
            checks += (tensor and alignment(tensor, directions)) or agreement
    unchecked = (
        [] if all(each.motion for each in replicas) else ["all of the group moves, and the whole does not drift"]
    )
    found = replace(found.with_checks(checks).with_sections(Directions(axes)), unchecked=unchecked)
    return replace(found, checks=(*unlike, *found.checks), lengthen=None) if unlike else found


def _with_drift_hint(check: Check) -> Check:
    """Return the check, with a further remedy if it has failed on an MSD that rises too fast."""
    hint = "; if that does not help, the group may drift: add drift subtract"
    return replace(check, advice=check.advice + hint) if check.advice == STILL_RISING else check


def _unlike_types(replicas: Sequence[Replica]) -> list[Check]:
    """Return a failed check if some of the group's types clearly move far more than others, and else none."""
    for types in (each.motion.mobilities for each in replicas if each.motion):
        roaming = [each.spread for each in types if each.spread > (0.3 + 2 / math.sqrt(each.count)) * each.rattle]
        if not roaming:
            continue
        # The spread of one body scatters by about its whole variance over √2.
        highest = [each.spread + 3 * abs(each.spread + each.rattle) / math.sqrt(2 * each.count) for each in types]
        ratios = max(roaming) / np.maximum(highest, 1e-6 * max(roaming))
        slow = [each.name for each, ratio in zip(types, ratios, strict=True) if ratio > _UNLIKE]
        if slow:
            fast = [each.name for each in types if each.name not in slow and each.spread in roaming]
            advice = (
                f"the mobile atoms are of type {' and '.join(fast)}, while those of type {' and '.join(slow)} stay in "
                "place or move far less, as a host or a wall does, and lower the mean; take a group of the mobile "
                f"ones, or for a trajectory give --types {','.join(fast)}"
            )
            return [at_most("ratio of the types' mobilities", ratios.max(), _UNLIKE, advice)]
    return []


def _hops(replicas: Sequence[Replica], species: int, directions: Sequence[int], in_place: float) -> Hops | None:
    """Return the hops of a species of which the share `in_place` stays in place, if they could be counted."""
    units = units_of(replicas[0].units)
    jumps = [run for each in replicas if each.motion for run in each.motion.jumps[species : species + 1]]
    if len(jumps) < len(replicas):
        return None
    hops = Hops.of(jumps, _USUAL_REDUCED_HOP if units.reduced else _USUAL_HOP / units.length, directions)
    return hops if in_place <= max(_may_wait(hops), _MOSTLY_STILL) else None


def _may_wait(hops: Hops) -> float:
    """Return the share of hopping bodies that may stay in place by chance."""
    waiting = math.exp(-0.35 * hops.count / (hops.bodies * hops.runs))
    return min(_IN_PLACE + waiting + 3 * math.sqrt(waiting / hops.bodies), 1)


def _in_place(share: float, allowed: float) -> Check:
    """Return the check on the share of the bodies that stay in place."""
    advice = (
        f"{share:.0%} of the group's atoms or molecules stay at rest or in place, as a wall or a host "
        "lattice does, and lower the mean; take a group of the others"
    )
    return at_most("share of the group that stays in place", share, allowed, advice)

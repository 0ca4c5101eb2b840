"""The self-diffusion of one species, which `diffusion` and `mixture` share."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.diffusion import STILL_RISING, Blocks, slope_of
from lmpcorr.core.estimation.isotropy import agreement_of_values
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import (
    Directions,
    MsdFit,
    Quantity,
)
from lmpcorr.core.units import units_of
from lmpcorr.errors import InputError
from lmpcorr.properties.drift import SelfDiffusion, drift_checks, may_drift
from lmpcorr.properties.runs import UNLIKE_AXES, Choices

#: The share of the bodies that may stay in place.
_IN_PLACE = 0.01


def self_diffusion(replicas: Sequence[Replica], runs: Sequence[Blocks], species: int, choices: Choices) -> Report:
    """Return the findings on D. `runs` has each replica's MSD of the species with this index."""
    first, units = replicas[0], units_of(replicas[0].units)
    directions, area = choices.directions(first.dimension), units.length * units.speed
    if len(directions) < first.dimension:
        runs = [replace(run, msd=run.parts[directions].sum(axis=0)) for run in runs]
        if any(np.isnan(run.msd).any() for run in runs):
            raise InputError("these samples were saved without their directions; drop axes, or start afresh")
    speed = float(np.mean([replica.mean_square_speed for replica in replicas]))
    found = slope_of(runs, first.spacing, len(directions), area, speed)
    known = directions_found.axes if (directions_found := found.section(Directions)) else {}
    axes = {axis: known.get(axis, Quantity(math.nan, math.nan)) for axis in "xyz"[: first.dimension]}
    checks = _in_place(replicas, species)
    if (fit := found.section(MsdFit)) and found.value > 0:
        relative_error = found.error / found.value
        own = SelfDiffusion(found.value / area, relative_error, species, directions, fit.window[0], found.samples)
        checks += (of_drift := drift_checks(replicas, own))
        if may_drift(replicas, species, of_drift):
            found = replace(found, checks=tuple(map(_with_drift_hint, found.checks)))
        if choices.wants_agreement(first.dimension):
            checks += agreement_of_values({"xyz"[i]: axes["xyz"[i]] for i in directions}, UNLIKE_AXES)
    unchecked = (
        [] if all(each.motion for each in replicas) else ["all of the group moves, and the whole does not drift"]
    )
    return replace(found.with_checks(checks).with_sections(Directions(axes)), unchecked=unchecked)


def _with_drift_hint(check: Check) -> Check:
    """Return the check, with a further remedy if it has failed on an MSD that rises too fast."""
    hint = "; if that does not help, the group may drift: add drift subtract"
    return replace(check, advice=check.advice + hint) if check.advice == STILL_RISING else check


def _in_place(replicas: Sequence[Replica], species: int) -> list[Check]:
    """Return the check that few of this species' bodies stay in place, if that was measured."""
    shares = [share for each in replicas if each.motion for share in each.motion.in_place[species : species + 1]]
    advice = (
        f"{max(shares, default=0):.0%} of the group's atoms or molecules stay at rest or in place, as a wall or a host "
        "lattice does, and lower the mean; take a group of the others"
    )
    return [at_most("share of the group that stays in place", max(shares), _IN_PLACE, advice)] if shares else []

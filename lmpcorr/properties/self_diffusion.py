"""The self-diffusion of one species, which `diffusion` and `mixture` share."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.diffusion import Blocks, slope_of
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
from lmpcorr.properties.runs import UNLIKE_AXES, Choices

#: The share of the bodies that may stay in place, and the share of D that may be a drift.
_IN_PLACE, _DRIFT = 0.01, 0.05
#: Atoms at rest take up momentum, so a fluid between them does move as a whole, by about a twentieth of D in a slit.
_DRIFT_AT_WALLS = 0.25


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
        checks += _drift(replicas, directions, fit.window, found.value / area)
        if choices.wants_agreement(first.dimension):
            checks += agreement_of_values({"xyz"[i]: axes["xyz"[i]] for i in directions}, UNLIKE_AXES)
    unchecked = (
        [] if all(each.motion for each in replicas) else ["all of the group moves, and the whole does not drift"]
    )
    return replace(found.with_checks(checks).with_sections(Directions(axes)), unchecked=unchecked)


def _in_place(replicas: Sequence[Replica], species: int) -> list[Check]:
    """Return the check that few of this species' bodies stay in place, if that was measured."""
    shares = [share for each in replicas if each.motion for share in each.motion.in_place[species : species + 1]]
    advice = (
        f"{max(shares, default=0):.0%} of the group's atoms or molecules stay at rest or in place, as a wall or a host "
        "lattice does, and lower the mean; take a group of the others"
    )
    return [at_most("share of the group that stays in place", max(shares), _IN_PLACE, advice)] if shares else []


def _drift(replicas: Sequence[Replica], directions: list[int], window: list[float], value: float) -> list[Check]:
    """Compare the slope of the MSD of the whole system's centre of mass with D, in the run's units."""
    slopes = []
    for replica in replicas:
        if replica.motion and len(lags := np.array(replica.motion.drift_lag) * replica.spacing) > 1:
            msd = np.array(replica.motion.drift_msd)[:, directions].mean(axis=1)
            later = int(np.clip(np.searchsorted(lags, 1.4 * window[0]), 1, len(lags) - 1))
            # Atoms at rest hold the centre back.
            moving = max(1 - (replica.conditions.resting_mass if replica.conditions else 0), 0.01)
            slopes.append((msd[later] - msd[later - 1]) / (2 * (lags[later] - lags[later - 1])) / moving**2)
    if not slopes:
        return []
    share = max(float(np.mean(slopes)) / value, 0)
    advice = (
        f"a drift of the whole system is {min(share, 1):.0%} of the value, as its momentum is not kept at zero; "
        "add frame all to remove it, or drift keep if it is meant, as when the thermostat stands for a solvent"
    )
    walls = all(each.conditions and each.conditions.resting > 0.05 for each in replicas)
    return [at_most("share of the MSD that is a drift", share, _DRIFT_AT_WALLS if walls else _DRIFT, advice)]

"""What a friction on each atom, as in a Langevin thermostat, does to a transport coefficient.

A friction of the rate γ changes the integral of a flux that decays in the time τ by about γ·τ.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.conditions import Friction
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import SpectrumFit

_CHECK, _LIMIT = "change of the value by a friction", 0.05
#: The properties that are judged, each with its relative change over γ·τ.
_SENSITIVITIES = {"thermal": 1.5, "electrical": 1.0, "viscosity": 1.0, "bulk": 1.0}


def _friction(replica: Replica) -> Friction | None:
    return replica.conditions.friction if replica.conditions else None


def _is_judged(property: str, friction: Friction) -> bool:
    """Return whether the friction is a mere thermostat. Otherwise it may be a part of the model, such as a solvent."""
    is_melt = friction.bead_spring and property in ("viscosity", "bulk")
    return property in _SENSITIVITIES and not friction.free_atoms and not is_melt


def _decay_time(found: Report) -> float:
    """Return the time in which the flux decays, or nan.

    Fast vibrations shorten the correlation time, so the width of the spectrum's peak at zero counts if it gives more.
    """
    fit = found.section(SpectrumFit)
    if not (fit and fit.curves and found.value > 0):
        return found.correlation_time
    heights = np.array(fit.curves.fit) / found.value
    half = next(iter(np.flatnonzero(heights <= 0.5)), len(heights) - 1)
    by_width = math.sqrt(max(1 / heights[half] - 1, 0)) / (2 * math.pi * fit.curves.fit_frequency[half])
    return max(found.correlation_time, by_width)


def _check(property: str, friction: Friction, time: float) -> Check:
    # Any thermostat lets the pressure follow the energy, however weak it is.
    remedy = "run at constant energy" + ", or with fix nvt" * (property != "bulk")
    if friction.rate is None:
        advice = f"fix {friction.style} brakes each atom, and how much that changes the value is not known; {remedy}"
        return at_most(_CHECK, 1, _LIMIT, advice)
    change = _SENSITIVITIES[property] * friction.rate * time
    # The time is uncertain, and a strong friction has shortened it.
    enough = 2 * (1 + min(change, 1)) * _SENSITIVITIES[property] * time / _LIMIT
    remedy += f", or give it a damping time of {float(f'{enough:.2g}'):g} or more" * (property != "bulk")
    advice = (
        f"fix {friction.style} brakes each atom with a damping time of {1 / friction.rate:.3g}, which changes a flux "
        f"that decays in {time:.2g}; {remedy}"
    )
    return at_most(_CHECK, change, _LIMIT, advice)


def friction_checks(replicas: Sequence[Replica], found: Report) -> list[Check]:
    """Return for each run with a friction the check that it is weak. `found` has the fit to all of them."""
    frictions = [each for each in map(_friction, replicas) if each and each.rate != 0]
    # A driven run allows no friction at all, and says so itself.
    if not (frictions and found.correlation_time > 0) or replicas[0].drive:
        return []
    property = replicas[0].property
    return [_check(property, each, _decay_time(found)) for each in frictions if _is_judged(property, each)]


def with_friction_note(replicas: Sequence[Replica], found: Report) -> Report:
    """Return the report with a note on a friction that no check judges."""
    friction = next(filter(None, map(_friction, replicas)), None)
    if friction is None or _is_judged(replicas[0].property, friction):
        return found
    strength = f" with a damping time of {1 / friction.rate:.3g}" if friction.rate else ""
    note = f"fix {friction.style} brakes each atom{strength}, and the dynamics are those with that friction"
    return replace(found, note="; ".join(filter(None, (found.note, note))))

"""What the formulas assume of the set-up. Each assumption is a check of what a run has measured of itself.

A property lists those that it makes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.conditions import Conditions
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.replica import Replica

#: The share of the box that may be empty, of the atoms that may be at rest, and of the make-up that may change.
_EMPTY, _RESTING, _CHANGED = 0.05, 0.005, 0.005
#: Before so many samples, not even the atoms of a gas need have left their places.
_EARLY = 100
#: The share by which the forces may differ between two runs. Kspace's errors stay below it.
_CHANGED_FORCES = 0.01
_BULK = "simulate the bulk, in a periodic box that it fills"


@dataclass(frozen=True)
class Assumption:
    """Something that must hold for a formula, and how to check it."""

    #: Completes "that ...", for the list of what could not be checked.
    text: str
    #: Takes what was measured, the run, and the user's `axes`.
    check: Callable[[Conditions, Replica, str | None], list[Check]]


def _of_a_fluid(assumption: Assumption) -> Assumption:
    """Return the assumption with walls of vibrating atoms counted as walls. Heat passes those, and matter does not."""

    def check(conditions: Conditions, replica: Replica, axes: str | None) -> list[Check]:
        gaps, empty = conditions.gaps + conditions.held_walls, max(conditions.empty, conditions.held_space)
        return assumption.check(replace(conditions, gaps=gaps, empty=empty), replica, axes)

    return replace(assumption, check=check)


def _closed(conditions: Conditions, axes: str) -> str:
    """Return those of the axes along which the matter ends, at a wall or a gap."""
    return "".join(axis for axis in axes if axis in conditions.walls + conditions.gaps)


def _open(conditions: Conditions, axes: str) -> str:
    """Return those of the axes along which the matter goes on without end."""
    return "".join(axis for axis in axes if not _closed(conditions, axis))


def _ending_text(conditions: Conditions, closed: str) -> str:
    """Return the words on where and why the matter ends."""
    cause = "the box is not periodic" if set(closed) <= set(conditions.walls) else "there is a gap or a wall"
    return f"the matter ends along {' and '.join(closed)}, as {cause}"


def _ends_check(closed: str, advice: str) -> Check:
    return at_most("axes along which the matter ends", len(closed), 0, advice)


def _extends(conditions: Conditions, replica: Replica, axes: str | None) -> list[Check]:
    """Check that the matter has no end along the axes that the value is the mean over."""
    everything = "xyz"[: replica.dimension]
    closed, free = _closed(conditions, axes or everything), _open(conditions, everything)
    volume = ", and the volume that it fills" * (not replica.volume_given and conditions.empty > _EMPTY)
    remedy = f"give axes {free}{volume}" if free else f"a droplet or a closed box has no such coefficient, so {_BULK}"
    return [_ends_check(closed, f"{_ending_text(conditions, closed)}; {remedy}")]


def _extends_unless_chosen(conditions: Conditions, replica: Replica, axes: str | None) -> list[Check]:
    """Check as `_extends` does, but allow diffusion across a film or of a whole cluster if `axes` asks for it."""
    everything = "xyz"[: replica.dimension]
    closed, free = _closed(conditions, axes or everything), _open(conditions, everything)
    remedy = f"give axes {free}" if free else f"{_BULK}; or if they roam freely all the same, give axes {everything}"
    return [_ends_check("" if closed == axes else closed, f"{_ending_text(conditions, closed)}; {remedy}")]


def _fills(conditions: Conditions, replica: Replica, axes: str | None) -> list[Check]:
    """Check that the moving atoms fill the box, unless the user has given the volume."""
    advice = (
        f"the moving atoms fill only about {1 - conditions.empty:.0%} of the box; give the volume that they fill, "
        "or that of the box if its pores or walls are to count"
    )
    return [] if replica.volume_given else [at_most("empty share of the box", conditions.empty, _EMPTY, advice)]


def _is_bulk(conditions: Conditions, replica: Replica, axes: str | None) -> list[Check]:
    """Check that a fluid fills a periodic box, as the pressure is that of the whole box.

    A user who gives both a flux and a volume has seen to that.
    """
    if replica.volume_given and replica.flux_given:
        return []
    closed, remedy = _closed(conditions, "xyz"), f"{_BULK}, or give flux and volume for the fluid alone"
    empty = f"the moving atoms fill only about {1 - conditions.empty:.0%} of the box; {remedy}"
    resting = f"atoms at rest take up momentum, so the stress does not relax as in a fluid; {remedy}"
    return [
        _ends_check(closed, f"{_ending_text(conditions, closed)}; {remedy}"),
        at_most("empty share of the box", conditions.empty, _EMPTY, empty),
        at_most("share of all atoms at rest", conditions.resting, _RESTING, resting),
    ]


def _changes(share: float, limit: float, what: str) -> list[Check]:
    """Return the check that at most the share `limit` of the system has changed. `what` names the change."""
    advice = f"{what} since the first sample; keep them the same, or define the fix after that change"
    return [at_most("changes of the system", share, limit, advice)]


def _same_makeup(conditions: Conditions, replica: Replica, axes: str | None) -> list[Check]:
    return _changes(conditions.changed_makeup, _CHANGED, "the atoms' number, types or masses have changed")


def _same_species(conditions: Conditions, replica: Replica, axes: str | None) -> list[Check]:
    changed = max(conditions.changed_makeup, conditions.changed_labels)
    return _changes(changed, _CHANGED, "atoms have changed their species, number or masses")


def _same_forces(conditions: Conditions, replica: Replica, axes: str | None) -> list[Check]:
    """Check that the force field has stayed the same. The make-up's check, of the same name, stands for a pass."""
    change = conditions.changed_forces or 0
    advice = (
        f"the forces of one configuration changed by {change:.0%} between two runs, as after pair_coeff, so the "
        "samples are of two systems; define the fix after that change, or give start with a later step"
    )
    return [at_most("changes of the system", change, _CHANGED_FORCES, advice)] * (change > _CHANGED_FORCES)


def _same_charges(conditions: Conditions, replica: Replica, axes: str | None) -> list[Check]:
    advice = "the charges change during the run, and the formula leaves that out; keep them fixed, or give flux"
    check = at_most("relative change of the charges", conditions.changed_charges, 1e-9, advice)
    return [] if replica.flux_given else [check]


def overlap_by_chance(replica: Replica) -> float:
    """Return the overlap that so few atoms may show although all have left their places."""
    return 2.5 / math.sqrt(max(replica.setup.get("atoms", 1), 1))


def _is_fluid(conditions: Conditions, replica: Replica, axes: str | None) -> list[Check]:
    """Check that the atoms have left their places, as in a fluid."""
    if conditions.overlap is None or (isinstance(replica.data, Flux) and replica.data.samples < _EARLY):
        return []
    limit = max(0.3, overlap_by_chance(replica))
    advice = "the atoms have not left their places yet; run far longer, or if it is a solid or a glass, melt it"
    return [at_most("part of the atoms that stay in place", conditions.overlap, limit, advice)]


def _undriven(conditions: Conditions, replica: Replica, axes: str | None) -> list[Check]:
    """Check that the box is not being deformed steadily."""
    advice = "the box is being deformed, so the fluid is not at equilibrium; stop that, and define the fix afterwards"
    return [at_most("steady share of the box's strain", conditions.steady_strain, 0.9, advice)]


def _at_equilibrium(conditions: Conditions, replica: Replica, axes: str | None) -> list[Check]:
    advice = "another fix drives the system, so it is not at equilibrium; give each its own run"
    return [at_most("drives of other fixes", 1, 0, advice)] if conditions.driven else []


def _fixed_volume(conditions: Conditions, replica: Replica, axes: str | None) -> list[Check]:
    dilations = sum(abs(sum(strain[:3])) > 1e-3 for strain in conditions.strains)
    advice = "the volume changes, so a barostat relaxes the pressure and the value is wrong; run in a fixed box"
    return [at_most("ways in which the volume changes", dilations, 0, advice)]


EXTENDS = Assumption("the matter goes on without end along the axes", _extends)
ROAMS = _of_a_fluid(Assumption("the matter goes on without end along the axes", _extends_unless_chosen))
FILLS = Assumption("the matter fills the volume", _fills)
FLUID_EXTENDS, FLUID_FILLS = _of_a_fluid(EXTENDS), _of_a_fluid(FILLS)
IS_BULK = _of_a_fluid(Assumption("a fluid fills a periodic box", _is_bulk))
SAME_MAKEUP = Assumption("the atoms stay the same", _same_makeup)
SAME_SPECIES = Assumption("each atom stays of its species", _same_species)
SAME_CHARGES = Assumption("the charges are fixed", _same_charges)
FLOWS = Assumption("the atoms leave their places", _is_fluid)
UNDRIVEN = Assumption("the box is not being deformed", _undriven)
FIXED_VOLUME = Assumption("the volume is fixed", _fixed_volume)
#: Every property makes these.
SAME_FORCES = Assumption("the force field stays the same", _same_forces)
AT_EQUILIBRIUM = Assumption("no field drives the system", _at_equilibrium)

"""From replicas to a whole report: the estimator's findings, the checks of the set-up, and the head."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.core.estimation.axis_checks import for_axes
from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import Composition, FluxOrigin
from lmpcorr.properties.assumptions import AT_EQUILIBRIUM, SAME_FORCES
from lmpcorr.properties.base import Property
from lmpcorr.properties.braking import friction_checks, with_friction_note
from lmpcorr.properties.driven import Driven
from lmpcorr.properties.estimators import Estimator
from lmpcorr.properties.runs import Choices


def _estimator(property: Property, replica: Replica) -> Estimator:
    return Driven(property.estimator) if replica.drive else property.estimator


def estimate(property: Property, replicas: Sequence[Replica], choices: Choices) -> Report:
    """Return the report on replicas that are alike."""
    runs = property.runs(replicas, choices)
    first, found = runs.first, _estimator(property, runs.first).findings(runs, property.layout)
    if property.si_units is None:
        return found
    assumed = [
        check
        for assumption in (AT_EQUILIBRIUM, SAME_FORCES, *property.assumptions)
        for replica in replicas
        if replica.conditions
        for check in assumption.check(replica.conditions, replica, choices.axes)
    ]
    assumed += friction_checks(replicas, found)
    found = with_friction_note(replicas, found)
    own = [*assumed, *(check for replica in replicas for check in for_axes(replica.checks, choices.axes))]
    # Of each check that the runs have made on themselves, the worst counts.
    worst = {check.name: check for check in own}
    worst |= {check.name: check for check in sorted(own, key=lambda check: (not check.passed, check.value))}
    # A longer run mends no set-up, so its advice comes first.
    of_setup = [worst.pop(name) for name in dict.fromkeys(check.name for check in assumed)]
    unchecked = [each.text for each in property.assumptions if not all(replica.conditions for replica in replicas)]
    unchecked += [*(text for replica in replicas for text in replica.unchecked), *(found.unchecked or ())]
    if first.species and not found.section(Composition):
        found = found.with_sections(Composition(list(first.species)))
    if first.sentence:
        found = found.with_sections(FluxOrigin(first.sentence))
    unit = property.si_units[first.dimension == 2]
    return replace(
        found,
        property=property.name,
        checks=(*of_setup, *found.checks, *worst.values(), *_agreement(property, replicas, choices, found.value)),
        unchecked=list(dict.fromkeys(unchecked)) or None,
        unit="reduced" if unit and runs.units.reduced else unit,
        temperature=float(np.mean([replica.temperature for replica in replicas])),
        volume=float(np.mean([replica.volume for replica in replicas])),
        units=first.units,
        time_unit=runs.units.time_name,
        dimension=first.dimension,
        spacing=first.spacing,
        replicas=len(replicas),
        lengthen=found.lengthen if all(check.passed for check in own) else None,
    )


def _agreement(property: Property, replicas: Sequence[Replica], choices: Choices, value: float) -> list[Check]:
    """Return the check that each replica agrees with the value of all.

    Runs at constant energy differ in temperature, so a tenth of the value is allowed on top of the errors.
    """
    if len(replicas) < 2:
        return []
    each = [
        _estimator(property, replica).findings(property.runs([replica], choices), property.layout)
        for replica in replicas
    ]
    allowed = 0.1 * abs(value - property.estimator.baseline)
    distances = [max(abs(one.value - value) - allowed, 0) / one.error for one in each if one.converged and one.error]
    advice = "the replicas disagree, as if of different systems or states; look at each on its own"
    return [at_most("replicas' distance from the value", max(distances), 4, advice)] if distances else []

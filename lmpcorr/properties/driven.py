"""A conductivity from the response to a field, for `thermal` and `electrical` with the keyword drive."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.core.estimation.checks import Check, at_least, at_most, longer
from lmpcorr.core.estimation.driving.extrapolation import Limit, Points, allowance, counted, limit_of, temperatures
from lmpcorr.core.estimation.driving.settling import samples_driven
from lmpcorr.core.estimation.greenkubo import LEAK_CHECK, SPACING_CHECK, spacing_check
from lmpcorr.core.estimation.isotropy import agreement_of_values
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import Directions, DriveCurves, DrivenResponse, Quantity, StageResult
from lmpcorr.core.estimation.stages import Drive
from lmpcorr.errors import InputError
from lmpcorr.properties.assumptions import overlap_by_chance
from lmpcorr.properties.estimators import Estimator
from lmpcorr.properties.layout import FluxLayout
from lmpcorr.properties.runs import UNLIKE_AXES, Runs

#: The decay times that each run's stages must span, and the largest relative error, for a verdict.
_LENGTH, _LOOSEST = 400, 0.2
#: How far the response at the strongest field may be from linear, and what it is taken to be at the `safe_field`.
_NONLINEAR, _AT_SAFE_FIELD = 0.3, 0.08
#: A single field may be this many times the `safe_field`.
_BOLDEST = 1.3
#: How much a field may change the temperature, and how much the stronger of two may.
_HEATING, _HEATING_EXTRAPOLATED = 0.03, 0.1
#: The most that a slow part may add to what the stages have shown.
_UNSETTLED = 0.1
_WEAKER = "use drive auto, or a weaker field"


def _drives(runs: Runs) -> list[Drive]:
    return [replica.drive for replica in runs.replicas if replica.drive]


def _doubt(runs: Runs) -> float:
    """Return the odds of a response that is slower than the stages. They are small once all atoms have moved on."""
    has_flowed = [
        each.conditions
        and each.conditions.overlap is not None
        and each.conditions.overlap < max(0.15, overlap_by_chance(each))
        for each in runs.replicas
    ]
    return runs.choices.tail * (0.1 if all(has_flowed) else 1.0)


class Driven(Estimator):
    """The limit of the response at zero field. Before the first stages, it gives the property's own estimate."""

    error_power = 0.5

    def __init__(self, undriven: Estimator) -> None:
        self._undriven = undriven

    def findings(self, runs: Runs, layout: FluxLayout) -> Report:
        drives, spacing = _drives(runs), runs.first.spacing
        wanted = runs.choices.directions(runs.first.dimension) if runs.choices.axes else drives[0].axes
        if missing := set(wanted) - {axis for drive in drives for axis in drive.axes}:
            raise InputError(f"this run was not driven along {'xyz'[min(missing)]}; choose other axes")
        thermals = [
            runs.units.boltzmann * each.temperature / (drive.coupling * spacing)
            for each, drive in zip(runs.replicas, drives, strict=True)
        ]
        scales = [factor * spacing for factor in runs.factors]
        points = Points.of(drives, thermals, scales, wanted)
        samples = sum(flux.samples for flux in runs.fluxes) + sum(map(samples_driven, drives))
        rough = [scale * drive.stretch.integral for drive, scale in zip(drives, scales, strict=True) if drive.stretch]
        limit = (
            limit_of(points, drives[0].automatic, float(np.mean(rough)) / 2, _doubt(runs))
            if len(points.value)
            else None
        )
        if not limit or len(limit.axes) < len(wanted):
            return self._before_the_stages(runs, layout, samples, bool(rough))
        unknown, note, of_field = self._allowance(drives, limit, float(np.mean(rough)))
        error = math.hypot(limit.error, unknown * limit.value)
        axes = {"xyz"[axis]: Quantity(value, error) for axis, (value, error, _) in limit.axes.items()}
        times = [drive.stretch.decay_time for drive in drives if drive.stretch]
        length = max(_counted_samples(drive, wanted) / drive.stretch.decay_time for drive in drives if drive.stretch)
        relative = error / abs(limit.value) if limit.value > 0 else math.inf
        factor = max(_LENGTH / length, min(relative / _LOOSEST, 10) ** 2, 1.5)
        checks = [
            *of_field,
            *self._steadiness(drives, points, limit),
            *(agreement_of_values(axes, UNLIKE_AXES) if runs.choices.wants_agreement(runs.first.dimension) else ()),
            spacing_check(runs.fluxes, min(times), "the field may be too strong"),
        ]
        of_length = [
            at_least("driven decay times", length, _LENGTH, f"the stages span few decay times; {longer(factor)}"),
            at_most("relative error", relative, _LOOSEST, f"the value is too uncertain; {longer(factor)}"),
        ]
        found = Report(
            value=limit.value,
            error=error,
            correlation_time=float(np.mean(times)) * spacing,
            checks=tuple(of_length),
            samples=samples,
            model="the response's limit at zero field" if drives[0].automatic else "the response to one field",
            note=note,
            lengthen=factor,
            sections=(self._response(points, limit, spacing, drives[0].nevery), Directions(axes)),
        )
        return found.with_checks(checks)

    def _before_the_stages(self, runs: Runs, layout: FluxLayout, samples: int, has_begun: bool) -> Report:
        found = self._undriven.findings(runs, layout)
        cause = "the first stages are under way" if has_begun else "the field waits for a stretch at equilibrium"
        waiting = at_least("driven axes", 0, 1, f"{cause}, and any value until then is a rough one; run longer")
        lasting = [check for check in found.checks if check.name in (SPACING_CHECK, LEAK_CHECK)]
        return replace(found, checks=(*lasting, waiting), samples=samples, lengthen=None)

    def _allowance(self, drives: list[Drive], limit: Limit, rough: float) -> tuple[float, str | None, list[Check]]:
        """Return the relative error that the field's effect may leave, a note on that, and the checks of it."""
        if drives[0].automatic:
            advice = f"the strongest field changes the value by {limit.excess:+.0%}; run on, while the fix weakens it"
            check = at_most(
                "distance from a linear response", abs(limit.excess) - limit.excess_error, _NONLINEAR, advice
            )
            return allowance(limit.excess), None, [check]
        field, safe = drives[0].strongest, float(np.mean([each.safe_field for each in drives if each.stretch]))
        unknown = _AT_SAFE_FIELD * min(field / safe, 4) ** 2
        note = (
            "one field cannot show that the response is linear; the error allows for the "
            f"{unknown:.1%} that the flux's decay time suggests, and drive auto would measure it"
        )
        too_strong = f"the response is unlikely to be linear above a field of about {safe:.2g}; {_WEAKER}"
        runaway = (
            f"the value is {limit.value / rough:.2g} times that at equilibrium, as if the flux ran away; {_WEAKER}"
        )
        checks = [
            at_most("field over the strongest safe one", field / safe, _BOLDEST, too_strong),
            at_most("value over that at equilibrium", (limit.value - 3 * limit.error) / rough, 2.5, runaway),
        ]
        return unknown, note, checks

    def _steadiness(self, drives: list[Drive], points: Points, limit: Limit) -> list[Check]:
        """Return the checks that the flux and the temperature are steady, and that no species flows."""
        remedy = "run longer" if drives[0].automatic else f"run longer, or {_WEAKER}"
        rises = (
            f"the flux does not settle within a stage, or runs away, and may change by {limit.slow:+.0%} more; {remedy}"
        )
        scatters = f"the flux scatters more than a steady one does; remove any other field, and {remedy}"
        checks = [
            at_most("share of the flux that has not settled", abs(limit.slow), _UNSETTLED, rises),
            at_most("scatter of the flux", limit.scatter, 2.5 + 5 / math.sqrt(max(limit.freedom, 1)), scatters),
        ]
        if points.carried.any():
            share = points.mean(points.samples > 0, points.carried)[0] / abs(limit.value)
            checks.append(
                at_most("share of the flux that the species carry", share, 0.1, "a species flows; run longer")
            )
        weak, strong = np.max(
            [np.abs(np.divide(temperatures(each), each.temperature) - 1) for each in drives if each.stretch], axis=0
        )
        # The fit takes out what the stronger of two fields does.
        heating = max(weak, strong * _HEATING / _HEATING_EXTRAPOLATED) if drives[0].automatic else strong
        advice = (
            f"the temperature in the field is up to {max(weak, strong):.0%} from that without it; "
            "equilibrate first, and use fix nvt with a damping time of about 100 steps"
        )
        return [*checks, at_most("change of the temperature in the field", heating, _HEATING, advice)]

    def _response(self, points: Points, limit: Limit, spacing: float, nevery: int) -> DrivenResponse:
        stages = []
        for number in np.unique(points.stage):
            rows = points.stage == number
            (value, noise), steps = points.mean(rows), round(points.samples[rows].sum()) * nevery
            axis, field = "xyz"[points.axis[rows][0]], float(points.field[rows][0])
            stages.append(StageResult(field, axis, steps, value, math.sqrt(noise * limit.level)))
        slope = float(np.mean([each[2] for each in limit.axes.values()]))
        weights = np.cumsum(1 / points.noise)
        running = np.cumsum((points.value - slope * points.field**2) / points.noise) / weights
        shown = slice(None, None, 1 + len(running) // 200)
        times = np.cumsum(points.samples) * spacing
        return DrivenResponse(stages, DriveCurves(times[shown].tolist(), running[shown].tolist(), slope))


def _counted_samples(drive: Drive, axes: Sequence[int]) -> int:
    return sum(each.block * len(each.means) for each in counted(drive) if each.axis in axes)

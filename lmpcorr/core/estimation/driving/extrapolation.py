"""The integral of the flux's autocorrelation from its response to a field, in the limit of zero field.

The mean flux is I·F/kT, where I is that integral, and the variance of its mean over a time t is 2·I/t. So each stage
gives I with a known error. I(F) = I₀ + B·F² is fitted for each axis.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.estimation.driving.settling import SHARES, samples_driven, shortfalls, slow_part
from lmpcorr.core.estimation.stages import Drive, Stage

#: So many blocks are joined to measure the scatter, as a block is only a few decay times long at first.
_JOINED = 4


@dataclass(frozen=True, eq=False)
class Points:
    """A row for each block of the stages that count. The values are in any unit that goes with the integral."""

    stage: Ints
    #: The block's number within its stage.
    place: Ints
    axis: Ints
    #: The field's size, and the block's samples.
    field: Floats
    samples: Floats
    value: Floats
    #: The variance of the value, over the value's own expectation.
    noise: Floats
    #: What a flow of the species has been found to add to the value, and was taken off it.
    carried: Floats
    #: For each candidate of a slow part: by what share it is short of its steady value.
    shortfall: Floats

    @classmethod
    def of(
        cls,
        drives: Sequence[Drive],
        thermals: Sequence[float],
        scales: Sequence[float],
        axes: Sequence[int] = (0, 1, 2),
    ) -> "Points":
        """For each run: `thermals` is kB·T over the coupling and the spacing, and `scales` the unit of its integral."""
        rows, lacking, number = [], [np.zeros((0, len(SHARES)))], 0
        times = SHARES * max(1, *map(samples_driven, drives))
        for drive, thermal, scale in zip(drives, thermals, scales, strict=True):
            if not drive.stretch:
                continue
            offsets, plain = best_offsets(drive, thermal), temperatures(drive)[0]
            for stage, shortfall in zip(drive.stages, shortfalls(drive, times), strict=True):
                if not _counts(stage, drive) or stage.axis not in axes:
                    continue
                size, missed = abs(stage.field), offsets - stage.offsets
                carried = scale * missed @ np.reshape(drive.stretch.current_integrals, missed.shape * 2) @ missed
                warmth = np.mean(stage.temperatures) / plain if drive.heat and drive.automatic else 1.0
                noise = 2 * scale * (thermal / size) ** 2 / stage.block
                for place, mean in enumerate(stage.means):
                    value = scale * thermal * mean / (size * warmth) - carried
                    rows.append([number, place, stage.axis, size, stage.block, value, noise, carried])
                lacking.append(shortfall)
                number += 1
        table = np.reshape(rows, (-1, 8)).T
        (stages, places, along), (fields, samples, values, noises, shares) = table[:3].astype(np.int64), table[3:]
        return cls(stages, places, along, fields, samples, values, noises, shares, np.vstack(lacking))

    def mean(self, chosen: np.ndarray, values: Floats | None = None) -> tuple[float, float]:
        """Return the weighted mean of some rows' values, and its variance over the value's expectation."""
        weights = 1 / self.noise[chosen]
        return float(weights @ (self.value if values is None else values)[chosen] / weights.sum()), 1 / weights.sum()


def _counts(stage: Stage, drive: Drive) -> bool:
    return bool(stage.means) and abs(stage.field) <= 1.001 * drive.strongest


def counted(drive: Drive) -> list[Stage]:
    """Return the stages that have a whole block, and whose field was not found too strong."""
    return [stage for stage in drive.stages if _counts(stage, drive)]


def temperatures(drive: Drive, last: int = 0) -> tuple[float, float]:
    """Return the plain temperature at the weak fields, or without one, and that at the strongest.

    They differ as a thermostat lags behind a steady supply of heat, by the square of the field or more.
    `last` takes only so many of the latest stages.
    """
    sums = np.zeros((2, 2))
    for stage in counted(drive)[-last:]:
        is_strong = abs(stage.field) > 0.6 * (drive.field if last else drive.strongest)
        sums[int(is_strong)] += stage.block * np.array([sum(stage.temperatures), len(stage.temperatures)])
    weak, strong = (float(total / count) if count else drive.temperature for total, count in sums)
    return weak, strong


def best_offsets(drive: Drive, thermal: float) -> Floats:
    """Return the offsets at which no species would flow, from the stretch and from the flows in all stages so far."""
    assert drive.stretch
    if not drive.stretch.offsets:
        return np.zeros(0)
    inverse = np.linalg.pinv(drive.stretch.current_integrals, rcond=1e-6, hermitian=True)
    # Each estimate counts by the inverse square of the relative error that it would give the integral.
    estimates, weights = [np.array(drive.stretch.offsets)], [25.0]
    for stage in counted(drive):
        to_integral = thermal / abs(stage.field)
        estimates.append(stage.offsets + inverse @ np.mean(stage.flows, axis=0) * to_integral)
        weights.append(drive.stretch.integral * stage.block * len(stage.means) / (2 * to_integral**2))
    return np.array(weights) @ estimates / sum(weights)


def allowance(excess: float) -> float:
    """Return the relative error that the fit's form may leave, if the strongest field adds the share `excess`.

    It stands for the next power of the field, or for a response that is not smooth at zero.
    """
    return max(0.05 * abs(excess), excess**2 / 2)


@dataclass(frozen=True, eq=False)
class Limit:
    """The fit to the points of one or more runs."""

    #: For each axis that has enough fields: the value at zero field, its error, and its slope against F².
    axes: dict[int, tuple[float, float, float]]
    #: The mean over those axes.
    value: float
    error: float
    #: By what share the value at the strongest field is above it, and the error of that.
    excess: float
    excess_error: float
    #: The variance of the joined blocks around the fit over the expected one, and its degrees of freedom.
    scatter: float
    freedom: int
    #: The share that a part slower than the stages adds, and its error. The values and errors above include both.
    slow: float
    slow_error: float
    #: The expectation of a value that its error rests on.
    level: float


def limit_of(points: Points, extrapolates: bool, least: float, doubt: float = 0.0) -> Limit | None:
    """Return the fit, or None while no axis has its fields.

    The errors assume a value of `least` or more. `doubt` is the odds of a part that is slower than the stages.
    """
    # The values and the shortfalls are fitted alike, side by side.
    columns, lines = np.column_stack([points.value, points.shortfall]), {}
    residuals, levels = np.zeros_like(columns), np.zeros(len(columns))
    for axis in np.unique(points.axis).tolist():
        rows = points.axis == axis
        design = np.vander((points.field[rows] / points.field.max()) ** 2, 1 + extrapolates, increasing=True)
        if not extrapolates or np.ptp(points.field[rows]) > 0.1 * points.field[rows].max():
            weighted = design / points.noise[rows, None]
            covariance = np.linalg.inv(design.T @ weighted)
            coefficients = covariance @ weighted.T @ columns[rows]
            residuals[rows], levels[rows] = columns[rows] - design @ coefficients, max(points.mean(rows)[0], least)
            lines[axis] = coefficients, covariance, levels[rows][0]
    if not lines:
        return None
    fitted = levels > 0
    scatter, freedom = _scatter(points, residuals[:, 0], levels, fitted, len(lines) * (1 + extrapolates))
    widening, slopes, plain = max(scatter, 1.0), {}, {}
    for axis, (coefficients, covariance, level) in lines.items():
        errors = np.sqrt(widening * level * covariance.diagonal())
        plain[axis] = coefficients[0, 0], errors[0]
        slopes[axis] = (coefficients[-1, 0], errors[-1]) if extrapolates else (0.0, 0.0)
    scaled = residuals[fitted] / np.sqrt(widening * levels * points.noise)[fitted, None]
    effects = np.mean([coefficients[0, 1:] for coefficients, _, _ in lines.values()], axis=0)
    slow, slow_error = slow_part(scaled[:, 0], -scaled[:, 1:] * levels[fitted, None], effects, doubt)

    def settled(value: float, error: float, level: float) -> tuple[float, float]:
        return float(value + slow * level), math.hypot(error, slow_error * level)

    level, largest = float(np.mean([each[2] for each in lines.values()])), points.field.max()
    value, error = settled(*_mean(list(plain.values())), level)
    size, (slope, slope_error) = max(value, least), _mean(list(slopes.values()))
    return Limit(
        axes={axis: (*settled(*plain[axis], lines[axis][2]), float(slopes[axis][0] / largest**2)) for axis in lines},
        value=value,
        error=error,
        excess=slope / size,
        excess_error=slope_error / size,
        scatter=scatter,
        freedom=freedom,
        slow=slow,
        slow_error=slow_error,
        level=widening * level,
    )


def _mean(estimates: Sequence[Sequence[float]]) -> tuple[float, float]:
    """Return the plain mean of independent values with their errors, and its error."""
    values, errors = np.transpose(estimates)
    return float(values.mean()), float(np.linalg.norm(errors)) / len(errors)


def _scatter(
    points: Points, residuals: Floats, levels: Floats, fitted: np.ndarray, parameters: int
) -> tuple[float, int]:
    """Return the reduced χ² of the joined blocks, and its degrees of freedom."""
    groups = np.unique(np.column_stack([points.stage, points.place // _JOINED])[fitted], axis=0, return_inverse=True)[1]
    weights = 1 / (points.noise * levels)[fitted]
    squares = np.bincount(groups.ravel(), weights * residuals[fitted]) ** 2 / np.bincount(groups.ravel(), weights)
    freedom = len(squares) - parameters
    return (float(squares.sum()) / freedom if freedom > 0 else 1.0), freedom

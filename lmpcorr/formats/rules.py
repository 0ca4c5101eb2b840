"""What the records in a series or a report must satisfy beyond their types: ranges, shapes and agreement."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.checks import Check
from lmpcorr.core.estimation.conditions import Conditions, Friction, Jumps, Mobility, Motion, Spread
from lmpcorr.core.estimation.diffusion import Blocks
from lmpcorr.core.estimation.greenkubo import LARGEST, MAX_CURRENTS, Flux
from lmpcorr.core.estimation.relaxation import Relaxation
from lmpcorr.core.estimation.replica import Replica, StateTrace
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import (
    Author,
    Bound,
    Composition,
    DriveCurves,
    Electrolyte,
    Hopping,
    Interdiffusion,
    MsdCurves,
    MsdFit,
    Quantity,
    Species,
    SpectrumCurves,
    SpectrumFit,
    StageResult,
    Target,
    Tensor,
    TraceCurves,
)
from lmpcorr.core.estimation.stages import Drive, Stage, Stretch
from lmpcorr.core.schema import require
from lmpcorr.core.units import UNITS

#: In every unit style, a physical setting is between the inverse of this and this.
_EXTREME = 1e60
_RELATIONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}


def _positive(record: object, *names: str) -> None:
    """Require of each that it is above 0, and of a physical size."""
    for name in names:
        value = getattr(record, name)
        require(1 / _EXTREME < value < _EXTREME, f"{name} is {value:g}, not from {1 / _EXTREME:g} to {_EXTREME:g}")


def _not_negative(record: object, *names: str) -> None:
    """Require of each that it is unknown, which is None or nan, or else finite and at least 0."""
    for name in names:
        if (value := getattr(record, name)) is not None:
            require(math.isnan(value) or 0 <= value < LARGEST**2, f"{name} is {value:g}, which is out of range")


def _same_length(record: object, first: str, second: str) -> None:
    lengths = len(getattr(record, first)), len(getattr(record, second))
    require(lengths[0] == lengths[1] > 0, f"{first} has {lengths[0]} numbers, and {second} has {lengths[1]}")


def _counts(name: str, counts: Floats) -> None:
    """Require whole numbers from 1 on."""
    require(((counts >= 1) & (counts < 2**63) & (counts == np.rint(counts))).all(), f"{name} are not all counts")


def _lags(lag: Floats) -> None:
    """Require whole lags that rise, and begin with 0 and 1."""
    require(lag.ndim == 1 and lag[:2].tolist() == [0, 1][: len(lag)], "the lags do not begin with 0 and 1 spacing")
    _counts("the lags", lag[1:])
    require((np.diff(lag) > 0).all(), "the lags do not rise")


def _check(check: Check) -> None:
    require(check.relation in _RELATIONS, f"relation is not one of {', '.join(_RELATIONS)}")
    # A report has nan in place of an infinite number.
    if check.passed and not math.isnan(check.value) and not math.isnan(check.threshold):
        holds = _RELATIONS[check.relation](check.value, check.threshold)
        require(holds, f"passed is true, although {check.value:g} is not {check.relation} {check.threshold:g}")


def _species(species: Species) -> None:
    _positive(species, "count")
    require(0 < species.mass < _EXTREME, f"mass is {species.mass:g}, which is out of range")
    require(not abs(species.charge) > _EXTREME, f"charge is {species.charge:g}, which is out of range")


def _flux(flux: Flux) -> None:
    nrows, ncolumns = flux.rows.shape
    require(flux.block > 0 and flux.block.bit_count() == 1, f"block is {flux.block}, not a power of 2")
    require(
        flux.samples // flux.block == nrows, f"{flux.samples} samples in blocks of {flux.block} are not {nrows} rows"
    )
    fits = 0 <= flux.currents <= MAX_CURRENTS and ncolumns > 0 and ncolumns % (1 + flux.currents) == 0
    require(fits, f"{flux.currents} currents do not fit the {ncolumns} columns")
    for name in ("variance", "roughness"):
        require(0 <= getattr(flux, name) < LARGEST**2, f"{name} is {getattr(flux, name):g}, which is out of range")
    if nrows > 16:
        _moments(flux)


def _moments(flux: Flux) -> None:
    """Require that the raw samples' moments are those of the rows, or no smaller if the rows are means."""
    rows = flux.rows[:, : flux.width]
    sizes = [np.unique(np.abs(column))[-2:] for column in rows.T]
    # The rows were rounded to an unknown format, whose last digit is at most the gap between the two largest.
    rounding = max(float(np.ptp(pair)) if len(pair) == 2 else math.inf for pair in sizes)
    moments = {"variance": rows.var(axis=0).mean()}
    if flux.block == 1:
        moments["roughness"] = np.mean(np.diff(rows, axis=0) ** 2)
    for name, moment in moments.items():
        excess = math.sqrt(getattr(flux, name)) - math.sqrt(moment)
        misfit = abs(excess) if flux.block == 1 else -excess
        fault = f"{name} is {getattr(flux, name):g}, but that of the rows is {moment:g}"
        require(misfit <= rounding + 0.05 * math.sqrt(moment), fault)


def _blocks(blocks: Blocks) -> None:
    _lags(blocks.lag)
    shape = blocks.msd.shape
    fits = len(shape) == 2 and shape[0] == len(blocks.lag) and shape[1] > 0
    require(fits and blocks.origins.shape == shape and blocks.parts.shape == (3, *shape), "the MSD's shapes differ")
    _counts("origins", blocks.origins)
    require((blocks.origins <= 1.1 * blocks.origins[:1]).all(), "a lag has more origins than there are samples")
    largest = np.abs(blocks.msd).max(initial=0)
    require(largest < LARGEST and blocks.msd.min(initial=0) >= -1e-3 * largest - 1e-9, "the MSD is out of range")
    # Directions that were not kept are nan. The others may have been rounded to few digits.
    misfit = np.abs(blocks.parts.clip(-LARGEST, LARGEST).sum(axis=0) - blocks.msd)
    gaps = np.diff(np.unique(blocks.msd))
    allowed = 0.1 * np.abs(blocks.msd) + 2 * (gaps.min() if len(gaps) else math.inf) + 1e-6 * largest
    require(not (misfit > allowed).any(), "parts do not add up to the MSD")
    if (products := blocks.products) is not None:
        require(products.shape == (3, *shape) and (np.abs(products) < LARGEST).all(), "products do not fit the MSD")


def _relaxation(function: Relaxation) -> None:
    _lags(function.lag)
    fits = function.weights.ndim == 1 and function.values.shape == (len(function.lag), len(function.weights))
    require(fits and len(function.weights), "the shapes of lag, values and weights differ")
    require((np.abs(function.values) < LARGEST).all(), "values are out of range")
    _counts("weights", function.weights)


def _state_trace(trace: StateTrace) -> None:
    _positive(trace, "block", "samples")
    _same_length(trace, "temperature", "volume")
    count = len(trace.volume)
    require(
        trace.samples // trace.block == count, f"{trace.samples} samples in blocks of {trace.block} are not {count}"
    )
    for name in ("temperature", "volume"):
        # The samples behind the last block are not in the trace, and may have any share of the whole run's mean.
        values = getattr(trace, name)
        fits = all(value >= 0 for value in values) and sum(values) * trace.block <= 1.001 * trace.samples
        require(fits, f"{name} is not relative to its mean")


def _unit_style(record: Replica | Report) -> None:
    require(record.units is None or record.units in UNITS, "units is no unit style of LAMMPS")
    require(record.dimension in (None, 2, 3), f"dimension is {record.dimension}, not 2 or 3")


def _replica(replica: Replica) -> None:
    _unit_style(replica)
    _positive(replica, "spacing", "volume")
    _not_negative(replica, "measured", "mean_square_speed")
    flux, dimension, nspecies = replica.data, replica.dimension, len(replica.species or ())
    require(replica.property.isidentifier() and len(replica.property) < 40, "property is no name")
    require(isinstance(flux, Flux) != (replica.property == "diffusion"), f"the rows are not of {replica.property}")
    # Atoms at rest have an MSD, and any flux may begin at rest.
    if replica.temperature != 0 or (isinstance(flux, Flux) and flux.samples > 1):
        _positive(replica, "temperature")
    atoms = replica.setup.get("atoms", math.inf)
    molecules = sum(each.count for each in replica.species or ())
    require(
        isinstance(atoms, int | float) and molecules <= atoms, "setup.atoms is no number, or less than the species'"
    )
    if replica.drive:
        fits = isinstance(flux, Flux) and max(replica.drive.axes) < flux.width and flux.variance >= 0
        require(fits and replica.property in ("thermal", "electrical"), "the drive does not fit the flux")
    if not isinstance(flux, Flux):
        return
    widths = {
        "viscosity": range(1, 6 if dimension == 3 else 3),
        "bulk": [1],
        "thermal": range(1, dimension + 1),
        "electrical": range(1, dimension + 1),
        "dielectric": [6] * (dimension == 3),
        "mixture": [nspecies * dimension] * (nspecies > 1),
    }.get(replica.property, [flux.width])
    fault = f"{flux.width} components do not fit {replica.property} with {dimension} dimensions and {nspecies} species"
    require(flux.width in widths, fault)
    if replica.property == "mixture":
        require(len(replica.paths) == nspecies, f"there are {len(replica.paths)} paths for {nspecies} species")
        fits = replica.frame is None or (len(replica.frame) == nspecies and set(replica.frame) == {0, 1})
        require(fits, "frame does not name some of the species")


def _shares(record: object, *names: str) -> None:
    """Require of each that it is a share of 1, with some room for noise."""
    for name in names:
        require(all(-0.5 <= each <= 1.001 for each in np.ravel(getattr(record, name))), f"{name} is no share of 1")


def _conditions(conditions: Conditions) -> None:
    require(set(conditions.walls + conditions.gaps + conditions.held_walls) <= set("xyz"), "walls or gaps are no axes")
    _shares(conditions, "empty", "held_space", "resting", "resting_mass", "steady_strain", "changed_charges")
    _not_negative(conditions, "changed_makeup", "changed_forces")
    fits = all(len(strain) == 6 and abs(math.hypot(*strain) - 1) < 1e-3 for strain in conditions.strains)
    require(fits, "strains are not unit vectors of 6 numbers")


def _motion(motion: Motion) -> None:
    _shares(motion, "in_place", "centre_share", "group_share")
    require([len(row) for row in motion.drift_msd] == [3] * len(motion.drift_lag), "the drift's shapes differ")
    require(all(0 <= each < LARGEST for row in motion.drift_msd for each in row), "drift_msd is out of range")
    _counts("the drift's lags", np.array(motion.drift_lag))
    require((np.diff(motion.drift_lag) > 0).all(), "the drift's lags do not rise")


def _spread(spread: Spread) -> None:
    _positive(spread, "ions")
    count, steps = len(spread.lag), np.diff([0, *spread.lag, 1])
    require(count >= 4 and (steps > 1 / _EXTREME).all(), "the lags are too few, or do not rise from 0 to 1")
    rows = [row for each in spread.second for row in each]
    fits = [len(each) for each in spread.second] == [3] * count == [len(each) for each in spread.fourth]
    require(fits and len({len(row) for row in rows}) == 1 and len(rows[0]), "the shapes of the moments differ")
    require(all(0 <= each < LARGEST for row in (*rows, *spread.fourth) for each in row), "a moment is out of range")


def _jumps(jumps: Jumps) -> None:
    _positive(jumps, "bodies", "samples")
    rows = [row for level in jumps.levels for row in level]
    fits = all(len(row) == 2 and 0 < row[0] < _EXTREME and 1 <= row[1] < _EXTREME for row in rows)
    require(fits, "levels are not pairs of a length and a count")
    require(0 <= jumps.lag <= jumps.samples, "lag is beyond the samples")
    require(len(jumps.msd) == 3 and all(0 <= each < LARGEST for each in jumps.msd), "msd is out of range")


def _mobility(mobility: Mobility) -> None:
    _positive(mobility, "count")
    require(abs(mobility.spread) < LARGEST and 0 <= mobility.rattle < LARGEST, "the variances are out of range")


def _tensor(found: Tensor) -> None:
    width = len(found.tensor)
    lengths = [
        len(found.principal_axes),
        *map(len, found.tensor),
        *(len(each.direction) for each in found.principal_axes),
    ]
    require(width in (2, 3) and set(lengths) == {width}, "the tensor and its axes differ in shape")


def _stretch(stretch: Stretch) -> None:
    _positive(stretch, "decay_time", "integral")
    count = len(stretch.offsets)
    require([len(row) for row in stretch.current_integrals] == [count] * count, "the currents' shapes differ")
    require((np.abs([stretch.offsets, *stretch.current_integrals]) < LARGEST).all(), "offsets are out of range")


def _stage(stage: Stage) -> None:
    _positive(stage, "transient", "block", "length")
    require(1 / _EXTREME < abs(stage.field) < _EXTREME, f"field is {stage.field:g}, which is out of range")
    fits = len(stage.means) == len(stage.temperatures) <= stage.length
    require(fits and [len(row) for row in stage.flows] == [len(stage.offsets)] * len(stage.means), "shapes differ")
    numbers = [*stage.means, *stage.temperatures, *stage.offsets, *np.ravel(stage.flows)]
    require((np.abs(numbers) < _EXTREME).all(), "a mean is out of range")
    require(all(each > 0 for each in stage.temperatures), "a temperature is not positive")


def _drive(drive: Drive) -> None:
    _positive(drive, "nevery", "coupling", *["safe_field", "field", "strongest", "temperature"] * bool(drive.stretch))
    require(drive.axes and drive.axes == sorted(set(drive.axes) & {0, 1, 2}), "axes are no directions")
    currents = len(drive.stretch.offsets) if drive.stretch else None
    fits = all(stage.axis in drive.axes and len(stage.offsets) == currents for stage in drive.stages)
    require(fits, "the stages do not fit the axes or the stretch")


def _spectrum_curves(curves: SpectrumCurves) -> None:
    for pair in (("lag", "running_integral"), ("frequency", "spectrum"), ("fit_frequency", "fit")):
        _same_length(curves, *pair)


def _msd_curves(curves: MsdCurves) -> None:
    _same_length(curves, "lag", "msd")
    require(all(len(block) == len(curves.lag) for block in curves.blocks), "blocks and lag differ in length")


def _report(report: Report) -> None:
    _unit_style(report)
    _not_negative(report, "error", "volume", "spacing", "samples")
    _positive(report, "replicas")
    require(not math.isinf(report.value), "value is infinite")
    species = section.species if (section := report.section(Composition)) else []
    tables = [*matrices.onsager, *matrices.maxwell_stefan] if (matrices := report.section(Interdiffusion)) else []
    lengths = [len(each) for each in tables] + [len(tables) / 2] * bool(matrices)
    lengths += [len(ions.transference)] if (ions := report.section(Electrolyte)) else []
    require(all(length == len(species) for length in lengths), "the matrices do not fit the species")


#: For each kind of record, the function that raises a DamageError unless it is consistent.
RULES: dict[type, Callable[[Any], None]] = {
    Author: lambda author: _not_negative(author, "step"),
    Blocks: _blocks,
    MsdFit: lambda fit: require(len(fit.window) == 2, "window is not a first and a last lag"),
    SpectrumFit: lambda fit: _not_negative(fit, "cutoff_frequency"),
    Target: lambda target: _not_negative(target, "until", "steps_needed"),
    Check: _check,
    Conditions: _conditions,
    Friction: lambda friction: _not_negative(friction, "rate"),
    Motion: _motion,
    Spread: _spread,
    Jumps: _jumps,
    Mobility: _mobility,
    Tensor: _tensor,
    Hopping: lambda hopping: _not_negative(hopping, "hops", "hop_length"),
    Bound: lambda bound: _not_negative(bound, "upper_bound", "time_needed"),
    Drive: _drive,
    DriveCurves: lambda curves: _same_length(curves, "time", "running_mean"),
    Flux: _flux,
    Stage: _stage,
    StageResult: lambda stage: _positive(stage, "field", "steps", "error"),
    Stretch: _stretch,
    MsdCurves: _msd_curves,
    Quantity: lambda quantity: _not_negative(quantity, "error"),
    Relaxation: _relaxation,
    Replica: _replica,
    Report: _report,
    Species: _species,
    StateTrace: _state_trace,
    SpectrumCurves: _spectrum_curves,
    TraceCurves: lambda curves: _same_length(curves, "time", "running_mean"),
}

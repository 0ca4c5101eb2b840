"""Ensemble averages of the columns of a table, as PLUMED's AVERAGE takes them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats, check_integer, check_number
from lmpcorr.core.average import Average, Formula
from lmpcorr.core.measures import conversion
from lmpcorr.core.units import units_of
from lmpcorr.errors import InputError, prefixed
from lmpcorr.formats.colvar import colvar_header
from lmpcorr.formats.reading.columns import select
from lmpcorr.formats.reading.labels import clocks, is_step
from lmpcorr.formats.reading.table import Table, check_finite
from lmpcorr.offline.notes import Notes
from lmpcorr.offline.tables import check_series, chosen, normalised, unit_style

#: In kJ/mol/K.
_PLUMED_BOLTZMANN = 0.0083144621


@dataclass(frozen=True, kw_only=True)
class Averaging:
    """Which columns and rows to average, and with what weights. docs/average.md explains each option."""

    columns: Sequence[str] = ()
    skip: int = 0
    stride: int = 1
    clear: int = 0
    running: bool = False
    normalization: str = "true"
    logweights: Sequence[str] = ()
    #: Columns of bias energies, and what is needed to turn them into log-weights.
    bias: Sequence[str] = ()
    temp: float | None = None
    units: str | None = None
    norm: bool | None = None
    atoms: int | None = None

    def __post_init__(self) -> None:
        stride = check_integer("--stride", self.stride, 1)
        if self.clear % stride:
            nearest = max(1, round(self.clear / stride)) * stride
            raise InputError(f"--clear ({self.clear}) must be a multiple of --stride ({stride}); try {nearest}")
        if bool(self.bias) != (self.temp is not None):
            raise InputError("--bias and --temp go together; give both or neither")
        if self.temp is not None:
            check_number("--temp", self.temp, positive=True)


def _bias(table: Table, options: Averaging, column: int, notes: Notes) -> float:
    """Return the factor that turns a column of bias energies into log-weights: 1/(kB·T) in the column's unit."""
    assert options.temp
    units, name, stated = unit_style(table, options.units), table.names[column], table.units[column]
    if not units and table._echoed is not None and not stated:
        notes.warn(f"the log does not show its units, so {name} is taken to be in kJ/mol; give --units")
    with prefixed(f"column {name}"):
        if units:
            factor = conversion(stated, "energy", units) / units.boltzmann
        else:
            real = units_of("real")
            factor = conversion(stated or "kJ/mol", "energy", real) / conversion("kJ/mol", "energy", real)
            factor /= _PLUMED_BOLTZMANN
    # Thermo output divides no variable.
    divided = normalised(table, units) if not name.startswith("v_") else False
    if divided is None and units and units.reduced and options.norm is None:
        raise InputError(f"thermo output may have divided {name} by the number of atoms; give --norm yes or no")
    if options.norm or (divided and options.norm is None):
        if not (atoms := int(options.atoms or (table._echoed or {}).get("atoms", 0))):
            raise InputError(f"thermo output has divided {name} by the number of atoms; give --atoms N, or --norm no")
        notes.note(f"{name} is multiplied by the {atoms} atoms that thermo has divided it by; --norm no stops that")
        factor *= atoms
    return factor / options.temp


def _averages(options: Averaging, formula: Formula, samples: Floats, logs: Floats) -> tuple[slice, Floats]:
    """Return the counted rows that get an output, and the averages there."""
    size = options.clear // options.stride or len(samples)
    whole = len(samples) // size * size
    blocks = samples[:whole].reshape(-1, size, samples.shape[1]), logs[:whole].reshape(-1, size)
    if not options.running:
        if not whole:
            raise InputError(f"--clear {options.clear} is beyond the data; lower it, or add --running")
        return slice(size - 1, whole, size), formula.of_blocks(*blocks)
    parts = [part for part in (blocks, (samples[None, whole:], logs[None, whole:])) if part[1].size]
    return slice(None), np.concatenate([formula.running(*part).reshape(-1, samples.shape[1]) for part in parts])


def averaged_columns(table: Table, options: Averaging, notes: Notes) -> tuple[str, Floats, Floats]:
    """Return the header of a COLVAR table, the times of its rows, and the averages (times, columns)."""
    check_series(table, notes, options.skip)
    rows = range(options.skip + options.stride - 1, len(table.data), options.stride)
    if not rows:
        raise InputError(
            f"--skip {options.skip} and --stride {options.stride} leave none of the {len(table.data)} rows"
        )
    weights, biases = select(table.names, options.logweights), select(table.names, options.bias)
    columns = chosen(table, options.columns, [*weights, *biases])
    check_finite(table, [*columns, *weights, *biases], rows)
    periodic = {k: table.periodic[table.names[i]] for k, i in enumerate(columns) if table.names[i] in table.periodic}
    formula = Formula(options.normalization, periodic)
    data = table.data[rows.start :: rows.step]
    samples = data[:, columns]
    with np.errstate(over="ignore", invalid="ignore"):
        logs = data[:, weights].sum(axis=1) + data[:, biases] @ [_bias(table, options, i, notes) for i in biases]
    if not np.isfinite(logs).all():
        raise InputError("the sum of the log-weights is beyond the range of a float; check --temp and the columns")
    shown, averages = _averages(options, formula, samples, logs)
    if options.clear and not options.running and (rest := len(rows) % (options.clear // options.stride)):
        notes.say(f"the last {rest} counted rows fill no whole block")
    names = [f"column{i}" if table.names[i] == str(i) else table.names[i] for i in columns]
    _describe(names, formula, samples, logs, notes)
    # The time comes before the step, if there are both.
    found = sorted(clocks(table.names), key=lambda i: is_step(table.names[i]))
    time = data[:, found[0]] if found else options.stride * np.arange(1.0, len(rows) + 1)
    return colvar_header("time", names, periodic), time[shown], averages


def _describe(names: list[str], formula: Formula, samples: Floats, logs: Floats, notes: Notes) -> None:
    """Note the effective sample size, and each column's average over all counted rows with its error."""
    weights = Average()
    weights.add(logs, logs)
    effective = weights.result().effective_count
    notes.say(f"{len(logs)} rows counted; effective sample size under the weights = {effective:.6g}")
    if effective < min(10, len(logs) / 10):
        notes.warn("a few rows carry nearly all the weight, so the averages and their errors are not reliable")
    try:
        means = formula.of_blocks(samples[None], logs[None])[0]
    except InputError:
        # The sum over all blocks may be out of range where that of each block is not.
        return
    for name, mean, (error, found) in zip(names, means, formula.errors(samples, logs), strict=True):
        notes.say(f"{name}: average of all counted rows = {mean:.12g}, error = {error:.4g}")
        if found.too_short:
            notes.warn(f"{name}: the series is too short, or drifts, so its error is too small")

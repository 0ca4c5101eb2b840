"""lmpcorr average: ensemble averages of the columns of a file."""

from argparse import Namespace

import numpy as np

from lmpcorr.cli.files import FILE_HELP, Parser, Remarks, count, emit, table_text
from lmpcorr.core.arrays import Floats, check_integer, check_number
from lmpcorr.core.average import NORMALIZATIONS, Average, Formula
from lmpcorr.core.measures import conversion
from lmpcorr.core.units import units_of
from lmpcorr.errors import InputError, prefixed
from lmpcorr.formats.colvar import colvar_header
from lmpcorr.formats.reading.columns import select
from lmpcorr.formats.reading.labels import clocks, is_step
from lmpcorr.formats.reading.table import Table, check_finite
from lmpcorr.offline.tables import check_series, chosen, normalised, noted_table, unit_style

#: In kJ/mol/K.
_PLUMED_BOLTZMANN = 0.0083144621


def _parse(words: list[str]) -> Namespace:
    parser = Parser(
        "average",
        "Ensemble averages as PLUMED's AVERAGE takes them, as a COLVAR table on standard output.\n"
        "Their errors and the effective sample size go to standard error.",
        "COLVAR --skip 1 --columns phi,d1 --bias '*.bias' --temp 300",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help=FILE_HELP)
    add("--stride", type=count, default=1, metavar="N", help="count the rows whose number is a multiple of N")
    add("--clear", type=count, default=0, metavar="N", help="end a block after each multiple of N")
    add("--running", action="store_true", help="print the average so far for each counted row")
    add("--normalization", choices=NORMALIZATIONS, default="true", help="divide by the weights, nothing, or the count")
    add("--logweights", nargs="+", action="extend", default=[], metavar="COL", help="logarithms of weights")
    add("--bias", nargs="+", action="extend", default=[], metavar="COL", help="bias energies to reweight")
    add("--temp", type=float, metavar="T", help="the temperature for --bias")
    add("--units", metavar="U", help="the LAMMPS unit style of --bias; by default the file's, or else kJ/mol")
    add("--norm", choices=("yes", "no"), help="whether thermo output has divided the bias by the number of atoms")
    add("--atoms", type=count, metavar="N", help="the number of atoms, for --norm yes; by default the log's")
    options = parser.with_bounds(words)
    stride = check_integer("--stride", options.stride, 1)
    if options.clear % stride:
        nearest = max(1, round(options.clear / stride)) * stride
        raise InputError(f"--clear ({options.clear}) must be a multiple of --stride ({stride}); try {nearest}")
    if bool(options.bias) != (options.temp is not None):
        raise InputError("--bias and --temp go together; give both or neither")
    if options.bias:
        check_number("--temp", options.temp, positive=True)
    return options


def _bias(options: Namespace, table: Table, column: int, remarks: Remarks) -> float:
    """What turns this column into a log-weight."""
    units, name, stated = unit_style(table, options.units), table.names[column], table.units[column]
    if not units and table._echoed is not None and not stated:
        remarks.warn(f"the log does not show its units, so {name} is taken to be in kJ/mol; give --units")
    with prefixed(f"column {name}"):
        if units:
            factor = conversion(stated, "energy", units) / units.boltzmann
        else:
            real = units_of("real")
            factor = conversion(stated or "kJ/mol", "energy", real) / conversion("kJ/mol", "energy", real)
            factor /= _PLUMED_BOLTZMANN
    # Thermo output divides no variable.
    divided = normalised(table, units) if not name.startswith("v_") else False
    if divided is None and units and units.reduced and not options.norm:
        raise InputError(f"thermo output may have divided {name} by the number of atoms; give --norm yes or no")
    if options.norm == "yes" or (divided and not options.norm):
        if not (atoms := int(options.atoms or (table._echoed or {}).get("atoms", 0))):
            raise InputError(f"thermo output has divided {name} by the number of atoms; give --atoms N, or --norm no")
        remarks.note(f"{name} is multiplied by the {atoms} atoms that thermo has divided it by; --norm no stops that")
        factor *= atoms
    return factor / options.temp


def _averages(options: Namespace, formula: Formula, samples: Floats, logs: Floats) -> tuple[slice, Floats]:
    """The counted rows that get an output, and the averages there."""
    size = options.clear // options.stride or len(samples)
    whole = len(samples) // size * size
    blocks = samples[:whole].reshape(-1, size, samples.shape[1]), logs[:whole].reshape(-1, size)
    if not options.running:
        if not whole:
            raise InputError(f"--clear {options.clear} is beyond the data; lower it, or add --running")
        return slice(size - 1, whole, size), formula.of_blocks(*blocks)
    parts = [part for part in (blocks, (samples[None, whole:], logs[None, whole:])) if part[1].size]
    return slice(None), np.concatenate([formula.running(*part).reshape(-1, samples.shape[1]) for part in parts])


def _run(options: Namespace, table: Table, remarks: Remarks) -> tuple[str, Floats, Floats]:
    check_series(table, remarks, options.skip)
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
        logs = data[:, weights].sum(axis=1) + data[:, biases] @ [_bias(options, table, i, remarks) for i in biases]
    if not np.isfinite(logs).all():
        raise InputError("the sum of the log-weights is beyond the range of a float; check --temp and the columns")
    shown, averages = _averages(options, formula, samples, logs)
    if options.clear and not options.running and (rest := len(rows) % (options.clear // options.stride)):
        remarks.say(f"the last {rest} counted rows fill no whole block")
    names = [f"column{i}" if table.names[i] == str(i) else table.names[i] for i in columns]
    _describe(names, formula, samples, logs, remarks)
    # The time comes before the step, if there are both.
    found = sorted(clocks(table.names), key=lambda i: is_step(table.names[i]))
    time = data[:, found[0]] if found else options.stride * np.arange(1.0, len(rows) + 1)
    return colvar_header("time", names, periodic), time[shown], averages


def _describe(names: list[str], formula: Formula, samples: Floats, logs: Floats, remarks: Remarks) -> None:
    weights = Average()
    weights.add(logs, logs)
    effective = weights.result().effective_count
    remarks.say(f"{len(logs)} rows counted; effective sample size under the weights = {effective:.6g}")
    if effective < min(10, len(logs) / 10):
        remarks.warn("a few rows carry nearly all the weight, so the averages and their errors are not reliable")
    try:
        means = formula.of_blocks(samples[None], logs[None])[0]
    except InputError:
        # The sum over all blocks may be out of range where that of each block is not.
        return
    for name, mean, (error, found) in zip(names, means, formula.errors(samples, logs), strict=True):
        remarks.say(f"{name}: average of all counted rows = {mean:.12g}, error = {error:.4g}")
        if found.too_short:
            remarks.warn(f"{name}: the series is too short, or drifts, so its error is too small")


def main(words: list[str]) -> int:
    options, remarks = _parse(words), Remarks()
    with remarks.about(options.file), remarks.open(options.file) as content:
        table = noted_table(content, remarks, options.run, options.columns, options.periodic)
        header, time, averages = _run(options, table, remarks)
    emit(table_text(header, time, averages))
    remarks.show()
    return 0

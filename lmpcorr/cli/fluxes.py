"""From a table or a log to what one run has measured, by all that the file says of itself."""

import math
from argparse import Namespace

import numpy as np

from lmpcorr.cli.files import Remarks, chosen, normalised, unit_style
from lmpcorr.core.arrays import Floats, State, check_number
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.relaxation import Relaxation, relaxation_sums
from lmpcorr.core.estimation.replica import Replica, steadiness
from lmpcorr.core.units import Units
from lmpcorr.errors import InputError
from lmpcorr.formats.reading.cells import is_number, to_float
from lmpcorr.formats.reading.labels import by_direction, clocks, is_step, tensors
from lmpcorr.formats.reading.table import Table, around_mean, check_finite, in_units, spacing
from lmpcorr.properties.base import Property, named

_STATE = {
    "temp": ("temperature", ("temp", "thermo_temp", "temperature")),
    "volume": ("volume", ("volume", "vol", "box volume")),
}


def _spacing(options: Namespace, table: Table, units: Units | None, remarks: Remarks) -> float:
    usual, uneven = spacing(table)
    if uneven or (usual is not None and usual <= 0):
        raise InputError(
            f"{uneven or 'its steps do not increase'}; a spectrum needs even rows, so use --skip, or cut the file there"
        )
    found = clocks(table.names)
    steps, times = ([i for i in found if is_step(table.names[i]) == wanted][:1] for wanted in (True, False))

    def interval(values: Floats) -> float:
        return float(np.ptp(values)) / (len(values) - 1) if len(values) > 1 else 1.0

    stride = interval(table.data[:, steps]) if steps else 1.0
    stated = times and interval(in_units(table, times, "time", units) if units else table.data[:, times])
    logged = to_float(text) if steps and is_number(text := (table._echoed or {}).get("timestep", "")) else None
    if options.timestep:
        given = options.timestep * stride
        if stated and not math.isclose(given, stated, rel_tol=0.01):
            conflict = f"--timestep gives a spacing of {given:.6g}, but the time column has {stated:.6g}"
            if units and table.units[times[0]]:
                raise InputError(f"{conflict} {units.time_name}; drop --timestep")
            remarks.warn(conflict)
        if logged not in (None, options.timestep):
            remarks.warn(f"this log has `timestep {text}`, but --timestep {options.timestep:g} is used")
        return given
    if stated:
        return stated
    if not units:
        return stride
    if not logged:
        raise InputError(f"give --timestep, which here is {'the MD timestep' if steps else 'the time between rows'}")
    remarks.note(f"taking the log's timestep {text}")
    return logged * stride


def _columns(options: Namespace, table: Table, taken: list[int]) -> list[int]:
    state = named(table.names, _STATE["temp"][1] + _STATE["volume"][1]) if options.property.physical else []
    bars = [i for i, name in enumerate(table.names) if name.rstrip("0123456789").endswith(" error")]
    columns = chosen(table, options.columns, state + taken + bars)
    if own := options.property.columns(table.names, columns, bool(options.columns)):
        return own
    unfit = len(columns) not in options.property.widths or tensors([table.names[i] for i in columns])
    if not options.columns and (table._echoed is not None or (options.property.physical and unfit)):
        flux = options.property.flux_text if options.property.physical else "any columns"
        raise InputError(f"the flux is {flux}; choose it with --columns from {', '.join(table.names[:60])}")
    return columns


def _state(options: Namespace, table: Table, name: str, units: Units) -> Floats:
    kind, names = _STATE[name]
    if not (found := named(table.names, names)[:1]):
        if getattr(options, name) is None:
            raise InputError(f"it has no {name.title()} column; give --{name}")
        return np.zeros(0)
    check_finite(table, found, range(len(table.data)))
    # Beside the option, the column only shows whether the run was steady.
    return (table.data[:, found] if getattr(options, name) else in_units(table, found, kind, units))[:, 0]


def _atoms(options: Namespace, table: Table, units: Units) -> int:
    """What thermo output has divided the flux by."""
    if options.norm == "yes":
        if not (atoms := options.atoms or (table._echoed or {}).get("atoms")):
            raise InputError("--norm yes needs --atoms N, the number of atoms")
        return int(atoms)
    if options.property.extensive and not options.norm and normalised(table, units) is not False:
        raise InputError(
            "thermo output may have divided the flux by the number of atoms, as it does by default in lj units; "
            "give --norm no, or --norm yes --atoms N"
        )
    return 1


def _relaxation(property: Property, components: Floats) -> Relaxation:
    samples = property.relaxing(components)
    sums = relaxation_sums(property.nlen, samples.shape[1])
    for start in range(0, len(samples), 8192):
        sums.add(samples[start : start + 8192])
    return Relaxation.of(sums)


def replica_from(options: Namespace, table: Table, remarks: Remarks) -> Replica:
    property: Property = options.property
    if table.kind != "series":
        remarks.check_series(table)
    groups = [chosen(table, [words]) for words in options.currents]
    groups.insert(0, _columns(options, table, taken := [i for each in groups for i in each]))
    if set(groups[0]) & set(taken):
        raise InputError("a column is both the flux and a current; choose others with --columns and --currents")
    ordered = [by_direction(table.names, each) or [] for each in groups]
    columns, *others = ordered if all(ordered) and property.flux_kind != "pressure" else groups
    currents = [table.data[:, each] for each in others]
    check_finite(table, columns + taken, range(len(table.data)))
    units = unit_style(table, options.units) if property.physical else None
    if property.physical and not units:
        raise InputError("give --units, the LAMMPS unit style of the options and of the columns that state no unit")
    interval = _spacing(options, table, units, remarks)
    unit = units.time_name if units and not units.reduced else ""
    names = ", ".join(table.names[i] for i in columns[:9])
    remarks.note(f"{len(table.data)} rows of {names}, with a spacing of {interval:.10g} {unit}".rstrip())
    dimension = options.dimension or (2 if (table._echoed or {}).get("dimension") == "2" else 3)
    known: State = {"property": property.name, "dimension": dimension, "spacing": interval}
    if not units:
        values = np.column_stack([around_mean(table, i) for i in columns])
        return Replica(**known, units="lj", temperature=1, volume=1, data=Flux.of_array(values, currents))
    values = in_units(table, columns, property.flux_kind, units) * _atoms(options, table, units)
    temperatures, volumes = (_state(options, table, name, units) for name in _STATE)
    if len(columns) == 6 and not tensors([table.names[i] for i in columns]):
        remarks.note("the columns are taken as xx yy zz xy xz yz")
    values = property.components(values, dimension)
    centre = values.mean(axis=0) if options.mean == "subtract" else 0
    return Replica(
        **known,
        units=units.name,
        temperature=options.temp or check_number("the mean temperature", float(temperatures.mean()), positive=True),
        volume=options.volume or check_number("the mean volume", float(volumes.mean()), positive=True),
        data=Flux.of_array(values, [current[:, :dimension] for current in currents]),
        relaxation=_relaxation(property, values - centre) if options.table else None,
        checks=steadiness(temperatures, volumes),
        measured=float(temperatures.mean()) if len(temperatures) else math.nan,
    )

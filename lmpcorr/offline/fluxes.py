"""From a table or a log to what one run has measured, by all that the file says of itself."""

import math

import numpy as np

from lmpcorr.core.arrays import Floats, State, check_number
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.relaxation import Relaxation
from lmpcorr.core.estimation.replica import Replica, steadiness
from lmpcorr.core.units import Units
from lmpcorr.errors import InputError
from lmpcorr.formats.reading.cells import is_number, to_float
from lmpcorr.formats.reading.labels import by_direction, clocks, is_step, tensors
from lmpcorr.formats.reading.table import Table, around_mean, check_finite, in_units, spacing
from lmpcorr.offline.notes import Notes
from lmpcorr.offline.options import TransportOptions
from lmpcorr.offline.tables import check_series, chosen, normalised, unit_style
from lmpcorr.properties.layout import named
from lmpcorr.properties.response import Response

_STATE = {
    "temp": ("temperature", ("temp", "thermo_temp", "temperature")),
    "volume": ("volume", ("volume", "vol", "box volume")),
}


def _spacing(table: Table, options: TransportOptions, units: Units | None, notes: Notes) -> float:
    """Return the time between two rows: from the timestep option, a time column, or the log's timestep."""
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
            notes.warn(conflict)
        if logged not in (None, options.timestep):
            notes.warn(f"this log has `timestep {text}`, but --timestep {options.timestep:g} is used")
        return given
    if stated:
        return stated
    if not units:
        return stride
    if not logged:
        raise InputError(f"give --timestep, which here is {'the MD timestep' if steps else 'the time between rows'}")
    notes.note(f"taking the log's timestep {text}")
    return logged * stride


def _columns(table: Table, options: TransportOptions, taken: list[int]) -> list[int]:
    """Return the columns of the flux. Those that are `taken` hold currents."""
    state = named(table.names, _STATE["temp"][1] + _STATE["volume"][1]) if options.property.si_units else []
    bars = [i for i, name in enumerate(table.names) if name.rstrip("0123456789").endswith(" error")]
    columns = chosen(table, options.columns, state + taken + bars)
    if own := options.property.layout.columns(table.names, columns, bool(options.columns)):
        return own
    unfit = len(columns) not in options.property.layout.widths or tensors([table.names[i] for i in columns])
    if not options.columns and (table._echoed is not None or (options.property.si_units and unfit)):
        flux = options.property.layout.text
        raise InputError(f"the flux is {flux}; choose it with --columns from {', '.join(table.names[:60])}")
    return columns


def _state(table: Table, options: TransportOptions, name: str, units: Units) -> Floats:
    """Return the column for the option `name`, which is temp or volume; it is empty if the table has none."""
    kind, names = _STATE[name]
    if not (found := named(table.names, names)[:1]):
        if getattr(options, name) is None:
            raise InputError(f"it has no {name.title()} column; give --{name}")
        return np.zeros(0)
    check_finite(table, found, range(len(table.data)))
    # Beside the option, the column only shows whether the run was steady.
    return (table.data[:, found] if getattr(options, name) else in_units(table, found, kind, units))[:, 0]


def _atoms(table: Table, options: TransportOptions, units: Units) -> int:
    """Return the number that thermo output has divided the flux by."""
    if options.norm:
        if not (atoms := options.atoms or (table._echoed or {}).get("atoms")):
            raise InputError("--norm yes needs --atoms N, the number of atoms")
        return int(atoms)
    if options.property.layout.extensive and options.norm is None and normalised(table, units) is not False:
        raise InputError(
            "thermo output may have divided the flux by the number of atoms, as it does by default in lj units; "
            "give --norm no, or --norm yes --atoms N"
        )
    return 1


def _relaxation(response: Response, components: Floats) -> Relaxation:
    """Return the correlation function of the flux, from which the table of the response is made."""
    samples = components[:, : response.components]
    sums = response.new_sums(components.shape[1])
    for start in range(0, len(samples), 8192):
        sums.add(samples[start : start + 8192])
    return Relaxation.of(sums)


def replica_from(table: Table, options: TransportOptions, notes: Notes) -> Replica:
    """Return the flux in a table or a log, with its state point and in the units of its run."""
    property = options.property
    if options.response_file() and property.response and not property.response.nlen:
        raise InputError("--spectrum needs the `series` file of a driven fix that had the keyword spectrum")
    if table.kind != "series":
        check_series(table, notes)
    groups = [chosen(table, words) for words in options.currents]
    groups.insert(0, _columns(table, options, taken := [i for each in groups for i in each]))
    if set(groups[0]) & set(taken):
        raise InputError("a column is both the flux and a current; choose others with --columns and --currents")
    ordered = [by_direction(table.names, each) or [] for each in groups]
    columns, *others = ordered if all(ordered) and property.layout.measure != "pressure" else groups
    currents = [table.data[:, each] for each in others]
    check_finite(table, columns + taken, range(len(table.data)))
    units = unit_style(table, options.units) if property.si_units else None
    if property.si_units and not units:
        raise InputError("give --units, the LAMMPS unit style of the options and of the columns that state no unit")
    interval = _spacing(table, options, units, notes)
    unit = units.time_name if units and not units.reduced else ""
    names = ", ".join(table.names[i] for i in columns[:9])
    notes.note(f"{len(table.data)} rows of {names}, with a spacing of {interval:.10g} {unit}".rstrip())
    dimension = options.dimension or (2 if (table._echoed or {}).get("dimension") == "2" else 3)
    known: State = {"property": property.name, "dimension": dimension, "spacing": interval}
    if not units:
        values = np.column_stack([around_mean(table, i) for i in columns])
        return Replica(**known, units="lj", temperature=1, volume=1, data=Flux.of_array(values, currents))
    values = in_units(table, columns, property.layout.measure, units) * _atoms(table, options, units)
    temperatures, volumes = (_state(table, options, name, units) for name in _STATE)
    if len(columns) == 6 and not tensors([table.names[i] for i in columns]):
        notes.note("the columns are taken as xx yy zz xy xz yz")
    values = property.components(values, dimension)
    centre = values.mean(axis=0) if options.mean == "subtract" else 0
    return Replica(
        **known,
        units=units.name,
        temperature=options.temp or check_number("the mean temperature", float(temperatures.mean()), positive=True),
        volume=options.volume or check_number("the mean volume", float(volumes.mean()), positive=True),
        data=Flux.of_array(values, [current[:, :dimension] for current in currents]),
        relaxation=_relaxation(property.response, values - centre)
        if options.response_file() and property.response
        else None,
        checks=steadiness(temperatures, volumes),
        measured=float(temperatures.mean()) if len(temperatures) else math.nan,
    )

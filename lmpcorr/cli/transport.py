"""lmpcorr transport: a transport coefficient from one or many series on disk."""

import dataclasses
import hashlib
import math
from argparse import Namespace

import numpy as np

from lmpcorr.cli.files import FILE_HELP, Parser, Remarks, check_output, chosen, count, emit, reading
from lmpcorr.core.arrays import Floats, State, check_number
from lmpcorr.core.correlation.correlator import MEANS
from lmpcorr.core.estimation.estimate import Report
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.relaxation import Relaxation, relaxation_sums
from lmpcorr.core.estimation.replica import Replica, check_alike, steadiness
from lmpcorr.core.units import units_of
from lmpcorr.errors import InputError
from lmpcorr.formats import report as reports
from lmpcorr.formats.reading.cells import is_number, to_float
from lmpcorr.formats.reading.read import table_of
from lmpcorr.formats.reading.table import Table, check_finite, clocks, spacing
from lmpcorr.formats.replica import replica_of
from lmpcorr.formats.response import response_text
from lmpcorr.properties import PROPERTIES, Property, check_keywords, property_of
from lmpcorr.properties.base import AXES, Choices, named

_STATE = {"temp": ("temp", "c_thermo_temp", "temperature"), "volume": ("volume", "vol")}
_PHYSICAL = ("units", "temp", "volume", "norm", "atoms", "dimension")


def _parse(words: list[str]) -> Namespace:
    parser = Parser(
        "transport",
        "A transport coefficient with its standard error, in SI units (reduced in lj units).\n"
        "Several files are merged as replicas. A `series` file of fix transport/py needs no options.",
        "viscosity log.lammps --units real --timestep 2",
    )
    add = parser.add_argument
    add("property", metavar="PROPERTY", help=f"{', '.join(PROPERTIES)}, or integral for a bare Green-Kubo integral")
    add("files", metavar="FILE", nargs="+", help=FILE_HELP)
    add(
        "--timestep", type=float, metavar="DT", help="the MD timestep if there is a step column, else the rows' spacing"
    )
    add("--prefactor", type=float, metavar="F", help="what an integral is multiplied by")
    add("--units", metavar="U", help="the LAMMPS unit style")
    add("--temp", type=float, metavar="T", help="the temperature; by default the mean of a Temp column")
    add("--volume", type=float, metavar="V", help="the volume; by default the mean of a Volume column")
    add("--norm", choices=("yes", "no"), help="whether thermo output has divided the flux by the number of atoms")
    add("--atoms", type=count, metavar="N", help="the number of atoms, for --norm yes")
    add("--dimension", type=int, choices=(2, 3), help="of the box (default 3)")
    add("--mean", choices=MEANS, help="keep checks that the flux's mean is zero; subtract is the default for bulk")
    add("--currents", action="append", default=[], metavar="COL[,COL...]", help="a species' current; once for each")
    add("--axes", choices=AXES, help="the directions that the value is the mean over")
    add("--modulus", metavar="FILE", help="for viscosity: write G(t), G' and G'' to this file")
    add("--spectrum", metavar="FILE", help="for dielectric: write the permittivity and the absorption to this file")
    add("--tail", choices=("yes", "no"), default="yes", help="no fits a plateau alone, without a slow decay")
    add("--json", action="store_true", help="print the whole report as JSON")
    options = parser.parse_intermixed_args(words)
    options.property = property = property_of(options.property)
    for name in ("timestep", "prefactor", "temp", "volume", "atoms"):
        if getattr(options, name) is not None:
            check_number(f"--{name}", getattr(options, name), positive=True)
    for name in ("prefactor",) if property.physical else _PHYSICAL:
        if getattr(options, name) is not None:
            remedy = "use integral for a factor of your own" if property.physical else "put it all into --prefactor"
            raise InputError(f"--{name} does not apply to {property.name}; {remedy}")
    if options.norm == "yes" and (options.atoms is None or not property.extensive):
        names = " and ".join(name for name, each in PROPERTIES.items() if each.extensive)
        raise InputError(f"--norm yes is for {names}, and needs --atoms N, the number of atoms")
    check_keywords(property, [name for name in ("axes", "modulus", "spectrum") if getattr(options, name)], "--")
    options.table = options.modulus or options.spectrum
    for path in options.files:
        check_output(options.table, path)
    if options.currents and "species" not in property.keywords:
        raise InputError(f"--currents does not apply to {property.name}; it is for thermal")
    if options.units:
        units_of(options.units)
    return options


def _spacing(options: Namespace, table: Table, remarks: Remarks) -> float:
    usual, uneven = spacing(table)
    if uneven or (usual is not None and usual <= 0):
        raise InputError(f"{uneven or 'its steps do not increase'}; a spectrum needs even rows, so cut the file there")
    found = clocks(table.names)
    steps, times = ([i for i in found if ("step" in table.names[i].lower()) == wanted] for wanted in (True, False))

    def interval(column: int) -> float:
        return float(np.ptp(table.data[:, column])) / (len(table.data) - 1) if len(table.data) > 1 else 1.0

    if options.timestep:
        given = options.timestep * (interval(steps[0]) if steps else 1)
        if times and not math.isclose(given, interval(times[0]), rel_tol=0.01):
            remarks.warn(f"--timestep gives a spacing of {given:.6g}, but the time column has {interval(times[0]):.6g}")
        return given
    if times:
        return interval(times[0])
    if options.property.physical:
        raise InputError(f"give --timestep, which here is {'the MD timestep' if steps else 'the time between rows'}")
    return interval(steps[0]) if steps else 1.0


def _columns(options: Namespace, table: Table, taken: list[int]) -> list[int]:
    state = named(table.names, _STATE["temp"] + _STATE["volume"]) if options.property.physical else []
    columns = chosen(table, options.columns, state + taken)
    if own := options.property.columns(table.names, columns if options.columns else None):
        return own
    if table._echoed is not None and not options.columns:
        raise InputError(f"choose the flux with --columns; the log has {', '.join(table.names)}")
    return columns


def _state(options: Namespace, table: Table, name: str) -> Floats:
    if not (found := named(table.names, _STATE[name])[:1]):
        if getattr(options, name) is None:
            raise InputError(f"it has no {_STATE[name][0].title()} column; give --{name}")
        return np.zeros(0)
    check_finite(table, found, range(len(table.data)))
    return table.data[:, found[0]]


def _relaxation(property: Property, components: Floats) -> Relaxation:
    samples = property.relaxing(components)
    sums = relaxation_sums(property.nlen, samples.shape[1])
    for start in range(0, len(samples), 8192):
        sums.add(samples[start : start + 8192])
    return Relaxation.of(sums)


def _from_table(options: Namespace, table: Table, remarks: Remarks) -> Replica:
    property: Property = options.property
    dimension = options.dimension or 3
    if table.kind != "series":
        remarks.check_series(table)
    chosen_currents = [chosen(table, [words]) for words in options.currents]
    columns = _columns(options, table, taken := [i for each in chosen_currents for i in each])
    if set(columns) & set(taken):
        raise InputError("a column is both the flux and a current; choose others with --columns and --currents")
    currents = [table.data[:, each] for each in chosen_currents]
    check_finite(table, columns + taken, range(len(table.data)))
    values, interval = table.data[:, columns], _spacing(options, table, remarks)
    remarks.note(
        f"{len(values)} rows of {', '.join(table.names[i] for i in columns[:9])}, with a spacing of {interval:.10g}"
    )
    known: State = {"property": property.name, "dimension": dimension, "spacing": interval}
    if not property.physical:
        return Replica(**known, units="lj", temperature=1, volume=1, data=Flux.of_array(values, currents))
    if not options.units:
        raise InputError("give --units, the LAMMPS unit style of its numbers")
    echoed = table._echoed or {}
    if echoed.get("units", options.units) != options.units:
        raise InputError(f"this log has `units {echoed['units']}`, not {options.units}; correct --units")
    if options.timestep and is_number(dt := echoed.get("timestep", "")) and to_float(dt) != options.timestep:
        remarks.warn(f"this log has `timestep {dt}`, but --timestep {options.timestep:g} is used")
    if table._echoed is not None and property.extensive and not options.norm:
        raise InputError(
            "thermo output may have divided the flux by the number of atoms, as it does by default in lj units; "
            "give --norm no, or --norm yes --atoms N"
        )
    temperatures, volumes = (_state(options, table, name) for name in _STATE)
    values = property.components(values * (options.atoms if options.norm == "yes" else 1), dimension)
    flux = Flux.of_array(values, [current[:, :dimension] for current in currents])
    return Replica(
        **known,
        units=options.units,
        temperature=options.temp or check_number("the mean temperature", float(temperatures.mean()), positive=True),
        volume=options.volume or check_number("the mean volume", float(volumes.mean()), positive=True),
        data=flux,
        relaxation=_relaxation(property, values) if options.table else None,
        checks=steadiness(temperatures, volumes),
        measured=float(temperatures.mean()) if len(temperatures) else math.nan,
    )


def _from_series(options: Namespace, replica: Replica, remarks: Remarks) -> Replica:
    for name, given in (
        ("property", options.property.name),
        ("units", options.units),
        ("dimension", options.dimension),
    ):
        if given not in (None, getattr(replica, name)):
            raise InputError(f"this series has the {name} {getattr(replica, name)}, not {given}")
    for name in ("timestep", "columns", "atoms", "currents"):
        if getattr(options, name):
            remarks.warn(f"--{name} is not used, as this series has its own settings")
    remarks.note(f"a series of {replica.property} with a spacing of {replica.spacing:.10g}")
    temperature, volume = options.temp or replica.temperature, options.volume or replica.volume
    return dataclasses.replace(replica, temperature=temperature, volume=volume)


def _text(report: Report) -> str:
    names = ("value", "error", "correlation_time", "converged", "temperature", "volume")
    shown = [name for name in names if name in names[:4] or math.isfinite(getattr(report, name))]
    unit = f" in {report.unit}" + " units" * (report.unit == "reduced") if report.unit else ""
    numbers = " ".join(f"{getattr(report, name):.12g}" for name in shown)
    return f"# lmpcorr transport: {report.property}{unit}\n# {' '.join(shown)}\n{numbers}\n"


def main(words: list[str]) -> int:
    options, remarks = _parse(words), Remarks()
    replicas, seen = [], dict[bytes, str]()
    for path in options.files:
        with remarks.about(path):
            with reading(path) as content:
                if reports.is_report(content):
                    raise InputError("this is a report; give the file of the fix's `series` keyword")
                table = remarks.noted(table_of(content, options.run), options.run)
            if (digest := hashlib.sha256(np.ascontiguousarray(table.data).data).digest()) in seen:
                raise InputError(f"it has the same numbers as {seen[digest]}; replicas must be independent runs")
            seen[digest] = path
            saved = replica_of(table) if options.property.physical else None
            replicas.append(_from_series(options, saved, remarks) if saved else _from_table(options, table, remarks))
    check_alike(replicas, options.files)
    measured = [replica.measured for replica in replicas if replica.measured > 0]
    if measured and max(measured) > 1.1 * min(measured):
        remarks.say(f"warning: the measured temperatures range from {min(measured):.6g} to {max(measured):.6g}")
    report = options.property.estimate(
        replicas, Choices(options.mean, options.prefactor or 1.0, options.tail == "yes", options.axes)
    )
    if options.table:
        emit([response_text(options.property.tabulate(replicas))], options.table)
    emit([reports.report_json(report) if options.json else _text(report)])
    remarks.say("\n    ".join([options.property.headline(report), *options.property.details(report)]))
    remarks.show()
    return 0

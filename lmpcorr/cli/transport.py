"""lmpcorr transport: a transport coefficient from one or many series on disk."""

import dataclasses
import hashlib
import math
from argparse import Namespace

import numpy as np

from lmpcorr.cli.files import FILE_HELP, Parser, Remarks, chosen, count, emit, reading
from lmpcorr.core.arrays import Floats, State, check_choice, check_number
from lmpcorr.core.correlator import MEANS
from lmpcorr.core.greenkubo import Flux, integral_report
from lmpcorr.core.transport import PROPERTIES, Replica, check_alike, components, estimate, steadiness
from lmpcorr.core.units import units_of
from lmpcorr.errors import InputError
from lmpcorr.formats import report as reports
from lmpcorr.formats.cells import is_number, to_float
from lmpcorr.formats.read import table_of
from lmpcorr.formats.replica import replica_of
from lmpcorr.formats.table import Table, check_finite, clocks, spacing

_PRESSURE = ("pxx", "pyy", "pzz", "pxy", "pxz", "pyz")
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
    add("--json", action="store_true", help="print the whole report as JSON")
    options = parser.parse_intermixed_args(words)
    integral = check_choice("property", options.property, [*PROPERTIES, "integral"]) == "integral"
    for name in ("timestep", "prefactor", "temp", "volume", "atoms"):
        if getattr(options, name) is not None:
            check_number(f"--{name}", getattr(options, name), positive=True)
    for name in _PHYSICAL if integral else ("prefactor",):
        if getattr(options, name) is not None:
            remedy = "put the whole factor into --prefactor" if integral else "use integral for a factor of your own"
            raise InputError(f"--{name} does not apply to {options.property}; {remedy}")
    if options.norm == "yes" and (options.atoms is None or options.property not in ("thermal", "electrical")):
        raise InputError("--norm yes is for thermal and electrical, and needs --atoms N, the number of atoms")
    if options.units:
        units_of(options.units)
    return options


def _named(table: Table, names: tuple[str, ...]) -> list[int]:
    """The columns that have these names, in the names' order."""
    lower = [name.lower() for name in table.names]
    return [lower.index(name) for name in names if name in lower]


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
    if options.property != "integral":
        raise InputError(f"give --timestep, which here is {'the MD timestep' if steps else 'the time between rows'}")
    return interval(steps[0]) if steps else 1.0


def _columns(options: Namespace, table: Table) -> list[int]:
    state = [] if options.property == "integral" else _named(table, _STATE["temp"] + _STATE["volume"])
    columns, pressure = chosen(table, options.columns, state), _named(table, _PRESSURE)
    if options.property == "bulk" and not options.columns:
        return _named(table, ("press",)) or columns
    if options.property == "viscosity" and pressure:
        own = pressure if not options.columns else [i for i in pressure if i in columns]
        if len(own) == 6 or (len(shear := _named(table, _PRESSURE[3:])) == 3 and set(shear) <= set(own)):
            return own if len(own) == 6 else shear
        if own:
            raise InputError("viscosity needs Pxy, Pxz and Pyz, or all 6 components; choose them with --columns")
    if table._echoed is not None and not options.columns:
        raise InputError(f"choose the flux with --columns; the log has {', '.join(table.names)}")
    return columns


def _state(options: Namespace, table: Table, name: str) -> Floats:
    if not (found := _named(table, _STATE[name])[:1]):
        if getattr(options, name) is None:
            raise InputError(f"it has no {_STATE[name][0].title()} column; give --{name}")
        return np.zeros(0)
    check_finite(table, found, range(len(table.data)))
    return table.data[:, found[0]]


def _from_table(options: Namespace, table: Table, remarks: Remarks) -> Replica:
    property, dimension = options.property, options.dimension or 3
    if property == "diffusion":
        raise InputError(
            "diffusion needs the `series` file of a fix transport/py diffusion; for velocities, use integral"
        )
    if table.kind != "series":
        remarks.check_series(table)
    columns = _columns(options, table)
    check_finite(table, columns, range(len(table.data)))
    values, interval = table.data[:, columns], _spacing(options, table, remarks)
    remarks.note(
        f"{len(values)} rows of {', '.join(table.names[i] for i in columns[:9])}, with a spacing of {interval:.10g}"
    )
    known: State = {"property": property, "dimension": dimension, "spacing": interval}
    if property == "integral":
        return Replica(**known, units="lj", temperature=1, volume=1, data=Flux.of_array(values))
    if not options.units:
        raise InputError("give --units, the LAMMPS unit style of its numbers")
    echoed = table._echoed or {}
    if echoed.get("units", options.units) != options.units:
        raise InputError(f"this log has `units {echoed['units']}`, not {options.units}; correct --units")
    if options.timestep and is_number(dt := echoed.get("timestep", "")) and to_float(dt) != options.timestep:
        remarks.warn(f"this log has `timestep {dt}`, but --timestep {options.timestep:g} is used")
    if table._echoed is not None and property in ("thermal", "electrical") and not options.norm:
        raise InputError(
            "thermo output may have divided the flux by the number of atoms, as it does by default in lj units; "
            "give --norm no, or --norm yes --atoms N"
        )
    temperatures, volumes = (_state(options, table, name) for name in _STATE)
    flux = Flux.of_array(components(property, values * (options.atoms if options.norm == "yes" else 1), dimension))
    return Replica(
        **known,
        units=options.units,
        temperature=options.temp or check_number("the mean temperature", float(temperatures.mean()), positive=True),
        volume=options.volume or check_number("the mean volume", float(volumes.mean()), positive=True),
        data=flux,
        checks=steadiness(temperatures, volumes),
        measured=float(temperatures.mean()) if len(temperatures) else math.nan,
    )


def _from_series(options: Namespace, replica: Replica, remarks: Remarks) -> Replica:
    for name in ("property", "units", "dimension"):
        if getattr(options, name) not in (None, getattr(replica, name)):
            raise InputError(f"this series has the {name} {getattr(replica, name)}, not {getattr(options, name)}")
    for name in ("timestep", "columns", "atoms"):
        if getattr(options, name) is not None:
            remarks.warn(f"--{name} is not used, as this series has its own settings")
    remarks.note(f"a series of {replica.property} with a spacing of {replica.spacing:.10g}")
    temperature, volume = options.temp or replica.temperature, options.volume or replica.volume
    return dataclasses.replace(replica, temperature=temperature, volume=volume)


def _text(report: State) -> str:
    names = ("value", "error", "correlation_time", "converged", "temperature", "volume")
    shown = [name for name in names if name in names[:4] or math.isfinite(report[name])]
    unit = f" in {report['unit']}" + " units" * (report["unit"] == "reduced") if report["unit"] else ""
    numbers = " ".join(f"{report[name]:.12g}" for name in shown)
    return f"# lmpcorr transport: {report['property']}{unit}\n# {' '.join(shown)}\n{numbers}\n"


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
            saved = replica_of(table) if options.property != "integral" else None
            replicas.append(_from_series(options, saved, remarks) if saved else _from_table(options, table, remarks))
    check_alike(replicas, options.files)
    measured = [replica.measured for replica in replicas if replica.measured > 0]
    if measured and max(measured) > 1.1 * min(measured):
        remarks.say(f"warning: the measured temperatures range from {min(measured):.6g} to {max(measured):.6g}")
    if options.property == "integral":
        fluxes = [replica.data for replica in replicas if isinstance(replica.data, Flux)]
        report = integral_report(fluxes, replicas[0].spacing, options.prefactor or 1.0, options.mean or "keep")
    else:
        report = estimate(replicas, options.mean)
    emit([reports.report_json(report) if options.json else _text(report)])
    remarks.say("\n    ".join([reports.headline(report), *reports.details(report)]))
    remarks.show()
    return 0

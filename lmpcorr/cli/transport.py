"""lmpcorr transport: a transport coefficient from one or many series on disk."""

import dataclasses
import hashlib
import math
from argparse import Namespace

import numpy as np

from lmpcorr.cli import trajectories
from lmpcorr.cli.files import FILE_HELP, Parser, Remarks, check_output, count, emit, reading
from lmpcorr.cli.fluxes import replica_from
from lmpcorr.core.arrays import check_number
from lmpcorr.core.correlation.correlator import MEANS
from lmpcorr.core.estimation.estimate import Report
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.replica import Replica, check_alike
from lmpcorr.core.units import units_of
from lmpcorr.errors import InputError, prefixed
from lmpcorr.formats import report as reports
from lmpcorr.formats.reading.read import table_of
from lmpcorr.formats.reading.table import skipped
from lmpcorr.formats.reading.text import is_trajectory
from lmpcorr.formats.replica import replica_of
from lmpcorr.formats.response import response_text
from lmpcorr.properties import PROPERTIES, check_keywords, property_of
from lmpcorr.properties.base import AXES, Choices

_PHYSICAL = ("units", "temp", "volume", "norm", "atoms", "dimension")


def _parse(words: list[str]) -> Namespace:
    parser = Parser(
        "transport",
        "A transport coefficient with its standard error, in SI units (reduced in lj units).\n"
        "Several files are merged as replicas. A `series` file of fix transport/py needs no options.\n"
        "diffusion also takes a trajectory: a LAMMPS text dump or an extended XYZ file.",
        "viscosity log.lammps --units real --timestep 2",
    )
    add = parser.add_argument
    add("property", metavar="PROPERTY", help=f"{', '.join(PROPERTIES)}, or integral for a bare Green-Kubo integral")
    add("files", metavar="FILE", nargs="+", help=FILE_HELP)
    add(
        "--timestep", type=float, metavar="DT", help="the MD timestep if there is a step column, else the rows' spacing"
    )
    add("--prefactor", type=float, metavar="F", help="what an integral is multiplied by")
    add("--units", metavar="U", help="the LAMMPS unit style; by default the file's")
    add("--temp", type=float, metavar="T", help="the temperature; by default the mean of a Temp column")
    add("--volume", type=float, metavar="V", help="the volume; by default the mean of a Volume column")
    add("--norm", choices=("yes", "no"), help="whether thermo output has divided the flux by the number of atoms")
    add("--atoms", type=count, metavar="N", help="the number of atoms, for --norm yes; by default the log's")
    add("--dimension", type=int, choices=(2, 3), help="of the box (default 3)")
    add("--mean", choices=MEANS, help="keep checks that the flux's mean is zero; subtract is the default for bulk")
    add("--currents", action="append", default=[], metavar="COL[,COL...]", help="a species' current; once for each")
    add("--axes", choices=AXES, help="the directions that the value is the mean over")
    add("--modulus", metavar="FILE", help="for viscosity: write G(t), G' and G'' to this file")
    add("--spectrum", metavar="FILE", help="for dielectric: write the permittivity and the absorption to this file")
    add("--tail", choices=("yes", "no"), default="yes", help="no fits a plateau alone, without a slow decay")
    add("--json", action="store_true", help="print the whole report as JSON")
    trajectories.add_options(parser)
    options = parser.parse_intermixed_args(words)
    options.property = property = property_of(options.property)
    for name in ("timestep", "prefactor", "temp", "volume", "atoms"):
        if getattr(options, name) is not None:
            check_number(f"--{name}", getattr(options, name), positive=True)
    for name in ("prefactor",) if property.physical else _PHYSICAL:
        if getattr(options, name) is not None:
            remedy = "use integral for a factor of your own" if property.physical else "put it all into --prefactor"
            raise InputError(f"--{name} does not apply to {property.name}; {remedy}")
    if options.norm == "yes" and not property.extensive:
        names = " and ".join(name for name, each in PROPERTIES.items() if each.extensive)
        raise InputError(f"--norm yes is for {names}; drop it")
    given = [name for name in ("axes", "modulus", "spectrum", "per", "drift") if getattr(options, name)]
    check_keywords(property, given, "--")
    if (options.types or options.masses) and "per" not in property.keywords:
        raise InputError(f"--types and --masses do not apply to {property.name}; they are for diffusion")
    options.table = options.modulus or options.spectrum
    for path in options.files:
        check_output(options.table, path)
    if options.currents and "species" not in property.keywords:
        raise InputError(f"--currents does not apply to {property.name}; it is for thermal")
    if options.mean == "subtract" and property.baseline:
        raise InputError(f"--mean subtract would bias the {property.title}; drop it")
    if options.units:
        units_of(options.units)
    return options


def _from_series(options: Namespace, replica: Replica, remarks: Remarks) -> Replica:
    for name, given in (
        ("property", options.property.name),
        ("units", options.units),
        ("dimension", options.dimension),
    ):
        if given not in (None, getattr(replica, name)):
            raise InputError(f"this series has the {name} {getattr(replica, name)}, not {given}")
    for name in ("timestep", "columns", "atoms", "currents", "types", "masses", "per", "drift"):
        if getattr(options, name):
            remarks.warn(f"--{name} is not used, as this series has its own settings")
    if options.table and not replica.relaxation:
        raise InputError(f"this series was made without the keyword {options.property.table}; give that to the fix")
    if options.skip:
        flux = replica.data
        if not isinstance(flux, Flux) or replica.paths or options.table:
            raise InputError("this series has sums over its whole run, so --skip cannot apply; give the fix `start N`")
        samples = flux.samples - options.skip * flux.block
        replica = dataclasses.replace(
            replica, data=dataclasses.replace(flux, rows=flux.rows[options.skip :], samples=samples)
        )
    remarks.note(f"a series of {replica.property} with a spacing of {replica.spacing:.10g}")
    temperature, volume = options.temp or replica.temperature, options.volume or replica.volume
    given = replica.volume_given or options.volume is not None
    return dataclasses.replace(replica, temperature=temperature, volume=volume, volume_given=given)


def _text(report: Report) -> str:
    names = ("value", "error", "correlation_time", "converged", "temperature", "volume")
    shown = [name for name in names if name in names[:4] or math.isfinite(getattr(report, name))]
    unit = f" in {report.unit}" + " units" * (report.unit == "reduced") if report.unit else ""
    numbers = " ".join(f"{getattr(report, name):.12g}" for name in shown)
    return f"# lmpcorr transport: {report.property}{unit}\n# {' '.join(shown)}\n{numbers}\n"


def _from_files(options: Namespace, remarks: Remarks) -> dict[str, Replica]:
    replicas, seen = dict[str, Replica](), dict[bytes, str]()
    for path in options.files:
        with remarks.about(path), reading(path) as content:
            if reports.is_report(content):
                raise InputError("this is a report; give the file of the fix's `series` keyword")
            table = remarks.noted(table_of(content, options.run), options)
            if (digest := hashlib.sha256(np.ascontiguousarray(table.data).data).digest()) in seen:
                raise InputError(f"it has the same numbers as {seen[digest]}; replicas must be independent runs")
            seen[digest], rest = path, skipped(table, options.skip)
            saved = replica_of(table) if options.property.physical else None
            replicas[path] = _from_series(options, saved, remarks) if saved else replica_from(options, rest, remarks)
    return replicas


def main(words: list[str]) -> int:
    options, remarks = _parse(words), Remarks()
    with prefixed(options.files[0]):
        follows = "per" in options.property.keywords and is_trajectory(options.files[0])
    found = (trajectories.diffusion if follows else _from_files)(options, remarks)
    check_alike(replicas := list(found.values()), list(found))
    measured = [replica.measured for replica in replicas if replica.measured > 0]
    if measured and max(measured) > 1.1 * min(measured):
        remarks.say(f"warning: the measured temperatures range from {min(measured):.6g} to {max(measured):.6g}")
    choices = Choices(options.mean, options.prefactor or 1.0, options.tail == "yes", options.axes)
    report = options.property.estimate(replicas, choices)
    if options.table:
        emit([response_text(options.property.tabulate(replicas, choices), report.converged)], options.table)
    emit([reports.report_json(report) if options.json else _text(report)])
    text = "\n    ".join([options.property.headline(report), *options.property.details(report, True)])
    remarks.say(text.replace("add drift", "add --drift") if follows else text)
    remarks.show()
    return 0

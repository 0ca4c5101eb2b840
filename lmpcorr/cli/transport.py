"""lmpcorr transport: a transport coefficient from one or many series on disk."""

import math
import re
from argparse import ArgumentTypeError, Namespace

from lmpcorr.cli import trajectories
from lmpcorr.cli.files import FILE_HELP, Parser, Remarks, count, emit
from lmpcorr.core.correlation.correlator import MEANS
from lmpcorr.core.estimation.report import Report
from lmpcorr.formats.reading.cells import number_in
from lmpcorr.formats.report import report_json
from lmpcorr.offline.transport import transport
from lmpcorr.properties import PROPERTIES, property_of
from lmpcorr.properties.runs import AXES
from lmpcorr.properties.wording import details, headline


def _charges(word: str) -> list[float] | dict[str, float]:
    """Return the charges in a word such as 1,-2 or Li=1,S=-2."""
    names, _, texts = zip(*(each.rpartition("=") for each in word.split(",")), strict=True)
    values = list(map(number_in, texts))
    if not all(map(math.isfinite, values)) or (any(names) and len(set(names) - {""}) < len(names)):
        raise ArgumentTypeError(f"'{word}' is not a list of charges such as 1,-2 or Li=1,S=-2, with each type once")
    return dict(zip(names, values, strict=True)) if any(names) else values


def _parse(words: list[str]) -> Namespace:
    parser = Parser(
        "transport",
        "A transport coefficient with its standard error, in SI units (reduced in lj units).\n"
        "Several files are merged as replicas. A `series` file of fix transport/py needs no options.\n"
        "diffusion, electrical, mixture and dielectric also take a trajectory.",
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
    add("--charges", type=_charges, metavar="Q,...", help="of each atom type, in their order or as in Li=1,S=-2")
    # argparse would take a list that begins with a minus for an option.
    if "--charges" in words[:-1]:
        place = words.index("--charges")
        words = [*words[:place], "=".join(words[place : place + 2]), *words[place + 2 :]]
    options = parser.parse_intermixed_args(words)
    options.currents = [[words] for words in options.currents]
    options.tail = options.tail == "yes"
    options.norm = options.norm and options.norm == "yes"
    return options


def _text(report: Report) -> str:
    """Return the table for standard output: a title, the names, and one row of numbers."""
    names = ("value", "error", "correlation_time", "converged", "temperature", "volume")
    shown = [name for name in names if name in names[:4] or math.isfinite(getattr(report, name))]
    unit = f" in {report.unit}" + " units" * (report.unit == "reduced") if report.unit else ""
    numbers = " ".join(f"{getattr(report, name):.12g}" for name in shown)
    return f"# lmpcorr transport: {report.property}{unit}\n# {' '.join(shown)}\n{numbers}\n"


def main(words: list[str]) -> int:
    """Run the command with these arguments, and return its status."""
    options, remarks = vars(_parse(words)), Remarks()
    property, files, as_json = property_of(options.pop("property")), options.pop("files"), options.pop("json")
    estimate = transport(property.name, files, notes=remarks, **options)
    report = estimate.typed_report
    emit([report_json(report) if as_json else _text(report)])
    text = "\n    ".join([headline(property.title, report), *details(report, True)])
    # The checks name the fix's keywords.
    remarks.say(re.sub(r"\b(add|give|or|with) (?=(frame all|drift (keep|subtract)|axes)\b)", r"\1 --", text))
    remarks.show()
    return 0

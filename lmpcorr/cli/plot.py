"""lmpcorr plot: a picture of a correlation function, a spectrum, a series or a report."""

import os
import warnings
from argparse import Namespace

from lmpcorr.cli.files import FILE_HELP, Parser, Remarks
from lmpcorr.core.arrays import check_number
from lmpcorr.errors import InputError
from lmpcorr.offline.arguments import check_output
from lmpcorr.offline.plot import file_figure
from lmpcorr.plots.canvas import label, save

_SUFFIXES = (".png", ".pdf", ".svg")


def _parse(words: list[str]) -> Namespace:
    parser = Parser(
        "plot",
        "Draw a correlation function with its running integral, a spectrum,\n"
        "a series with its autocorrelation, or the report of a transport property.",
        "J0Jt.dat -o flux.pdf",
    )
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    parser.add_argument("-o", metavar="PICTURE", help="a .png, .pdf or .svg file; by default FILE.png")
    parser.add_argument("--timestep", type=float, metavar="DT", help="show steps as times")
    parser.add_argument("--units", metavar="U", help="the LAMMPS unit style, for the axes' labels")
    parser.add_argument("--title", metavar="TEXT", help="in place of the picture's own; '' for none")
    options = parser.with_bounds(words)
    if options.o is None:
        options.o = "plot.png" if options.file in ("STDIN", "-") else f"{options.file}.png"
    if not options.o.lower().endswith(_SUFFIXES):
        raise InputError(f"cannot tell the format of {options.o}; end its name with {', '.join(_SUFFIXES)}")
    if options.timestep is not None:
        check_number("--timestep", options.timestep, positive=True)
    return options


def main(words: list[str]) -> int:
    """Run the command with these arguments, and return its status."""
    options, remarks = _parse(words), Remarks()
    wanted = {name: getattr(options, name) for name in ("run", "skip", "columns", "periodic", "timestep", "units")}
    with remarks.about(options.file), remarks.open(options.file) as content:
        check_output(options.o, options.file)
        figure = file_figure(content, os.path.basename(options.file), remarks, **wanted)
    if options.title is not None:
        figure.suptitle(label(options.title, 68))
    # matplotlib warns of each letter that its font lacks.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        save(figure, options.o)
    remarks.say(f"wrote {options.o}")
    remarks.show()
    return 0

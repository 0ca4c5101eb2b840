"""What the commands on trajectories share: their options, and the title of their output."""

import itertools
import math
from argparse import ArgumentTypeError, Namespace

from lmpcorr.cli.files import Parser, Remarks
from lmpcorr.core.records import Correlation
from lmpcorr.core.units import units_of
from lmpcorr.formats.correlation import ROW_TITLE, even_block, even_header
from lmpcorr.formats.reading.cells import number_in
from lmpcorr.offline.arguments import check_output
from lmpcorr.offline.trajectory import Trajectory, trajectory
from lmpcorr.offline.trajectory_options import Options

#: The format of the numbers, with enough digits that they are read back the same but for rounding.
NUMBER = "%.15g"


def _positive_numbers(word: str) -> list[float]:
    if not all(0 < number < math.inf for number in map(number_in, word.split(","))):
        raise ArgumentTypeError(f"'{word}' is not a list of numbers above 0")
    return list(map(float, word.split(",")))


def _words(word: str) -> list[str]:
    return word.split(",")


def add_options(parser: Parser) -> None:
    """Add the options that choose the atoms and their frame."""
    add = parser.add_argument
    add("--types", type=_words, metavar="T,...", help="follow only these atom types")
    add("--per", choices=("atom", "molecule"), help="molecule follows centres of mass")
    add("--drift", choices=("keep", "subtract"), help="subtract removes the motion of the chosen atoms' centre of mass")
    add("--frame", type=_words, metavar="all|T,...", help="measure the motion against these types' centre of mass")
    add("--masses", type=_positive_numbers, metavar="M,...", help="of each atom type, if the file lacks them")
    add("--box", type=_positive_numbers, metavar="LX,LY,LZ", help="the periodic box, if the file lacks it")
    add("--topology", metavar="FILE", help="has the types, masses, charges and molecules that the file lacks")


def parser_for(command: str, description: str, example: str) -> Parser:
    """Return the parser of a command that gives a function of the lag."""
    parser = Parser(command, description, example, tables=False)
    add = parser.add_argument
    add("files", metavar="TRAJECTORY", nargs="+", help="a dump, XYZ, XDATCAR, .traj, DCD, XTC, ..., or its pieces")
    add("--timestep", type=float, metavar="DT", help="the MD timestep, or the time between frames that have no step")
    add("--units", metavar="U", help="the LAMMPS unit style")
    add("-o", metavar="FILE", help="write the function to FILE")
    add_options(parser)
    return parser


def frames_of(parsed: Namespace, remarks: Remarks, *outputs: str | None) -> Trajectory:
    """Return the trajectory that a parsed command names, once its outputs are known to be writable."""
    for output, path in itertools.product(outputs, filter(None, [*parsed.files, parsed.topology])):
        check_output(output, path)
    options = {name: value for name, value in vars(parsed).items() if name in Options.__annotations__}
    return trajectory(parsed.files, parsed.timestep, parsed.units, notes=remarks, **options)


def function_text(what: str, result: Correlation, lag_unit: str) -> list[str]:
    """Return a function in the layout of its fix's file. The title has what `lmpcorr plot` needs for its axes."""
    time = units_of(result.units).time_name if result.units else "time"
    size = f"{result.timestep:.12g} {time}" if result.timestep else f"1 {lag_unit}"
    title = f"{what} of a trajectory" + f" in {result.units} units" * bool(result.units) + ROW_TITLE + size
    return [even_header("", result.labels, [title, None, None]), even_block(result, NUMBER)]

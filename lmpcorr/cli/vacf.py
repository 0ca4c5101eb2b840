"""lmpcorr vacf: the velocity autocorrelation function of a trajectory, and its spectrum."""

from argparse import Namespace

from lmpcorr.cli.files import Remarks, count, emit
from lmpcorr.cli.trajectories import NUMBER, frames_of, function_text, parser_for
from lmpcorr.core.arrays import check_integer
from lmpcorr.errors import InputError
from lmpcorr.formats.correlation import VACF_TITLE
from lmpcorr.formats.spectrum import spectrum_text
from lmpcorr.offline.trajectory import missing_scales


def _parse(words: list[str]) -> Namespace:
    parser = parser_for(
        "vacf",
        "The velocity autocorrelation function over all time origins, as fix ave/vacf/py writes it.",
        "dump.lammpstrj --lags 500 --vdos vdos.dat --units metal --timestep 0.001",
    )
    parser.add_argument("--lags", type=count, required=True, metavar="N", help="the lags are 0 to N-1 frames")
    parser.add_argument("--vdos", metavar="FILE", help="write the vibrational density of states to FILE")
    parser.add_argument("--weight", choices=("none", "mass"), default="none", help="mass counts each body by its mass")
    options = parser.parse_intermixed_args(words)
    check_integer("--lags", options.lags, 2 if options.vdos else 1)
    if options.vdos and options.vdos == options.o:
        raise InputError(f"{options.o} is named for two outputs; give each its own file")
    return options


def main(words: list[str]) -> int:
    """Run the command with these arguments, and return its status."""
    options, remarks = _parse(words), Remarks()
    frames = frames_of(options, remarks, options.o, options.vdos)
    result = frames.vacf(options.lags, weight=options.weight)
    if options.vdos:
        if not result.units or not result.timestep:
            raise InputError(f"{options.files[0]}: {missing_scales(result.units, result.timestep, frames.lag_unit)}")
        emit([spectrum_text("of a trajectory", result, spectrum := result.vdos(), NUMBER)], options.vdos)
        if aliasing := spectrum.aliasing():
            remarks.say(f"warning: {aliasing}; dump more often")
    emit(function_text(VACF_TITLE, result, frames.lag_unit), options.o)
    remarks.show()
    return 0

"""lmpcorr msd: the mean squared displacement of a trajectory."""

from lmpcorr.cli.files import Remarks, count, emit
from lmpcorr.cli.trajectories import frames_of, function_text, parser_for
from lmpcorr.formats.correlation import MSD_TITLE


def main(words: list[str]) -> int:
    """Run the command with these arguments, and return its status."""
    parser = parser_for(
        "msd",
        "The mean squared displacement over all time origins, as fix ave/msd/py writes it, on standard output.",
        "dump.lammpstrj --types 1 -o msd.dat",
    )
    for name, default in (("nlen", 16), ("ncount", 2), ("ncorr", 20)):
        parser.add_argument(f"--{name}", type=count, default=default, metavar="N", help=f"as the fix's; {default}")
    options, remarks = parser.parse_intermixed_args(words), Remarks()
    frames = frames_of(options, remarks, options.o)
    result = frames.msd(nlen=options.nlen, ncount=options.ncount, ncorr=options.ncorr)
    emit(function_text(MSD_TITLE, result, frames.lag_unit), options.o)
    remarks.show()
    return 0

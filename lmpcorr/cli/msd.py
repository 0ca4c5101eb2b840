"""lmpcorr msd: the mean squared displacement of a trajectory."""

from lmpcorr.cli.files import Remarks, count, emit
from lmpcorr.cli.trajectories import NUMBER, one_run, parser_for, title, walked
from lmpcorr.core.arrays import mean_of
from lmpcorr.core.correlation.ladder import Ladder
from lmpcorr.core.records import DIRECTIONS, Correlation, with_total
from lmpcorr.formats.correlation import MSD_TITLE, even_block, even_header


def main(words: list[str]) -> int:
    parser = parser_for(
        "msd",
        "The mean squared displacement over all time origins, as fix ave/msd/py writes it, on standard output.",
        "dump.lammpstrj --types 1 -o msd.dat",
    )
    for name, default in (("nlen", 16), ("ncount", 2), ("ncorr", 20)):
        parser.add_argument(f"--{name}", type=count, default=default, metavar="N", help=f"as the fix's; {default}")
    options, remarks = parser.parse_intermixed_args(words), Remarks()
    ladder, run = Ladder(options.nlen, options.ncount, options.ncorr), one_run(options, options.o)
    walk, _, units = walked(options, run, remarks, ladder)
    origins, sums = walk.now()
    lag = Ladder(ladder.nlen, ladder.ncount, ladder.levels, run.stride).lag
    values, origins = with_total(mean_of(sums, origins))[: len(lag)], origins[: len(lag)]
    result = Correlation(step=run.last_step, lag=lag, count=origins, values=values, labels=DIRECTIONS, timestep=None)
    header = even_header("", DIRECTIONS, [title(MSD_TITLE, options, run, units), None, None])
    emit([header, even_block(result, NUMBER)], options.o)
    remarks.show()
    return 0

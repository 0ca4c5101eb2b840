"""lmpcorr average: ensemble averages of the columns of a file."""

from argparse import Namespace

from lmpcorr.cli.files import FILE_HELP, Parser, Remarks, count, emit, table_text
from lmpcorr.core.average import NORMALIZATIONS
from lmpcorr.offline.average import Averaging, averaged_columns
from lmpcorr.offline.tables import noted_table


def _parse(words: list[str]) -> Namespace:
    parser = Parser(
        "average",
        "Ensemble averages as PLUMED's AVERAGE takes them, as a COLVAR table on standard output.\n"
        "Their errors and the effective sample size go to standard error.",
        "COLVAR --skip 1 --columns phi,d1 --bias '*.bias' --temp 300",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help=FILE_HELP)
    add("--stride", type=count, default=1, metavar="N", help="count the rows whose number is a multiple of N")
    add("--clear", type=count, default=0, metavar="N", help="end a block after each multiple of N")
    add("--running", action="store_true", help="print the average so far for each counted row")
    add("--normalization", choices=NORMALIZATIONS, default="true", help="divide by the weights, nothing, or the count")
    add("--logweights", nargs="+", action="extend", default=[], metavar="COL", help="logarithms of weights")
    add("--bias", nargs="+", action="extend", default=[], metavar="COL", help="bias energies to reweight")
    add("--temp", type=float, metavar="T", help="the temperature for --bias")
    add("--units", metavar="U", help="the LAMMPS unit style of --bias; by default the file's, or else kJ/mol")
    add("--norm", choices=("yes", "no"), help="whether thermo output has divided the bias by the number of atoms")
    add("--atoms", type=count, metavar="N", help="the number of atoms, for --norm yes; by default the log's")
    options = parser.with_bounds(words)
    options.norm = options.norm and options.norm == "yes"
    return options


def main(words: list[str]) -> int:
    """Run the command with these arguments, and return its status."""
    options, remarks = vars(_parse(words)), Remarks()
    path, run, periodic = options.pop("file"), options.pop("run"), options.pop("periodic")
    averaging = Averaging(**options)
    with remarks.about(path), remarks.open(path) as content:
        table = noted_table(content, remarks, run, averaging.columns, periodic)
        header, time, averages = averaged_columns(table, averaging, remarks)
    emit(table_text(header, time, averages))
    remarks.show()
    return 0

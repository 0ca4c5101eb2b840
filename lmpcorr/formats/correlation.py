"""The text of the files of LAMMPS's correlation fixes."""

from collections.abc import Sequence

import numpy as np

from lmpcorr.core.records import Correlation
from lmpcorr.formats.output import rows_text

MSD_TITLE, VACF_TITLE = "# Mean squared displacement", "# Velocity autocorrelation"
#: The start of the title of `lmpcorr autocorrelation`, and the words in a title before the size of a lag.
FUNCTION_TITLE, ROW_TITLE = "# lmpcorr autocorrelation: ", "; one lag is "
#: The first line of an output of fix ave/correlate, and of ave/correlate/long. The group is the step.
EVEN_OPENING, LONG_OPENING = rb"(\d+) \d+\n", rb"# Timestep: (\d+)\n"


def _header(defaults: Sequence[str], titles: Sequence[str | None]) -> str:
    """Return the title lines, with the default in place of each that is None."""
    lines = (default if title is None else title for default, title in zip(defaults, titles, strict=True))
    return "".join(f"{line}\n" for line in lines)


def even_header(id: str, labels: Sequence[str], titles: Sequence[str | None]) -> str:
    """Return the three title lines of fix ave/correlate."""
    columns = " ".join(["# Index TimeDelta Ncount", *labels])
    return _header([f"# Time-correlated data for fix {id}", "# Timestep Number-of-time-windows", columns], titles)


def even_block(result: Correlation, number: str) -> str:
    """Return one output of fix ave/correlate, with each value in the format `number`."""
    nrows, ncolumns = result.values.shape
    reached = np.count_nonzero(result.count)
    table = np.column_stack([np.arange(1, nrows + 1), result.lag, result.count, result.values])
    full = rows_text(table[:reached], ["%d"] * 3 + [number] * ncolumns)
    empty = rows_text(table[reached:, :3], ["%d"] * 3 + ["0.0"] * ncolumns)
    return f"{result.step} {nrows}\n{full}{empty}"


def long_header(id: str, labels: Sequence[str], titles: Sequence[str | None]) -> str:
    """Return the two title lines of fix ave/correlate/long."""
    return _header([f"# Time-correlated data for fix {id}", " ".join(["# Time", *labels])], titles)


def long_block(result: Correlation, nrows: int, number: str) -> str:
    """Return one output of fix ave/correlate/long: those of the first `nrows` rows that have been reached."""
    table = np.column_stack([result.lag_time, result.values])[:nrows][result.count[:nrows] > 0]
    return f"# Timestep: {result.step}\n" + rows_text(table, [number] * table.shape[1], " \n")

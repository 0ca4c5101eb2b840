"""Reading a file of any known kind, which is told by its content."""

import itertools
import math
import os
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from lmpcorr.errors import InputError, prefixed
from lmpcorr.formats.reading.blocks import is_blocks, read_blocks
from lmpcorr.formats.reading.joining import joined
from lmpcorr.formats.reading.kinds import PICKLE
from lmpcorr.formats.reading.logs import is_log, read_log
from lmpcorr.formats.reading.plain import read_plain
from lmpcorr.formats.reading.table import Rows, Table
from lmpcorr.formats.reading.text import Content, check_size, opened


def read(path: str | os.PathLike[str], run: int | str | None = None) -> Table:
    """Return a table from a text file, a LAMMPS log or a .npy file, which may be compressed.

    `run` counts from 1, or from the end if it is negative. The default is the last.
    "all" joins the runs whose steps go on from each other.
    """
    name = os.fspath(path)
    with prefixed(name), opened(name) as content:
        return table_of(content, run)


def table_of(content: Content, run: int | str | None) -> Table:
    """Return one run of an open file, or its runs joined. `run` is as for `read`."""
    runs = _filled_runs(content)
    if not runs:
        raise InputError("it has no rows of numbers" if content.head else "the file is empty")
    if run == "all":
        return joined(_tables(runs))
    run = -1 if run is None else run
    if not (isinstance(run, int | np.integer) and 1 <= abs(run) <= len(runs)):
        raise InputError(f"there is no run {run}; the file has {len(runs)}, counted from 1, or from -1 at the end")
    index = run - (run > 0)
    return runs[index].table(index % len(runs) + 1, len(runs))


def tables_of(content: Content) -> list[Table]:
    """Return a table for each run of an open file."""
    return _tables(_filled_runs(content))


def _tables(runs: list[Rows]) -> list[Table]:
    """Return the finished table of each run, numbered from 1."""
    return [rows.table(i + 1, len(runs)) for i, rows in enumerate(runs)]


def _filled_runs(content: Content) -> list[Rows]:
    """Return the runs that have rows."""
    return [rows for rows in _runs(content) if rows.blocks]


def _runs(content: Content) -> list[Rows]:
    """Return the runs of a file, by the reader that its first bytes call for. Some may have no rows."""
    if content.head.startswith(npy.MAGIC_PREFIX):
        return [_array(content)]
    if (kind := content.trajectory()) not in (None, PICKLE):
        raise InputError(
            f"this is {kind}, not a table; give it to lmpcorr vacf, lmpcorr msd or lmpcorr transport diffusion"
        )
    chunks = content.chunks()
    first = next(chunks, (1, []))
    reader = read_log if is_log(first[1]) else read_blocks if is_blocks(first[1]) else read_plain
    return reader(itertools.chain([first] if first[1] else [], chunks), content)


def _array(content: Content) -> Rows:
    """Return the rows of a .npy file."""
    try:
        old = npy.read_magic(content.bytes) == (1, 0)
        shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(content.bytes)
    except InputError:
        raise
    except (ValueError, SyntaxError, TokenError):
        raise InputError("the header of this .npy file is damaged; save the array again") from None
    kinds = [dtype[name].kind for name in dtype.names] if dtype.names else [dtype.kind]
    if set(kinds) - set("fiub") or not 1 <= len(shape) <= (1 if dtype.names else 2) or min(shape) < 0:
        raise InputError(f"it holds {dtype} of the shape {shape}; save real numbers as (time,) or (time, columns)")
    nbytes = math.prod(shape) * dtype.itemsize
    check_size(nbytes)
    raw = np.empty(nbytes, np.uint8)
    if content.bytes.readinto(raw.data) < nbytes:
        raise InputError("this .npy file is cut off; copy it again")
    array = raw.view(dtype).reshape(shape, order="F" if fortran else "C")
    if dtype.names:
        array = np.column_stack([array[name] for name in dtype.names])
    data = np.asarray(array[:, None] if array.ndim == 1 else array, float)
    rows = Rows(dtype.names or [str(i) for i in range(data.shape[1] if data.size else 0)])
    if data.size:
        rows.extend(data, [])
    return rows

"""What the lines above a table say of it."""

import re
from collections.abc import Sequence

from lmpcorr.errors import prefixed
from lmpcorr.formats.colvar import bound
from lmpcorr.formats.correlation import FUNCTION_TITLE
from lmpcorr.formats.reading.cells import is_number, split
from lmpcorr.formats.reading.table import Rows
from lmpcorr.formats.reading.text import at_line
from lmpcorr.formats.response import TITLE as RESPONSE_TITLE

#: Lines with their numbers.
Lines = Sequence[tuple[int, str]]
PRINT_TITLE = "# Fix print output"
SERIES_TITLE = "# lmpcorr series "
LONG_BLOCK = re.compile(r"# Timestep: \d+$")
#: With these a program begins its output, so another one in the same file begins another run.
OPENING = re.compile(
    rf"#!\s*FIELDS|# Time-(averaged|correlated) data|{PRINT_TITLE}|#\"|&$|@ *TYPE|{LONG_BLOCK.pattern}|{RESPONSE_TITLE}"
)


def fields(above: Lines) -> list[str] | None:
    """The columns of a COLVAR file."""
    found = [line.split("FIELDS", 1)[1].split() for _, line in above if re.match(r"#!\s*FIELDS", line)]
    return found[-1] if found else None


def _colvar(above: Lines, names: list[str]) -> Rows:
    rows, ends = Rows(names), {}
    for number, line in above:
        if match := re.fullmatch(r"#!\s*SET\s+(min|max)_(\S+)\s+(\S+)", line):
            with prefixed(f"line {number}"):
                ends[match[1], match[2]] = bound(match[3])
    rows.periodic = {
        name: (ends["min", name], ends["max", name]) for name in names if {("min", name), ("max", name)} <= set(ends)
    }
    return rows


def _xvg_names(above: Lines, ncolumns: int) -> list[str]:
    names = [""] * ncolumns
    for _, line in above:
        if match := re.match(r'@ *(?:s(\d{1,6}) +legend|legend +string +(\d{1,6})|([xy])axis +label) +"(.*)"', line):
            column = "xy".index(match[3]) if match[3] else int(match[1] or match[2]) + 1
            if column < ncolumns and (match[3] != "y" or (ncolumns == 2 and not names[1])):
                names[column] = match[4]
    return names


def names_in(line: str, separator: str | None, ncolumns: int, nfilled: int) -> list[str] | None:
    """The line as names for `ncolumns` columns, of which the first `nfilled` are in use."""
    text = line.lstrip("#%! ")
    for cells in (*(split(text, each) for each in (separator, "\t", ",", ";", None)), re.split(r"\s{2,}", text)):
        named = [cell for cell in cells if cell]
        fits = len(cells) in (ncolumns, nfilled) and 2 * len(named) >= len(cells)
        if fits and not any(is_number(cell) or cell == "=" for cell in named):
            units = "-" in named or all(cell[0] in "([" for cell in named)
            return None if units else [*cells, *[""] * ncolumns][:ncolumns]
    return None


def begin_run(above: Lines, number: int, separator: str | None, cells: Sequence[str]) -> Rows:
    """An empty run for the table whose first row, on the line `number`, has these cells."""
    ncolumns = len(cells)
    if names := fields(above):
        if len(names) != ncolumns:
            raise at_line(number, f"this row has {ncolumns} columns where FIELDS names {len(names)}; mend the header")
        return _colvar(above, names)
    if any(line.startswith("@") for _, line in above):
        return Rows(_xvg_names(above, ncolumns))
    nfilled = max(i + 1 for i, cell in enumerate(cells) if cell)
    texts = [line for _, line in above if line.strip("#-= ") and not LONG_BLOCK.match(line)]
    bare = [line for line in texts if not line.startswith("#")]
    comments = [line for line in texts if line.startswith("#") and not line.startswith((PRINT_TITLE, "# Time-"))]
    for line in [*bare[:-3:-1], *comments[:-3:-1]]:
        if names := names_in(line, separator, ncolumns, nfilled):
            break
    names = names or [""] * ncolumns
    if any(LONG_BLOCK.match(line) for _, line in above):
        return Rows(["Time", *names[1:]], "correlation")
    if title := next((line for line in comments if line.startswith(SERIES_TITLE)), None):
        rows = Rows(names, "msd" if names[-1].startswith("block") else "series")
        rows.title = title
        return rows
    if title := next((line for line in comments if line.startswith(FUNCTION_TITLE)), None):
        return Rows(names, "msd" if title.endswith("difference") else "correlation")
    if any(line.startswith(RESPONSE_TITLE) for line in comments):
        return Rows(names, "response")
    return Rows(names, "spectrum" if names[0].startswith("frequency(") else "series")

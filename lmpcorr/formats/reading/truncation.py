"""Lines that a kill has cut: at the end of a file, or where a restart has written on behind them."""

import re
from collections.abc import Sequence

from lmpcorr.formats.reading.cells import is_number, to_float

#: The words with which a program begins its output.
_OPENER = re.compile(r"#! *FIELDS|# (Time|Chunk)-(averaged|correlated) data|# Histogrammed data|# Fix print|LAMMPS \(")
#: The most characters in a row's step or time.
_LONGEST_STEP = 40


def cut_note(number: int) -> str:
    """Return the note on a line that is cut off."""
    return f"line {number} is cut off, and is left out"


def restart_in(line: str, titles: Sequence[str]) -> int:
    """Return where a header begins behind a part of a row, or 0. `titles` are the lines with which the file began."""
    if not re.match(r"\s*[-+.\d]", line):
        return 0
    match = _OPENER.search(line)
    ends = [len(line.rstrip()) - len(title) for title in titles if line.rstrip().endswith(title)]
    return match.start() if match else min(ends, default=0)


def _exponent(cell: str) -> str:
    return re.split("[eE]", cell + "e")[1].lstrip("+-")


def looks_cut(line: str, before: Sequence[str], by_program: bool) -> bool:
    """Return whether a last line without an end is a part of a row. An editor too may have left it without one."""
    *earlier, cells = [re.findall(r"[^\s;]+" if ";" in line else r"[^\s,]+", each) or [""] for each in (*before, line)]
    if not earlier or not re.match(r"\s*[-+.\d]", line):
        return False
    last, column = cells[-1], [row[-1] for row in earlier]
    if len(cells) < min(map(len, earlier)) or re.fullmatch(r"[-+]|[-+.\d]+[eE][-+]?0?", last):
        return True
    if not all(map(is_number, [last, *column])):
        return False
    size, sizes = abs(to_float(last)), [abs(to_float(cell)) for cell in column]
    if exponents := [_exponent(cell) for cell in column if _exponent(cell)]:
        outside = size > 100 * max(sizes) or 0 < 100 * size < min(sizes)
        if outside and len(_exponent(last)) < min(map(len, exponents)):
            return True
    if len(last.lstrip("-")) >= min(len(cell.lstrip("-")) for cell in column):
        return False
    lost_digits = last.lstrip("-").isdigit() and len(column) > 1 and 5 * size < min(sizes)
    return by_program or lost_digits or (len(column) >= 10 and all("." in cell for cell in column))


def row_behind(cells: Sequence[str], following: Sequence[Sequence[str]]) -> list[str] | None:
    """Return the whole row that a restart without a header has glued to a cut one, or None.

    Its step must lead to the next two rows.
    """
    if len(following) < 2 or not (width := len(following[0])) < len(cells) <= 2 * width:
        return None
    if not all(row and is_number(row[0]) for row in following):
        return None
    second, third = (to_float(row[0]) for row in following[:2])
    glued = cells[-width][-_LONGEST_STEP:]
    for start in range(len(glued)):
        if is_number(end := glued[start:]) and abs(to_float(end) - (2 * second - third)) < 1e-3 * (third - second):
            return [end, *cells[len(cells) - width + 1 :]]
    return None

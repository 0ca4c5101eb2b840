"""From lines to numbers: separators, decimal marks, and the ways to spell a number."""

import csv
import math
import re
import warnings
from collections.abc import Sequence

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.formats.reading.text import at_line, shown

_NUMBER = re.compile(
    r"[-+−]?(([0-9]++[.,]?[0-9]*+|[.,][0-9]+)([ed][-+−]?[0-9]+|(?<=\d{3})[-+][0-9]{3})?|nan|inf(inity)?)", re.I
)
_ONE_COMMA = re.compile(r"\s*([-+]?\d+)(?:,(\d+)([ed][-+]?\d+)?)?\s*", re.I)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_DAMAGED = re.compile(r"(?!\d\d?\.\d\d?\.\d{4})[-+]?[\d,.' \xa0\u202f]+|\*+|#.*")
#: A cell in quotes, within which a quote is doubled.
QUOTED = re.compile(r'(?<![^,;\s])"(?:[^"]|"")*+"')
_COMMENT = re.compile(rf"{QUOTED.pattern}|(?<![,;])(#)(?!N/A|[A-Z/0]+[!?])")
_SPELLING = str.maketrans("dD−", "ee-")


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, be it with a decimal comma or Fortran's exponent, or nan or inf."""
    return bool(_NUMBER.fullmatch(cell))


def is_text(cell: str) -> bool:
    """Return whether a cell is a word, a date or a time of day, and not a damaged number."""
    return bool(cell) and not is_number(cell) and not _DAMAGED.fullmatch(cell)


def to_float(cell: str) -> float:
    """Return the value of a cell that `is_number`."""
    try:
        return float(cell)
    except ValueError:
        # Fortran leaves out the letter before an exponent of three digits.
        return float(re.sub(r"(?<=\d)(?=[-+])", "e", cell.translate(_SPELLING).replace(",", ".")))


def number_in(word: str) -> float:
    """Return the number that Python reads in a word, or nan."""
    try:
        return float(word)
    except ValueError:
        return math.nan


def uncommented(line: str) -> str:
    """Return a line without its comment. A # right behind a separator, or as in #N/A, begins none."""
    if "#" not in line:
        return line
    return next((line[: match.start()] for match in _COMMENT.finditer(line) if match[1]), line)


def split(line: str, separator: str | None) -> list[str]:
    """Return the cells of a line, without their quotes. The separator None is any white space."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    if separator is None:
        return [cell.strip('"') for cell in re.findall(r'"(?:[^"]|"")*+"|\S+', line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def cells_of(line: str, separator: str | None, ncolumns: int) -> list[str]:
    """Return the cells of a row. A # belongs to a cell's text, if the row has its `ncolumns` only that way."""
    cells = split(uncommented(line), separator)
    if len(cells) < ncolumns and "#" in line and len(whole := split(line, separator)) == ncolumns:
        return whole
    return cells


def parse_all(lines: Sequence[str], ncolumns: int, separator: str | None = None) -> Floats | None:
    """Return the numbers (lines, columns) by NumPy's fast parser; None unless all are plain rows of that length."""
    try:
        with warnings.catch_warnings(action="ignore"):
            data = np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    return data if data.shape == (len(lines), ncolumns) else None


def separator_of(number: int, line: str, following: Sequence[str], header: str) -> str | None:
    """Return the separator of the line `number`, which may be a table's first row."""
    bare = re.sub(r'"[^"]*"', "0", line)
    if ";" in bare:
        return ";"
    if "\t" in bare and bare.count("\t") == header.count("\t") and not re.search(r",\s|\s,", bare):
        return "\t"
    words = bare.split()
    if "," not in bare or (len(words) > 1 and all(word.count(",") < 2 and word == word.strip(",") for word in words)):
        return None
    rows = [_ONE_COMMA.fullmatch(row) for row in (bare, *following) if row.strip() and "#" not in row]
    if (
        not rows
        or not rows[0]
        or any("." in row or ",-" in row for row in following if "#" not in row)
        or "," in header
    ):
        return ","
    if any(row and row[2] and (row[1] == "-0" or re.match(r"0\d", row[2])) for row in rows):
        return None
    if re.fullmatch(r"\S+( [(\[].*)?", header):
        return None
    raise at_line(
        number,
        f"{shown(line)} is ambiguous: one number with a decimal comma, or two integers; "
        "put a line above the numbers with a one-word name of the column, or two names and a comma",
    )


class Dialect:
    """How the rows of one table are written."""

    def __init__(self, separator: str | None, ncolumns: int, lenient: bool = False, text: Sequence[int] = ()) -> None:
        self.separator, self.ncolumns = separator, ncolumns
        #: The columns that hold no numbers.
        self.text = text
        #: Whether words count as missing numbers.
        self._lenient = lenient
        self._mark = ""
        #: The first number like 1,000, for as long as no other shows that commas are decimal marks.
        self._ambiguous: tuple[int, str] | None = None

    def parse_all(self, lines: Sequence[str]) -> Floats | None:
        """Return the numbers (lines, columns) by the fast parser, or None if the lines have to go through `parse`."""
        if self.text:
            return None
        data = None if self._mark == "," else parse_all(lines, self.ncolumns, self.separator)
        if data is not None:
            self._mark = self._mark or ("." if any("." in line for line in lines) else "")
            return data
        text = "\n".join(lines)
        if (
            "#" in text
            or self._ambiguous
            or not self._mark
            or (self._mark == "," and ("." in text or self.separator == ","))
        ):
            return None
        text = text.translate(_SPELLING).replace(self._mark, ".")
        return parse_all(text.split("\n"), self.ncolumns, self.separator)

    def cells(self, line: str) -> list[str]:
        """Return the cells of a row, without its comment and without empty ones beyond the last column."""
        cells = cells_of(line, self.separator, self.ncolumns)
        while len(cells) > self.ncolumns and not cells[-1]:
            cells.pop()
        return split(line, None) if len(cells) != self.ncolumns and self.separator == "\t" else cells

    def fits(self, line: str) -> bool:
        """Return whether the table has text, and this line has its columns, with no text among its numbers."""
        if not self.text or len(cells := self.cells(line)) != self.ncolumns:
            return False
        return all(is_number(cell) or not cell for i, cell in enumerate(cells) if i not in self.text)

    def without_text(self, line: str) -> str:
        """Return the line with a 0 in place of each text, if it `fits`."""
        if not self.fits(line):
            return line
        return (self.separator or " ").join("0" if i in self.text else cell for i, cell in enumerate(self.cells(line)))

    def parse(self, number: int, line: str) -> list[float]:
        """Return the numbers in the line `number`, with nan for text and empty cells, or raise if it is no row."""
        cells = self.cells(line)
        row = [math.nan if i in self.text else self._number(number, cell) for i, cell in enumerate(cells)]
        if len(cells) != self.ncolumns:
            raise at_line(
                number,
                f"this row has {len(cells)} column{'s' * (len(cells) != 1)} where the table has {self.ncolumns}; "
                "complete it, or put a # before it",
            )
        return row

    def _number(self, number: int, cell: str) -> float:
        """Return the value of a cell, and see that the table keeps to one decimal mark."""
        if not is_number(cell):
            if not cell or self._lenient:
                return math.nan
            raise at_line(number, f"{shown(cell)} is not a number; mend it, or put a # before the line")
        if mark := "," if "," in cell else "." if "." in cell else "":
            if self._mark not in ("", mark):
                raise at_line(
                    number,
                    f"{shown(cell)} is ambiguous, as the table has both points and commas in its numbers; "
                    "save it with one decimal mark and no thousands separators",
                )
            if not (_THOUSANDS.fullmatch(cell) and self.separator in (",", "\t")):
                self._ambiguous = None
            elif not self._mark:
                self._ambiguous = number, cell
            self._mark = mark
        return to_float(cell)

    def finish(self) -> None:
        """Raise if it is still open whether the table's commas are decimal marks or set off thousands."""
        if self._ambiguous:
            raise at_line(
                self._ambiguous[0],
                f"{shown(self._ambiguous[1])} is ambiguous, as its comma may be a decimal mark or set off thousands; "
                "save the table with decimal points and no thousands separators",
            )

"""Telling rows from titles and comments in a table whose text may hold a separator, a # or a number."""

import re
from collections import Counter
from collections.abc import Sequence

from lmpcorr.formats.reading.cells import Dialect, cells_of, is_number, is_text, split, uncommented
from lmpcorr.formats.reading.text import at_line, shown

#: So many of the rows that follow have a say in the separator.
_SAMPLE_ROWS = 20


def first_row(line: str, rows: Sequence[str], header: str, guess: str | None) -> tuple[str | None, list[str]]:
    """Return the separator and the cells of a line with text, by the `header` above it and the `rows` below it."""

    def cells_with(separator: str | None) -> tuple[list[str], int]:
        """Return the cells, and how many of the rows have as many."""
        widths = Counter(len(split(row, separator)) for row in rows[:_SAMPLE_ROWS])
        named = len(split(header, separator))
        cells = cells_of(line, separator, named if named > 1 else max(widths, key=widths.__getitem__, default=0))
        return cells, widths[len(cells)]

    def merit(separator: str | None) -> tuple[bool, bool, bool, bool, int]:
        cells, alike = cells_with(separator)
        numbers, named = sum(map(is_number, cells)), len(split(header, separator)) == len(cells)
        # White space is in many texts, and a tab in none.
        return numbers > 0 and len(cells) > 1, 2 * alike >= len(rows[:_SAMPLE_ROWS]), named, separator == "\t", numbers

    separator = max(dict.fromkeys([guess, "\t", ";", ",", None]), key=merit)
    return separator, cells_with(separator)[0]


def text_columns(cells: Sequence[str], rows: Sequence[str], separator: str | None, named: bool) -> list[int] | None:
    """Return the columns that hold text, or None if most of the `rows` below differ, so that the cells are a title."""

    def is_words(cell: str) -> bool:
        """Between separators a text may begin with a #, but a spreadsheet's error such as #N/A is none."""
        return is_text(cell) or bool(separator and cell.startswith("#") and not uncommented(cell))

    below = [cells_of(row, separator, len(cells)) for row in rows]
    below = [row for row in below if len(row) == len(cells)]
    if 2 * len(below) < len(rows) or not (rows or named):
        return None
    found = []
    for i, cell in enumerate(cells):
        texts, numbers = sum(is_words(row[i]) for row in below), sum(is_number(row[i]) for row in below)
        if is_number(cell):
            if texts > numbers == 0:
                return None
        elif texts > numbers or (is_words(cell) and not numbers):
            found.append(i)
        elif cell:
            return None
    return found


class AmbiguityCheck:
    """Refuses the lines that would pass for comments or titles, but may be rows like the one with these `cells`."""

    def __init__(self, dialect: Dialect, cells: Sequence[str]) -> None:
        self._dialect, self._width = dialect, len(cells)
        #: The columns that hold text, or may do so further down.
        self._open = [i for i, cell in enumerate(cells) if not is_number(cell)]
        self._nnumbers = len(cells) - len(self._open)

    def _has_numbers(self, cells: Sequence[str]) -> bool:
        return sum(map(is_number, cells)) >= self._nnumbers

    def check_comment(self, number: int, line: str) -> None:
        """Refuse a line that begins with #, @ or &, if it would also be a row whose text does."""
        if self._open[:1] != [0]:
            return
        separator = self._dialect.separator
        if self._has_numbers(line.split(separator)) if separator else self._dialect.fits(f"_{line[1:]}"):
            raise at_line(
                number,
                f"{shown(line)} is ambiguous: a comment, or a row whose text begins with {line[0]}; "
                "put that text in quotes, or delete the line",
            )

    def check_titles(self, above: Sequence[tuple[int, str]]) -> None:
        """Refuse any of the lines above the first row that may be a row too, with other text than those below."""
        cells = [self._dialect.cells(line) for _, line in above]
        headers = [i for i, found in enumerate(cells) if len(found) == self._width and _are_names(found)]
        # What stands above a line of names is a title. A comment may stand among the rows.
        last_header = max((i for i in headers if above[i][1][0] not in "#@&"), default=-1)
        leading = min(self._open, default=self._width)
        for i, (number, line) in enumerate(above):
            if line[0] in "#@&":
                self.check_comment(number, line)
                continue
            is_row = leading > 1 and len(cells[i]) >= leading and all(map(is_number, cells[i][:leading]))
            if i > last_header:
                words = re.findall(r'[^\s,;"]+', line) or [""]
                # Between spaces, the rows without a text have fewer columns than their header.
                is_named = i > 0 and len(cells[i - 1]) == len(cells[i]) and _are_names(cells[i - 1])
                is_row |= bool(headers) and headers[0] < i and is_number(words[0])
                is_row |= bool(self._open or is_named) and self._has_numbers(words)
            if is_row:
                # This names the cell that is wrong, if one is.
                self._dialect.parse(number, line)
                raise at_line(number, f"{shown(line)} is ambiguous: a title, or a row; mend it, or put a # before it")


def _are_names(cells: Sequence[str]) -> bool:
    named = [cell for cell in cells if cell]
    return 2 * len(named) > len(cells) and all(map(is_text, named))

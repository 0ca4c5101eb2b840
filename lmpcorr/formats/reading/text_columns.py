"""Telling rows from titles and comments in a table whose text may hold a separator, a # or a number."""

import re
from collections import Counter
from collections.abc import Sequence

from lmpcorr.formats.reading.cells import Dialect, cells_of, is_number, is_text, split, uncommented
from lmpcorr.formats.reading.text import at_line, shown

#: So many of the rows that follow have a say in the separator.
_VOTERS = 20


def first_row(line: str, rows: Sequence[str], header: str, guess: str | None) -> tuple[str | None, list[str]]:
    """Return the separator and the cells of a line with text, by the `header` above it and the `rows` below it."""

    def cells_with(separator: str | None) -> tuple[list[str], int]:
        """Return the cells, and how many of the rows have as many."""
        widths = Counter(len(split(row, separator)) for row in rows[:_VOTERS])
        named = len(split(header, separator))
        cells = cells_of(line, separator, named if named > 1 else max(widths, key=widths.__getitem__, default=0))
        return cells, widths[len(cells)]

    def merit(separator: str | None) -> tuple[bool, bool, bool, bool, int]:
        cells, alike = cells_with(separator)
        numbers, named = sum(map(is_number, cells)), len(split(header, separator)) == len(cells)
        # White space is in many texts, and a tab in none.
        return numbers > 0 and len(cells) > 1, 2 * alike >= len(rows[:_VOTERS]), named, separator == "\t", numbers

    separator = max(dict.fromkeys([guess, "\t", ";", ",", None]), key=merit)
    return separator, cells_with(separator)[0]


def text_columns(cells: Sequence[str], rows: Sequence[str], separator: str | None, named: bool) -> list[int] | None:
    """Return the columns that hold text, or None if most of the `rows` below differ, so that the cells are a title."""
    below = [cells_of(row, separator, len(cells)) for row in rows]
    below = [row for row in below if len(row) == len(cells)]
    if 2 * len(below) < len(rows) or not (rows or named):
        return None
    found = []
    for i, cell in enumerate(cells):
        texts, numbers = sum(is_text(row[i]) for row in below), sum(is_number(row[i]) for row in below)
        if is_number(cell):
            if texts > numbers == 0:
                return None
        elif texts > numbers or (is_text(cell) and not numbers):
            found.append(i)
        elif cell:
            return None
    return found


def check_comment(number: int, line: str, dialect: Dialect) -> None:
    """Refuse a line that begins with a #, and would also be a row whose text does."""
    if 0 in dialect.text and dialect.fits(line) and (dialect.separator or line.split()[0].strip("#")):
        raise at_line(
            number,
            f"{shown(line)} is ambiguous: a comment, or a row whose text begins with {line[0]}; "
            "put that text in quotes, or delete the line",
        )


def check_titles(above: Sequence[tuple[int, str]], dialect: Dialect) -> None:
    """Refuse any of the lines above a table's first row that may be a row too, with other text than those below."""
    width = dialect.ncolumns
    leading = min(dialect.text, default=width)
    cells = [dialect.cells(line) for _, line in above]
    headers = [i for i, found in enumerate(cells) if len(found) == width and all(map(is_text, filter(None, found)))]
    headers = [i for i in headers if 2 * sum(map(bool, cells[i])) > width]
    for i, (number, line) in enumerate(above):
        if line[0] in "#@&":
            check_comment(number, line, dialect)
            continue
        words = re.findall(r'[^\s,;"]+', uncommented(line)) or [""]
        begins_alike = leading > 1 and len(cells[i]) >= leading and all(map(is_number, cells[i][:leading]))
        below_names = bool(headers) and headers[0] < i
        above_names = any(above[k][1][0] != "#" for k in headers[-1:] if k >= i)
        has_numbers = sum(map(is_number, words)) >= width - len(dialect.text) or dialect.fits(line)
        if begins_alike or (
            not above_names and ((below_names and is_number(words[0])) or (dialect.text and has_numbers))
        ):
            # This names the cell that is wrong, if one is.
            dialect.parse(number, line)
            raise at_line(number, f"{shown(line)} is ambiguous: a title, or a row; mend it, or put a # before it")

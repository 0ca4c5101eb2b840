"""Quoted cells that go on over several lines, as spreadsheets write a text with a line break."""

import re
from collections.abc import Iterable, Iterator, Sequence

from lmpcorr.formats.reading.cells import QUOTED, is_number, uncommented
from lmpcorr.formats.reading.text import Chunk, Content, at_line

#: A quote that is still open after so many lines was not meant as one.
_MAX_LINES = 1000
_OPENS = re.compile(r'(?<![^,;\t ])"(?:[^"]|"")*+$')
_CLOSES = re.compile(r'(?:[^"]|"")*+"(?![^,;\t ])')
_INSIDE = re.compile(r'(?:[^"]|"")*+')


def _open_quote(line: str) -> int | None:
    """Return the place of a quote that begins a cell and is not closed on this line."""
    if '"' not in line or line.lstrip()[0] in "@&":
        return None
    match = _OPENS.search(QUOTED.sub(lambda cell: "_" * len(cell[0]), uncommented(line)))
    return match and match.start()


def _last_line(lines: Sequence[str], first: int) -> int | None:
    """Return the index of the line on which a row ends: `first` if its quote is stray, None if more lines may tell."""
    for index in range(first + 1, min(first + _MAX_LINES, len(lines))):
        if closing := _CLOSES.match(lines[index]):
            if _open_quote("_" + lines[index][closing.end() :]) is None:
                return index
        elif not _INSIDE.fullmatch(lines[index]):
            return first
    return None if len(lines) < first + _MAX_LINES else first


def _joined(number: int, lines: Sequence[str]) -> str:
    """Return the lines of one row as one. Stray quotes, such as ditto marks, must not swallow the rows between them."""
    text = "\n".join(lines)
    outside = QUOTED.sub("_", text)
    separator = next((each for each in ";\t," if each in outside), None)
    for cell in QUOTED.findall(text):
        inside = cell.strip('"').replace("\n", separator or " ").split(separator)
        if "\n" in cell and len(inside) > len(outside.split(separator)) and any(is_number(x.strip()) for x in inside):
            raise at_line(
                number,
                f"the quoted text from here to line {number + len(lines) - 1} is ambiguous, as it may hold rows; "
                "take out its line breaks, or its quotes",
            )
    return " ".join(lines)


def _join_all(first: int, lines: list[str], is_last: bool) -> int:
    """Join the rows in place, with blank lines behind them to keep the numbering. Return how many lines are settled."""
    for index in range(len(lines)):
        if _open_quote(lines[index]) is None:
            continue
        last = _last_line(lines, index)
        if last is None and not is_last:
            return index
        if last is not None and last > index:
            lines[index : last + 1] = [_joined(first + index, lines[index : last + 1]), *[""] * (last - index)]
    return len(lines)


def whole_rows(chunks: Iterable[Chunk], content: Content) -> Iterator[Chunk]:
    """Yield the chunks with each row on one line. A last line without an end is taken in if it closes a quote."""
    waiting: list[str] = []
    for first, lines in chunks:
        if waiting or '"' in "".join(lines):
            first, lines = first - len(waiting), waiting + lines
            settled = _join_all(first, lines, is_last=False)
            lines, waiting = lines[:settled], lines[settled:]
        if lines:
            yield first, lines
    if waiting:
        first, lines = content.line - len(waiting), [*waiting, content.tail]
        _join_all(first, lines, is_last=True)
        content.tail = lines.pop()
        yield first, lines

"""Tables with a row on each line: columns, CSV, xvg, COLVAR, and those of LAMMPS's fixes."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.formats.reading import headers
from lmpcorr.formats.reading.cells import Dialect, is_number, separator_of, split, uncommented
from lmpcorr.formats.reading.table import Rows
from lmpcorr.formats.reading.text import Chunk, Content, at_line, shown

_BLANK = " \t\f\v\ufeff\xa0"
#: So many lines of text with no row among them are no title.
_MAX_TITLE = 1000


def looks_cut(line: str, before: Sequence[str]) -> bool:
    """Whether a last line without an end is shorter than a program's lines before it."""
    *earlier, last = [re.findall(r"[^\s,;]+", each) or [""] for each in (*before, line)]
    if not earlier:
        return False
    shortest = min(len(cells[-1].lstrip("-")) for cells in earlier)
    return len(last) < len(earlier[-1]) or len(last[-1].lstrip("-")) < shortest or last[-1][-1:] in ("e", "-", "+")


def cut_note(number: int) -> str:
    return f"line {number} is cut off, and is left out"


class _Reader:
    def __init__(self) -> None:
        self.runs: list[Rows] = []
        self.above: list[tuple[int, str]] = []
        self.recent: list[str] = []
        #: Whether a program has written the file, so that each whole line has an end.
        self.by_program = False
        self._dialect: Dialect | None = None
        self._header: list[str] = []
        self._titles = 0
        self._labelled = self._continued = False

    def feed(self, first: int, lines: list[str]) -> None:
        if self._dialect and (data := self._dialect.parse_all(lines)) is not None:
            self._add(data, range(first, first + len(lines)))
            self.recent = lines[-20:]
            return
        batch: list[tuple[int, str]] = []
        for index, raw in enumerate(lines):
            line = raw.strip(_BLANK)
            if not line.strip(',;"' + _BLANK):
                continue
            comment = line[0] in "#@&"
            if (comment and headers.OPENING.match(line)) or line in self._header:
                self._parse(batch)
                batch = []
                self._end_run(line)
            if not self._dialect and (comment or not self._begin(first + index, raw, lines[index + 1 : index + 200])):
                self.above.append((first + index, line))
                del self.above[_MAX_TITLE * 100 : -1]
            elif not comment:
                batch.append((first + index, raw.strip(" \ufeff")))
        self._parse(batch)

    def _end_run(self, line: str) -> None:
        self.by_program = self.by_program or line not in self._header
        self.finish()
        if self._dialect:
            # These go on under the header that they began with.
            keeps = headers.LONG_BLOCK.match(line) or line == "&"
            self.above = [entry for entry in self.above if keeps and not headers.LONG_BLOCK.match(entry[1])]
            self._dialect, self.recent = None, []

    def finish(self) -> None:
        if self._dialect:
            self._dialect.finish()

    def _begin(self, number: int, line: str, following: Sequence[str]) -> bool:
        """Begin a run, if this line is its first row."""
        line = uncommented(line.strip(" \ufeff"))
        header = self.above[-1][1].lstrip("# ") if self.above else ""
        separator = separator_of(number, line, following, header)
        cells = split(line, separator)
        # OpenMM writes its progress and its remaining time as words.
        lenient = bool(self.above) and self.above[-1][1].startswith('#"')
        numeric = [is_number(cell) for cell in cells if cell]
        if not (any(numeric) and (lenient or all(numeric))):
            return self._begin_labelled(line) or self._note_title()
        self._dialect = dialect = Dialect(separator, len(cells), lenient)
        bare = [(place, text) for place, text in self.above if text[0] not in "#@&"]
        for place, text in bare:
            found = dialect.cells(text)
            # Fortran prints stars for a number that does not fit.
            starred = len(self.above) > 1 and all(re.fullmatch(r"\*{3,30}", cell) for cell in found)
            as_long = len(found) == len(cells) and text == bare[-1][1] and (starred or any(map(is_number, found)))
            if as_long or (any(map(is_number, found[:1])) and 2 * sum(map(is_number, found)) >= len(found)):
                dialect.parse(place, text)
        self._header = [text for _, text in bare[-1:]]
        rows = headers.begin_run(self.above, number, separator, cells)
        self._continued = bool(self.runs and headers.fields(self.above) == self.runs[-1].names)
        self.runs.append(rows)
        self._labelled = False
        return True

    def _begin_labelled(self, line: str) -> bool:
        """fix print may put words between its numbers, which then name them."""
        words = _words(line)
        if not (self.above and self.above[-1][1].startswith(headers.PRINT_TITLE) and any(map(is_number, words))):
            return False
        pairs = zip(["", *words], words, strict=False)
        names = ["" if is_number(before) else before for before, word in pairs if is_number(word)]
        self.runs.append(Rows(names))
        self._dialect, self._labelled = Dialect(None, len(names)), True
        return True

    def _note_title(self) -> bool:
        self._titles += 1
        if self._titles > _MAX_TITLE and not self.runs:
            self.refuse()
        return False

    def refuse(self) -> None:
        """Name the first word that keeps a line from being a row."""
        bare = [(number, line) for number, line in self.above if line[0] not in "#@&"]
        for number, line in [entry for entry in bare if re.search(r"(^|[\s,;])-?\d", entry[1])] or bare:
            cells = split(line, ";" if ";" in line else "," if "," in line else None)
            word = next((cell for cell in cells if cell and not is_number(cell)), line)
            raise at_line(
                number, f"{shown(word)} is not a number, and no row of numbers follows; give a table of numbers"
            )

    def _parse(self, batch: list[tuple[int, str]]) -> None:
        if not batch:
            return
        assert self._dialect
        numbers, lines = (list(part) for part in zip(*batch, strict=True))
        self.recent = [*self.recent, *lines[-20:]][-20:]
        if self._labelled:
            lines = [" ".join(filter(is_number, _words(line))) for line in lines]
        data = self._dialect.parse_all(lines)
        if data is None:
            data = np.array([self._dialect.parse(*entry) for entry in zip(numbers, lines, strict=True)])
        self._add(data, numbers)

    def _add(self, data: Floats, numbers: Sequence[int]) -> None:
        # PLUMED repeats its header on a restart, and with it the rows since the last checkpoint.
        if self._continued and data[0, 0] > self.runs[-2].blocks[0][0, 0]:
            self.runs.pop()
            if dropped := self.runs[-1].drop_from(data[0, 0]):
                self.runs[-1].notes.append(f"the restart on line {numbers[0]} replaces {dropped} earlier rows")
        self._continued = False
        self.runs[-1].extend(data, numbers)


def _words(line: str) -> list[str]:
    return re.findall(r"[^\s,;=:]+", line)


def read_plain(chunks: Iterable[Chunk], content: Content) -> list[Rows]:
    reader = _Reader()
    for first, lines in chunks:
        reader.feed(first, lines)
    if content.tail and reader.by_program and looks_cut(content.tail, reader.recent):
        reader.runs[-1].notes.append(cut_note(content.line))
    elif content.tail:
        reader.feed(content.line, [content.tail])
    if not reader.runs:
        reader.refuse()
    reader.finish()
    return reader.runs

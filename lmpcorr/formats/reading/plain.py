"""Tables with a row on each line: columns, CSV, xvg, COLVAR, and those of LAMMPS's fixes."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.measures import measure
from lmpcorr.errors import InputError
from lmpcorr.formats.reading import headers
from lmpcorr.formats.reading.cells import Dialect, is_number, is_text, separator_of, split, uncommented
from lmpcorr.formats.reading.labels import clocks
from lmpcorr.formats.reading.multiline import whole_rows
from lmpcorr.formats.reading.table import Rows
from lmpcorr.formats.reading.text import Chunk, Content, at_line, shown
from lmpcorr.formats.reading.text_columns import AmbiguityCheck, first_row, text_columns
from lmpcorr.formats.reading.truncation import cut_note, looks_cut, restart_in, row_behind

_BLANK = " \t\f\v\ufeff\xa0"
#: So many lines of text with no row among them are no title.
_MAX_TITLE = 1000


class _Reader:
    """Sorts the lines of a file into titles, comments and rows, and collects its runs."""

    def __init__(self) -> None:
        self.runs: list[Rows] = []
        self.above: list[tuple[int, str]] = []
        self.recent: list[str] = []
        #: Whether a program has written the file, so that each whole line has an end.
        self.by_program = False
        self._dialect: Dialect | None = None
        self._ambiguity_check: AmbiguityCheck | None = None
        #: The lines of text above the rows. If one comes again, another run begins.
        self._header: list[str] = []
        self._titles = 0
        self._labelled = self._continued = False

    def feed(self, first: int, lines: list[str]) -> None:
        """Take the next lines, of which the first has the number `first`."""
        if self._dialect and (data := self._dialect.parse_all(lines)) is not None:
            self._add(data, range(first, first + len(lines)))
            self.recent = lines[-20:]
            return
        batch: list[tuple[int, str]] = []
        for index, raw in enumerate(lines):
            line = raw.strip(_BLANK)
            if not line.strip(',;"' + _BLANK):
                continue
            if self._dialect and (start := restart_in(line, self._header)) and not self._dialect.fits(raw):
                self._parse(batch)
                self.runs[-1].notes.append(cut_note(first + index))
                batch, raw = [], line[start:]
                line = raw
            comment = line[0] in "#@&"
            if comment and self._dialect and line[0] != "#" and self._dialect.fits(raw):
                comment = False
            elif comment and self._dialect and self._ambiguity_check:
                self._ambiguity_check.check_comment(first + index, line)
            again = line in self._header and (not comment or raw is not lines[index] or self._goes_back(lines, index))
            if (comment and headers.OPENING.match(line)) or again:
                self._parse(batch)
                batch = []
                self._end_run(line)
            if not self._dialect and (comment or not self._begin(first + index, raw, lines[index + 1 : index + 200])):
                self.above.append((first + index, line))
                del self.above[_MAX_TITLE * 100 : -1]
            elif not comment:
                batch.append((first + index, raw.strip(" \ufeff")))
        self._parse(batch)

    def _goes_back(self, lines: Sequence[str], index: int) -> bool:
        """Return whether the rows behind a repeated title begin before the end of those above it."""
        rows = [re.match(r"\s*(\d[\d.]*)\s", line) for line in (*self.recent, *lines[max(index - 20, 0) : index])]
        after = [re.match(r"\s*(\d[\d.]*)\s", line) for line in lines[index : index + 20]]
        last, first = ([row[1] for row in each if row and is_number(row[1])] for each in (rows, after))
        return bool(clocks(self.runs[-1].names)[:1] == [0] and last and first and float(first[0]) <= float(last[-1]))

    def _end_run(self, line: str) -> None:
        """End the current run, as `line` begins another."""
        self.by_program = self.by_program or bool(headers.OPENING.match(line))
        self.finish()
        if self._dialect:
            # These go on under the header that they began with.
            keeps = headers.LONG_BLOCK.match(line) or line.startswith("&")
            self.above = [entry for entry in self.above if keeps and not headers.LONG_BLOCK.match(entry[1])]
            self._dialect, self._ambiguity_check, self.recent = None, None, []

    def is_cut(self, last: str) -> bool:
        """Return whether a last line without an end is only a part of a row."""
        *before, last = map(self._dialect.without_text if self._dialect else str, [*self.recent, last])
        return bool(self.runs) and looks_cut(last, before, self.by_program)

    def finish(self) -> None:
        """Raise if the numbers of the current run are still ambiguous."""
        if self._dialect:
            self._dialect.finish()

    def _begin(self, number: int, line: str, following: Sequence[str]) -> bool:
        """Begin a run if this line is its first row, and return whether it is."""
        whole = line.strip(" \ufeff")
        line = uncommented(whole)
        header = self.above[-1][1].lstrip("# ") if self.above else ""
        separator = separator_of(number, line, following, header)
        cells = split(line, separator)
        # OpenMM writes its progress and its remaining time as words.
        lenient = bool(self.above) and self.above[-1][1].startswith('#"')
        numeric = [is_number(cell) for cell in cells if cell]
        text = [i for i, cell in enumerate(cells) if is_text(cell)]
        # What looks like an empty cell or a comment may be the text that the rows below have.
        plain = any(numeric) and (lenient or all(numeric))
        if not plain or (not lenient and ("" in cells or line != whole)):
            below = _rows_among(following, header) if re.search(r"\d|nan|inf", whole, re.I) else []
            other, found = first_row(whole, below, header, separator)
            named = len(split(header, other)) == len(found)
            columns = text_columns(found, below, other, named) if any(map(is_number, found)) else None
            alternates = not named and columns == list(range(0, len(found), 2))
            if alternates and columns:
                self._ambiguity_check = AmbiguityCheck(Dialect(other, len(found), text=columns), found)
                self._ambiguity_check.check_titles(self.above)
            if not plain and self._begin_labelled(line, alternates):
                return True
            if columns is None and not plain:
                return self._note_title()
            if columns is not None and (columns or not plain):
                separator, cells, text = other, found, columns
        self._dialect = dialect = Dialect(separator, len(cells), lenient, () if lenient else text)
        bare = [(place, text) for place, text in self.above if text[0] not in "#@&"]
        for place, title in bare:
            found = dialect.cells(title)
            # Fortran prints stars for a number that does not fit.
            starred = len(self.above) > 1 and all(re.fullmatch(r"\*{3,30}", cell) for cell in found)
            as_long = len(found) == len(cells) and title == bare[-1][1] and (starred or any(map(is_number, found)))
            if as_long or (any(map(is_number, found[:1])) and 2 * sum(map(is_number, found)) >= len(found)):
                dialect.parse(place, title)
        self._ambiguity_check = AmbiguityCheck(dialect, cells)
        self._ambiguity_check.check_titles(self.above)
        titles = [title for _, title in self.above if title.strip("#-= ") and title[0] not in "@&"]
        self._header = [*(title for _, title in bare[-2:]), *titles[:1]]
        rows = headers.begin_run(self.above, number, separator, cells)
        rows.text = {i for i in text if not (lenient and cells[i] == "--" and "Speed" in rows.names[i])}
        self._continued = bool(self.runs and headers.fields(self.above) == self.runs[-1].names)
        self.runs.append(rows)
        self._labelled = False
        return True

    def _begin_labelled(self, line: str, alternates: bool) -> bool:
        """Begin a run whose numbers are named by words between them, as of fix print. Return whether it is one."""
        words = _words(line)
        printed = self.above and self.above[-1][1].startswith(headers.PRINT_TITLE)
        if not ((printed or alternates) and any(map(is_number, words))):
            return False
        pairs = zip(["", *words], words, strict=False)
        names = ["" if is_number(before) else before for before, word in pairs if is_number(word)]
        self.runs.append(rows := Rows(names))
        # A unit follows its number, and is no name of the next.
        behind = [words[i + 1 : i + 3] for i, word in enumerate(words) if is_number(word)]
        rows.units = {
            i: pair[0] for i, pair in enumerate(behind) if pair and measure(pair[0]) and not is_number(pair[-1])
        }
        self._dialect, self._labelled = Dialect(None, len(names)), True
        return True

    def _note_title(self) -> bool:
        """Count a line as a title, refuse a file with too many, and return False, as no run has begun."""
        self._titles += 1
        if self._titles > _MAX_TITLE and not self.runs:
            self.refuse()
        return False

    def refuse(self) -> None:
        """Raise an error that names the first word that keeps a line from being a row."""
        bare = [(number, line) for number, line in self.above if line[0] not in "#@&"]
        for number, line in [entry for entry in bare if re.search(r"(^|[\s,;])-?\d", entry[1])] or bare:
            cells = split(line, ";" if ";" in line else "," if "," in line else None)
            word = next((cell for cell in cells if cell and not is_number(cell)), line)
            raise at_line(
                number, f"{shown(word)} is not a number, and no row of numbers follows; give a table of numbers"
            )

    def _parse(self, batch: list[tuple[int, str]]) -> None:
        """Add these numbered lines to the run. A cut row with a restart behind it is mended."""
        if not batch:
            return
        assert self._dialect
        numbers, lines = (list(part) for part in zip(*batch, strict=True))
        self.recent = [*self.recent, *lines[-20:]][-20:]
        if self._labelled:
            lines = [" ".join(filter(is_number, _words(line))) for line in lines]
        data = self._dialect.parse_all(lines)
        if data is not None:
            return self._add(data, numbers)
        rows, start, cells = [], 0, self._dialect.cells
        for i, (number, line) in enumerate(zip(numbers, lines, strict=True)):
            try:
                rows.append(self._dialect.parse(number, line))
            except InputError:
                if not (whole := row_behind(cells(line), list(map(cells, lines[i + 1 : i + 3])))):
                    raise
                if rows:
                    self._add(np.array(rows), numbers[start:i])
                rows, start = [self._dialect.parse(number, (self._dialect.separator or " ").join(whole))], i
                dropped = self.runs[-1].drop_from(rows[0][0])
                self.runs[-1].notes.append(f"{cut_note(number)}; the restart behind it replaces {dropped} earlier rows")
        self._add(np.array(rows), numbers[start:])

    def _add(self, data: Floats, numbers: Sequence[int]) -> None:
        """Add rows to the run, or to the one before if this is its restart."""
        # PLUMED repeats its header on a restart, and with it the rows since the last checkpoint.
        if self._continued and data[0, 0] > self.runs[-2].blocks[0][0, 0]:
            self.runs.pop()
            if dropped := self.runs[-1].drop_from(data[0, 0]):
                self.runs[-1].notes.append(f"the restart on line {numbers[0]} replaces {dropped} earlier rows")
        self._continued = False
        self.runs[-1].extend(data, numbers)


def _rows_among(lines: Sequence[str], header: str) -> list[str]:
    """Return the lines that are neither blank, nor comments, nor the header again."""
    filled = (line.strip(" ") for line in lines if line.strip(',;"' + _BLANK))
    return [line for line in filled if line.lstrip()[0] != "#" and line.strip() != header]


def _words(line: str) -> list[str]:
    return re.findall(r"[^\s,;=:]+", line)


def read_plain(chunks: Iterable[Chunk], content: Content) -> list[Rows]:
    """Return the runs of a table with a row on each line."""
    reader = _Reader()
    for first, lines in whole_rows(chunks, content):
        reader.feed(first, lines)
    if content.tail and reader.is_cut(content.tail):
        reader.runs[-1].notes.append(cut_note(content.line))
    elif content.tail:
        reader.feed(content.line, [content.tail])
    if not reader.runs:
        reader.refuse()
    reader.finish()
    return reader.runs

"""Files in which each output is a line `step nrows ...` and then numbered rows.

fix ave/correlate, ave/chunk, ave/histo and ave/time in vector mode write them.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.units import UNITS
from lmpcorr.formats.correlation import MSD_TITLE, ROW_TITLE
from lmpcorr.formats.reading.cells import Dialect
from lmpcorr.formats.reading.table import Rows
from lmpcorr.formats.reading.text import Chunk, Content, at_line, shown
from lmpcorr.formats.reading.truncation import looks_cut, restart_in

_OPENING = re.compile(r"\s*(\d{1,19})\s+([1-9]\d{0,9})((?:\s+[-+.\de]+){0,4})\s*")
_TITLE = re.compile(r"# Time[sS]tep Number-of-(rows|time-windows|chunks|bins)")


def is_blocks(lines: Sequence[str]) -> bool:
    """Return whether a file with these first lines is made of blocks. Its titles may be any text."""
    if any(_TITLE.match(line) for line in lines[:200]):
        return True
    rows = (line for line in lines if re.match(r"\s*[-+.\d]", line))
    steps, count, wider = list[int](), 0, False
    for line in itertools.islice(rows, 3):
        if not (opening := _OPENING.fullmatch(line)) or int(opening[1]) in steps:
            return False
        block = [row.split() for row in itertools.islice(rows, int(opening[2]))]
        if any(cells[0] != str(i) or len(cells) < 2 for i, cells in enumerate(block, 1)):
            return False
        wider = wider or (bool(block) and len(block[0]) != len(line.split()))
        if wider or len(block) < int(opening[2]):
            break
        steps, count = [*steps, int(opening[1])], count + len(block)
    # Rows that are as wide as their header might be a plain table that is numbered from 0.
    return wider or (steps == sorted(steps) and (len(steps) > 1 or (count > 2 and steps != [0])))


def _lines(chunks: Iterable[Chunk], content: Content) -> Iterator[tuple[int, str]]:
    """Yield the whole lines with their numbers. Of a cut line with a restart behind it, yield the restart's title."""
    recent, titles = list[str](), list[str]()
    for first, lines in chunks:
        for number, line in enumerate(lines, first):
            if line.strip():
                titles = titles or [line.strip()]
                yield (
                    number,
                    line[
                        restart_in(line, titles * (not titles[0][0].isdigit()))
                        if re.search("[#A-DF-Za-df-z]", line)
                        else 0 :
                    ],
                )
        recent = [*recent, *lines[-5:]][-5:]
    rows = [line for line in recent if len(line.split()) == len(recent[-1].split())]
    if content.tail and not looks_cut(content.tail, rows, True):
        yield content.line, content.tail


def _blocks(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[list[str], list[tuple[int, str]], bool]]:
    """Yield each block: the titles above it, its numbered lines, and whether it is whole."""
    titles, found, size = list[str](), list[tuple[int, str]](), 0
    for number, line in lines:
        if not line.lstrip()[:1].isdigit():
            if found:
                yield titles, found, False
                titles, found = [], []
            titles.append(line)
        elif found:
            found.append((number, line))
            if len(found) > size:
                yield titles, found, True
                titles, found = [], []
        elif opening := _OPENING.fullmatch(line):
            found, size = [(number, line)], int(opening[2])
        elif len(line.split()) > 1:
            raise at_line(number, f"{shown(line)} should be a step and a number of rows; mend the block before it")
    if found:
        yield titles, found, False


def _is_correlation(block: Floats, titles: Sequence[str]) -> bool:
    """Return whether a block is a correlation function, by its titles or by its lags and counts."""
    text = "\n".join(titles)
    if re.search("-averaged|Histogram|Number-of-(rows|chunks|bins)", text) or block.shape[1] < 4:
        return False
    lag, count = block[:, 1], block[:, 2]
    looks = lag[0] == 0 and (np.diff(lag) > 0).all() and count[0] > 0 and (count == np.round(count)).all()
    return bool(looks or re.search("Time-correlated|Number-of-time-windows|TimeDelta", text))


def read_blocks(chunks: Iterable[Chunk], content: Content) -> list[Rows]:
    """Return the runs of a file: one for each output of a function, and else a series with a row for each output."""
    runs, cut = list[Rows](), 0
    for header, ((number, line), *found), whole in _blocks(_lines(chunks, content)):
        if not whole:
            cut = number
            if runs:
                runs[-1].notes.append(f"the block on line {number} is cut off, and is left out")
            continue
        numbers, texts = zip(*found, strict=True)
        dialect = Dialect(None, len(texts[0].split()))
        block = dialect.parse_all(texts)
        if block is None:
            block = np.array([dialect.parse(*entry) for entry in found])
        if not (in_order := block[:, 0] == np.arange(1, len(block) + 1)).all():
            raise at_line(numbers[int(in_order.argmin())], "the row before this one is missing or damaged; mend it")
        if header or not runs:
            runs.append(_begin(block, header, len(line.split()) == 2))
        elif runs[-1].kind != "series":
            runs.append(Rows(runs[-1].names, runs[-1].kind))
        if runs[-1].kind == "series":
            block, numbers = np.append(float(line.split()[0]), block[:, 1:].T)[None], (number,)
        if block.shape[1] != len(runs[-1].names):
            raise at_line(number, "this block has another size than those before it; a series needs a fixed one")
        runs[-1].extend(block, numbers)
    if cut and not runs:
        raise at_line(cut, "the only block is cut off; let the run go on to its next output")
    return runs


def _begin(block: Floats, titles: Sequence[str], bare_opening: bool) -> Rows:
    """Return an empty run for blocks like this. `bare_opening` says that its first line has only two numbers."""
    nrows, ncolumns = block.shape
    names = titles[-1].lstrip("# ").split() if titles else []
    if len(names) != ncolumns:
        names = [str(i) for i in range(ncolumns)]
    if bare_opening and _is_correlation(block, titles):
        kind = "msd" if any(title.startswith(MSD_TITLE) for title in titles) else "correlation"
        rows = Rows(["Index", "TimeDelta", "Ncount", *names[3:]], kind)
        if titles and ROW_TITLE in titles[0]:
            rows.units[1] = titles[0].partition(ROW_TITLE)[2].strip()
            if (style := re.search(r" in (\w+) units", titles[0])) and (units := UNITS.get(style[1])):
                square = f"{units.length_name}²" + f"/{units.time_name}²" * (kind != "msd")
                rows.units |= dict.fromkeys(range(3, ncolumns), square)
        return rows
    return Rows(["TimeStep", *(f"{name}:{row + 1}" for name in names[1:] for row in range(nrows))])

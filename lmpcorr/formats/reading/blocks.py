"""Files in which each output is a line `step nrows` and then numbered rows.

fix ave/correlate and fix ave/time in vector mode write them.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.formats.correlation import MSD_TITLE
from lmpcorr.formats.reading.cells import Dialect
from lmpcorr.formats.reading.plain import looks_cut
from lmpcorr.formats.reading.table import Rows
from lmpcorr.formats.reading.text import Chunk, Content, at_line, shown

_OPENING = re.compile(r"\s*(\d{1,19})\s+([1-9]\d{0,9})\s*")


def is_blocks(lines: Sequence[str]) -> bool:
    """From a file's first lines. Its titles may have been replaced by any text."""
    rows = [line for line in lines[:200] if re.match(r"\s*[-+.\d]", line)]
    if any(re.match(r"# Time[sS]tep Number-of-(rows|time-windows)", line) for line in lines[:200]):
        return True
    if len(rows) < 2 or not (opening := _OPENING.fullmatch(rows[0])):
        return False
    numbered = enumerate(map(str.split, rows[1 : int(opening[2]) + 1]), 1)
    return all(len(cells) > 2 and cells[0] == str(i) for i, cells in numbered)


def _lines(chunks: Iterable[Chunk], content: Content, titles: list[str]) -> Iterator[tuple[int, str]]:
    """The lines of numbers. Those of text go to `titles`."""
    recent: list[str] = []
    for first, lines in chunks:
        for number, line in enumerate(lines, first):
            if line.lstrip()[:1].isdigit():
                yield number, line
            elif line.strip():
                titles.append(line)
        recent = lines[-5:]
    if content.tail and not looks_cut(content.tail, [line for line in recent if not _OPENING.fullmatch(line)]):
        yield content.line, content.tail


def _is_correlation(block: Floats, titles: Sequence[str]) -> bool:
    text = "\n".join(titles)
    if re.search("Time-averaged|Number-of-rows", text) or block.shape[1] < 4:
        return False
    lag, count = block[:, 1], block[:, 2]
    looks = lag[0] == 0 and (np.diff(lag) > 0).all() and count[0] > 0 and (count == np.round(count)).all()
    return bool(looks or re.search("Time-correlated|Number-of-time-windows|TimeDelta", text))


def read_blocks(chunks: Iterable[Chunk], content: Content) -> list[Rows]:
    titles: list[str] = []
    lines = _lines(chunks, content, titles)
    runs: list[Rows] = []
    for number, line in lines:
        if not (opening := _OPENING.fullmatch(line)):
            if runs and number == content.line:
                break
            raise at_line(number, f"{shown(line)} should be a step and a number of rows; mend the block before it")
        header, titles[:] = list(titles), []
        found = list(itertools.islice(lines, int(opening[2])))
        if len(found) < int(opening[2]):
            if not runs:
                raise at_line(number, "the only block is cut off; let the run go on to its next output")
            runs[-1].notes.append(f"the block on line {number} is cut off, and is left out")
            break
        numbers, texts = zip(*found, strict=True)
        dialect = Dialect(None, len(texts[0].split()))
        block = dialect.parse_all(texts)
        if block is None:
            block = np.array([dialect.parse(*entry) for entry in found])
        if not (in_order := block[:, 0] == np.arange(1, len(block) + 1)).all():
            raise at_line(numbers[int(in_order.argmin())], "the row before this one is missing or damaged; mend it")
        if header or not runs:
            runs.append(_begin(block, header))
        elif runs[-1].kind != "series":
            runs.append(Rows(runs[-1].names, runs[-1].kind))
        if runs[-1].kind == "series":
            block, numbers = np.append(float(opening[1]), block[:, 1:].T)[None], (number,)
        if block.shape[1] != len(runs[-1].names):
            raise at_line(number, "this block has another size than those before it; a series needs a fixed one")
        runs[-1].extend(block, numbers)
    return runs


def _begin(block: Floats, titles: Sequence[str]) -> Rows:
    nrows, ncolumns = block.shape
    names = titles[-1].lstrip("# ").split() if titles else []
    if len(names) != ncolumns:
        names = [str(i) for i in range(ncolumns)]
    if _is_correlation(block, titles):
        kind = "msd" if any(title.startswith(MSD_TITLE) for title in titles) else "correlation"
        return Rows(["Index", "TimeDelta", "Ncount", *names[3:]], kind)
    return Rows(["TimeStep", *(f"{name}:{row + 1}" for name in names[1:] for row in range(nrows))])

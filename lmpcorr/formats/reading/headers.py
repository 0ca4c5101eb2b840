"""What the lines above a table say of it."""

import re
from collections.abc import Iterator, Sequence

from lmpcorr.core.measures import is_a, measure
from lmpcorr.errors import prefixed
from lmpcorr.formats.colvar import bound
from lmpcorr.formats.correlation import FUNCTION_TITLE, ROW_TITLE
from lmpcorr.formats.reading.cells import is_number, split
from lmpcorr.formats.reading.labels import quantity, split_label
from lmpcorr.formats.reading.table import Rows
from lmpcorr.formats.reading.text import at_line, shown
from lmpcorr.formats.response import TITLE as RESPONSE_TITLE
from lmpcorr.formats.response import UNSURE, VERSION

#: Lines with their numbers.
Lines = Sequence[tuple[int, str]]
PRINT_TITLE = "# Fix print output"
SERIES_TITLE = "# lmpcorr series "
LONG_BLOCK = re.compile(r"# Timestep: \d+$")
_LISTED = re.compile(r"# *col(?:umn|s?\.?)s? *(\d{1,6})(?: *- *(\d{1,6}))? *(?:-->|->|[:=]) *([^:]+)", re.I)
#: i-PI's units, where it names none.
_ATOMIC = {
    "step": "",
    "volume": "bohr^3",
    "potential": "hartree",
    "pressure": "hartree/bohr^3",
    "stress": "hartree/bohr^3",
}
_STRESS, _VOIGT = re.compile(r"-{2,30} ?stress (\[\w+\]) ?-{2,30}"), ("xx", "yy", "zz", "yz", "xz", "xy")
_TERMS = {"pres": "pressure", "temp": "temperature", "vol": "volume"}
_TERMS |= dict.fromkeys(("vir", "pot", "kin", "tot", "enth", "lj", "coul"), "energy")
#: The lines with which a program begins its output. Another one in the same file begins another run.
OPENING = re.compile(
    rf"#!\s*FIELDS|# Time-(averaged|correlated) data|{PRINT_TITLE}|#\"|&$|@ *TYPE|{LONG_BLOCK.pattern}|{RESPONSE_TITLE}"
)


def fields(above: Lines) -> list[str] | None:
    """Return the names in the last FIELDS line of a COLVAR file, or None if there is none."""
    found = [line.split("FIELDS", 1)[1].split() for _, line in above if re.match(r"#!\s*FIELDS", line)]
    return found[-1] if found else None


def _colvar(above: Lines, names: list[str]) -> Rows:
    """Return an empty run for a COLVAR file, with the periodic bounds of its SET lines."""
    rows, ends = Rows(names), {}
    for number, line in above:
        if match := re.fullmatch(r"#!\s*SET\s+(min|max)_(\S+)\s+(\S+)", line):
            with prefixed(f"line {number}"):
                ends[match[1], match[2]] = bound(match[3])
    rows.periodic = {
        name: (ends["min", name], ends["max", name]) for name in names if {("min", name), ("max", name)} <= set(ends)
    }
    return rows


def _xvg(above: Lines, ncolumns: int) -> Rows:
    """Return an empty run for an xvg file, named by its legends. Each & ends a set, and error bars follow their set."""
    legends, axes, first, errors = dict[int, str](), {"x": "", "y": ""}, 0, 0
    for _, line in above:
        if match := re.match(r'@ *(?:s(\d{1,6}) +legend|legend +string +(\d{1,6})) +"(.*)"', line):
            index = int(match[1] or match[2])
            first = 0 if index == 0 else first
            legends[index] = match[3]
        elif match := re.match(r'@ *([xy])axis +label +"(.*)"', line):
            axes[match[1]] = match[2]
        elif match := re.match(r"@ *type +(?:xy|bar)((?:d[xy])*)", line, re.I):
            errors = len(match[1]) // 2
        elif match := re.match(r"@ *target +(?:g\d+\.)?s(\d{1,6})", line, re.I):
            first = int(match[1])
        elif line.startswith("&"):
            first += max((ncolumns - 1) // (1 + errors), 1)
    errors *= (ncolumns - 1) % (1 + errors) == 0
    names, sets = [axes["x"]], (ncolumns - 1) // (1 + errors)
    for index in range(first, first + sets):
        name = legends.get(index, axes["y"] * (sets == 1))
        names += [name, *(f"{name} error{k + 1 if k else ''}".strip() for k in range(errors))]
    rows = Rows(names)
    listed = re.findall(r"[(\[]([^()\[\]]+)[)\]]", axes["y"])
    for i, name in enumerate(names[1:], 1):
        # gmx energy lists the units of all its sets.
        kind = next((kind for start, kind in _TERMS.items() if name.lower().startswith(start)), None)
        rows.units[i] = ",".join([unit for unit in listed if kind and is_a(kind, unit)] or listed)
    return rows


def _series(comments: Sequence[str], separator: str | None, ncolumns: int) -> Rows:
    """Return an empty run for a `series` file. Each name is one word, and its parentheses hold no unit."""
    place = next(i for i, line in enumerate(comments) if line.startswith(SERIES_TITLE))
    below = (split(line.lstrip("# "), each) for line in comments[place + 1 :] for each in (None, separator))
    names = next((words for words in below if len(words) == ncolumns), [""] * ncolumns)
    rows = Rows(names, "msd" if names[-1].startswith("block") else "series")
    rows.title = comments[place]
    return rows


def _splittings(text: str, separator: str | None) -> Iterator[list[str]]:
    """Yield the ways to split a line of names, the likeliest first."""
    for each in (separator, "\t", ",", ";", None):
        # With Time (ps) Temp (K), four words are not the names of four columns.
        if each or not re.search(r"[^\s)\]}] +[(\[{]", text):
            yield split(text, each)
    yield re.split(r"\s{2,}", text)
    yield re.findall(r"[^\s(\[{]\S*(?: +/ +\S+| *\([^()]*\)| *\[[^\[\]]*\]| *\{[^{}]*\})?", text[:10000])
    yield [cell.strip() for cell in re.split(r"(?<=[)\]}])\s+", text)]
    yield split(text, None)


def names_in(line: str, separator: str | None, ncolumns: int, nfilled: int) -> list[str] | None:
    """Return the line as names for `ncolumns` columns, of which the first `nfilled` are in use; or None."""
    # ASE's log has one title over six columns.
    line = _STRESS.sub(lambda match: " ".join(f"stress_{part}{match[1]}" for part in _VOIGT), line)
    for cells in _splittings(line.lstrip("#%! ").rstrip(" "), separator):
        named = [cell for cell in cells if cell]
        fits = len(cells) in (ncolumns, nfilled) and 2 * len(named) >= len(cells)
        if fits and not any(is_number(cell) or cell == "=" for cell in named):
            return [*cells, *[""] * ncolumns][:ncolumns]
    return None


def _are_units(cells: Sequence[str], below_names: bool) -> bool:
    """Return whether the cells of a header line are units rather than names."""
    named = [cell for cell in cells if cell]
    known = sum(bool(measure(cell.strip("()[]"))) for cell in named)
    return "-" in named or all(cell[0] in "([" for cell in named) or (below_names and 2 * known >= len(named))


def _listed(comments: Sequence[str], ncolumns: int) -> list[str] | None:
    """Return the names from a comment for each column, as i-PI writes them, or None."""
    names = [""] * ncolumns
    for line in comments:
        if match := _LISTED.match(line):
            first, last = int(match[1]), min(int(match[2] or match[1]), ncolumns)
            for i in range(max(first, 1), last + 1):
                base, unit = split_label(name := match[3].strip())
                names[i - 1] = f"{base}[{i - first + 1}]" + f" ({unit})" * bool(unit) if match[2] else name
    return names if all(names) else None


def _named(lines: Sequence[str], separator: str | None, ncolumns: int, nfilled: int) -> Rows | None:
    """Return an empty run named by the last two of these lines, of which one may have the units; or None."""
    lower, upper = [*(names_in(line, separator, ncolumns, nfilled) for line in lines[:-3:-1]), None, None][:2]
    if lower and not _are_units(lower, bool(upper)):
        return Rows(lower)
    if not upper or _are_units(upper, False):
        return None
    rows = Rows(upper)
    rows.units = {i: cell.strip("()[]") for i, cell in enumerate(lower or ()) if cell.strip("()[]") not in "-1"}
    return rows


def begin_run(above: Lines, number: int, separator: str | None, cells: Sequence[str]) -> Rows:
    """Return an empty run for the table whose first row, on the line `number`, has these cells."""
    ncolumns = len(cells)
    if names := fields(above):
        if len(names) != ncolumns:
            raise at_line(number, f"this row has {ncolumns} columns where FIELDS names {len(names)}; mend the header")
        return _colvar(above, names)
    if any(line.startswith("@") for _, line in above):
        return _xvg(above, ncolumns)
    nfilled = max(i + 1 for i, cell in enumerate(cells) if cell)
    texts = [line for _, line in above if line.strip("#-= ") and not LONG_BLOCK.match(line)]
    bare = [line for line in texts if not line.startswith("#")]
    comments = [line for line in texts if line.startswith("#") and not line.startswith((PRINT_TITLE, "# Time-"))]
    if any(line.startswith(SERIES_TITLE) for line in comments):
        return _series(comments, separator, ncolumns)
    if listed := _listed(comments, ncolumns):
        rows = Rows(listed)
        if any("-->" in line for line in comments):
            rows.units = {
                i: _ATOMIC.get(quantity(name).partition("_")[0], "atomic units") for i, name in enumerate(listed)
            }
        return rows
    lines = [*comments[-1:], *bare[-1:]]
    found = next(filter(None, (_named(each, separator, ncolumns, nfilled) for each in (bare, comments, lines))), None)
    rows = found or Rows([""] * ncolumns)
    names = rows.names
    if not found and texts and re.search(r"\w ?[(\[][^\W\d]", texts[-1]) and len(texts[-1].split()) > 2:
        rows.notes.append(
            f"{shown(texts[-1])} does not fit the {ncolumns} columns, so its names and units are not used"
        )
    if any(LONG_BLOCK.match(line) for _, line in above):
        return Rows(["Time", *names[1:]], "correlation")
    if title := next((line for line in comments if line.startswith(FUNCTION_TITLE)), None):
        rows.kind, rows.units = "msd" if "difference" in title else "correlation", {0: title.partition(ROW_TITLE)[2]}
        return rows
    if title := next((line for line in comments if line.startswith(RESPONSE_TITLE)), None):
        if not title.startswith(f"{RESPONSE_TITLE}{VERSION}:"):
            raise at_line(number, f"this table is not of version {VERSION}; upgrade lmpcorr")
        rows.kind, rows.notes = "response", [UNSURE] * title.endswith(UNSURE)
        return rows
    rows.kind = "spectrum" if names[0].startswith("frequency(") else "series"
    return rows

"""The thermo output in a LAMMPS log, in the one-line, multi and YAML styles."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from lmpcorr.formats.reading.cells import is_number, parse_all, to_float
from lmpcorr.formats.reading.headers import names_in
from lmpcorr.formats.reading.table import Rows
from lmpcorr.formats.reading.text import Chunk, Content
from lmpcorr.formats.reading.truncation import cut_note, restart_in

_SETUP = ("Per MPI rank memory", "Memory usage per processor")
_END = ("Loop time of", "LAMMPS (", *_SETUP)
_MULTI = re.compile(r"-{4,} Step +(\d+) -{4,} CPU = *(\S+)")
_PAIR = re.compile(r"(?<!\S)(\S+?) *= *(\S+)")
_THERMO_NAME = re.compile(r"[A-Z][\w/]*|[cfv]_\w+(\[\d+\])*")
_SETTING = re.compile(r"\s*(units|timestep|dimension|Unit style +:|Time step +:)\s+([-+.\w]+)\s*(#|$)")
_NORM = re.compile(r"\s*thermo_modify\b[^#]*\bnorm\s+(\w+)")
#: After these the log no longer shows the timestep's size.
_UNSEEN = re.compile(r"[^#]*(\btimestep\s+[\d.$]|dt/reset|^\s*(read_restart|echo\s+(none|screen)))")
_FIRST_CELL = re.compile(r"\s*[-+.\d]\S*|\s*(nan|inf)\b")


def is_log(lines: Sequence[str]) -> bool:
    """Return whether a file with these first lines is a log, and not a table whose text is like a log's."""
    rows = [line for line in lines[:200] if line.strip() and not line.startswith("#")]
    if len(rows) > 2 and any(all(separator in row for row in rows) for separator in ",;\t"):
        return False
    marks = (*_END, "keywords: [")
    return any(line.startswith(marks) or (line.startswith("----") and _MULTI.match(line)) for line in lines)


class _Table:
    """The thermo output of one run with a row on each line, and with anything between the rows."""

    def __init__(self, names: list[str], yaml: bool = False, header: str = "") -> None:
        self.rows, self._yaml, self._header = Rows(names), yaml, header
        self._numbers: list[int] = []
        self._lines: list[str] = []
        self._width: int | None = None
        self._length = 0

    def add(self, number: int, line: str) -> None:
        """Keep a line if it may be a row."""
        if self._yaml:
            if not (line.lstrip().startswith("- [") and line.rstrip().endswith("]")):
                return
            line = line.strip(" -]").lstrip("[").replace(",", " ")
        if not (cell := _FIRST_CELL.match(line)):
            return
        if self._width is None:
            # thermo_modify colname may have put spaces into a name.
            if not self._is_row(line) and (width := len(line.split())) < len(self.rows.names):
                names = all(map(is_number, line.split())) and names_in(self._header, None, width, width)
                self.rows.names = names or self.rows.names
            if not self._is_row(line):
                return
            # LAMMPS pads the step to a fixed width, which tells its rows from numbers that a fix prints.
            self._length = len(line) if line.endswith(" ") and not self._yaml else 0
            self._width = cell.end() if self.rows.names[0] == "Step" and line[0] == " " and not self._yaml else 0
        # So does the other padding. A row can lack it only if its numbers fill their columns.
        bare = self._length and line[0] != " " != line[-1] and "  " not in line and len(line) != self._length
        if bare and cell.end() >= self._width and self._is_row(line):
            self.rows.notes[:] = [f"rows without thermo's padding, such as line {number}, are left out as printed text"]
        elif cell.end() >= self._width:
            self._numbers.append(number)
            self._lines.append(line)
            if len(self._lines) == 20_000:
                self.finish()

    @property
    def begun(self) -> bool:
        """Whether the header is settled, by a first row or by YAML's keywords."""
        return self._width is not None or self._yaml

    def _is_row(self, line: str) -> bool:
        cells = line.split()
        return len(cells) == len(self.rows.names) and all(map(is_number, cells))

    def finish(self) -> Rows:
        """Parse the lines that were kept, and return all rows so far."""
        numbers, lines, self._numbers, self._lines = self._numbers, self._lines, [], []
        data = parse_all(lines, len(self.rows.names))
        if data is None:
            kept = [i for i, line in enumerate(lines) if self._is_row(line)]
            padded = self._width and [i for i, line in enumerate(lines) if line[: self._width].strip().isdigit()]
            self.rows.notes += [cut_note(numbers[i]) for i in sorted(set(padded or ()) - set(kept))[:3]]
            numbers, data = [numbers[i] for i in kept], np.array([list(map(to_float, lines[i].split())) for i in kept])
        if (
            len(data)
            and "Step" in self.rows.names
            and (broken := data[:, self.rows.names.index("Step")] % 1 != 0).any()
        ):
            data, numbers = data[~broken], np.array(numbers)[~broken].tolist()
        self.rows.extend(data, numbers)
        return self.rows


class _Records:
    """The thermo output of one run in the multi style: a line with the step, then lines of `name = value`."""

    begun = True

    def __init__(self) -> None:
        self._columns: dict[str, list[float]] = {}
        self._numbers: list[int] = []
        self.whole = False

    def add(self, number: int, line: str) -> None:
        """Take the values of a line, if it has any."""
        if opening := _MULTI.match(line):
            self._numbers.append(number)
            pairs = [("Step", opening[1]), ("CPU", opening[2])]
        else:
            pairs = [] if _PAIR.sub("", line).strip() else _PAIR.findall(line)
        for name, value in pairs:
            column = self._columns.setdefault(name, [])
            if len(column) == len(self._numbers) - 1 and is_number(value):
                column.append(to_float(value))

    def finish(self) -> Rows:
        """Return the rows, without a last record that is cut off."""
        count, lengths = len(self._numbers), {len(column) for column in self._columns.values()}
        cut = not self.whole and count > 1 and count - 1 in lengths
        count -= cut
        # Printed text may look like a value, but is not there in every record.
        columns = {name: column[:count] for name, column in self._columns.items() if len(column) >= count}
        rows = Rows(list(columns))
        rows.extend(np.array(list(columns.values())).T, self._numbers[:count])
        if cut:
            rows.notes.append(f"the record on line {self._numbers[-1]} is cut off, and is left out")
        return rows


def _finished(table: _Table | _Records, echoed: dict[str, str]) -> Rows:
    """Return a table's rows, with the settings that the log has echoed before it."""
    rows = table.finish()
    rows.echoed = dict(echoed)
    return rows


def _settings(line: str, known: dict[str, str]) -> None:
    """Bring what is known up to date with a command that the log has echoed."""
    if setting := _SETTING.match(line):
        name = {"Unit": "units", "Time": "timestep"}.get(setting[1][:4], setting[1])
        if setting[1] == "units":
            known.pop("timestep", None)
        known[name] = setting[2]
    elif norm := _NORM.match(line):
        known["norm"] = "yes" if norm[1] in ("yes", "on", "true", "1") else "no"
    elif line.lstrip().startswith("thermo_style"):
        known.pop("norm", None)
    elif line.strip() == "clear":
        known.clear()
    elif _UNSEEN.match(line):
        known.pop("timestep", None)


def read_log(chunks: Iterable[Chunk], content: Content) -> list[Rows]:
    """Return the thermo output of each run in a log."""
    runs: list[Rows] = []
    table: _Table | _Records | None = None
    after_setup = False
    echoed: dict[str, str] = {}
    for first, lines in chunks:
        for number, line in enumerate(lines, first):
            if table and "LAMMPS (" in line and (start := restart_in(line, ())):
                runs.append(_finished(table, echoed))
                runs[-1].notes.append(cut_note(number))
                table, line = None, line[start:]
            if line.startswith((*_END, "keywords: [")):
                if isinstance(table, _Records):
                    table.whole = line.startswith("Loop")
                runs += [_finished(table, echoed)] if table else []
                if table and (atoms := re.search(r"with (\d+) atoms", line)):
                    runs[-1].echoed = echoed | {"atoms": atoms[1]}
                if line.startswith("LAMMPS ("):
                    echoed = {}
                table, after_setup = None, line.startswith(_SETUP)
                if line.startswith("keywords"):
                    table = _Table(re.findall(r"[^\s,'\"]+", line.partition("[")[2].rpartition("]")[0]), yaml=True)
                continue
            if not (table and table.begun) and not line.startswith("WARNING"):
                names = line.split()
                if _MULTI.match(line):
                    table = _Records()
                elif names and not any(map(is_number, names)):
                    # A run with `pre no` has no line on memory before its header.
                    if after_setup or names[0] == "Step" or (not table and all(map(_THERMO_NAME.fullmatch, names))):
                        table = _Table(names, header=line)
                    after_setup = False
            if table:
                table.add(number, line)
            elif line.startswith("Minimization stats") and runs:
                runs[-1].echoed = echoed | {"minimize": "yes"}
            else:
                _settings(line, echoed)
    if table:
        # A row of YAML shows by its bracket that it is whole.
        if content.tail.rstrip().endswith("]"):
            table.add(content.line, content.tail)
        runs.append(_finished(table, echoed))
        if re.match(r"\s*(- \[)?[-\d]", content.tail) and not content.tail.rstrip().endswith("]"):
            runs[-1].notes.append(cut_note(content.line))
    return runs

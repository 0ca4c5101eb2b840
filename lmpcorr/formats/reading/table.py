"""What the readers return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmpcorr.core.arrays import Floats
from lmpcorr.core.measures import conversion
from lmpcorr.core.showing import Shown
from lmpcorr.core.units import Units
from lmpcorr.errors import InputError, prefixed
from lmpcorr.formats.reading.columns import select
from lmpcorr.formats.reading.labels import clocks, split_label


@dataclass(frozen=True, eq=False, kw_only=True)
class Table(Shown):
    """One run of a file."""

    #: Columns that the file does not name go by their numbers, from 0.
    names: tuple[str, ...]
    #: The numbers, of the shape (rows, columns).
    data: Floats = field(repr=False)
    #: "series", "correlation", "msd", "spectrum" or "response".
    kind: str
    #: Which run this is, from 1, and how many the file has. In a correlation file, each output is a run.
    run: int
    runs: int
    #: The bounds of the periodic columns, by name.
    periodic: Mapping[str, tuple[float, float]]
    #: What the reader has left out or replaced.
    notes: tuple[str, ...]
    #: The unit of each column, as the file spells it, or empty.
    units: tuple[str, ...] = field(repr=False)
    _lines: Sequence[Sequence[int]] = field(repr=False)
    #: The rows that were dropped from the start, and the columns that hold text, whose numbers are nan.
    _skipped: int = field(default=0, repr=False)
    _text: frozenset[int] = field(default=frozenset(), repr=False)
    #: The first line of a `series` file.
    _title: str = field(default="", repr=False)
    #: For thermo output alone: what the log tells of `units`, `timestep`, `dimension`, `norm`, `atoms` and `minimize`.
    _echoed: Mapping[str, str] | None = field(default=None, repr=False)

    def __getitem__(self, column: str | int) -> Floats:
        """Return the columns that a number, name, wildcard or (regular expression) selects; 1-D if it is one."""
        found = select(self.names, [str(column)])
        return self.data[:, found[0] if len(found) == 1 else found]

    def _columns(self) -> list[tuple[str, Floats]]:
        return list(zip(self.names, self.data.T, strict=True))

    def _caption(self) -> str:
        return "; ".join([f"{self.kind}, run {self.run} of {self.runs}", *self.notes])

    def _place(self, row: int) -> str:
        """Return where a row is in the file, as "line N" or "row N"."""
        rest = row = row + self._skipped
        for lines in self._lines:
            if rest < len(lines):
                return f"line {lines[rest]}"
            rest -= len(lines)
        return f"row {row + 1}"


def skipped(table: Table, rows: int) -> Table:
    """Return the table without its first rows."""
    if rows >= len(table.data):
        raise InputError(f"--skip {rows} leaves none of the {len(table.data)} rows")
    return replace(table, data=table.data[rows:], _skipped=table._skipped + rows)


def in_units(table: Table, columns: Sequence[int], kind: str, units: Units) -> Floats:
    """Return these columns, which are of this kind, in the unit style. One without a unit is taken to be in it."""
    factors = []
    for i in columns:
        with prefixed(f"column {table.names[i]}"):
            factors.append(conversion(table.units[i], kind, units))
    return table.data[:, columns] * factors


def around_mean(table: Table, column: int) -> Floats:
    """Return a column, with each periodic value replaced by its image nearest to the circular mean."""
    values = table.data[:, column]
    if not (bounds := table.periodic.get(table.names[column])):
        return values
    low, period = bounds[0], bounds[1] - bounds[0]
    mean = low + np.angle(np.exp(2j * np.pi * (values - low) / period).sum()) % (2 * np.pi) * period / (2 * np.pi)
    return values - period * np.rint((values - mean) / period)


def check_finite(table: Table, columns: Sequence[int], rows: range) -> None:
    """Raise unless these rows of these columns are all finite numbers."""
    for column in columns:
        if column in table._text:
            raise InputError(f"column {table.names[column]} holds text, not numbers; choose other --columns")
        finite = np.isfinite(table.data[rows.start : rows.stop : rows.step, column])
        if not finite.all():
            row = rows[int(finite.argmin())]
            value = table.data[row, column]
            raise InputError(
                f"{table._place(row)}: column {table.names[column]} is {'nan or empty' if np.isnan(value) else value}; "
                "skip the rows up to there, mend the file, or choose other --columns"
            )


def unreplaced(steps: NDArray[Any]) -> NDArray[np.bool_]:
    """Return which rows no later one replaces, by having the same step or an earlier one."""
    return np.append(steps[:-1] < np.minimum.accumulate(steps[::-1])[-2::-1], True)


def spacing(table: Table, first: int = 0) -> tuple[float | None, str | None]:
    """Return the usual step between the rows from `first` on, and a message on the first that differs, or None.

    Both are None if the table has no step or time, or fewer than two such rows.
    """
    found = clocks(table.names)
    if not found or len(table.data) < first + 2:
        return None, None
    time = table.data[first:, found[0]]
    steps = np.diff(time)
    usual = float(np.quantile(steps[:1001], 0.5, method="higher"))
    # Times may have been rounded for printing, or kept in single precision. Steps are exact.
    exact = bool((time == np.round(time)).all())
    even = np.abs(steps - usual) <= (0 if exact else 0.02 * abs(usual) + 2e-7 * np.abs(time[1:]))
    if even.all():
        return float(time[-1] - time[0]) / len(steps), None
    row = int(even.argmin())
    return usual, (
        f"{table._place(first + row + 1)}: uneven time steps: {table.names[found[0]]} goes from {time[row]:.12g} "
        f"to {time[row + 1]:.12g}, where the usual step is {usual:.8g}"
        + "; with --run all, later rows replace those of the same or later steps"
        * bool(steps[row] <= 0)
    )


class Rows:
    """A run while it is being read."""

    def __init__(self, names: Sequence[str], kind: str = "series") -> None:
        self.names, self.kind = list(names), kind
        self.periodic: dict[str, tuple[float, float]] = {}
        self.notes: list[str] = []
        #: The units that are not in the names, by column.
        self.units: dict[int, str] = {}
        self.text: set[int] = set()
        self.title = ""
        self.echoed: dict[str, str] | None = None
        self.blocks: list[Floats] = []
        self.lines: list[Sequence[int]] = []

    def extend(self, data: Floats, lines: Sequence[int]) -> None:
        """Add rows (rows, columns), with their line numbers."""
        if len(data):
            self.blocks.append(data)
            unbroken = len(lines) and lines[-1] - lines[0] == len(lines) - 1
            self.lines.append(range(lines[0], lines[-1] + 1) if unbroken else np.array(lines, np.int64))  # type: ignore[arg-type]

    def drop_from(self, time: float) -> int:
        """Remove the last rows whose first column is at least `time`, and return how many."""
        dropped = 0
        while self.blocks and self.blocks[-1][-1, 0] >= time:
            block, lines = self.blocks.pop(), self.lines.pop()
            kept = int(np.flatnonzero(block[:, 0] < time).max(initial=-1)) + 1
            dropped += len(block) - kept
            self.extend(block[:kept], list(lines[:kept]))
        return dropped

    def table(self, run: int, runs: int) -> Table:
        """Return the finished table, as run number `run` of `runs`, and let go of the rows."""
        data = self.blocks[0] if len(self.blocks) == 1 else np.concatenate(self.blocks)
        self.blocks = []
        # Spreadsheets leave columns with neither a name nor numbers.
        kept = [i for i, name in enumerate(self.names) if name or i in self.text or not np.isnan(data[:, i]).all()]
        kept = kept or list(range(len(self.names)))
        return Table(
            names=tuple(self.names[i] or str(place) for place, i in enumerate(kept)),
            units=tuple(split_label(self.names[i])[1] or self.units.get(i, "") for i in kept),
            _text=frozenset(place for place, i in enumerate(kept) if i in self.text),
            data=data if len(kept) == data.shape[1] else data[:, kept],
            kind=self.kind,
            run=run,
            runs=runs,
            periodic=self.periodic,
            notes=tuple(self.notes),
            _lines=self.lines,
            _title=self.title,
            _echoed=self.echoed,
        )

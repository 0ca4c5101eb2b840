"""A frame, whose numbers are parsed on demand, and the lines that frames are taken from."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.units import UNITS, Units
from lmpcorr.errors import InputError
from lmpcorr.formats.reading.cells import number_in
from lmpcorr.formats.reading.text import Content, at_line, shown

MAX_ATOMS = 10**8
#: LAMMPS keeps the step in 64 bits. IDs are read as floats, which tell whole numbers apart up to 2^53.
_MAX_STEP, _MAX_ID = 2**63 - 1, 2**53 - 1
#: Products of larger numbers would overflow.
_LARGEST = 1e50
_IDS = ("id", "mol")
ANGSTROM = 1e-10


@dataclass(frozen=True, kw_only=True)
class Scales:
    """The units that a file settles, in SI units. Any other is the unit style's."""

    length: float | None = None
    time: float | None = None
    speed: float | None = None
    #: The unit style that the frames are given in, unless the user names one.
    style: str | None = None
    #: The program whose way of writing has settled them.
    code: str | None = None


@dataclass(frozen=True, eq=False)
class Topology:
    """Columns that hold for every frame, and come from another file. They have a row for each of the `ids`."""

    columns: dict[str, np.ndarray]
    ids: Floats


@dataclass(eq=False, kw_only=True)
class Frame(ABC):
    """The atoms and the box at one time."""

    #: The columns go by their names in a LAMMPS dump.
    names: Sequence[str]
    #: The number of atoms, and the line number of the first atom's row.
    count: int
    line: int
    step: int | None = None
    time: float | None = None
    #: Whether `time` is in the unit style's unit. Else it only shows whether the frames are evenly spaced.
    own_time: bool = True
    #: The size of the last digit of `time`.
    time_rounding: float = 0.0
    units: str | None = None
    scales: Scales = Scales()
    #: It gives the columns that the frame lacks.
    topology: Topology | None = None
    #: The edges as columns, and the corner that they begin at, if the file has them.
    box: Floats | None = None
    origin: Floats | None = None
    periodic: Floats = field(default_factory=lambda: np.ones(3))
    #: Whether the atoms are in the same order in each frame, and their types may be chemical symbols.
    listed: bool = False
    #: Whether it is known to be in Å, and which atoms its source has chosen, if any.
    in_angstrom: bool = False
    members: np.ndarray | None = None
    #: The columns that have been read.
    _numbers: dict[str, Floats] = field(default_factory=dict)
    #: What `express_in` has columns multiplied by.
    _factors: dict[str, float] = field(default_factory=dict)
    #: Further names of columns.
    aliases: dict[str, str] = field(default_factory=dict)
    #: What to do if it has no velocities.
    velocity_remedy: ClassVar[str] = "dump vx vy vz too"

    def __post_init__(self) -> None:
        if self.step is not None and not 0 <= self.step <= _MAX_STEP:
            raise self.fault(
                f"this frame's step {shown(str(self.step))} is not from 0 to 2^63 - 1; mend or cut the file"
            )
        for name, numbers in (("time", self.time), ("box", self.box), ("box", self.origin)):
            if numbers is not None and not (np.abs(numbers) < _LARGEST).all():
                raise self.fault(f"this frame's {name} is not finite, or too large; mend or cut the file")
        if "type" not in self.names and (others := [n for n in ("element", "typelabel", "number") if n in self.names]):
            self.aliases["type"] = others[0]

    def express_in(self, units: Units | None) -> None:
        """Before any column is read: convert what `scales` settles to these units, or else to its style or to Å."""
        scales = self.scales
        if not (scales.length or scales.time or scales.speed):
            return
        if units and units.reduced:
            raise self.fault("this frame has physical units, not those of lj; give --units metal or real")
        units = units or UNITS.get(scales.style or "")
        self.units, target = units.name if units else None, units or UNITS["metal"]
        if scales.time and self.time is not None:
            factor = scales.time / target.time
            self.time, self.time_rounding, self.own_time = self.time * factor, self.time_rounding * factor, bool(units)
        if scales.speed:
            self._factors |= dict.fromkeys(("vx", "vy", "vz"), scales.speed / target.speed)
        if scales.length:
            factor = scales.length / target.length
            self._factors |= dict.fromkeys(("x", "y", "z", "xu", "yu", "zu"), factor)
            self.box, self.origin = (None if each is None else each * factor for each in (self.box, self.origin))

    @property
    def place(self) -> str:
        """Where it is in its source."""
        return f"line {self.line}"

    def fault(self, cause: str) -> InputError:
        """Return an error that names its place."""
        return InputError(f"{self.place}: {cause}")

    def has(self, *names: str) -> bool:
        """Return whether it has all these columns."""
        lent = self.topology.columns if self.topology else ()
        return all(name in self.names or name in self.aliases or name in lent for name in names)

    def _lent(self, name: str) -> np.ndarray | None:
        """Return the topology's column in the order of this frame's atoms, or None if the frame has its own."""
        if not self.topology or name in self.names or name in self.aliases:
            return None
        ids, column = self.topology.ids, self.topology.columns[name]
        order = np.argsort(ids)
        if "id" not in self.names:
            if len(ids) != self.count:
                raise self.fault(
                    f"this frame has {self.count} atoms, and --topology has {len(ids)}; give the run's own"
                )
            return column[order]
        own = self.numbers(["id"])["id"]
        places = order[np.searchsorted(ids, own, sorter=order).clip(max=len(ids) - 1)]
        if not np.array_equal(ids[places], own):
            raise self.fault("this frame has atom IDs that --topology lacks; give the run's own")
        return column[places]

    def numbers(self, names: Sequence[str]) -> dict[str, Floats]:
        """Return these columns by name. All their numbers are finite."""
        for name in names if self.topology else ():
            if name not in self._numbers and (lent := self._lent(name)) is not None:
                self._numbers[name] = lent.astype(float)
        if missing := [name for name in names if name not in self._numbers]:
            for name, column in self.read(missing).items():
                self._numbers[name] = column * self._factors[name] if name in self._factors else column
        return {name: self._numbers[name] for name in names}

    def prefetch(self, names: Sequence[str]) -> None:
        """Read the IDs and those of these columns that it has, at once."""
        self.numbers([name for name in ("id", *names) if self.has(name)])

    @abstractmethod
    def read(self, names: list[str]) -> dict[str, Floats]:
        """Return these columns by name, from its source."""

    def words(self, name: str) -> list[str]:
        """Return a column as text."""
        lent = self._lent(name)
        return self.read_words(self.aliases.get(name, name)) if lent is None else list(map(str, lent.tolist()))

    @abstractmethod
    def read_words(self, name: str) -> list[str]:
        """Return a column as text, from its source."""


@dataclass(eq=False, kw_only=True)
class TextFrame(Frame):
    """A frame with a line of text for each atom."""

    rows: list[str]

    def read(self, names: list[str]) -> dict[str, Floats]:
        places = [self.names.index(self.aliases.get(name, name)) for name in names]
        try:
            with warnings.catch_warnings(action="ignore"):
                data = np.loadtxt(self.rows, usecols=places, comments=None, ndmin=2)
            if len(data) == len(self.rows) and all(map(are_valid, names, data.T)):
                return dict(zip(names, data.T, strict=True))
        except ValueError:
            pass
        for number, row in enumerate(self.rows, self.line):
            if len(cells := row.split()) < len(self.names):
                raise at_line(number, f"this row has {len(cells)} of {len(self.names)} columns; mend or cut the file")
            for name, place in zip(names, places, strict=True):
                if not are_valid(name, number_in(cells[place])):
                    right = (
                        "a whole number of a size below 2^53"
                        if name in _IDS
                        else "a finite number of a size below 1e50"
                    )
                    raise at_line(number, f"{name} is {shown(cells[place])}, not {right}; cut the file before it")
        raise at_line(self.line, "this frame's numbers cannot be read; mend or cut the file")

    def read_words(self, name: str) -> list[str]:
        place = self.names.index(name)
        return ["".join(row.split()[place : place + 1]) for row in self.rows]


def are_valid(name: str, values: Floats | float) -> bool:
    """Return whether the column of this name may hold these values."""
    if name in _IDS:
        return bool(np.all((np.abs(values) <= _MAX_ID) & (values == np.rint(values))))
    return bool(np.all(np.abs(values) < _LARGEST))


def atom_count(word: str, line: int) -> int:
    """Return the number of atoms that a word on this line gives, or raise if it gives none."""
    if not (word.strip().isascii() and word.strip().isdigit() and len(word) < 40 and 0 < int(word) <= MAX_ATOMS):
        raise at_line(
            line, f"{shown(word.strip())} is not a number of atoms from 1 to {MAX_ATOMS}; mend or cut the file"
        )
    return int(word)


class Lines:
    """The lines of a file, taken a few at a time."""

    def __init__(self, content: Content) -> None:
        self._content, self._chunks = content, content.chunks()
        self._waiting: list[str] = []
        self._start = 0
        #: The number of the next line, from 1.
        self.number = 1

    def take(self, count: int) -> list[str]:
        """Return the next `count` lines, or fewer at the end of the file."""
        while len(self._waiting) - self._start < count and (chunk := next(self._chunks, None)):
            del self._waiting[: self._start]
            self._waiting, self._start = self._waiting + chunk[1], 0
        lines = self._waiting[self._start : self._start + count]
        self._start, self.number = self._start + len(lines), self.number + len(lines)
        return lines

    def rows(self, count: int) -> list[str]:
        """Return the next `count` rows of atoms, or fewer at the end of the file.

        A last row without an end counts if its last number is written as those above it are.
        """
        rows, tail = self.take(count), self._content.tail.split()
        if len(rows) == count - 1 > 0 and tail and not self._content.cut:
            above = [row.split() for row in rows[-100:]]
            decimals = {len(cells[-1].partition(".")[2]) for cells in above if cells}
            if len(decimals) > 1:
                # A format such as %g drops zeros at the end, so the number need only be as long as some other.
                is_whole = len(tail[-1]) >= min((len(c) for cells in above for c in cells[-3:] if "." in c), default=0)
            else:
                is_whole = decimals == {len(tail[-1].partition(".")[2])}
            if len(tail) == len(above[-1]) and is_whole and "." in tail[-1]:
                rows.append(self._content.tail)
                self._content.tail = ""
        return rows

    def put_back(self, lines: list[str]) -> None:
        """Have these lines taken again, before all others."""
        self._waiting, self._start = lines + self._waiting[self._start :], 0
        self.number -= len(lines)

    @property
    def cut(self) -> bool:
        """Whether the file has ended within a line, or within its compressed data. It is known at the end."""
        return bool(self._content.tail or self._content.cut)


def cut_frame(line: int) -> str:
    """Return the note on a frame that is cut off."""
    return f"the frame at line {line} is cut off, and is left out"

"""Gathers a block of per-atom samples without a word to other ranks, as plugin/stage.h does on its route."""

from collections.abc import Callable, Sequence

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.host.atoms import Atoms, Box
from lmpcorr.host.library import Library
from lmpcorr.host.plan import IDLE, Staged, Staging, Value


class Stage:
    def __init__(self, lammps: Library, bit: int, staging: Staging, values: Sequence[Value]) -> None:
        self._wanted, self._words = values, " ".join(map(str, values))
        self._atoms, self._box, self._bit, self._staging = Atoms(lammps), Box(lammps), bit, staging
        self._names = ["id", "mask", *["molecule"] * staging.molecules]
        self._values = np.zeros((0, 0, 0))
        self._clear()

    def _clear(self) -> None:
        self._layout: list[bytes] = []
        self._slot_of: dict[tuple[int, ...], int] = {}
        #: For each slot: its row, its first sample in this block, and its atom's place in LAMMPS's arrays, or −1.
        self._rows, self._since, self._places = np.zeros((0, 3), np.int64), *np.zeros((2, 0), np.int64)
        #: For each such place: what told its atom from others, and its slot or −1.
        self._marks: list[np.ndarray] = []
        self._slots = np.zeros(0, np.int64)
        self._absent = self._places

    def _begin(self) -> None:
        if 16 * len(self._absent) > len(self._places):
            self._clear()
        since = np.where(self._places < 0, IDLE, 0)
        self._changed = not len(since) or not np.array_equal(since == IDLE, self._since == IDLE)
        self._since, self._counts, self._boxes = since, list[int](), list[Floats]()

    def _assign(self, sample: int, marks: list[np.ndarray]) -> None:
        """Only the places whose atoms have changed are looked at; those are few, unless LAMMPS has sorted them."""
        kept = min(len(marks[0]), len(self._slots))
        differs = np.zeros(kept, bool)
        for now, before in zip(marks, self._marks, strict=False):
            differs |= now[:kept] != before[:kept]
        moved = differs.nonzero()[0]
        left = np.concatenate([self._slots[moved], self._slots[kept:]])
        self._places[left[left >= 0]] = -1
        moved = np.concatenate([moved, np.arange(kept, len(marks[0]))])
        self._slots, self._marks = np.resize(self._slots, len(marks[0])), [each.copy() for each in marks]
        self._slots[moved] = -1
        moved = moved[marks[1][moved] & np.uint32(self._bit).astype(np.int32) != 0]
        rows = self._atoms.rows(moved, self._staging)
        slots = np.array([self._slot_of.setdefault(row, len(self._slot_of)) for row in map(tuple, rows.tolist())], int)
        if (more := len(self._slot_of) - len(self._places)) > 0:
            self._rows = np.concatenate([self._rows, rows[slots >= len(self._places)][:more]])
            self._since, self._places = (
                np.append(each, [new] * more) for each, new in ((self._since, IDLE), (self._places, -1))
            )
        self._slots[moved], self._places[slots] = slots, moved
        if len(woken := slots[self._since[slots] == IDLE]):
            self._since[woken], self._changed = sample, True
        self._absent = (self._places < 0).nonzero()[0]

    def _sample(self, computed: Callable[[], Floats]) -> Floats:
        if self._words in ("vx vy vz", "x y z image"):
            return self._atoms["v"] if self._words[0] == "v" else self._atoms.wrapped()
        columns = iter(computed().T if any(value.kind for value in self._wanted) else ())
        return np.column_stack(
            [next(columns) if each.kind else self._atoms.attribute(each.name) for each in self._wanted]
        )

    def record(self, sample: int, computed: Callable[[], Floats], most: int) -> None:
        """`computed` gives the values that are no attributes. The block will have up to `most` samples."""
        values = self._sample(computed)
        if not sample:
            self._begin()
        marks = [self._atoms[name] for name in self._names]
        if self._staging.masses:
            marks.append(self._atoms.masses())
        if (layout := [each.tobytes() for each in marks]) != self._layout:
            self._layout = layout
            self._assign(sample, marks)
        nslots, (length, room, _) = len(self._places), self._values.shape
        if nslots > room or sample >= length or (not sample and nslots < room // 2):
            before = self._values[:sample, :nslots]
            self._values = np.zeros((max(most, sample + 1), nslots + nslots // 32, values.shape[1]))
            if sample:
                self._values[:sample, : before.shape[1]] = before
        row = self._values[sample]
        if len(values):
            values.take(self._places, 0, row[:nslots], "clip")
        row[self._absent], row[nslots:] = 0, 0
        self._counts.append(nslots - len(self._absent))
        self._boxes.append(self._box.edges())

    def staged(self) -> Staged:
        counts: Ints = np.array(self._counts)
        return Staged(
            self._rows, self._since, counts, np.array(self._boxes), self._values[: len(counts)], self._changed
        )

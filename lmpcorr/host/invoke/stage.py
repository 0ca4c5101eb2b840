"""Gathers a block of per-atom samples without a word to other ranks, as plugin/stage.h does on its route.

A force step leaves the caches cold, and each call of NumPy is then slow. So a sample is only copied, and the atoms get
their slots once for the whole block.
"""

from collections.abc import Callable, Sequence
from ctypes import c_int
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.lammps_names import Value
from lmpcorr.host.atoms import Atoms, Box, with_images
from lmpcorr.host.library import Library
from lmpcorr.host.plan import IDLE, Staged, Staging

Arrays = list[NDArray[Any]]
#: Makes one number of a row, such that two different rows practically never give the same.
_MIXING = np.array([0x2545F4914F6CDD1D, 0x5851F42D4C957F2D, 0x1D8E4E27C47D124F])
#: These values are copied as LAMMPS's whole arrays.
_WHOLE_ARRAYS = {"vx vy vz": ["v"], "x y z image": ["x", "image"], "x y z image vx vy vz": ["x", "image", "v"]}


def _joined(arrays: Arrays) -> NDArray[Any]:
    """Return one sample's arrays side by side. If there are several, they begin with the positions and the images."""
    if len(arrays) == 1:
        return arrays[0]
    return np.hstack([with_images(*arrays[:2]), arrays[2]]) if len(arrays) > 2 else with_images(*arrays)


class Stage:
    """A block of per-atom samples of the group with this `bit`, while it is being gathered on this rank."""

    def __init__(self, lammps: Library, bit: int, staging: Staging, values: Sequence[Value]) -> None:
        self._atoms, self._box, self._staging = Atoms(lammps), Box(lammps), staging
        self._bit, self._wanted = np.uint32(bit).astype(np.int32), values
        self._names = ["id", *["molecule"] * staging.molecules, *["mask"] * (bit != 1)]
        self._arrays = _WHOLE_ARRAYS.get(" ".join(map(str, values)), [])
        # LAMMPS moves its arrays only when they grow, unless Kokkos sorts them.
        self._nmax, self._nlocal = (c_int.from_address(lammps.address(name)) for name in ("nmax", "nlocal"))
        self._arrays_move, self._room = lammps.setting("kokkos_active") == 1, 0
        self._values, self._routes = np.zeros(0), b""
        self.prefer(np.zeros((0, 3), np.int64))

    def prefer(self, rows: Ints) -> None:
        """Give the atoms of these rows the first slots, in this order."""
        self._preferred = rows
        #: A slot by the last bits of the ID. Some of the atoms that share them are hidden.
        self._table = np.zeros(1 << (16 * len(rows)).bit_length(), np.int32)
        self._table[rows[:, 1] & len(self._table) - 1] = np.arange(len(rows))
        self._hidden = (self._table[rows[:, 1] & len(self._table) - 1] != np.arange(len(rows))).nonzero()[0]

    def record(self, sample: int, computed: Callable[[], Floats]) -> None:
        """Copy this step's values into the block. `computed` gives those that are no attributes."""
        atoms, count = self._atoms, self._nlocal.value
        if not sample:
            #: For each stretch of samples with the same atoms: its first, and their IDs, molecules and masses.
            self._stretches: list[tuple[int, Arrays]] = []
            self._samples, self._boxes, self._layout = list[Arrays](), list[Floats](), list[bytes]()
        if not sample or self._nmax.value != self._room or self._arrays_move:
            self._room = self._nmax.value
            self._views = [[atoms.whole(name, self._room) for name in names] for names in (self._names, self._arrays)]
        marks, values = ([each[:count] for each in views] for views in self._views)
        if not values:
            columns = iter(computed().T if any(value.kind for value in self._wanted) else ())
            values = [np.column_stack([next(columns) if v.kind else atoms.attribute(v.name) for v in self._wanted])]
        if self._staging.masses:
            marks.append(atoms.masses())
        if (layout := [each.tobytes() for each in marks]) != self._layout:
            self._layout = layout
            self._index = None if self._bit == 1 else (marks.pop(len(self._names) - 1) & self._bit).nonzero()[0]
            self._stretches.append((sample, self._copies(marks)))
        self._samples.append(self._copies(values))
        self._boxes.append(self._box.with_corner())

    def _copies(self, arrays: Arrays) -> Arrays:
        """Return copies of the rows of the group's atoms."""
        return [each.copy() if self._index is None else each.take(self._index, axis=0) for each in arrays]

    def _slots(self) -> tuple[Ints, Ints]:
        """Return the slots' rows, and the slot of each atom of each stretch."""
        ids, *others = (np.concatenate(each) for each in zip(*(marks for _, marks in self._stretches), strict=True))
        columns = {1: ids, 0: others[0]} if self._staging.molecules else {1: ids}
        columns |= {2: others[-1].view(np.int64)} if self._staging.masses else {}
        rows, slots = self._preferred, self._table.take(ids & len(self._table) - 1).astype(np.int64)
        unmatched = np.full(len(ids), not len(rows))
        for j, column in columns.items() if len(rows) else ():
            unmatched |= rows[:, j].copy().take(slots) != column
        places = unmatched.nonzero()[0]
        found = np.empty((len(places), 3), np.int64)
        found[:, 0], found.view(float)[:, 2] = ids[places], 1.0
        for j, column in columns.items():
            found[:, j] = column[places]
        # An atom that has changed its molecule or its mass gets another slot.
        _, firsts, kinds = np.unique(np.concatenate([rows[self._hidden], found]) @ _MIXING, True, True)
        firsts -= len(self._hidden)
        new = firsts >= 0
        given = np.where(new, len(rows) + np.cumsum(new) - 1, np.append(self._hidden, 0)[np.minimum(firsts, 0) - 1])
        slots[places] = given[kinds[len(self._hidden) :]]
        return np.concatenate([rows, found[firsts[new]]]), slots

    def staged(self) -> Staged:
        """Return the recorded samples, with each atom in its slot."""
        (rows, slots), width = self._slots(), len(self._wanted)
        shape = len(self._samples), len(rows), width
        # Fresh pages of memory would cost more than the copying.
        if len(self._values) < (size := shape[0] * shape[1] * width):
            self._values = np.empty(size + size // 16)
        values, since = self._values[:size].reshape(shape), np.full(len(rows), IDLE)
        counts, end = np.empty(shape[0], np.int64), shape[0]
        for start, (ids, *_) in reversed(self._stretches):
            slots, own, places = slots[: len(slots) - len(ids)], slots[len(slots) - len(ids) :], np.full(len(rows), -1)
            places[own], since[own], counts[start:end] = np.arange(len(ids)), start, len(ids)
            for row, arrays in zip(values[start:end], self._samples[start:end] * bool(len(ids)), strict=False):
                _joined(arrays).take(places, 0, row, "clip")
            values[start:end, (places < 0).nonzero()[0]], end = 0, start
        before, self._routes = self._routes, rows.tobytes() + (since == IDLE).tobytes()
        return Staged(rows, since, counts, np.array(self._boxes), values, before != self._routes)

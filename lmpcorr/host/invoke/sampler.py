"""The native fixes that take a /py fix's global values, and the reading of them."""

from collections.abc import Callable
from ctypes import c_char_p, c_int, c_void_p
from functools import partial

import numpy as np

from lmpcorr.core.lammps_names import Value
from lmpcorr.errors import RunError
from lmpcorr.host.invoke.ring import NEVER, Ring
from lmpcorr.host.library import Library, view
from lmpcorr.host.plan import VOLUME, Plan

_GLOBAL, _VECTOR, _ARRAY = 0, 1, 2


class Sampler:
    """The native fixes that take the global values of one /py fix.

    `fix ave/time` has the latest sample. In a long run, a `Ring` of `block` samples may take its place.
    """

    def __init__(
        self,
        lammps: Library,
        plan: Plan,
        capacity: int,
        block: int,
        id: Callable[[str], str],
        add: Callable[[str], None],
    ) -> None:
        self._lammps, self._plan, self._block, self._id, self._add = lammps, plan, block, id, add
        self.samples, self._width = np.zeros((capacity, len(plan.values))), len(plan.values)
        # A force step leaves the caches cold, and a memoryview runs through far less code than NumPy does.
        self._numbers = self.samples.ravel().data
        self._row: memoryview | None = None
        #: How many samples one reading may bring.
        self.samples_per_read = 1
        self.ring: Ring | None = None
        self._unchecked = [(i, each) for i, each in enumerate(plan.values) if each.unchecked and each.kind != "v"]
        self._extract_compute = extract = lammps.function("extract_compute", c_void_p, c_char_p, c_int, c_int)
        self._compute_row = partial(extract, lammps.handle, id("row").encode(), _GLOBAL, _VECTOR)
        if plan.values:
            # compute slice leaves out its last index yet wants it to exist, hence the zero and the + 1.
            words, zero = [self._word(i, value) for i, value in enumerate(plan.values)], self._variable("zero", "0")
            start = f"fix {id('sample')} all ave/time"
            self._on = f"{start} {plan.nevery} 1 {plan.nevery} {' '.join(words)} {zero} start {plan.start}"
            self._off = f"{start} {NEVER} 1 {NEVER} {zero} {zero}"
            add(self._on)
            add(f"compute {id('row')} all slice 1 {len(words) + 1} 1 f_{id('sample')}")
            self.ring = Ring(lammps, id("ring"), words, zero, add) if block else None

    def _variable(self, role: str, formula: str) -> str:
        """Define an equal-style variable, and return its name as an input."""
        self._add(f"variable {self._id(role)} equal {formula}")
        return f"v_{self._id(role)}"

    def _word(self, position: int, value: Value) -> str:
        """Return the input of ave/time for a value.

        That fix takes no array element, and gives 0 for an index out of range, so these go through a variable.
        """
        if value == VOLUME:
            return self._variable("volume", "vol")
        if len(value.index) == 2 or value.unchecked or (value.index and value.kind == "v"):
            return self._variable(f"v{position}", str(value))
        return str(value)

    def expect(self, steps: int) -> None:
        """Turn the ring on before a long run of so many steps, and else off. Give 0 before what it cannot survive."""
        assert self.ring
        long = steps >= 2 * self._block * self._plan.nevery and self._lammps.step >= self._plan.start
        if long and self.ring.turn_on(self._plan.nevery, self._block):
            self.samples_per_read = self._block
            self._lammps.command(self._off)
        elif self.samples_per_read > 1:
            self.samples_per_read = 1
            self.ring.turn_off()
            self._lammps.command(self._on)

    def read(self, row: int, count: int) -> None:
        """Put the latest samples into `samples`, from this row on."""
        if self.ring and self.samples_per_read > 1:
            self.ring.read(self.samples[row : row + count])
        elif width := self._width:
            address = self._compute_row()
            if self._row is None:
                self._row = view(address, (width,)).data
            self._numbers[row * width : (row + 1) * width] = self._row
            for position, value in self._unchecked:
                if not self._row[position]:
                    self._check_length(value)

    def _check_length(self, value: Value) -> None:
        """Raise if an index is beyond the end of a vector or array whose length changes, where LAMMPS gives 0."""
        size = (self._lammps.handle, value.name.encode(), _GLOBAL, _ARRAY + len(value.index))
        of_fix = self._lammps.function("extract_fix", c_void_p, c_char_p, c_int, c_int, c_int, c_int)
        address = self._extract_compute(*size) if value.kind == "c" else of_fix(*size, 0, 0)
        if (length := c_int.from_address(address).value) < value.index[0]:
            raise RunError(f"{value} is beyond the length {length} on step {self._lammps.step}; use a smaller index")

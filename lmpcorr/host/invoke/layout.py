"""What a compute or fix provides in an old LAMMPS, read from its objects in memory.

This is for builds that end the process on any error, or are from before 2023, where `Trials` cannot work. Those
versions no longer change. The offsets are still found anew in each process, and checked against known content.
"""

import itertools
from collections import deque
from collections.abc import Callable
from ctypes import c_char_p, c_double, c_int, c_void_p

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.errors import SetupError
from lmpcorr.host.library import Library, view
from lmpcorr.host.plan import Source

_PROBE = "lmpcorr_probe"
_PROBE_LENGTH = 23
_GLOBAL, _SIZE_VECTOR = 0, 3
#: Places among the pointers with which the LAMMPS class begins.
_UPDATE, _MODIFY = 5, 10


def _pointer(address: int, index: int = 0) -> int:
    return c_void_p.from_address(address + 8 * index).value or 0


def _ints(address: int, count: int) -> list[int]:
    return view(address, (count,), c_int).tolist()


def _check(known: bool) -> None:
    """Refuse this LAMMPS unless its memory is laid out as expected."""
    if not known:
        raise SetupError(
            "lmpcorr cannot look into this LAMMPS, which is old or was built without exceptions; "
            "use a version from August 2024 on"
        )


class Layout:
    """Describes the computes and fixes of an instance that has a box."""

    def __init__(self, lammps: Library) -> None:
        self._lammps = lammps
        self._set_length = lammps.function("fix_external_set_vector_length", None, c_char_p, c_int)
        lammps.command(f"compute {_PROBE} all temp")
        lammps.command(f"fix {_PROBE} all external pf/array 1")
        try:
            self._calibrate()
        finally:
            lammps.command(f"unfix {_PROBE}")
            lammps.command(f"uncompute {_PROBE}")

    def _calibrate(self) -> None:
        """Find the offsets of the lists of fixes and computes and of their flags, and check them on the probes."""
        lammps, probe = self._lammps, _PROBE.encode()
        _check(0 < lammps.address("ntimestep") - _pointer(lammps.handle, _UPDATE) < 256)
        # Modify has: int nfix, maxfix; Fix **fix; int *fmask; int ncompute, maxcompute; Compute **compute.
        nfix, ncompute = len(lammps.names("fix")), len(lammps.names("compute"))
        modify = _pointer(lammps.handle, _MODIFY)
        members = _ints(modify, 128)
        places = [
            4 * (i + 2)
            for i in range(0, 118, 2)
            if members[i] == nfix <= members[i + 1] and members[i + 6] == ncompute <= members[i + 7]
            if all(_pointer(modify + 4 * (i + k)) > 2**16 for k in (2, 4, 8))
        ]
        _check(len(places) == 1)
        self._lists = {"fix": places[0], "compute": places[0] + 24}
        self._set_length(lammps.handle, probe, _PROBE_LENGTH)
        extract_fix = lammps.function("extract_fix", c_void_p, c_char_p, c_int, c_int, c_int, c_int)
        extract_compute = lammps.function("extract_compute", c_void_p, c_char_p, c_int, c_int)
        lengths = {
            "fix": extract_fix(lammps.handle, probe, _GLOBAL, _SIZE_VECTOR, 0, 0),
            "compute": extract_compute(lammps.handle, probe, _GLOBAL, _SIZE_VECTOR),
        }
        self._flags = {kind: lengths[kind] - 12 - (self._find(kind, _PROBE) or 0) for kind in lengths}
        _check(all(0 < offset < 1024 for offset in self._flags.values()))
        _check(self.source("fix", _PROBE) == Source(scalar=True, vector=_PROBE_LENGTH))
        _check(self.source("compute", _PROBE) == Source(scalar=True, vector=6))

    def _find(self, category: str, id: str) -> int | None:
        """Return the address of a compute or fix."""
        names = self._lammps.names(category)
        if id not in names:
            return None
        objects = _pointer(_pointer(self._lammps.handle, _MODIFY) + self._lists[category])
        return _pointer(objects, names.index(id))

    def source(self, category: str, id: str, nevery: int = 1) -> Source | None:
        """Return what a compute or fix provides, or None if there is none of this ID."""
        address = self._find(category, id)
        if address is None:
            return None
        flags = _ints(address + self._flags[category], 13)
        if category == "compute":
            flags = [*flags[:8], 1, *flags[8:10], 1, flags[10]]
        return Source.from_flags(flags)

    def store(self, id: str, length: int, add: Callable[[str], None]) -> tuple[str, Callable[[Floats], None]]:
        """Give the fix external `id` a vector, and return its name as an input and a function that fills it."""
        self._make_vector(id, length + 1)
        set_element = self._lammps.function("fix_external_set_vector", None, c_char_p, c_int, c_double)
        held = np.full(length, np.nan)

        def fill(numbers: Floats) -> None:
            changed = np.flatnonzero(numbers != held)
            held[:] = numbers
            handle, name = itertools.repeat(self._lammps.handle), itertools.repeat(id.encode())
            # The library sets one element for each call, so the loop over them is left to C.
            deque(map(set_element, handle, name, (changed + 1).tolist(), numbers[changed].tolist()), maxlen=0)

        return f"f_{id}", fill

    def _make_vector(self, id: str, length: int) -> None:
        """Give a fix external an intensive vector.

        LAMMPS marks it extensive, so that thermo would divide it by the atom count. Passing it through a
        vector variable would undo that, but LAMMPS caches such a variable by step and slot: a fix defined on
        the step of an earlier one's output could then publish the earlier one's numbers.
        """
        flags = view((self._find("fix", id) or 0) + self._flags["fix"], (20,), c_int)
        # `extvector` has one of two places, by version. It is the one that setting the length turns to 1.
        for place in (17, 19):
            before, flags[place] = flags[place], 0
            self._set_length(self._lammps.handle, id.encode(), length)
            if flags[place] == 1:
                flags[place] = 0
                return
            flags[place] = before
        _check(False)

"""The few facts that LAMMPS's library interface keeps back, read from its objects in memory.

The library cannot say whether a compute has a vector without evaluating it, nor how often a fix is current,
nor whether a run is in its setup. Finding out by trial is no option, as builds without C++ exceptions end
the process on any error. The members read here have the same order from 2021 to 2025. Their offsets are
found anew in each process, and checked against objects with known content.
"""

from ctypes import c_char_p, c_int, c_int64, c_void_p

from lmpcorr.errors import SetupError
from lmpcorr.host.library import Library, view
from lmpcorr.host.protocol import Source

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
    if not known:
        raise SetupError(
            "lmpcorr does not know the memory layout of this LAMMPS version, which the invoke route needs; "
            "use a build with the PLUGIN package and set LMPCORR_ROUTE=plugin"
        )


class Clock:
    """Live views on the state of the current run, valid until `clear`."""

    def __init__(self, lammps: Library) -> None:
        step = lammps.address("ntimestep")
        _check(0 < step - _pointer(lammps.handle, _UPDATE) < 256 and lammps.address("atimestep") == step + 24)
        self.step = c_int64.from_address(step)
        self.nsteps = c_int.from_address(step + 8)
        #: 1 in a run, 2 in a minimization.
        self.mode = c_int.from_address(step + 12)
        self.first_step = c_int64.from_address(step + 32)
        self.last_step = c_int64.from_address(step + 40)
        self.has_run = c_int.from_address(step + 64)
        self.in_setup = c_int.from_address(step + 76)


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
        self._flags = {kind: lengths[kind] - 12 - (self.find(kind, _PROBE) or 0) for kind in lengths}
        _check(all(0 < offset < 1024 for offset in self._flags.values()))
        _check(self.source("fix", _PROBE) == Source(scalar=True, vector=_PROBE_LENGTH))
        _check(self.source("compute", _PROBE) == Source(scalar=True, vector=6))

    def find(self, category: str, id: str) -> int | None:
        """The address of a compute or fix."""
        names = self._lammps.names(category)
        if id not in names:
            return None
        objects = _pointer(_pointer(self._lammps.handle, _MODIFY) + self._lists[category])
        return _pointer(objects, names.index(id))

    def source(self, category: str, id: str) -> Source | None:
        address = self.find(category, id)
        if address is None:
            return None
        flags = _ints(address + self._flags[category], 13)
        if category == "compute":
            flags = [*flags[:8], 1, *flags[8:10], 1, flags[10]]
        return Source.from_flags(flags)

    def make_vector(self, id: str, length: int) -> None:
        """Give a fix external an intensive vector.

        LAMMPS marks it extensive, so that thermo would divide it by the atom count. Passing it through a
        vector variable would undo that, but LAMMPS caches such a variable by step and slot: a fix defined on
        the step of an earlier one's output could then publish the earlier one's numbers.
        """
        flags = view((self.find("fix", id) or 0) + self._flags["fix"], (20,), c_int)
        # `extvector` has one of two places, by version. It is the one that setting the length turns to 1.
        for place in (17, 19):
            before, flags[place] = flags[place], 0
            self._set_length(self._lammps.handle, id.encode(), length)
            if flags[place] == 1:
                flags[place] = 0
                return
            flags[place] = before
        _check(False)

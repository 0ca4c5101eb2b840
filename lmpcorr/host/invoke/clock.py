"""The bounds of the current run, which LAMMPS's library does not tell.

They lie near the step counter. Their places are found by their content, in a run of a scratch instance.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_char_p, c_int, c_int64, c_void_p

from lmpcorr.errors import SetupError
from lmpcorr.host.library import Library

Callback = ctypes.CFUNCTYPE(None, c_void_p)
_FIRST, _STEPS = 1_000_003, 211
_NEAR = range(-64, 192, 4)
_BOX = f"""
region box block 0 1 0 1 0 1
create_box 1 box
mass 1 1
reset_timestep {_FIRST}
fix probe all external pf/callback 1 1
"""
_places: dict[str, int] = {}


@contextmanager
def _quiet_start() -> Iterator[None]:
    """Keep a new instance from loading plugins, and from setting the threads of the whole process."""
    before = dict(os.environ)
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.pop("LAMMPS_PLUGIN_PATH", None)
    try:
        yield
    finally:
        del os.environ["OMP_NUM_THREADS"]
        os.environ.update({name: before[name] for name in ("OMP_NUM_THREADS", "LAMMPS_PLUGIN_PATH") if name in before})


def _find_places(lammps: Library) -> dict[str, int]:
    """Return the offsets of the members of `Clock` from the step counter, in bytes."""
    flags = [b"lmp", b"-screen", b"none", b"-log", b"none", b"-nocite"]
    start = ctypes.PYFUNCTYPE(c_void_p, c_int, c_void_p, c_int)(("lammps_open_fortran", lammps.lmp.lib))
    mpi = lammps.ranks.mpi
    with _quiet_start():
        # It stays open: closing it would shut down packages that the user's instance shares.
        scratch = start(len(flags), (c_char_p * (len(flags) + 1))(*flags), mpi.COMM_SELF.py2f() if mpi else 0)
    run = lammps.function("commands_string", None, c_char_p)
    run(scratch, _BOX.encode())
    address = lammps.function("extract_global", c_void_p, c_char_p)
    step = address(scratch, b"ntimestep")

    def holding(value: int) -> set[int]:
        return {place for place in _NEAR if c_int.from_address(step + place).value == value}

    found: dict[str, set[int]] = {}

    def look(_: object) -> None:
        if c_int64.from_address(step).value == _FIRST + 2:
            found.update(first=holding(_FIRST), last=holding(_FIRST + _STEPS), steps=holding(_STEPS))

    callback = Callback(look)
    lammps.function("set_fix_external_callback", None, c_char_p, Callback, c_void_p)(scratch, b"probe", callback, step)
    unset, stale = holding(0), holding(_STEPS)
    run(scratch, f"run {_STEPS} start {_FIRST - 1} stop {_FIRST + 2 * _STEPS}\nunfix probe\n".encode())
    # Other counters are set to the first step too, but only the bounds are cleared after the run.
    places = {name: found.get(name, set()) & holding(0) for name in ("first", "last")}
    places |= {"steps": found.get("steps", set()) - stale, "has_run": unset & holding(1)}
    if not all(places.values()):
        raise SetupError("this LAMMPS keeps the bounds of a run where lmpcorr cannot find them; please report it")
    return {name: min(candidates, key=abs) for name, candidates in places.items()}


class Clock:
    """Live views on the state of the current run, valid until `clear`."""

    def __init__(self, lammps: Library) -> None:
        if not _places:
            _places.update(_find_places(lammps))
        step = lammps.address("ntimestep")
        self.step = c_int64.from_address(step)
        self.first, self.last = (c_int64.from_address(step + _places[name]) for name in ("first", "last"))
        self.steps, self.has_run = (c_int.from_address(step + _places[name]) for name in ("steps", "has_run"))

    @property
    def replays(self) -> bool:
        """Whether the run is a `rerun`, which sets up every frame."""
        return self.last.value not in (0, self.first.value + self.steps.value)

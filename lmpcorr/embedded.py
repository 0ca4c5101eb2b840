"""The ways in from a plain `lmp`: its `python` command, and the file of `lmpcorr plugin`."""

import ctypes
import os
import signal
import sys
from typing import TYPE_CHECKING, Any

from lmpcorr.errors import InputError, LmpcorrError
from lmpcorr.host.resources import limit_threads_at_import

if TYPE_CHECKING:
    from lmpcorr.driver import Driver

#: Nothing else in a plain lmp would keep the drivers alive.
_drivers: set[object] = set()


def _driver(pointer: Any, route: str | None = None) -> "Driver":
    """Return the driver of the LAMMPS instance at `pointer`, or end the process if it cannot be attached."""
    limit_threads_at_import()
    if not sys.argv[0] and not sys.orig_argv:
        # Python has taken Ctrl-C from lmp, which would otherwise end at once.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        from lammps import lammps

        from lmpcorr.driver import attach

        driver = attach(lammps(ptr=pointer), route)
    except (LmpcorrError, ImportError) as error:
        print(f"ERROR: lmpcorr: {error}; `lmpcorr doctor` checks the installation", file=sys.stderr, flush=True)
        os._exit(1)
    _drivers.add(driver)
    return driver


def start(address: int) -> None:
    """Make the /py styles known to the LAMMPS at `address`."""
    capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(("PyCapsule_New", ctypes.pythonapi))
    _driver(capsule(address, None, None), "plugin")


def lmpcorr_command(pointer: Any, line: str) -> None:
    """Carry out `fix ID group style/py ...` or `unfix ID` in the LAMMPS instance that calls.

    An error ends the job, as it does for any other command of a script.
    """
    driver = _driver(pointer)
    streams = driver._host.lammps.streams
    outer, streams.line = streams.line, line
    try:
        command, rest = [*line.split(None, 1), "", ""][:2]
        if command == "fix" and rest:
            driver.fix(rest)
        elif command == "unfix":
            driver.unfix(driver._host.lammps.expand(rest).strip())
        else:
            raise InputError(f"lmpcorr_command cannot do '{line}'; give it a fix or an unfix command")
    except BaseException as error:
        driver._host.end_job(error)
    streams.line = outer

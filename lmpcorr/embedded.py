"""The way in from a plain `lmp`, through its `python` command."""

import os
import signal
import sys
from typing import Any

from lmpcorr.errors import InputError, LmpcorrError
from lmpcorr.host.resources import limit_threads_at_import

#: Nothing else in a plain lmp would keep the drivers alive.
_drivers: set[object] = set()


def lmpcorr_command(pointer: Any, line: str) -> None:
    """Carry out `fix ID group style/py ...` or `unfix ID` in the LAMMPS instance that calls.

    An error ends the job, as it does for any other command of a script.
    """
    limit_threads_at_import()
    if not sys.argv[0] and not sys.orig_argv:
        # Python has taken Ctrl-C from lmp, which would otherwise end at once.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        from lmpcorr.host.launch import load_mpi

        load_mpi()
        from lammps import lammps

        from lmpcorr.driver import attach
        from lmpcorr.host.callbacks import end_job

        driver = attach(lammps(ptr=pointer))
    except (LmpcorrError, ImportError) as error:
        print(f"ERROR: lmpcorr: {error}; `lmpcorr doctor` checks the installation", file=sys.stderr, flush=True)
        os._exit(1)
    _drivers.add(driver)
    try:
        command, rest = [*line.split(None, 1), "", ""][:2]
        if command == "fix" and rest:
            driver.fix(rest)
        elif command == "unfix":
            driver.unfix(driver._host.lammps.expand(rest).strip())
        else:
            raise InputError(f"lmpcorr_command cannot do '{line}'; give it a fix or an unfix command")
    except BaseException as error:
        end_job(driver._host, error)

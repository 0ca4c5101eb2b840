"""lmpcorr doctor: what is installed, and what to do about what is not."""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from lmpcorr.errors import LmpcorrError, SetupError
from lmpcorr.version import __version__

_TRIAL = """\
region box block 0 4 0 4 0 4
create_box 1 box
create_atoms 1 single 1 1 1
mass 1 1
variable step equal step
"""


@cache
def _instance() -> Any:
    """Return the LAMMPS instance that all checks share."""
    from lmpcorr.host.launch import open_lammps

    return open_lammps(["-log", "none", "-screen", "none", "-nocite"])


@cache
def _host() -> Any:
    """Return the host of that instance."""
    from lmpcorr.driver import attach

    return attach(_instance())._host


def _mpi() -> str:
    """Return the line on the MPI library."""
    from lmpcorr.host.launch import first_line

    if not _instance().has_mpi_support:
        return "none, as this LAMMPS is serial"
    version = sys.modules["mpi4py.MPI"].Get_library_version()
    return f"{first_line(version)}, through mpi4py {sys.modules['mpi4py'].__version__}"


def _lammps() -> str:
    """Return the line on LAMMPS's version and place."""
    return f"version {_instance().version()}, from {os.path.dirname(sys.modules['lammps'].__file__ or '')}"


def _launcher() -> str:
    """Return the line on mpirun, which says if it belongs to another MPI."""
    from lmpcorr.host.launch import load_mpi

    if not _instance().has_mpi_support:
        return "not needed"
    found = shutil.which("mpirun")
    beside = shutil.which("mpirun", path=os.path.dirname(sys.executable))
    if not found:
        return f"none on the path; for several ranks, use {beside or 'the mpirun of this MPI'}"
    version = subprocess.run([found, "--version"], capture_output=True, text=True).stdout
    if any(name in version for name in ("Open MPI", "OpenRTE")) != (load_mpi().get_vendor()[0] == "Open MPI"):
        return f"{found} belongs to another MPI; for several ranks, use {beside or 'the mpirun of this MPI'}"
    return found


def _route() -> str:
    """Return the line on the route, and on why a faster one was not taken."""
    return _host().route + _host().reason


def _compiler() -> str:
    """Return the line on the compiler and the plugin."""
    from lmpcorr.host.plugin.build import compiler, plugin_path

    if _host().route == "invoke":
        return "not needed on this route"
    path = _host().ranks.on_root(lambda: plugin_path(_host().lammps))
    try:
        return f"{' '.join(compiler())}; the plugin is {path}"
    except SetupError:
        return f"none, but the plugin is already built: {path}"


def _trial() -> str:
    """Make a short run with a known result, and return the line on it."""
    from lmpcorr.driver import attach

    lmp = _instance()
    lmp.commands_string(_TRIAL)
    attach(lmp).fix("trial all ave/correlate/py 1 2 2 v_step")
    lmp.command("run 2")
    # The steps are 0, 1 and 2, so the mean product at lag 1 is (0·1 + 1·2) / 2.
    if abs((found := lmp.extract_fix("trial", 0, 2, 1, 2)) - 1) > 1e-12:
        raise SetupError(f"a trial run gave {found} in place of 1; do not use this build, and report it")
    return "a short run with fix ave/correlate/py gave the right number"


def main(argv: list[str]) -> int:
    """Print a line for each check up to the first problem, and return the status."""
    description = "Check LAMMPS, MPI, the compiler and the route, and make a trial run."
    argparse.ArgumentParser("lmpcorr doctor", description=description, epilog="example: lmpcorr doctor").parse_args(
        argv
    )
    print(f"lmpcorr   {__version__}, on Python {sys.version.split()[0]} ({sys.executable})")
    checks: dict[str, Callable[[], str]] = {
        "LAMMPS": _lammps,
        "MPI": _mpi,
        "mpirun": _launcher,
        "route": _route,
        "compiler": _compiler,
        "trial": _trial,
    }
    for name, check in checks.items():
        try:
            print(f"{name:<10}{check()}", flush=True)
        except LmpcorrError as error:
            print(f"{name:<10}PROBLEM: {error}")
            return 1
    return 0

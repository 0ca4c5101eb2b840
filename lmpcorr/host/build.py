"""Compiling plugin.cpp against the installed LAMMPS, once for each user, LAMMPS, MPI and source."""

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from lmpcorr.errors import SetupError
from lmpcorr.host.library import Library

_SOURCE, *_INCLUDED = (Path(__file__).with_name(name) for name in ("plugin.cpp", "fix_py.h", "sampler.h", "stage.h"))


def compiler() -> list[str]:
    """The command that compiles C++: $CXX, or the first usual one on the path."""
    given = shlex.split(os.environ.get("CXX", ""))
    for command in [given] if given else [["c++"], ["g++"], ["clang++"]]:
        if shutil.which(command[0]):
            return command
    raise SetupError(
        f"the plugin route needs a C++ compiler once, and {f'CXX={given[0]} is not' if given else 'none is'} "
        "on the path; install one (apt-get install g++), or name it in CXX"
    )


def _headers() -> Path:
    given = os.environ.get("LMPCORR_LAMMPS_INCLUDE")
    module = Path(sys.modules["lammps"].__file__ or "").parent
    usual = [module / "include/lammps", Path(sys.prefix, "include/lammps")]
    for folder in [Path(given)] if given else usual:
        if (folder / "fix.h").is_file():
            return folder
    raise SetupError(
        f"the plugin route needs LAMMPS's headers, and fix.h is not in {given or usual[0]}; "
        "set LMPCORR_LAMMPS_INCLUDE to the src folder that your LAMMPS was built from"
    )


def _mpi_flags(headers: Path) -> list[str]:
    # A wheel's mpi.h lies in the environment that holds the wheel, which need not be the running one.
    for prefix in (*headers.parents[:6], Path(sys.prefix)):
        if (prefix / "include/mpi.h").is_file():
            return [f"-I{prefix / 'include'}"]
    if wrapper := shutil.which("mpicxx"):
        shown = subprocess.run([wrapper, "-show"], capture_output=True, text=True).stdout
        return [word for word in shown.split() if word.startswith("-I")]
    return []


def cache_folder() -> Path:
    if given := os.environ.get("LMPCORR_CACHE"):
        return Path(given).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "lmpcorr").absolute()


def plugin_path(lammps: Library) -> str:
    """The compiled plugin, built now if the cache lacks it."""
    headers = _headers()
    sizes = "BIGBIG" if lammps.setting("tagint") == 8 else "SMALLBIG"
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in (_SOURCE, *_INCLUDED, headers / "fix.h")))
    digest.update(f"{lammps.ranks.mpi.Get_library_version()} {sizes} {platform.machine()} {headers}".encode())
    path = cache_folder() / f"{lammps.lmp.version()}-{digest.hexdigest()[:16]}" / "lmpcorrplugin.so"
    if path.is_file():
        return str(path)
    command = [*compiler(), "-O2", "-std=c++17", "-shared", "-fPIC", f"-DLAMMPS_{sizes}", f"-I{headers}"]
    command += ["-DOMPI_SKIP_MPICXX", "-DMPICH_SKIP_MPICXX", *_mpi_flags(headers)]
    if sys.platform == "darwin":
        command += ["-undefined", "dynamic_lookup"]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Jobs that start together each build their own copy, and the file appears whole.
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            built = Path(scratch, path.name)
            done = subprocess.run([*command, str(_SOURCE), "-o", str(built)], capture_output=True, text=True)
            if done.returncode:
                cause = next((line for line in done.stderr.splitlines() if "error" in line), done.stderr[-300:])
                raise SetupError(
                    f"the plugin does not compile ({cause.strip() or f'status {done.returncode}'}); name a C++17 "
                    f"compiler in CXX, and check that the headers in {headers} belong to this LAMMPS"
                )
            os.replace(built, path)
    except OSError as error:
        raise SetupError(
            f"cannot build the plugin in {path.parent}: {error.strerror}; "
            "set LMPCORR_CACHE to a folder that can be written and that all nodes see"
        ) from None
    return str(path)

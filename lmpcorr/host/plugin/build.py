"""Compiling plugin.cpp against the installed LAMMPS, once for each user, LAMMPS, MPI and source."""

import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lmpcorr.errors import SetupError
from lmpcorr.host.launch import check_wheel
from lmpcorr.host.library import Library

_FOLDER = Path(__file__).parent
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"


def compiler() -> list[str]:
    """Return the command that compiles C++: $CXX, or the first usual one on the path."""
    given = shlex.split(os.environ.get("CXX", ""))
    for command in [given] if given else [["c++"], ["g++"], ["clang++"]]:
        if shutil.which(command[0]):
            return command
    raise SetupError(
        f"the plugin route needs a C++ compiler once, and {f'CXX={given[0]} is not' if given else 'none is'} "
        "on the path; install one (apt-get install g++), or name it in CXX"
    )


def _headers() -> Path:
    """Return the folder of LAMMPS's headers."""
    given = os.environ.get("LMPCORR_LAMMPS_INCLUDE")
    module = Path(sys.modules["lammps"].__file__ or "").parent
    usual = [module / "include/lammps", Path(sys.prefix, "include/lammps")]
    check_wheel(sys.modules["lammps"])
    for folder in [Path(given)] if given else usual:
        if (folder / "fix.h").is_file():
            return folder
    raise SetupError(
        f"LAMMPS's headers are not {f'in {given}' if given else 'installed'}; "
        "set LMPCORR_LAMMPS_INCLUDE to the src folder that your LAMMPS was built from"
    )


def _version_of(headers: Path) -> int | None:
    """Return the headers' version, as in 20250722, or None.

    A source tree, a wheel and an installation each have it in another file.
    """
    with suppress(OSError):
        if match := re.search(r'LAMMPS_VERSION\s+"(\d+) (\w{3})\w* (\d{4})', (headers / "version.h").read_text()):
            return int(f"{match[3]}{_MONTHS.find(match[2]) // 3 + 1:02}{int(match[1]):02}")
    prefix = headers.absolute().parent.parent
    with suppress(OSError):
        if match := re.search(r"^__version__ = (\d{8})", (prefix / "__init__.py").read_text(), re.M):
            return int(match[1])
    for pattern in ("lib*/pkgconfig/liblammps.pc", "lib/*/pkgconfig/liblammps.pc"):
        for path in prefix.glob(pattern):
            if match := re.search(r"^Version: (\d{4})\.?(\d\d?)\.?(\d\d?)\b", path.read_text(), re.M):
                return int(f"{match[1]}{int(match[2]):02}{int(match[3]):02}")
    return None


def _date(version: int) -> str:
    month = version // 100 % 100
    return f"{version % 100} {_MONTHS[3 * month - 3 : 3 * month]} {version // 10000}"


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
    """Return the folder of the compiled plugins: $LMPCORR_CACHE, or lmpcorr in the user's cache."""
    if given := os.environ.get("LMPCORR_CACHE"):
        return Path(given).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "lmpcorr").absolute()


def plugin_path(lammps: Library) -> str:
    """Return the path of the compiled plugin, which is built now if the cache lacks it."""
    headers, version, mpi = _headers(), lammps.lmp.version(), lammps.ranks.mpi
    if (theirs := _version_of(headers)) not in (None, version):
        raise SetupError(
            f"the headers in {headers} are of LAMMPS {_date(theirs or 0)}, and this LAMMPS is of {_date(version)}; "
            "unset LMPCORR_LAMMPS_INCLUDE, or set it to the src folder that this LAMMPS was built from"
        )
    sizes = "BIGBIG" if lammps.setting("tagint") == 8 else "SMALLBIG"
    flags = [f"-DLAMMPS_{sizes}", f"-I{headers}", "-DOMPI_SKIP_MPICXX", "-DMPICH_SKIP_MPICXX"]
    key = (headers / "fix.h").read_bytes() + (mpi.Get_library_version() if mpi else "").encode()
    return _built(
        "plugin.cpp",
        f"{version}-{_digest(flags, key)}/lmpcorrplugin.so",
        lambda: flags + (_mpi_flags(headers) if mpi else [f"-I{headers / 'STUBS'}"]),
    )


def starter_path() -> str:
    """Return the path of the plugin that starts this Python in a plain lmp, and build it if need be."""
    name = sysconfig.get_config_var("INSTSONAME") or ""
    name = name if ".so" in name else f"libpython{sysconfig.get_config_var('LDVERSION')}.so"
    folders = [sysconfig.get_config_var("LIBDIR") or "", Path(sys.base_prefix, "lib")]
    if not (found := [path for folder in folders if (path := Path(folder, name)).is_file()]):
        raise SetupError(
            f"a plain lmp needs Python as a shared library, and there is no {name} in {folders[0]}; "
            f"install it (apt-get install {name.split('.so')[0]}), or use lmpcorr run"
        )
    paths = {"LIBRARY": str(found[0]), "EXECUTABLE": sys.executable}
    flags = [f'-DPYTHON_{key}="' + "".join(f"\\{byte:03o}" for byte in os.fsencode(paths[key])) + '"' for key in paths]
    return _built("starter.cpp", f"starter-{_digest(flags, b'')}/lmpcorrplugin.so", lambda: [*flags, "-ldl"])


def _digest(flags: list[str], more: bytes) -> str:
    """Return a hash of the C++ sources, the flags, the machine's type and `more`."""
    sources = [path.read_bytes() for path in sorted(_FOLDER.iterdir()) if path.suffix in (".cpp", ".h")]
    return hashlib.sha256(b"".join([*sources, os.fsencode(f"{flags} {platform.machine()}"), more])).hexdigest()[:16]


def _built(source: str, name: str, flags: Callable[[], list[str]]) -> str:
    """Return the path of `name` in the cache, and compile `source` to it if it is not there."""
    path = cache_folder() / name
    if path.is_file():
        return str(path)
    command = [*compiler(), "-O2", "-std=c++17", "-shared", "-fPIC", str(_FOLDER / source), *flags()]
    if sys.platform == "darwin":
        command += ["-undefined", "dynamic_lookup"]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Jobs that start together each build their own copy, and the file appears whole.
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            built = Path(scratch, path.name)
            done = subprocess.run([*command, "-o", str(built)], capture_output=True, text=True, errors="replace")
            if done.returncode:
                cause = next((line for line in done.stderr.splitlines() if "error" in line), done.stderr[-300:])
                raise SetupError(
                    f"the plugin does not compile ({cause.strip() or f'status {done.returncode}'}); "
                    "name a C++17 compiler in CXX, and check that the headers belong to this LAMMPS"
                )
            os.replace(built, path)
    except OSError as error:
        raise SetupError(
            f"the plugin cannot be built in {path.parent} ({error.strerror}); "
            "set LMPCORR_CACHE to a folder that can be written"
        ) from None
    return str(path)

"""Loading MPI and LAMMPS in the order that works, and checking that they fit together."""

import ctypes
import mmap
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from lmpcorr.errors import InputError, SetupError

#: Where the launchers of Open MPI and of MPICH say how many ranks they have started.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
#: The only name that Debian installs without liblammps-dev. Its `lammps` module does not look for it.
_VERSIONED = "liblammps.so.0"
#: Earlier wheels lack a header, or have an MPI of their own inside.
_OLDEST_WHEEL = (2025, 7, 22, 4)
_SAME_MPI = (
    "install mpi4py for LAMMPS's MPI (MPICC=/path/to/mpicc pip install --force-reinstall --no-binary mpi4py "
    "mpi4py), or use a fresh environment with lmpcorr's [lammps] extra, which brings both"
)


def load_mpi() -> Any:
    """Return `mpi4py.MPI`, initialised. Refuse a launcher that belongs to another MPI."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules and "OMPI_COMM_WORLD_SIZE" in os.environ:
            mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise SetupError(
            f"mpi4py cannot load an MPI library ({str(error).splitlines()[0]}); "
            "install lmpcorr's [lammps] extra, or load the MPI that your LAMMPS was built with"
        ) from None
    # Under Open MPI's mpirun another MPI may crash as it starts. Otherwise each rank believes it is alone.
    foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and MPI.get_vendor()[0] == "MPICH"
    if not foreign and not MPI.Is_initialized():
        MPI.Init_thread()
    if foreign or (MPI.COMM_WORLD.Get_size() == 1 and _launched()):
        raise SetupError(
            f"this mpirun belongs to another MPI than {first_line(MPI.Get_library_version())}; "
            "use the mpirun of that MPI (with the [lammps] extra, the one beside lmpcorr)"
        )
    return MPI


def _launched() -> bool:
    """Return whether a launcher has started several ranks."""
    return any(os.environ.get(size, "1") != "1" for size in _SIZES)


def first_line(version: str) -> str:
    """Return the name and number in an MPI library's version text."""
    return " ".join(version.strip("\0").splitlines()[0].split(",")[0].split())


def check_mpi(lib: ctypes.CDLL) -> Any:
    """Return `mpi4py.MPI`, once it is sure to be the MPI of this LAMMPS library; None if that has none."""
    if not lib.lammps_config_has_mpi_support():
        if _launched():
            raise SetupError("this LAMMPS was built without MPI; run it without mpirun, or use an MPI build")
        return None
    mpi = load_mpi()
    # A lookup through the library's own handle finds the MPI that it was linked with.
    buffer = ctypes.create_string_buffer(16384)
    lib["MPI_Get_library_version"](buffer, ctypes.byref(ctypes.c_int()))
    theirs, ours = first_line(buffer.value.decode(errors="replace")), first_line(mpi.Get_library_version())
    if theirs != ours:
        raise SetupError(f"LAMMPS uses {theirs} but mpi4py uses {ours}; {_SAME_MPI}")
    return mpi


def check_wheel(module: Any) -> None:
    """Refuse a `lammps` module that comes from too old a wheel."""
    with suppress(metadata.PackageNotFoundError):
        version = metadata.version("lammps")
        is_wheel = Path(module.__file__).with_name("executable.py").exists()
        if is_wheel and tuple(map(int, re.findall(r"\d+", version))) < _OLDEST_WHEEL:
            oldest = ".".join(map(str, _OLDEST_WHEEL))
            raise SetupError(
                f"the LAMMPS wheel {version} is too old for lmpcorr; run pip install --upgrade 'lammps[mpi]>={oldest}'"
            )


def _needs_mpi(library: Path) -> bool:
    with library.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as content:
        return content.find(b"\0libmpi") >= 0


def _load_lammps() -> tuple[Any, str]:
    """Return the `lammps` module and the name of its shared library, which is loaded and checked."""
    try:
        import lammps
    except ImportError:
        lammps = None
    except Exception as error:
        raise SetupError(f"the `lammps` module fails to load ({error}); keep one LAMMPS in the environment") from None
    if not hasattr(lammps, "lammps"):
        raise SetupError(
            "Python finds no `lammps` module; install lmpcorr's [lammps] extra, or make your own LAMMPS "
            "importable (`make install-python` in its build folder; on Debian, python3-lammps and a venv "
            "with --system-site-packages)"
        )
    check_wheel(lammps)
    # The module looks beside itself, then on the library path.
    beside = sorted(Path(lammps.__file__).parent.glob("liblammps.*"))[:1]
    if beside and _needs_mpi(beside[0]):
        # A wheel's library finds its MPI only if that is loaded already.
        load_mpi()
    failure = None
    for name in [str(path) for path in beside] or ["liblammps.so", _VERSIONED, "liblammps.dylib"]:
        try:
            check_mpi(ctypes.CDLL(name))
            return lammps, name
        except OSError as error:
            failure = error if not failure or "mpi" in str(error) else failure
    if "libmpi" in str(failure):
        ours = first_line(load_mpi().Get_library_version())
        raise SetupError(f"LAMMPS needs another MPI library than mpi4py's {ours} ({failure}); {_SAME_MPI}")
    raise SetupError(
        f"LAMMPS's shared library does not load ({failure}); "
        "build LAMMPS with -D BUILD_SHARED_LIBS=on and put its folder on LD_LIBRARY_PATH"
    )


def open_lammps(cmdargs: Sequence[str] | None = None, comm: Any = None) -> Any:
    """Return a plain `lammps.lammps`, on the mpi4py communicator `comm` or else on all ranks."""
    module, library = _load_lammps()
    if isinstance(cmdargs, str):
        raise InputError(f"cmdargs must be a list of words, such as {cmdargs.split()}")
    # Packaged builds ship potential files, but leave it to the shell to say where.
    for folder in (Path(module.__file__).parent / "share/lammps/potentials", Path("/usr/share/lammps/potentials")):
        if folder.is_dir():
            os.environ.setdefault("LAMMPS_POTENTIALS", str(folder))
    # Old versions of the module change the list that they are given.
    arguments = [os.fspath(word) for word in cmdargs] if cmdargs else None
    if library == _VERSIONED:
        module.core.CDLL = lambda name, mode: ctypes.CDLL(library if name == "liblammps.so" else name, mode)
    if not ctypes.CDLL(library).lammps_config_has_mpi_support() and comm is not None and comm.Get_size() == 1:
        comm = None
    try:
        lmp = module.lammps(cmdargs=arguments, comm=comm)
    except Exception as error:
        raise SetupError(f"LAMMPS did not start ({str(error).strip()}); check its flags") from None
    # LAMMPS does not tell its suffix, and the invoke route has to act on `-sf py`.
    lmp._lmpcorr_flags = list(cmdargs or ())
    return lmp

"""Loading the compiled plugin on every rank, once it is sure to fit."""

import ctypes
import os
from ctypes import c_size_t
from pathlib import Path

from lmpcorr.errors import SetupError
from lmpcorr.host.library import Library
from lmpcorr.host.ranks import Ranks


def load(ranks: Ranks, path: str) -> tuple[ctypes.CDLL, str]:
    """Load rank 0's file on every rank, and return the library and this rank's path to it.

    A rank that does not see the file gets a copy in memory.
    """
    # LAMMPS's `plugin load` could not take a name with a quote.
    unseen = not os.path.isfile(path) or '"' in path
    if ranks.any(unseen):
        content = ranks.broadcast(Path(path).read_bytes() if ranks.rank == 0 else b"")
        if unseen:
            with open(descriptor := os.memfd_create("lmpcorrplugin.so"), "wb", closefd=False) as copy:
                copy.write(content)
            path = f"/proc/self/fd/{descriptor}"

    def attempt() -> ctypes.CDLL:
        try:
            return ctypes.CDLL(path)
        except OSError as error:
            raise SetupError(
                f"the plugin does not load ({error}); check that the headers and the compiler's C++ library "
                "are those of this LAMMPS, and delete the file to have it built again"
            ) from None

    return ranks.on_each(attempt), path


def check_layout(plugin: ctypes.CDLL, lammps: Library) -> None:
    """Refuse a plugin whose offsets of LAMMPS's members are not those of this instance.

    Headers that do not tell their version, or come from between two releases, may be the wrong ones.
    """
    offsets = (c_size_t * 8)()
    plugin.lmpcorr_offsets(offsets)
    for name, owner, member in zip(("ntimestep", "nlocal", "boxlo", "boltz"), offsets[::2], offsets[1::2], strict=True):
        if c_size_t.from_address(lammps.handle + owner).value + member != lammps.address(name):
            raise SetupError(
                f"the headers are of another version than this LAMMPS ({lammps.lmp.version()}); "
                "set LMPCORR_LAMMPS_INCLUDE to the src folder that it was built from"
            )

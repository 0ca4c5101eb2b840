"""Locks that keep two processes from writing one file. The system lifts them when their process ends or is killed."""

import fcntl
import hashlib
import os
import struct
import weakref
from contextlib import suppress
from pathlib import Path

#: Types of file system on which the lock of a folder reaches no further than one node.
_SHARED = ("nfs", "lustre", "gpfs", "beegfs", "ceph", "cifs", "smb", "panfs", "weka", "pvfs", "fuse")
#: Linux's struct flock: the type, the origin, the first byte, the length and a process ID.
_FLOCK = struct.Struct("hhqqi4x")


class HeldError(Exception):
    """Another process has the lock."""


def locked_file(path: str) -> int | None:
    """Open or make a file, and return its descriptor, which holds its lock; or None if there are no locks there.

    Only the holder may remove or rename the file, and does so before it closes the descriptor.
    """
    while True:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise HeldError from None
        except OSError:
            os.close(descriptor)
            with suppress(OSError):
                os.remove(path)
            return None
        # The holder before may have taken the file away between the opening and the lock.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                return descriptor
        os.close(descriptor)


def _locked_name(folder: str, name: str) -> int:
    """Return a descriptor of the folder with a lock on one byte, which stands for the name. This makes no file."""
    byte = int.from_bytes(hashlib.sha256(os.fsencode(name)).digest()[:7])
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        # A folder takes only shared locks, so each holder asks whether there is another.
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, _FLOCK.pack(fcntl.F_RDLCK, os.SEEK_SET, byte, 1, 0))
        other = fcntl.fcntl(descriptor, fcntl.F_OFD_GETLK, _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, byte, 1, 0))
        if _FLOCK.unpack(other)[0] != fcntl.F_UNLCK:
            raise HeldError
    except BaseException:
        os.close(descriptor)
        raise
    return descriptor


def _is_on_one_node(folder: str) -> bool:
    """Return whether Linux's list of mounts shows that no other node can write to this folder."""
    try:
        mounts = [line.split() for line in Path("/proc/self/mounts").read_text(errors="replace").splitlines()]
    except OSError:
        return False
    types = {point.replace(r"\040", " "): kind for _, point, kind, *_ in mounts}
    nearest = next((types[str(each)] for each in (Path(folder), *Path(folder).parents) if str(each) in types), "")
    return not nearest.startswith(_SHARED)


def _release(descriptor: int, lock_file: str | None, owner: int) -> None:
    """Lift a lock. Only the process `owner` removes the lock file, not a fork of it."""
    if lock_file and owner == os.getpid():
        with suppress(OSError):
            os.remove(lock_file)
    os.close(descriptor)


class OutputLock:
    """The right to write one file, until `release` or the end of the process. Raises HeldError if another has it.

    The lock cannot be on the file itself, which may not exist yet, and is replaced at each output. It is on the
    folder or, where other nodes would not see that, on an empty file .NAME.lock. Without locks it does nothing.
    """

    def __init__(self, path: str, between_nodes: bool = False) -> None:
        folder, name = os.path.split(os.path.realpath(path))
        on_folder = not between_nodes and _is_on_one_node(folder)
        lock_file = None if on_folder else os.path.join(folder, f".{name}.lock")
        try:
            descriptor = locked_file(lock_file) if lock_file else _locked_name(folder, name)
        except OSError:
            descriptor = None
        self._end = None if descriptor is None else weakref.finalize(self, _release, descriptor, lock_file, os.getpid())
        if self._end and on_folder:
            # It then lasts while this process waits for the other partitions, which is after Python's exit functions.
            self._end.atexit = False

    def release(self) -> None:
        """Give up the lock."""
        if self._end:
            self._end()

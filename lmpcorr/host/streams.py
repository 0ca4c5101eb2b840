"""LAMMPS's screen and log file: writing to them, and keeping lmpcorr's own commands out of them."""

import ctypes
import os
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from ctypes import c_char_p, c_int, c_size_t, c_ssize_t, c_void_p
from typing import Any

_libc = ctypes.CDLL(None)
#: Another C library cannot list its open streams. lmpcorr then prints, and its commands show in the log.
_GLIBC = hasattr(_libc, "_IO_iter_begin")
_Write = ctypes.CFUNCTYPE(c_ssize_t, c_void_p, c_void_p, c_size_t)


class _Cookie(ctypes.Structure):
    _fields_ = (("read", c_void_p), ("write", _Write), ("seek", c_void_p), ("close", c_void_p))


def _call(name: str, result: Any, *arguments: Any) -> Any:
    """Call a function of the C library with arguments that are ctypes values."""
    return ctypes.PYFUNCTYPE(result, *map(type, arguments))((name, _libc))(*arguments)


def _open_streams() -> Iterator[int]:
    place = _call("_IO_iter_begin", c_void_p)
    while place:
        yield _call("_IO_iter_file", c_void_p, c_void_p(place))
        place = _call("_IO_iter_next", c_void_p, c_void_p(place))


def _write(stream: int, data: bytes) -> None:
    _call("fputs", c_int, c_char_p(data), c_void_p(stream))
    _call("fflush", c_int, c_void_p(stream))


class Streams:
    """LAMMPS's screen and log file.

    The library has no call for them, and `print` is not allowed during a run. So they are found by their content: the
    members of the LAMMPS object that point to a stream open for writing.
    """

    def __init__(self, handle: int, exceptions: bool) -> None:
        self._handle, self._exceptions = handle, exceptions
        #: The user's command that is being carried out, if lmpcorr has seen it.
        self.line = ""
        self._diverted: list[int] | None = None
        self._edit: Callable[[bytes], bytes] = bytes
        self._cookie = _Cookie(write=_Write(self._forward))

    def _members(self) -> list[c_void_p]:
        """Return the members of the LAMMPS object that point to a stream open for writing."""
        if not _GLIBC:
            return []
        size = min(_call("malloc_usable_size", c_size_t, c_void_p(self._handle)), 2048)
        words, streams = (c_size_t * (size // 8)).from_address(self._handle), set(_open_streams())
        members = [c_void_p.from_address(self._handle + 8 * i) for i, word in enumerate(words) if word in streams]
        return [member for member in members if _call("__fwritable", c_int, member)]

    def _streams(self) -> list[int]:
        """Return the addresses of the real streams, also while they are diverted."""
        return [member.value or 0 for member in self._members()] if self._diverted is None else self._diverted

    @property
    def on_terminal(self) -> bool:
        """Whether the screen is the standard output."""
        return not _GLIBC or c_void_p.in_dll(_libc, "stdout").value in self._streams()

    def write(self, text: str) -> None:
        """Write a line to the screen and the log, and flush them."""
        if not _GLIBC:
            print(text, flush=True)
        for stream in self._streams():
            _write(stream, f"{text}\n".encode(errors="surrogateescape"))

    def _forward(self, stream: int, address: int, size: int) -> int:
        """Edit a piece that LAMMPS has written to a diverted stream, and write it to the real one."""
        if data := self._edit(ctypes.string_at(address, size)):
            _write(stream, data)
        return size

    @contextmanager
    def edited(self, edit: Callable[[bytes], bytes]) -> Iterator[None]:
        """Pass each piece that LAMMPS writes inside the block through `edit`, unless an outer block has its own."""
        if self._diverted is not None:
            yield
            return
        members = self._members()
        self._diverted, self._edit = [member.value or 0 for member in members], edit
        for member in members:
            member.value = _call("fopencookie", c_void_p, c_void_p(member.value), c_char_p(b"w"), self._cookie)
            _call("setbuf", None, member, c_void_p())
        try:
            yield
        finally:
            for member, stream in zip(members, self._diverted, strict=True):
                _call("fclose", c_int, member)
                member.value = stream
            self._diverted = None

    def hushed(self) -> AbstractContextManager[None]:
        """Return a context in which LAMMPS writes nothing, except the error that ends a build without exceptions."""
        return self.edited(self._fatal_error_only)

    def _fatal_error_only(self, data: bytes) -> bytes:
        """Return `data` only if it is an error that ends the process, with the user's line as its last command."""
        if self._exceptions or not data.startswith(b"ERROR"):
            return b""
        line = os.fsencode(self.line)
        return re.sub(rb"(?<=Last command: ).*", lambda _: line, data) if line else data

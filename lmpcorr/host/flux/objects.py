"""LAMMPS's C++ objects, found by their run-time type information and called through their tables of virtual functions.

The library cannot evaluate forces without a run, and most builds have no headers. So nothing here depends on the
place of a member, only on the C++ ABI of Linux, which GCC and Clang share.
"""

import ctypes
import os
import re
from collections.abc import Callable, Iterator
from ctypes import c_int, c_size_t, c_ssize_t, c_void_p
from functools import cache, cached_property
from typing import Any

from lmpcorr.errors import SetupError
from lmpcorr.host.library import view

_libc = ctypes.CDLL(None)
_write = ctypes.PYFUNCTYPE(c_ssize_t, c_int, c_void_p, c_size_t)(("write", _libc))
_allocated = ctypes.PYFUNCTYPE(c_size_t, c_void_p)(("malloc_usable_size", _libc))
#: No class of LAMMPS keeps a pointer that matters here further from its start, in words.
_MOST_WORDS = 1024
#: The names of the classes, by the address of a table of virtual functions.
_known: dict[int, list[str]] = {}


@cache
def _pipe() -> tuple[int, int]:
    return os.pipe()


def _peek(address: int, size: int) -> bytes:
    """Return the bytes at an address, or none if it is invalid.

    They go through a pipe, as the kernel refuses to copy where a plain read would crash.
    """
    if not 2**16 < address < 2**57:
        return b""
    copied = _write(_pipe()[1], address, size)
    return os.read(_pipe()[0], copied) if copied > 0 else b""


def word_at(address: int) -> int:
    """Return the pointer that is stored at an address, or 0 if nothing can be read there."""
    return 0 if address % 8 else int.from_bytes(_peek(address, 8), "little")


def is_pointer(word: int) -> bool:
    """Return whether a number is an aligned address that can be read."""
    return word % 8 == 0 and bool(_peek(word, 8))


def _text_at(address: int) -> bytes:
    """Return the start of a C string. It is read page by page, as the next page may not exist."""
    head = _peek(address, min(128, 4096 - address % 4096))
    return (head if b"\0" in head else head + _peek(address + len(head), 128)).split(b"\0")[0]


def _classes(information: int) -> list[str]:
    """Return the names of a class and of all its bases, from the address of its `std::type_info`."""
    # The record is itself an object, whose class tells how many bases it lists.
    kind = _text_at(word_at(word_at(word_at(information) - 8) + 8))
    if not kind.startswith(b"N10__cxxabiv1"):
        return []
    bases = []
    if b"__si_class" in kind:
        bases = [word_at(information + 16)]
    elif b"__vmi_class" in kind:
        bases = [word_at(information + 24 + 16 * i) for i in range(word_at(information + 16) >> 32)]
    name = re.sub(r"^\*?(N9LAMMPS_NS)?\d+|E$", "", _text_at(word_at(information + 8)).decode(errors="replace"))
    return [name, *(each for base in bases for each in _classes(base))]


class Object:
    """What a pointer points to. `classes` is empty unless that is an object with virtual functions."""

    def __init__(self, address: int) -> None:
        self.address, self._table = address, word_at(address)
        self.classes = _known.get(self._table) or _classes(word_at(self._table - 8))
        if self.classes:
            _known[self._table] = self.classes

    def is_a(self, *names: str) -> bool:
        """Return whether the object is of one of these classes, or of one derived from it."""
        return any(name in self.classes for name in names)

    def words(self) -> list[int]:
        """Return the object's memory as 64-bit words, with the parts that derived classes add."""
        start = self.address + c_ssize_t.from_address(self._table - 16).value
        return view(start, (min(_allocated(start) // 8, _MOST_WORDS),), "u8").tolist()

    @cached_property
    def members(self) -> list["Object"]:
        """The objects that it points to."""
        return [member for member in map(Object, dict.fromkeys(self.words())) if member.classes]

    def member(self, name: str) -> "Object | None":
        """Return the first object of this class that it points to, or None."""
        return next((member for member in self.members if member.is_a(name)), None)

    def listed(self, name: str, most: int) -> Iterator["Object"]:
        """Yield the objects of a class in the first array of pointers to such that it has."""
        array = next((word for word in self.words() if Object(word_at(word)).is_a(name)), 0)
        for i in range(most if array else 0):
            if not (each := Object(word_at(array + 8 * i))).is_a(name):
                return
            yield each

    def method(
        self, library: ctypes.CDLL, model: str, signature: str, *arguments: Any, result: Any = None
    ) -> Callable[..., Any]:
        """Return the virtual function with the same slot as in the class `model`. `signature` is its mangled end."""
        slot = _slot(library, model, signature)
        function = ctypes.PYFUNCTYPE(result, c_void_p, *arguments)(word_at(self._table + 8 * slot))
        return lambda *values: function(self.address, *values)


@cache
def _slot(library: ctypes.CDLL, model: str, signature: str) -> int:
    """Return the index of a virtual function in the table of the class `model`."""
    table = symbol(library, f"_ZTVN9LAMMPS_NS{len(model)}{model}E") + 16
    known = symbol(library, f"_ZN9LAMMPS_NS{len(model)}{model}{signature}")
    if (slot := next((i for i in range(128) if word_at(table + 8 * i) == known), None)) is None:
        raise SetupError(f"this LAMMPS has no virtual function {signature} in {model}")
    return slot


def symbol(library: ctypes.CDLL, name: str) -> int:
    """Return the address of something that the library exports."""
    try:
        return ctypes.addressof(ctypes.c_char.in_dll(library, name))
    except ValueError:
        raise SetupError(f"this LAMMPS does not export {name}") from None


def parts_of(handle: int) -> dict[str, Object]:
    """Return the main objects of an instance, such as Force and Modify, by the name of each class that they have."""
    parts = [Object(word_at(handle + 8 * i)) for i in range(16)]
    return {name: part for part in parts for name in part.classes}

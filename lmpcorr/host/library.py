"""LAMMPS's C library interface, as far as it is the same on both routes."""

import ctypes
import os
import re
import sys
from collections.abc import Mapping
from ctypes import c_char_p, c_double, c_int, c_int64, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmpcorr.errors import InputError, SetupError
from lmpcorr.host import words
from lmpcorr.host.launch import check_mpi
from lmpcorr.host.ranks import Ranks
from lmpcorr.host.streams import Streams


def view(address: int | None, shape: tuple[int, ...], dtype: Any = np.float64) -> NDArray[Any]:
    """Return LAMMPS's memory at `address` as an array, without a copy."""
    nbytes = np.dtype(dtype).itemsize
    for length in shape:
        nbytes *= length
    if not nbytes:
        return np.zeros(shape, dtype)
    assert address
    # One huge type serves all lengths, as ctypes would keep a new type for each.
    return np.ndarray(shape, dtype, _Memory.from_address(address))


_Memory: Any = ctypes.c_char * (1 << 46)


def rows_view(address: int | None, shape: tuple[int, int]) -> NDArray[np.float64]:
    """Return a view on a `double **`, whose rows LAMMPS keeps in one piece."""
    return view(c_void_p.from_address(address).value if address and shape[0] else None, shape)


class LammpsError(InputError):
    """LAMMPS has refused a command. `original` is what the `lammps` module would have raised."""

    original: Exception


class Library:
    """One LAMMPS instance.

    The functions are bound here with their own signatures. The `lammps` module changes the shared ones from
    call to call, and its wrappers cost more than a sample may.
    """

    def __init__(self, lmp: Any) -> None:
        if not getattr(lmp, "lmp", None) or not hasattr(lmp, "lib"):
            raise InputError("this is not a live lammps.lammps instance; make one with lmpcorr.open_lammps()")
        self.lmp = lmp
        self._handle: int = lmp.lmp.value
        self._functions: dict[tuple[Any, ...], Any] = {}
        self._global = self.function("extract_global", c_void_p, c_char_p)
        self._setting = self.function("extract_setting", c_int, c_char_p)
        self.atom_address = self.function("extract_atom", c_void_p, c_char_p)
        self.ranks = Ranks(self._communicator())
        #: Whether LAMMPS lives on after an error.
        self.exceptions = bool(lmp.lib.lammps_config_has_exceptions())
        self.streams = Streams(self._handle, self.exceptions)
        self._mode = self.function("is_running", c_int)
        self._has_error = self.function("has_error", c_int)
        self._has_id = self.function("has_id", c_int, c_char_p, c_char_p)
        self._extract_compute = self.function("extract_compute", c_void_p, c_char_p, c_int, c_int)
        # These let other threads run.
        self._runners = {
            name: ctypes.CFUNCTYPE(None, c_void_p, c_char_p)((f"lammps_{name}", lmp.lib))
            for name in ("command", "commands_string", "file")
        }

    def function(self, name: str, result: Any, *arguments: Any) -> Any:
        """Return the C function `lammps_<name>`, which takes the handle and then arguments of these types."""
        if (key := (name, result, *arguments)) not in self._functions:
            self._functions[key] = ctypes.PYFUNCTYPE(result, c_void_p, *arguments)((f"lammps_{name}", self.lmp.lib))
        return self._functions[key]

    def _communicator(self) -> Any:
        mpi = check_mpi(self.lmp.lib)
        return mpi and mpi.Comm.f2py(self.function("get_mpi_comm", c_int)(self.handle))

    @property
    def closed(self) -> bool:
        """Whether the instance has been closed."""
        return not self.lmp.lmp

    @property
    def handle(self) -> int:
        """The address of the LAMMPS object. To ask for it after closing is an error."""
        if self.closed:
            raise InputError("this LAMMPS instance has been closed; open a new one and attach to that")
        return self._handle

    def address(self, name: str) -> int:
        """Return where LAMMPS keeps a global property. `clear` moves it."""
        address = self._global(self.handle, name.encode())
        if not address:
            raise SetupError(f"this LAMMPS does not export '{name}'; use a version from 29 Sep 2021 on")
        return address

    def number(self, name: str) -> float:
        """Return a global property that is a double."""
        return c_double.from_address(self.address(name)).value

    def count(self, name: str) -> int:
        """Return a global property that is a 64-bit integer."""
        return c_int64.from_address(self.address(name)).value

    def setting(self, name: str) -> int:
        """Return one of LAMMPS's integer settings, or −1 if it has none of this name."""
        return self._setting(self.handle, name.encode())

    @property
    def step(self) -> int:
        """The current step."""
        return self.count("ntimestep")

    @property
    def timestep(self) -> float:
        """The size of a step, in the unit style's unit of time."""
        return self.number("dt")

    @property
    def units(self) -> str:
        """The name of the unit style."""
        return ctypes.string_at(self.address("units")).decode()

    @property
    def mode(self) -> int:
        """What LAMMPS is doing: 1 in a run, 2 in a minimization, and else 0."""
        return self._mode(self.handle)

    @property
    def running(self) -> bool:
        """Whether a run or a minimization is going on."""
        return bool(self.mode)

    def scalar(self, compute: str) -> float | None:
        """Return the scalar of a compute that needs no booking, or None if it has gone. Only during a run."""
        if not self._has_id(self.handle, b"compute", compute.encode()):
            return None
        return c_double.from_address(self._extract_compute(self.handle, compute.encode(), 0, 0)).value

    def stored(self, id: str) -> NDArray[np.float64]:
        """Return a view on this rank's numbers in a fix of the style store/state, which moves them with the atoms."""
        extract = self.function("extract_fix", c_void_p, c_char_p, c_int, c_int, c_int, c_int)
        return view(extract(self.handle, id.encode(), 1, 1, 0, 0), (self.setting("nlocal"),))

    def fill(self, stores: Mapping[str, NDArray[np.float64]]) -> None:
        """Set the numbers of this rank's atoms in fixes of the style store/state, given by their IDs."""
        for id, numbers in stores.items():
            self.stored(id)[:] = numbers

    def has_style(self, category: str, name: str) -> bool:
        """Return whether this build has the style `name` in a category such as fix or compute."""
        return bool(self.lmp.has_style(category, name))

    def names(self, category: str) -> list[str]:
        """Return the IDs of all computes, fixes or variables, in LAMMPS's order."""
        name_of = self.function("id_name", c_int, c_char_p, c_int, c_char_p, c_int)
        buffer = ctypes.create_string_buffer(1024)
        names = []
        for i in range(self.function("id_count", c_int, c_char_p)(self.handle, category.encode())):
            name_of(self.handle, category.encode(), i, buffer, len(buffer) - 1)
            names.append(buffer.value.decode())
        return names

    def run(self, kind: str, text: str) -> None:
        """Run the user's own input, and raise LAMMPS's error. `kind` is `command`, `commands_string` or `file`."""
        self._runners[kind](self.handle, os.fsencode(text))
        if error := self.take_error():
            error._logged = True
            raise error

    def command(self, line: str) -> None:
        """Run a command of lmpcorr's, which the log does not show. A refusal is an InputError."""
        with self.streams.hushed():
            self._runners["command"](self.handle, os.fsencode(line))
        if error := self.take_error():
            raise InputError(re.sub(r" \([^()]*:\d+\)$", "", re.split("\nLast (?:command|input)", str(error))[0]))

    def take_error(self) -> LammpsError | None:
        """Return the error of the last call, which LAMMPS then forgets."""
        if not self._has_error(self.handle):
            return None
        buffer = ctypes.create_string_buffer(4096)
        alone = self.function("get_last_error_message", c_int, c_char_p, c_int)(self.handle, buffer, 4095) == 2
        text = buffer.value.decode(errors="replace").strip()
        error = LammpsError(re.sub(r"^ERROR( on proc \d+)?: ", "", text))
        error.original = (sys.modules["lammps.core"].MPIAbortException if alone else Exception)(text)
        return error

    def echo(self, line: str) -> None:
        """Show a command that lmpcorr carries out itself, wherever LAMMPS shows its own."""
        with self.streams.edited(lambda data: data.removeprefix(b"#")):
            self._runners["command"](self.handle, os.fsencode(f"#{line}"))

    def expand(self, text: str) -> str:
        """Return `text` with `$x`, `${name}` and `$(formula)` replaced by LAMMPS, as in a script."""
        return words.substitute(text, self.value_of)

    def value_of(self, reference: str) -> str:
        """Return the text that LAMMPS puts in place of one `$` reference."""
        if reference[1] != "(" and (name := reference[1:].strip("{}")) not in self.names("variable"):
            raise InputError(f"{reference} names no variable; define '{name}' before this line")
        if re.search("[\"'\n]", reference):
            raise InputError(f"{reference} has a quote or a line break in it; put the formula in a variable")
        self.command(f'variable lmpcorr_text string "{reference}"')
        extract = self.function("extract_variable", c_char_p, c_char_p, c_char_p)
        return os.fsdecode(extract(self.handle, b"lmpcorr_text", None))

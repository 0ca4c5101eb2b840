"""What a compute or fix provides, found with LAMMPS's public commands alone.

The library can describe a compute only by evaluating it, which is an error before the first run. But the native
averaging fixes check their input when they are defined, so one is defined and removed again for each question.
"""

from collections.abc import Callable
from ctypes import c_char_p, c_int, c_void_p
from dataclasses import replace

from lmpcorr.core.arrays import Floats
from lmpcorr.errors import InputError
from lmpcorr.host.library import Library, view
from lmpcorr.host.plan import Source

_TRIAL = "lmpcorr_trial"
_GLOBAL, _PERATOM, _LOCAL = range(3)
_LENGTH, _ROWS, _COLUMNS = 3, 4, 5
_HUGE = 2**30
#: Between them, these are multiples of any usual interval.
_ROUND, _PRIMES = (10**9, 604_800_000, 735_134_400, _HUGE), (2, 3, 5, 7, 11, 13, 17)


class Trials:
    """Describes computes and fixes by the native averaging fixes that LAMMPS accepts on them."""

    def __init__(self, lammps: Library) -> None:
        self._lammps = lammps
        self._refusal = ""

    @staticmethod
    def fits(lammps: Library) -> bool:
        """Return whether this LAMMPS survives errors, and has vector variables of plain numbers."""
        if lammps.exceptions:
            define_vector(_TRIAL, "[0,0]", lammps.command)
            try:
                lammps.value_of(f"$(v_{_TRIAL}[2])")
            except InputError:
                return False
        return lammps.exceptions

    def _size(self, id: str, style: int, kind: int) -> int | None:
        """Return a size of a fix's global, per-atom or local data, or None if it has no such data."""
        extract = self._lammps.function("extract_fix", c_void_p, c_char_p, c_int, c_int, c_int, c_int)
        address = extract(self._lammps.handle, id.encode(), style, kind, 0, 0)
        return None if self._lammps.take_error() or not address else c_int.from_address(address).value

    def _accepts(self, style: str, arguments: str, every: int = 1) -> bool:
        """Return whether LAMMPS accepts a fix ave/STYLE with these arguments, and note the length of its vector."""
        try:
            self._lammps.command(f"fix {_TRIAL} all ave/{style} {every} 1 {every} {arguments}")
        except InputError as error:
            self._refusal = str(error)
            return False
        self._length = self._size(_TRIAL, _GLOBAL, _LENGTH) or 0
        self._lammps.command(f"unfix {_TRIAL}")
        return True

    def source(self, category: str, id: str, nevery: int) -> Source | None:
        """Return what a compute or fix provides, or None if there is none of this ID."""
        if id not in self._lammps.names(category):
            return None
        with self._lammps.streams.hushed():
            return self._compute(f"c_{id}") if category == "compute" else self._fix(id, nevery)

    def _compute(self, name: str) -> Source:
        length = _largest(lambda i: self._accepts("time", f"{name}[{i}]"))
        columns = _largest(lambda i: self._accepts("time", f"{name}[{i}] mode vector"))
        rows = self._length if columns and self._accepts("time", f"{name}[1] mode vector") else 0
        peratom = _largest(lambda i: self._accepts("atom", f"{name}[{i}]"))
        return Source(
            scalar=self._accepts("time", name),
            vector=length or None,
            array=(rows, columns) if columns else None,
            # The trial has a single row until it has seen an array whose rows come and go.
            resizes=length == _HUGE or (columns > 0 and rows <= 1),
            peratom=peratom or (0 if self._accepts("atom", name) else None),
            local=any(self._accepts("histo", f"0 1 2 {name}{i} mode vector kind local") for i in ("", "[1]")),
        )

    def _fix(self, id: str, nevery: int) -> Source:
        length, rows, columns = (self._size(id, _GLOBAL, kind) for kind in (_LENGTH, _ROWS, _COLUMNS))
        peratom = self._size(id, _PERATOM, _COLUMNS)
        questions = {"": True, "[1]": length is not None, "[1] mode vector": rows is not None}
        every = {form: self._every("time", f"f_{id}{form}", nevery) for form in questions if questions[form]}
        source = Source(
            scalar=every[""] is not None,
            vector=length,
            array=None if rows is None else (rows, columns or 0),
            resizes=any(steps is None for form, steps in every.items() if form),
            local=self._size(id, _LOCAL, _COLUMNS) is not None,
            every=next((steps for steps in every.values() if steps is not None), 1),
        )
        if peratom is None:
            return source
        steps = self._every("atom", f"f_{id}{'[1]' * bool(peratom)}", nevery)
        return replace(source, peratom=peratom, peratom_every=steps or 0)

    def _every(self, style: str, value: str, nevery: int) -> int | None:
        """Return the steps between a fix's values: 0 if they are unusual, None if it is refused for another cause."""
        for every in (nevery, *_ROUND):
            if self._accepts(style, value, every):
                for prime in _PRIMES:
                    while every % prime == 0 and self._accepts(style, value, every // prime):
                        every //= prime
                return every
        return 0 if "compatible" in self._refusal else None

    def store(self, name: str, length: int, add: Callable[[str], None]) -> tuple[str, Callable[[Floats], None]]:
        """Define a vector variable, and return its name as an input and a function that fills it in place."""
        define_vector(name, f"[{','.join('0' * (length + 1))}]", add)
        extract = self._lammps.function("extract_variable", c_void_p, c_char_p, c_char_p)

        def fill(numbers: Floats) -> None:
            view(extract(self._lammps.handle, name.encode(), None), (length,))[:] = numbers

        return f"v_{name}", fill


def define_vector(name: str, formula: str, command: Callable[[str], None]) -> None:
    """Define a vector variable between plain ones.

    When a variable is deleted, some versions leave a copy of the last in the slot that falls free, and two vector
    variables would then share their numbers.
    """
    for i in range(4):
        command(f"variable {name}_{i} equal 0")
    command(f"variable {name} vector {formula}")
    command(f"variable {name}_end equal 0")


def _largest(accepts: Callable[[int], bool]) -> int:
    """Return the largest index that is accepted, up to `_HUGE`; 0 if there is none."""
    low, high = 0, 1
    while low < _HUGE and accepts(high):
        low, high = high, 2 * high
    while low < _HUGE and high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if accepts(middle) else (low, middle)
    return low

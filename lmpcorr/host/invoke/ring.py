"""A native `fix vector ... nmax` that keeps the latest samples, so that Python runs once for a block of them.

LAMMPS sizes it at each initialization, by the end of the run, and it stops sampling for good after a minimization. So
it is turned on for a long plain run, and off before any command that may do either.
"""

import math
from collections.abc import Callable, Sequence
from ctypes import c_char_p, c_int, c_void_p
from functools import partial

from lmpcorr.core.arrays import Floats
from lmpcorr.errors import InputError, RunError
from lmpcorr.host.invoke.trials import define_vector
from lmpcorr.host.library import Library, view
from lmpcorr.host.plan import Plan

#: The Nevery of a fix that only holds its place in LAMMPS's order.
NEVER = 2**30
#: A block spans at most this many steps, and has at least this many samples.
_STEPS, _LEAST = 500, 8
_GLOBAL, _VECTOR, _ARRAY, _LENGTH, _ROWS = 0, 1, 2, 3, 4
#: By instance and variable: the step on which it was last evaluated. LAMMPS will not do so again on that step,
#: even if the fix has been defined anew.
_evaluated: dict[tuple[int, bytes], int] = {}


def block_of(plan: Plan, capacity: int) -> int:
    """Return the samples in a block, whose ends include all outputs and checkpoints; 0 if a ring does not fit."""
    if plan.looks or plan.atom_values or not plan.values or any(value.unchecked for value in plan.values):
        return 0
    between = math.gcd(plan.nfreq, plan.checkpoint) // plan.nevery
    return max((n for n in range(_LEAST, min(_STEPS // plan.nevery, capacity) + 1) if between % n == 0), default=0)


class Ring:
    """A fix vector that keeps the latest samples of `words`, with a vector variable to read each column."""

    def __init__(self, lammps: Library, id: str, words: Sequence[str], zero: str, add: Callable[[str], None]) -> None:
        self._lammps, self._id, self._words, self._off = lammps, id, words, f"fix {id} all vector {NEVER} {zero}"
        add(self._off)
        self._names = [f"{id}{j}".encode() for j in range(len(words))]
        for j, name in enumerate(self._names, 1):
            define_vector(name.decode(), f"f_{id}" + f"[{j}]" * (len(words) > 1), add)
        self._column = lammps.function("extract_variable", c_void_p, c_char_p, c_char_p)
        self._size = lammps.function("extract_fix", c_void_p, c_char_p, c_int, c_int, c_int, c_int)

    def turn_on(self, nevery: int, block: int) -> bool:
        """Keep `block` samples from now on, and return whether LAMMPS has agreed.

        It does not if it has no nmax, or will not put extensive and intensive values into one fix.
        """
        arguments = f"all vector {nevery} {' '.join(self._words)} nmax {block}"
        try:
            # A refusal to replace a fix would leave a hole in LAMMPS's list.
            self._lammps.command(f"fix {self._id}_trial {arguments}")
        except InputError:
            return False
        self._lammps.command(f"unfix {self._id}_trial")
        self._lammps.command(f"fix {self._id} {arguments}")
        return True

    def turn_off(self) -> None:
        """Replace the fix by one that never samples, and only holds its place."""
        self._lammps.command(self._off)

    def read(self, samples: Floats) -> None:
        """Fill `samples`, of the shape (time, values), with the latest samples."""
        handle, kind = self._lammps.handle, _ROWS if len(self._words) > 1 else _LENGTH
        if (length := c_int.from_address(self._size(handle, self._id.encode(), _GLOBAL, kind, 0, 0)).value) < len(
            samples
        ):
            raise RunError("LAMMPS has dropped samples between two runs; leave `pre no` out of this one")
        step, keys = self._lammps.step, [(handle, name) for name in self._names]
        if step in map(_evaluated.get, keys):
            kind, rows = _ARRAY if kind == _ROWS else _VECTOR, range(length - len(samples), length)
            element = partial(self._lammps.lmp.extract_fix, self._id, _GLOBAL, kind)
            samples[:] = [[element(i, j) for j in range(len(self._words))] for i in rows]
            return
        _evaluated.update(dict.fromkeys(keys, step))
        for column, name in zip(samples.T, self._names, strict=True):
            column[:] = view(self._column(handle, name, None), (length,))[length - len(samples) :]

"""The force of a driven run on the invoke route, from the callback of a `fix external`.

The helper's sources are v_name, for a number G_j such as a charge, or a compute pe/atom and the computes of the
per-atom stress. The fix's vector has the flux, and then what `Thermal` needs for the potential part of G: the factors
of the stress's three rows, and that part's mean for a unit of mass.
"""

import ctypes
import itertools
import sys
from collections.abc import Callable
from ctypes import c_char_p, c_double, c_int, c_int64, c_void_p
from functools import partial

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.host.atoms import Atoms
from lmpcorr.host.callbacks import shielded
from lmpcorr.host.drive import check_run
from lmpcorr.host.flux.objects import parts_of, symbol
from lmpcorr.host.invoke.base import InvokeBase
from lmpcorr.host.invoke.clock import Callback, Clock
from lmpcorr.host.library import rows_view, view

_PERATOM, _VECTOR, _ARRAY = 1, 1, 2
_MINIMIZING = 2
#: The column of each element of the tensor, in compute stress/atom and in compute centroid/stress/atom.
_COLUMNS = {6: np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]]), 9: np.array([[0, 3, 4], [6, 1, 5], [7, 8, 2]])}
_AXES = np.arange(3)
_serial = itertools.count()


class CallbackDrive:
    """Adds the force after the force field's, and measures the flux at the end of each sampled step."""

    def __init__(self, host: InvokeBase, helper: str, fail: Callable[[BaseException], None]) -> None:
        self._lammps = lammps = host.lammps
        _, self._id, self._group, _, *sources = helper.split()
        self._host, self._bit, self._clock = host, host.groups()[self._group].bit, Clock(lammps)
        self._atoms, self._variable = Atoms(lammps), sources[0] * sources[0].startswith("v_")
        self._computes = [] if self._variable else [source[2:] for source in sources]
        self._field, self._direction, self._offsets, self._species = np.zeros(3), np.eye(3)[0], np.zeros(0), "type"
        #: The forces that it has added to this rank's atoms on this step, or 0.
        self.applied: Floats | float = 0.0
        self._is_on = False
        #: For each compute, a function that has LAMMPS tally on a given step what that compute needs.
        self._bookers: list[Callable[[int], None]] = []
        self._function = f"_lmpcorr_drive_{next(_serial)}"
        self._callback = Callback(shielded(self._on_force, fail))
        self._on_step = shielded(self._measure, fail)
        self._extract = lammps.function("extract_compute", c_void_p, c_char_p, c_int, c_int)
        self._set_element = lammps.function("fix_external_set_vector", None, c_char_p, c_int, c_double)

    def build(self, add: Callable[[str], None], no_atoms: str, nevery: int, alive: Callable[[], bool]) -> None:
        """Put its fixes into LAMMPS with `add`. `no_atoms` is an empty group, and the force acts only while `alive`."""
        lammps, id = self._lammps, self._id.encode()
        self._alive, self._is_on = alive, False
        add(f"fix {self._id} {no_atoms} external pf/callback 1 {2**31 - 1}")
        lammps.command(f"fix_modify {self._id} energy no virial no")
        lammps.function("fix_external_set_vector_length", None, c_char_p, c_int)(lammps.handle, id, 9)
        set_callback = lammps.function("set_fix_external_callback", None, c_char_p, Callback, c_void_p)
        set_callback(lammps.handle, id, self._callback, lammps.handle)
        setattr(sys.modules["__main__"], self._function, self._on_step)
        add(f"fix {self._id}_flux all python/invoke {nevery} end_of_step {self._function}")

    def dismantle(self) -> None:
        """Forget the function that its fixes have called."""
        vars(sys.modules["__main__"]).pop(self._function, None)

    def set(self, field: Floats, offsets: Floats, species: str) -> None:
        self._field, self._offsets, self._species = field, np.append(0, offsets), species
        if field.any():
            self._direction = field / np.linalg.norm(field)

    def _on_force(self, _: object) -> None:
        step = self._clock.step.value
        if in_setup := step == self._clock.first.value or self._clock.replays:
            self._begin()
        self.applied = 0.0
        if not self._is_on:
            return
        for book in self._bookers:
            book(step + 1)
        if self._field.any():
            self._push(0.0 if in_setup else self._half_step)
        if in_setup:
            self._measure(None)

    def _begin(self) -> None:
        """Prepare for the run that is being set up."""
        lammps, self._is_on = self._lammps, False
        if lammps.mode == _MINIMIZING or not self._alive() or self._host.failure:
            return
        check_run(lammps)
        self._half_step = lammps.timestep / 2 * lammps.number("ftm2v")
        self._half_mvv2e, self._per_stress = lammps.number("mvv2e") / 2, -1 / lammps.number("nktv2p")
        self._bookers = lammps.ranks.on_each(self._find_bookers) if self._computes else []
        self._is_on = True

    def _find_bookers(self) -> list[Callable[[int], None]]:
        """Return `Compute::addstep` of each compute. A native fix that booked them would evaluate them again."""
        lammps, names = self._lammps, self._lammps.names("compute")
        address = symbol(lammps.lmp.lib, "_ZN9LAMMPS_NS7Compute7addstepEl")
        addstep = ctypes.PYFUNCTYPE(None, c_void_p, c_int64)(address)
        objects = dict(zip(names, parts_of(lammps.handle)["Modify"].listed("Compute", len(names)), strict=True))
        return [partial(addstep, objects[name].address) for name in self._computes]

    def _per_atom(self, word: str) -> Floats:
        """Return the atoms' types, or their numbers in an atom-style variable or in a store."""
        lammps = self._lammps
        if not word.startswith("v_"):
            return self._atoms["type"] if word == "type" else lammps.stored(word[2:])
        evaluate = lammps.function("extract_variable", c_void_p, c_char_p, c_char_p)
        address = evaluate(lammps.handle, word[2:].encode(), self._group.encode())
        numbers = view(address, (lammps.setting("nlocal"),)).copy()
        ctypes.PYFUNCTYPE(None, c_void_p)(("lammps_free", lammps.lmp.lib))(address)
        return numbers

    def _masses(self) -> Floats:
        """Return the atoms' masses, with 0 outside the group."""
        masses = self._atoms.masses()
        return masses if self._group == "all" else masses * self._atoms.within(self._bit)

    def _per_mass(self, total: Floats, masses: Floats) -> Floats:
        """Return the sum of a vector over the ranks, divided by the group's mass."""
        sums = self._lammps.ranks.sum(np.append(total, masses.sum()))
        return sums[:3] / (sums[3] or 1)

    def _scalars(self, masses: Floats, velocities: Floats) -> Floats:
        """Return the part of G that is a number: the variable, or the energy at these velocities."""
        if self._variable:
            return self._per_atom(self._variable)
        address = self._extract(self._lammps.handle, self._computes[0].encode(), _PERATOM, _VECTOR)
        return view(address, masses.shape) + self._half_mvv2e * masses * (velocities**2 @ np.ones(3))

    def _stresses(self, count: int) -> list[Floats]:
        """Return the per-atom stress, (count, 6), and that of the centroid compute, (count, 9), if there are any."""
        return [
            rows_view(self._extract(self._lammps.handle, name.encode(), _PERATOM, _ARRAY), (count, width))
            for name, width in zip(self._computes[1:], _COLUMNS, strict=False)
        ]

    def _push(self, half_step: float) -> None:
        """Add the force. The velocities are behind the positions by the forces' kick over `half_step`."""
        atoms, masses = self._atoms, self._masses()
        velocities, forces = atoms["v"], atoms["f"]
        if self._computes:
            velocities = velocities + forces * (half_step / atoms.masses())[:, None]
            velocities -= self._per_mass(masses @ velocities, masses)
        scalars = self._scalars(masses, velocities)
        if self._offsets.any():
            scalars -= masses * self._offsets.take(self._per_atom(self._species).astype(np.intp), mode="clip")
        applied = scalars[:, None] @ self._field[None]
        for stress in self._stresses(len(masses)):
            applied += stress @ _rows_along(self._per_stress * self._field, stress.shape[1])
        applied -= masses[:, None] @ self._per_mass(np.ones(len(masses)) @ applied, masses)[None]
        if not forces.all():
            # What fix setforce holds at rest must stay so, though that fix has had its turn.
            applied *= (forces != 0) | (atoms["v"] != 0)
        forces += applied
        self.applied = applied

    def _measure(self, _: object) -> None:
        """Fill the fix's vector, from the velocities at the end of the step."""
        if not self._is_on:
            return
        masses, velocities = self._masses(), self._atoms["v"]
        velocities = velocities - self._per_mass(masses @ velocities, masses)
        flux, total = self._scalars(masses, velocities) @ velocities, np.zeros(3)
        factors = self._per_stress * self._direction
        for stress in self._stresses(len(masses)):
            flux += self._per_stress * (stress.T @ velocities)[_COLUMNS[stress.shape[1]], _AXES].sum(axis=1)
            total += np.ones(len(masses)) @ stress @ _rows_along(factors, stress.shape[1])
        vector = self._lammps.ranks.sum(flux).tolist()
        if self._computes:
            vector += [*factors, *self._per_mass(total, masses)]
        for index, number in enumerate(vector, 1):
            self._set_element(self._lammps.handle, self._id.encode(), index, number)


def _rows_along(vector: Floats, width: int) -> Floats:
    """Return the matrix (width, 3) that turns the columns of a tensor S into vector·S."""
    matrix = np.zeros((width, 3))
    matrix[_COLUMNS[width], _AXES] = vector[:, None]
    return matrix

"""The atoms of this rank, read from LAMMPS's memory."""

from ctypes import c_double, c_int, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.errors import InputError
from lmpcorr.host.library import Library, view
from lmpcorr.host.plan import Staging
from lmpcorr.host.protocol import Host

#: The per-atom values that need no compute: LAMMPS's array, and the column in it.
ATTRIBUTES: dict[str, tuple[str, int | None]] = {
    **{array + axis: (array, i) for array in "vf" for i, axis in enumerate("xyz")},
    "q": ("q", None),
}


class Box:
    """Live views on the simulation box, valid until `clear`."""

    def __init__(self, lammps: Library) -> None:
        self.low, self._high = ((c_double * 3).from_address(lammps.address(name)) for name in ("boxlo", "boxhi"))
        self._numbers = b""
        self.periodic = view(lammps.address("periodicity"), (3,), c_int)
        self._tilts = [c_double.from_address(lammps.address(name)) for name in ("xy", "xz", "yz")]

    def with_corner(self) -> Floats:
        """Return the edges as columns, and then the lower corner, (3, 4). The tilts of an orthogonal box are 0."""
        # This runs on every sample, and most boxes never change.
        if (numbers := b"".join([self.low, self._high, *self._tilts])) != self._numbers:
            *corners, xy, xz, yz = np.frombuffer(numbers)
            x, y, z = np.subtract(corners[3:], corners[:3])
            self._numbers, self._box = numbers, np.column_stack([[[x, xy, xz], [0, y, yz], [0, 0, z]], corners[:3]])
        return self._box

    def edges(self) -> Floats:
        """Return the edges as columns."""
        return self.with_corner()[:, :3]


def with_images(x: Floats, image: NDArray[Any]) -> Floats:
    """Return the positions with the three image flags packed in 10 bits each, of the shape (atoms, 4)."""
    if image.itemsize == 8:
        image = np.sum([((image >> 21 * axis) + 512) % 1024 << 10 * axis for axis in range(3)], axis=0)
    rows = np.empty((len(x), 4))
    # NumPy is slow along an axis as short as a row.
    for axis, column in enumerate([*x.T, image]):
        rows[:, axis] = column
    return rows


class Atoms:
    """Views on this rank's per-atom arrays by name, without ghost atoms. They are valid until LAMMPS goes on."""

    def __init__(self, lammps: Library) -> None:
        self._lammps = lammps
        tag, image = (f"i{lammps.setting(name)}" for name in ("tagint", "imageint"))
        self._types = {"id": tag, "molecule": tag, "image": image, "mask": "i4", "type": "i4"}
        self._own_masses = lammps.setting("rmass_flag") == 1
        self._nlocal = c_int.from_address(lammps.address("nlocal"))

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.whole(name, self._nlocal.value)

    def whole(self, name: str, length: int) -> NDArray[Any]:
        """Return the first `length` rows of an array, which may include ghost atoms, up to LAMMPS's `nmax`."""
        address = self._lammps.atom_address(self._lammps.handle, name.encode())
        shape = (length, 3) if name in ("x", "v", "f") else (length,)
        if len(shape) == 2 and length:
            address = c_void_p.from_address(address).value
        return view(address, shape, self._types.get(name, "f8"))

    def attribute(self, name: str) -> Floats:
        """Return one of `ATTRIBUTES`, such as vx, of the shape (atoms,)."""
        array, column = ATTRIBUTES[name]
        return self[array] if column is None else self[array][:, column]

    def within(self, bit: int) -> NDArray[np.bool_]:
        """Return which atoms are in the group with this bit."""
        return self["mask"] & np.uint32(bit).astype(np.int32) != 0

    def wrapped(self) -> Floats:
        """Return the wrapped positions and the packed image flags, of the shape (atoms, 4)."""
        return with_images(self["x"], self["image"])

    def fractions(self) -> Floats:
        """Return the unwrapped positions, in units of the box's edges."""
        images = (self.wrapped()[:, 3:].astype(np.int64) >> 10 * np.arange(3)) % 1024 - 512
        return np.linalg.solve(Box(self._lammps).edges(), self["x"].T).T + images

    def phases(self, harmonic: int) -> complex:
        """Return a sum that tells one configuration from another, whatever the atoms' order, images and scale."""
        box = Box(self._lammps)
        fractions = np.linalg.solve(box.edges(), (self["x"] - box.low[:]).T)
        # LAMMPS fits a shrink-wrapped box anew when it writes a restart file.
        fractions *= box.periodic[:, None]
        ids = self["id"] if self._lammps.atom_address(self._lammps.handle, b"id") else np.zeros(fractions.shape[1])
        offsets = np.outer([1, 2, 3], (ids % 9973) ** 2)
        return complex(np.exp(2j * np.pi * harmonic * fractions + 1j * offsets).sum())

    def masses(self) -> Floats:
        """Return each atom's mass: its own if the atom style has one, and else that of its type."""
        if self._own_masses:
            return self["rmass"]
        address = self._lammps.atom_address(self._lammps.handle, b"mass")
        return view(address, (self._lammps.setting("ntypes") + 1,)).take(self["type"])


class Members:
    """The atoms of a static group that are on this rank. Making it is collective."""

    def __init__(self, host: Host, name: str, *, molecules: bool = False, masses: bool = False) -> None:
        self.name, self.atoms = name, Atoms(host.lammps)
        group = host.groups()[name]
        if group.dynamic:
            raise InputError(f"group {name} is dynamic, but each atom must be followed; use a static group")
        if molecules and host.lammps.setting("molecule_flag") != 1:
            raise InputError(
                "per molecule needs molecule IDs; use an atom style that has them, fix property/atom mol, or per atom"
            )
        self._bit = group.bit
        self.staging = Staging(molecules, masses)
        index, key = self.index(), "molecule" if molecules else "id"
        self.total, nameless, loose = host.ranks.sum(
            [len(index), *(np.count_nonzero(self.atoms[array][index] <= 0) for array in ("id", key))]
        ).tolist()
        if not self.total:
            raise InputError(f"group {name} has no atoms; create them and add them to the group before this fix")
        if nameless:
            raise InputError("the atoms have no IDs, so they cannot be followed; remove atom_modify id no")
        if loose:
            raise InputError(
                f"per molecule needs molecule IDs, but {loose} atoms of group {name} have molecule ID 0; "
                "give them one, take them out of the group, or use per atom"
            )

    def index(self) -> Ints:
        """Return the members' indices in LAMMPS's arrays."""
        return np.flatnonzero(self.atoms.within(self._bit))

    def roster(self) -> tuple[Ints, Ints]:
        """Return the members' indices, and a row for each: its key, its ID, and the bits of its mass.

        The key is the molecule ID if molecules are followed, and else the atom ID.
        """
        atoms, index = self.atoms, self.index()
        rows = np.empty((len(index), 3), np.int64)
        rows[:, 0], rows[:, 1] = atoms["molecule" if self.staging.molecules else "id"][index], atoms["id"][index]
        rows.view(float)[:, 2] = atoms.masses()[index] if self.staging.masses else 1.0
        return index, rows


def fingerprint(ids: NDArray[Any]) -> int:
    """Return a number whose sum over the ranks tells one set of IDs from another, in any order."""
    mixed = ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return int((mixed >> np.uint64(38)).sum())

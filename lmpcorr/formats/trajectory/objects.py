"""Frames from what Python holds: arrays, ASE's Atoms, and a Universe or an AtomGroup of MDAnalysis."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmpcorr.core.arrays import Floats
from lmpcorr.errors import InputError
from lmpcorr.formats.trajectory.frame import ANGSTROM, Frame, Scales, are_valid

#: MDAnalysis takes the time of these formats from the file. For others it may make one up.
_TIMED_FORMATS = {"XTC", "TRR", "TNG", "NCDF", "NC", "H5MD"}
_TIMED_SCALES = Scales(length=ANGSTROM, time=1e-12, speed=ANGSTROM / 1e-12, style="metal")


@dataclass(eq=False, kw_only=True)
class ArrayFrame(Frame):
    """A frame whose columns are arrays already. `line` is its index."""

    columns: dict[str, NDArray[Any]]
    listed: bool = True
    velocity_remedy = "give velocities= beside an array of positions, or objects that hold velocities"

    @classmethod
    def of(cls, index: int, columns: dict[str, Any], **known: Any) -> "ArrayFrame":
        """Return the frame with these columns. A name such as "v{}" stands for x, y and z, and None for no column."""
        flat: dict[str, NDArray[Any]] = {}
        for name, array in columns.items():
            if array is not None and "{}" in name:
                flat |= {name.format(axis): each for axis, each in zip("xyz", np.transpose(array), strict=False)}
            elif array is not None:
                flat[name] = np.asarray(array)
        return cls(names=list(flat), columns=flat, line=index, count=len(flat["x"]), **known)

    @property
    def place(self) -> str:
        return f"frame {self.line}"

    def read(self, names: list[str]) -> dict[str, Floats]:
        found = {name: self.columns[self.aliases.get(name, name)].astype(float) for name in names}
        for name, column in found.items():
            if not are_valid(name, column):
                raise self.fault(f"{name} is not finite, or too large; cut the frames before it")
        return found

    def read_words(self, name: str) -> list[str]:
        return [str(each) for each in self.columns[name].tolist()]


def _vectors(name: str, given: ArrayLike) -> NDArray[Any]:
    """Return `given` as an array, once it is sure to be real numbers of the shape (frames, atoms, 2 or 3)."""
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"the frames of the {name} differ in shape; give the same atoms in each") from None
    if array.dtype.kind not in "fiu" or array.ndim != 3 or array.shape[2] not in (2, 3) or not array.shape[1]:
        raise InputError(
            f"the {name} must be real numbers of the shape (frames, atoms, 3), not {array.dtype} of {array.shape}"
        )
    if np.ma.is_masked(given):
        raise InputError(f"some of the {name} are masked; fill them, or cut the frames there")
    return array


def frames_of_arrays(positions: ArrayLike, velocities: ArrayLike | None) -> Iterator[Frame]:
    """Yield the frames of arrays of the shape (frames, atoms, 3). A flat system may lack z."""
    x, v = _vectors("positions", positions), None if velocities is None else _vectors("velocities", velocities)
    if v is not None and v.shape != x.shape:
        raise InputError(f"the velocities have the shape {v.shape}, and the positions {x.shape}; give both for all")
    for index, each in enumerate(x):
        yield ArrayFrame.of(index, {"{}": each, "v{}": None if v is None else v[index]})


def frame_of_ase(index: int, atoms: Any) -> Frame:
    """Return the frame of ASE's Atoms, which are in Å."""
    columns = {"{}": atoms.positions, "type": atoms.get_chemical_symbols(), "number": atoms.numbers}
    columns |= {"mass": atoms.get_masses(), "p{}": atoms.arrays.get("momenta")}
    columns |= {"q": atoms.arrays.get("initial_charges"), "mol": atoms.arrays.get("mol-id")}
    box = np.array(atoms.cell.complete()).T if atoms.cell.rank else None
    return ArrayFrame.of(index, columns, box=box, periodic=atoms.pbc.astype(float), in_angstrom=True)


def frames_of_ase(images: Iterable[Any]) -> Iterator[Frame]:
    """Yield the frames of a list of ASE's Atoms."""
    for index, atoms in enumerate(images):
        if not hasattr(atoms, "get_chemical_symbols"):
            raise InputError(f"item {index} is a {type(atoms).__name__}, not ASE's Atoms; give frames of one kind")
        yield frame_of_ase(index, atoms)


def _molecules(atoms: Any) -> NDArray[Any]:
    """Return a number from 1 for each atom's molecule: by the bonds, or else by the residues."""
    return 1 + (atoms.fragindices if hasattr(atoms, "bonds") and len(atoms.bonds) else atoms.resindices)


def columns_of_mdanalysis(atoms: Any) -> dict[str, NDArray[Any]]:
    """Return the columns that the topology of these atoms has. One residue for all of them counts as none."""
    names = {"type": "types", "element": "elements", "typelabel": "names", "mass": "masses", "q": "charges"}
    found = {column: getattr(atoms, name) for column, name in names.items() if hasattr(atoms, name)}
    found = {column: values for column, values in found.items() if any(values)}
    if stand_ins := [found[name] for name in ("type", "element", "typelabel") if name in found]:
        found["type"] = stand_ins[0]
    if atoms.n_residues > 1 or len(getattr(atoms, "bonds", ())):
        found["mol"] = _molecules(atoms)
    return found


def frame_of_step(index: int, step: Any, reader: Any, fixed: dict[str, Any], **known: Any) -> Frame:
    """Return the frame of a Timestep from a reader of MDAnalysis, with the `fixed` columns."""
    columns = {"{}": step.positions.copy(), "v{}": step.velocities.copy() if step.has_velocities else None}
    box = None if step.dimensions is None else step.triclinic_dimensions.astype(float).T
    formats = np.atleast_1d(getattr(reader, "format", "")).tolist()
    if _TIMED_FORMATS.intersection(formats) and getattr(reader, "has_time", True):
        # These files keep the time in single precision.
        rounding = float(np.spacing(np.float32(abs(step.time))))
        known |= {"time": float(step.time), "time_rounding": rounding, "scales": _TIMED_SCALES}
    return ArrayFrame.of(index, columns | fixed, box=box, **known)


def frames_of_mdanalysis(source: Any) -> Iterator[Frame]:
    """Yield the frames of a Universe. Of an AtomGroup, only its own atoms are followed."""
    atoms, reader = source.universe.atoms, source.universe.trajectory
    fixed = {"mol": _molecules(atoms)} | columns_of_mdanalysis(atoms)
    members = np.isin(atoms.ix, source.atoms.ix)
    for index, step in enumerate(reader):
        yield frame_of_step(index, step, reader, fixed, members=members)

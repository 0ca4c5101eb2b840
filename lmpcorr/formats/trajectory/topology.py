"""The file of --topology, which gives the types, masses, charges and molecules that a trajectory lacks."""

import io
import os
import re
from typing import Any

import numpy as np

from lmpcorr.errors import InputError, prefixed
from lmpcorr.formats.reading.text import Content, is_pipe, opened
from lmpcorr.formats.trajectory.files import frames_in
from lmpcorr.formats.trajectory.frame import Frame, Topology
from lmpcorr.formats.trajectory.libraries import guarded, library
from lmpcorr.formats.trajectory.objects import columns_of_mdanalysis, frame_of_ase

_SUFFIXES = {"psf": "PSF", "pdb": "PDB", "gro": "GRO", "tpr": "TPR", "prmtop": "PRMTOP", "parm7": "PRMTOP"}
_SUFFIXES |= {"pqr": "PQR", "mol2": "MOL2"}
_DATA = re.compile(rb"^\s*\d+\s+atom types\b", re.M)
#: The columns of a data file's atoms in each atom style, as MDAnalysis names them.
_STYLES = {"atomic": "id type x y z", "charge": "id type charge x y z", "full": "id resid type charge x y z"}
_STYLES |= dict.fromkeys(("bond", "angle", "molecular"), "id resid type x y z")


def _of_frame(frame: Frame) -> Topology:
    """Return what a frame tells of its atoms."""
    columns = {
        name: np.array(frame.words(name)) for name in ("type", "number", "element", "typelabel") if frame.has(name)
    }
    columns |= frame.numbers([name for name in ("mass", "q", "mol") if frame.has(name)])
    return Topology(columns, frame.numbers(["id"])["id"] if frame.has("id") else np.arange(1.0, frame.count + 1))


def _atom_columns(content: Content) -> str:
    """Return the columns of a data file's atoms. Their number alone does not settle them."""
    lines = (line for _, chunk in content.chunks() for line in chunk)
    title = next((line for line in lines if line.lstrip().startswith("Atoms")), "")
    if (style := "".join(title.partition("#")[2].split()[:1]).partition("/")[0]) not in _STYLES:
        raise InputError(
            f"its atom style is not known; write it as in 'Atoms # full', with one of {', '.join(_STYLES)}"
        )
    return _STYLES[style]


def _of_mdanalysis(path: str, name: str, **options: Any) -> Topology:
    module = library("MDAnalysis", f"a {name} topology")
    with guarded("it"):
        parser = module.topology.core.get_parser_for(path, format=name)
        with parser(os.path.abspath(path)) as parsing:
            atoms = module.Universe(parsing.parse(**options), to_guess=()).atoms
        columns = columns_of_mdanalysis(atoms)
    return Topology(columns, atoms.ids.astype(float) if name == "DATA" else np.arange(1.0, len(atoms) + 1))


def read_topology(path: str) -> Topology:
    """Return what a topology, a LAMMPS data file, a POSCAR or the first frame of a trajectory tells of the atoms."""
    with prefixed(f"--topology {path}"), opened(path) as content:
        if is_pipe(path):
            raise InputError("it is read more than once; give a file, not a pipe")
        if name := _SUFFIXES.get(path.lower().removesuffix(".gz").removesuffix(".bz2").rpartition(".")[2]):
            return _of_mdanalysis(path, name)
        if content.trajectory():
            for frame in frames_in(path, content, lambda text: None):
                return _of_frame(frame)
            raise InputError("it has no whole frame; give another file")
        if _DATA.search(content.head):
            return _of_mdanalysis(path, "DATA", atom_style=_atom_columns(content))
        if re.search(r"POSCAR|CONTCAR|\.vasp$", os.path.basename(path)):
            read = library("ase.io.vasp", "a POSCAR").read_vasp
            with guarded("it"):
                return _of_frame(frame_of_ase(0, read(io.TextIOWrapper(content.bytes, "latin-1"))))
        raise InputError(
            "its format is not known; give a LAMMPS data file or dump, an XYZ file, a POSCAR, or a file that ends in "
            + ", ".join(f".{suffix}" for suffix in _SUFFIXES)
        )

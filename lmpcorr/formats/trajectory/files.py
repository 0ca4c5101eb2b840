"""The reader for each kind of trajectory file."""

from collections.abc import Callable, Iterator

from lmpcorr.errors import InputError
from lmpcorr.formats.reading.kinds import DUMP, PICKLE, VASP_OUTPUT, XYZ
from lmpcorr.formats.reading.text import Content
from lmpcorr.formats.trajectory import libraries
from lmpcorr.formats.trajectory.dump import read_dump
from lmpcorr.formats.trajectory.frame import Frame, Lines
from lmpcorr.formats.trajectory.xyz import read_xyz


def frames_in(path: str, content: Content, note: Callable[[str], None]) -> Iterator[Frame]:
    """Return the frames of a file, and tell `note` of each that is cut off. Refuse a file of any other kind."""
    if not content.head:
        raise InputError("the file is empty")
    if (kind := content.trajectory()) == DUMP:
        return read_dump(Lines(content), note)
    if kind == XYZ:
        return read_xyz(Lines(content), note, path)
    if kind and kind in libraries.KINDS:
        return libraries.read_by_library(kind, path, content, note)
    if kind == VASP_OUTPUT:
        raise InputError(f"this is {kind}; give the run's XDATCAR")
    if kind == PICKLE:
        raise InputError("this is a pickle, which can run any code and is never opened; write the frames as XYZ")
    raise InputError(
        f"this is {kind or 'not a trajectory of a known format'}; give a LAMMPS text dump of style atom or custom, "
        "XYZ, XDATCAR, ASE's .traj, DCD, XTC, TRR, NetCDF or PDB, or in Python ASE's Atoms or a Universe"
        + "; for a table, use lmpcorr autocorrelation"
        * (not kind)
    )

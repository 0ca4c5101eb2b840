"""Telling from a file's first bytes whether it is a trajectory, and of what kind."""

import re

DUMP, XYZ, XDATCAR = "a LAMMPS dump", "an XYZ trajectory", "a VASP XDATCAR"
VASP_OUTPUT, TRAJ, PDB = "an OUTCAR or a vasprun.xml", "an ASE trajectory", "a PDB trajectory"
DCD, XTC, TRR, NETCDF = "a DCD trajectory", "an XTC trajectory", "a TRR trajectory", "a NetCDF trajectory"
PICKLE = "a pickle"

_BINARY = {
    TRAJ: re.compile(rb"(- of Ulm|AFFormat)ASE-Trajectory"),
    DCD: re.compile(rb"(T\0\0\0|\0\0\0T)(\0{4})?CORD"),
    XTC: re.compile(rb"\0\0\x07[\xcb\xe7]"),
    TRR: re.compile(rb"\0\0\x07\xc9"),
    NETCDF: re.compile(rb"CDF[\x01\x02\x05]"),
    PICKLE: re.compile(rb"PickleTrajectory|\x80[\x02-\x05]"),
}
_NUMBER = r"[ \t]+[-+]?(\d++\.?\d*+|\.\d++)([eE][-+]?\d++)?(?!\S)"
_TEXT = {
    DUMP: re.compile(r"\s*ITEM: (TIME|UNITS)"),
    "a LAMMPS dump in YAML": re.compile(r"---\s+creator: LAMMPS\s"),
    XYZ: re.compile(
        rf"\s*\d+[ \t]*\n(.*(Lattice=|Properties=|Atoms\. Timestep)|.*\n\s*[A-Za-z]\S*({_NUMBER}){{3}})", re.I
    ),
    XDATCAR: re.compile(r"(.*\n){6,7} *Direct configuration="),
    VASP_OUTPUT: re.compile(r" vasp\.\d|<\?xml.*\s*<modeling>"),
    PDB: re.compile(r"(?=HEADER|TITLE |REMARK|CRYST1|MODEL |COMPND|AUTHOR)(.*\n)+?(ATOM  |HETATM)[ \d]{5} "),
}
_NUMBERED_ROW = re.compile(rf"\s*\d{{1,3}}({_NUMBER}){{3}}")


def _is_numbered_xyz(text: str) -> bool:
    """Return whether this begins an XYZ file whose atoms have numbers for names, and not a table with a title."""
    lines = text.lstrip().split("\n")[:-1]
    if len(lines) < 3 or not re.fullmatch(r"[1-9][0-9]{0,8}\s*", lines[0]):
        return False
    end = 2 + int(lines[0])
    if not all(map(_NUMBERED_ROW.match, rows := lines[2:end])):
        return False
    if following := "\n".join(lines[end:]).split():
        return following[0] == lines[0].strip()
    # A table's first column counts up.
    return len({row.split()[0] for row in rows}) < len(rows)


def trajectory_kind(head: bytes, text: str) -> str | None:
    """Return the kind of trajectory that begins with these bytes, which are `text` once decoded; or None."""
    found = [kind for kind, start in _BINARY.items() if start.match(head)]
    found += [kind for kind, start in _TEXT.items() if start.match(text)]
    return found[0] if found else XYZ if _is_numbered_xyz(text) else None

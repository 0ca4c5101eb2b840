"""Extended XYZ files, as LAMMPS, ASE and GPUMD write them, and plain ones."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from lmpcorr.errors import InputError
from lmpcorr.formats.reading.text import at_line
from lmpcorr.formats.trajectory.frame import Frame, Lines, TextFrame, atom_count, cut_frame

_PAIR = re.compile(r'\b(\w++) *[=:] *("[^"]*"|\'[^\']*\'|\S+)')
_COMMENT = re.compile(r"Lattice=|Properties=|Timestep[=:]", re.I)
_NAMES = {
    "species": "type",
    "type": "number",
    "pos positions": "x y z",
    "vel velo velocity velocities": "vx vy vz",
    "momenta": "px py pz",
    "unwrapped_position": "xu yu zu",
    "mass masses": "mass",
    "mol mol-id molid molecule molecule_identifier": "mol",
    "id": "id",
}
_COLUMNS = {word: names.split() for words, names in _NAMES.items() for word in words.split()}


def _names(properties: str) -> list[str]:
    """Return a dump's name for each column that `Properties` lists, or '' for one that is not used."""
    parts, names = properties.split(":"), []
    for name, width in zip(parts[::3], map(int, parts[2::3]), strict=True):
        known = _COLUMNS.get(name.lower(), [])
        names += known if len(known) == width else [""] * min(width, 10**4)
    return names


def _frame(comment: str, rows: list[str], line: int) -> Frame:
    """Return the frame of these rows, with the box, step and time of its comment line."""
    keys = {key.lower(): value.strip("\"'") for key, value in _PAIR.findall(comment[:100_000])}
    frame = TextFrame(
        count=len(rows), names=_names(keys.get("properties", "species:S:1:pos:R:3")), rows=rows, line=line, listed=True
    )
    if "lattice" in keys:
        frame.box = np.array(re.findall(r"[^\s,\[\]]+", keys["lattice"]), float).reshape(3, 3).T
    if "origin" in keys:
        frame.origin = np.array(keys["origin"].split(), float).reshape(3)
    if "pbc" in keys:
        frame.periodic = np.array([word[0] in "Tt1" for word in keys["pbc"].split()], float).reshape(3)
    # Other programs mean the size of a step by these words.
    if (step := keys.get("timestep", keys.get("step", keys.get("i", ""))).rstrip(",")).isdigit():
        frame.step = int(step)
    if "time" in keys:
        # Only LAMMPS, which also writes the step, is known to give it in the run's unit.
        frame.time, frame.own_time = float(keys["time"].rstrip(",")), "timestep" in keys and frame.step is not None
    return frame


def read_xyz(lines: Lines, note: Callable[[str], None]) -> Iterator[Frame]:
    """Yield the frames of an XYZ file, and tell `note` of each that is cut off."""
    while first := lines.take(1):
        if not first[0].strip():
            continue
        start = lines.number - 1
        count, comment = atom_count(first[0], start), lines.take(1)
        rows = lines.rows(count)
        text = "".join(rows)
        if ("=" in text or ":" in text) and (place := next((i for i, r in enumerate(rows) if _COMMENT.search(r)), 0)):
            lines.put_back([first[0], *rows[place:]])
            note(cut_frame(start))
        elif len(rows) < count:
            note(cut_frame(start))
            return
        else:
            try:
                frame = _frame(comment[0], rows, start + 2)
            except InputError:
                raise
            except ValueError:
                raise at_line(start + 1, "its Lattice, pbc, Time or Properties cannot be read; mend it") from None
            yield frame
    if lines.cut:
        note(cut_frame(lines.number))

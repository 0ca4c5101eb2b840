"""LAMMPS's text dumps of the styles atom and custom."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.formats.reading.text import at_line
from lmpcorr.formats.trajectory.frame import Frame, Lines, TextFrame, atom_count, cut_frame

_MAX_HEADER = 100


def _box(words: list[str]) -> tuple[Floats, Floats, Floats]:
    """Return the edges, their corner, and which directions are periodic."""
    labels = [word for word in words if word.isalpha()]
    table = np.array(words[len(labels) :], float).reshape(3, -1)
    periodic = np.array([word == "pp" for word in labels if set(word) <= set("pfsm")] or [True] * 3, float).reshape(3)
    if "abc" in labels:
        return table[:, :3].T, table[:, 3], periodic
    xy, xz, yz = table[:, 2] if "xy" in labels else np.zeros(3)
    # The bounds of a tilted box are those of the upright one around it.
    low = table[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    x, y, z = table[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0] - low
    return np.array([[x, xy, xz], [0, y, yz], [0, 0, z]]), low, periodic


def _header(lines: Lines) -> list[str]:
    """Return the items up to the columns' names, with those of any frame that was cut before them."""
    found: list[str] = []
    while not (found and found[-1].rpartition("ITEM:")[2].lstrip().startswith("ATOMS")) and (line := lines.take(1)):
        found += filter(str.strip, line)
        if len(found) > _MAX_HEADER or (found and "ITEM" not in found[0]):
            raise at_line(lines.number - len(found), "a frame of a dump of style atom or custom should begin here")
        if "ITEM: ENTRIES" in line[0]:
            raise at_line(lines.number - 1, "this is a dump of style local; give one of style atom or custom")
    return "\n".join(found).split("ITEM:")[1:]


def read_dump(lines: Lines, note: Callable[[str], None]) -> Iterator[Frame]:
    """Yield the frames of a dump, and tell `note` of each that is cut off."""
    units = None
    while True:
        start, header = lines.number, _header(lines)
        items = {words[0]: words[1:] for item in header if (words := item.split())}
        if "ATOMS" not in items:
            if header or lines.cut:
                note(cut_frame(start))
            return
        if len(items) < len(header):
            note(cut_frame(start))
        try:
            count, step = atom_count(items["NUMBER"][2], start), int(items["TIMESTEP"][0])
            time = float(items["TIME"][0]) if "TIME" in items else None
            units = items["UNITS"][0] if "UNITS" in items else units
            box, origin, periodic = _box(items["BOX"][1:])
        except (KeyError, IndexError, ValueError):
            raise at_line(start, "this frame lacks its step, its atoms or its box; mend or cut the file") from None
        line, rows = lines.number, lines.rows(count)
        if "ITEM:" in "".join(rows):
            place = next(i for i, row in enumerate(rows) if "ITEM:" in row)
            lines.put_back([rows[place][rows[place].index("ITEM:") :], *rows[place + 1 :]])
            note(cut_frame(start))
        elif len(rows) < count:
            note(cut_frame(start))
            return
        else:
            geometry: dict[str, Any] = {"box": box, "origin": origin, "periodic": periodic}
            yield TextFrame(
                names=items["ATOMS"], rows=rows, count=count, line=line, step=step, time=time, units=units, **geometry
            )

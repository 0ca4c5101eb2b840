"""Plain and extended XYZ files."""

import re
from collections.abc import Callable, Iterator

from lmpcorr.errors import InputError
from lmpcorr.formats.reading.text import at_line
from lmpcorr.formats.trajectory.dialects import fields_in
from lmpcorr.formats.trajectory.frame import Frame, Lines, TextFrame, atom_count, cut_frame

_COMMENT = re.compile(r"Lattice=|Properties=|Timestep[=:]|, time =|CELL\(abcABC\):", re.I)


def read_xyz(lines: Lines, note: Callable[[str], None], path: str) -> Iterator[Frame]:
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
                fields = fields_in(comment[0], path)
            except InputError as error:
                raise at_line(start + 1, str(error)) from None
            except ValueError:
                raise at_line(start + 1, "its Lattice, CELL, pbc or Properties cannot be read; mend it") from None
            yield TextFrame(count=count, rows=rows, line=start + 2, listed=True, **fields)
    if lines.cut:
        note(cut_frame(lines.number))

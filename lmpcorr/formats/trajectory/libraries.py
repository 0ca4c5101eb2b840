"""The files that ASE and MDAnalysis read for us, a frame at a time.

Each library is told the format, and only formats of plain data are named. So none of them unpickles or runs a file,
or takes a name for that of a database.
"""

import gc
import io
import itertools
import mmap
import os
import re
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from lmpcorr.core.arrays import Floats
from lmpcorr.errors import InputError
from lmpcorr.formats.reading import kinds
from lmpcorr.formats.reading.text import Content, at_line, is_pipe, shown
from lmpcorr.formats.trajectory.dialects import edges_of
from lmpcorr.formats.trajectory.frame import Frame, Lines, atom_count, cut_frame
from lmpcorr.formats.trajectory.objects import columns_of_mdanalysis, frame_of_ase, frame_of_step

_MDANALYSIS = {kinds.DCD: "DCD", kinds.XTC: "XTC", kinds.TRR: "TRR", kinds.NETCDF: "NCDF", kinds.PDB: "PDB"}
KINDS = {kinds.XDATCAR, kinds.TRAJ, *_MDANALYSIS}
Note = Callable[[str], None]


def library(module: str, what: str) -> Any:
    """Return a module of ASE or MDAnalysis, or say how to install the one that reads `what`."""
    try:
        return import_module(module)
    except ImportError:
        name = module.partition(".")[0]
        raise InputError(
            f"this is {what}, which needs the package {name}; run pip install {name}, "
            f"or pip install 'lmpcorr[{name.lower()}]'"
        ) from None


def _release(error: BaseException | None) -> None:
    """Free what an error's tracebacks hold. A reader that is half made fails as it goes, and would print that."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda failure: None
    try:
        while error:
            traceback.clear_frames(error.__traceback__)
            error.__traceback__, error = None, error.__context__
        gc.collect()
    finally:
        sys.unraisablehook = hook


@contextmanager
def guarded(what: str) -> Iterator[None]:
    """Silence a library's warnings, and turn whatever it raises for a bad file into an InputError."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        _release(error)
        raise InputError(f"{what} cannot be read ({cause}); check that the file is whole, or cut it") from None


def _xdatcar_header(lines: list[str], start: int) -> tuple[list[str], int]:
    """Return the seven lines of a header as ASE takes them, and the number of atoms."""
    labels, counts = lines[5].split(), lines[6].split()
    # VASP may write a potential's name, such as Li_sv or Li/1a2b3c.
    symbols = [found[0] for label in labels if (found := re.match(r"[A-Z][a-z]?", label))]
    if not symbols or not len(symbols) == len(labels) == len(counts):
        raise at_line(start + 5, "the elements should stand here, above the numbers of their atoms; add that line")
    if not re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", lines[1].strip()):
        raise at_line(start + 1, f"the scale is {shown(lines[1].strip())}, not one number above 0; mend it")
    return ["title", *lines[1:5], " ".join(symbols), lines[6]], sum(atom_count(each, start + 6) for each in counts)


def _xdatcar(lines: Lines, note: Note) -> Iterator[Frame]:
    """Yield the frames of an XDATCAR. ASE would keep them all in memory, so it gets them one by one."""
    read, mark = library("ase.io.vasp", kinds.XDATCAR).read_vasp_xdatcar, "Direct configuration="
    header, count, before, stride = list[str](), 0, 0, 0
    for index in itertools.count():
        start, opening = lines.number, lines.take(1)
        if opening and mark not in opening[0]:
            if len(opening := opening + lines.take(7)) > 6 and any(map(str.strip, opening)):
                header, count = _xdatcar_header(opening, start)
            if len(opening) == 8 and mark not in opening[7] and any(map(str.strip, opening)):
                raise at_line(start, "a header or 'Direct configuration=' should begin here; mend or cut the file")
        if not opening or mark not in opening[-1] or len(rows := lines.rows(count)) < count:
            if lines.cut or any(map(str.strip, opening)):
                note(cut_frame(start))
            return
        # The numbers count VASP's steps, and begin again where runs were joined.
        number = int(word) if re.fullmatch(r"[0-9]{1,18}", word := opening[-1].partition("=")[2].strip()) else 0
        if 0 < before < number and number - before != stride:
            if stride:
                raise at_line(
                    start, f"uneven frames: {number} follows {before}, after intervals of {stride}; cut the file"
                )
            if (stride := number - before) > 1:
                note(f"its frames are {stride} steps apart, so --timestep must be {stride} times POTIM")
        before = number
        with guarded(f"the frame at line {start}"):
            atoms = read(io.StringIO("\n".join([*header, mark, *rows])))
        yield frame_of_ase(index, atoms)


def _by_number(count: int, frame: Callable[[int], Frame], content: Content, note: Note) -> Iterator[Frame]:
    """Yield `count` frames and show the progress. A last frame that cannot be read counts as cut off."""
    for index in range(count):
        try:
            with guarded(f"frame {index}"):
                found = frame(index)
        except InputError:
            if not 0 < index == count - 1:
                raise
            note(f"frame {index} is cut off, and is left out")
            return
        content.advance((index + 1) / count)
        yield found


def _traj(path: str, content: Content, note: Note) -> Iterator[Frame]:
    module = library("ase.io.trajectory", kinds.TRAJ)
    with guarded("its header"):
        images = module.TrajectoryReader(path)
    with images:
        yield from _by_number(len(images), lambda index: frame_of_ase(index, images[index]), content, note)


def _box_of_pdb(head: bytes) -> Floats | None:
    """Return the box that stands once above all models, which MDAnalysis passes over. Edges of 1 Å mean none."""
    found = re.search(rb"^CRYST1(.{9})(.{9})(.{9})(.{7})(.{7})(.{7})", head, re.M)
    numbers = [float(each) for each in found.groups()] if found else [0.0]
    return edges_of(*numbers) if min(numbers) > 1 else None


def _mdanalysis(kind: str, path: str, content: Content, note: Note) -> Iterator[Frame]:
    module, name = library("MDAnalysis", kind), _MDANALYSIS[kind]
    with guarded("its header"):
        if kind == kinds.PDB:
            universe = module.Universe(path, format=name, topology_format=name, to_guess=())
            reader, fixed = universe.trajectory, columns_of_mdanalysis(universe.atoms)
        else:
            opening, fixed = module.coordinates.core.get_reader_for(path, format=name), {}
            if kind in (kinds.XTC, kinds.TRR):
                # These would leave hidden files of offsets beside the user's.
                plain = {"_load_offsets": lambda self: self._read_offsets(store=False)}
                opening = type(opening)("Reader", (opening,), plain)
            reader = opening(path)
        count, box = len(reader), _box_of_pdb(content.head) if kind == kinds.PDB else None

    def frame(index: int) -> Frame:
        found = frame_of_step(index, reader[index], reader, fixed)
        found.box = box if found.box is None else found.box
        # NetCDF is mapped into the memory, where the pages that have been read would stay.
        if kind == kinds.NETCDF and (pages := getattr(reader.trjfile, "_mm", None)):
            pages.madvise(mmap.MADV_DONTNEED)
        return found

    try:
        yield from _by_number(count, frame, content, note)
    finally:
        with warnings.catch_warnings(action="ignore"):
            reader.close()


def read_by_library(kind: str, path: str, content: Content, note: Note) -> Iterator[Frame]:
    """Return the frames of a file of one of the `KINDS`, and tell `note` of each that is cut off."""
    if kind == kinds.XDATCAR:
        return _xdatcar(Lines(content), note)
    if content.packing or is_pipe(path):
        raise InputError(f"this is {kind}, which cannot be read packed or from a pipe; unpack it into a file")
    path = os.path.abspath(path)
    return _traj(path, content, note) if kind == kinds.TRAJ else _mdanalysis(kind, path, content, note)

"""What the commands on files share: their options, reading with a progress bar, and their output."""

import argparse
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.units import UNITS, Units, units_of
from lmpcorr.errors import InputError, RunError, prefixed
from lmpcorr.formats.colvar import bound
from lmpcorr.formats.output import check_writable, encode, replacing, rows_text
from lmpcorr.formats.reading.columns import select
from lmpcorr.formats.reading.labels import clocks
from lmpcorr.formats.reading.read import table_of
from lmpcorr.formats.reading.table import Table, spacing
from lmpcorr.formats.reading.text import Content, opened

FILE_HELP = "a table, COLVAR, .xvg, .npy or LAMMPS file, which may be compressed; STDIN or - for standard input"


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str, example: str, tables: bool = True) -> None:
        super().__init__(
            f"lmpcorr {command}",
            description=description,
            epilog=f"example: lmpcorr {command} {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        skipped = "rows or frames" if command == "transport" else "rows" if tables else "frames"
        self.add_argument("--skip", type=count, default=0, metavar="N", help=f"drop the first N {skipped}")
        if not tables:
            return
        self.add_argument(
            "--columns",
            action="append",
            metavar="COL[,COL...]",
            help="numbers from 0, names, wildcards such as c_flux[*], or a (regular expression); "
            "by default all but the step, the time and text",
        )
        self.add_argument(
            "--run",
            type=lambda word: word if word == "all" else count(word.removeprefix("-")) * (-1) ** word.startswith("-"),
            metavar="N|all",
            help="the run to read, from 1, or from -1 (the default); all joins runs whose steps go on from each other",
        )

    def with_bounds(self, words: list[str]) -> argparse.Namespace:
        """Add --periodic, and parse."""
        self.add_argument(
            "--periodic", nargs=3, action="append", default=[], metavar=("COL", "LO", "HI"), help="such as phi -pi pi"
        )
        # With a space in front, a bound like -pi is not taken for an option.
        bounds = {i + k for i, word in enumerate(words) if word == "--periodic" for k in (2, 3)}
        return self.parse_args([f" {word}" if i in bounds else word for i, word in enumerate(words)])

    def error(self, message: str) -> NoReturn:
        if message.endswith("required: FILE"):
            message += "; put it before any option that takes a list"
        raise InputError(f"{message}; see `{self.prog} --help`")


def count(word: str) -> int:
    if not word.isascii() or not word.isdigit() or len(word) > 18:
        raise argparse.ArgumentTypeError(f"'{word}' is not a whole number from 0")
    return int(word)


class _Bar:
    """Appears on a terminal once a read has taken half a second."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self.bar: Any = None

    def update(self, done: int, total: int | None) -> None:
        if self.bar is None and time.monotonic() > self._started + 0.5:
            from tqdm import tqdm

            self.bar = tqdm(desc="reading", total=total, initial=done, unit="B", unit_scale=True, leave=False)
        if self.bar is not None:
            self.bar.update(done - self.bar.n)


@contextmanager
def reading(path: str) -> Iterator[Content]:
    progress = _Bar()
    try:
        with opened(path, progress.update if sys.stderr.isatty() else None) as content:
            yield content
    finally:
        if progress.bar is not None:
            progress.bar.close()


class Remarks:
    """What goes to standard error. It waits for success, so that a failure is one line."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._path = self._choice = ""

    @contextmanager
    def about(self, path: str) -> Iterator[None]:
        self._path, self._choice = path, ""
        with prefixed(path):
            try:
                yield
            except InputError as error:
                raise InputError(f"{error} ({self._choice})" if self._choice else str(error)) from None

    def say(self, text: str) -> None:
        self._lines.append(text)

    def note(self, text: str) -> None:
        self.say(f"{self._path}: {text}")

    def warn(self, text: str) -> None:
        self.say(f"warning: {self._path}: {text}")

    def load(self, options: argparse.Namespace) -> Table:
        with reading(self._path) as content:
            return self.noted(table_of(content, options.run), options)

    def noted(self, table: Table, options: argparse.Namespace) -> Table:
        """Pass the reader's notes on, and add the bounds of --periodic."""
        if table.runs > 1 and options.run is None:
            what, more = ("runs", ", and --run all joins them") if table.kind == "series" else ("outputs", "")
            self._choice = f"taking the last of {table.runs} {what}; --run N chooses another{more}"
            self.note(self._choice)
        elif options.run == "all":
            self._choice = next((note for note in table.notes if "runs before" in note), "")
        for word, low, high in getattr(options, "periodic", ()):
            if not bound(low) < bound(high):
                raise InputError(f"the periodic bounds of {word} must rise; swap them")
            given = {table.names[i]: (bound(low), bound(high)) for i in select(table.names, [word])}
            table = replace(table, periodic={**table.periodic, **given})
        if table._text and not options.columns:
            self.note(f"columns of text are left out: {', '.join(table.names[i] for i in sorted(table._text))}")
        for note in table.notes:
            self.note(note)
        return table

    def check_series(self, table: Table, first: int = 0) -> None:
        if table.kind != "series":
            held = {"correlation": "a correlation function", "msd": "a mean squared displacement"}
            raise InputError(
                f"this is {held.get(table.kind, 'a spectrum')} already, not a time series; "
                "look at it with lmpcorr plot, or give the series that it was made from"
            )
        if uneven := spacing(table, first)[1]:
            self.warn(uneven)

    def show(self) -> None:
        print("".join(f"{line}\n" for line in self._lines), end="", file=sys.stderr)


def chosen(table: Table, words: Sequence[str] | None, without: Sequence[int] = ()) -> list[int]:
    if words:
        return select(table.names, words)
    everything, left_out = range(len(table.names)), {*clocks(table.names), *table._text, *without}
    return [i for i in everything if i not in left_out] or [i for i in everything if i not in table._text]


def unit_style(table: Table, given: str | None) -> Units | None:
    """That of --units, or else the log's."""
    logged = (table._echoed or {}).get("units")
    if given and logged not in (None, given):
        raise InputError(f"this log has `units {logged}`, not {given}; drop --units")
    return units_of(given) if given else UNITS.get(logged or "")


def normalised(table: Table, units: Units | None) -> bool | None:
    """Whether thermo output has divided extensive values by the number of atoms; None if the log does not tell."""
    if table._echoed is None:
        return False
    if "norm" in table._echoed:
        return table._echoed["norm"] == "yes"
    return units.reduced if units and "units" in table._echoed else None


def check_output(path: str | None, source: str) -> None:
    if path is not None:
        if os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
            raise InputError(f"the output {path} would replace the input; name another file")
        check_writable(path)


def emit(pieces: Iterable[str], path: str | None = None) -> None:
    """Write to the file `path`, whole or not at all, or else to standard output."""
    if path is not None:
        with replacing(path) as file:
            file.writelines(map(encode, pieces))
        return
    try:
        sys.stdout.buffer.writelines(map(encode, pieces))
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise RunError(f"cannot write to standard output: {error.strerror}; check where it goes") from None


def table_text(header: str, first: Floats, values: Floats) -> Iterator[str]:
    """The header, then rows with `first` in front of `values`, a few at a time."""
    yield header
    step = max(1, 2**16 // values.shape[1])
    for start in range(0, len(first), step):
        rows = np.column_stack([first[start : start + step], values[start : start + step]])
        yield rows_text(rows, ["%.15g"] * rows.shape[1])

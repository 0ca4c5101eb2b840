"""What the commands on files share: their options, reading with a progress bar, and their output."""

import argparse
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NoReturn

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.errors import InputError, RunError
from lmpcorr.formats.output import encode, replacing, rows_text
from lmpcorr.formats.reading.text import Content, opened
from lmpcorr.offline.notes import Notes

FILE_HELP = "a table, COLVAR, .xvg, .npy or LAMMPS file, which may be compressed; STDIN or - for standard input"


class Parser(argparse.ArgumentParser):
    """The parser of a command on files. It has --skip, and with `tables` also --columns and --run."""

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
            default=[],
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
        """Add --periodic, and return the parsed words."""
        self.add_argument(
            "--periodic", nargs=3, action="append", default=[], metavar=("COL", "LO", "HI"), help="such as phi -pi pi"
        )
        # With a space in front, a bound like -pi is not taken for an option.
        bounds = {i + k for i, word in enumerate(words) if word == "--periodic" for k in (2, 3)}
        return self.parse_args([f" {word}" if i in bounds else word for i, word in enumerate(words)])

    def error(self, message: str) -> NoReturn:
        """Raise an InputError, where argparse would print the usage and exit."""
        if message.endswith("required: FILE"):
            message += "; put it before any option that takes a list"
        raise InputError(f"{message}; see `{self.prog} --help`")


def count(word: str) -> int:
    """Return the whole number from 0 that an argument gives."""
    if not word.isascii() or not word.isdigit() or len(word) > 18:
        raise argparse.ArgumentTypeError(f"'{word}' is not a whole number from 0")
    return int(word)


class _ProgressBar:
    """A progress bar that appears once a read has taken half a second."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self.bar: Any = None

    def update(self, done: int, total: int | None) -> None:
        """Show that `done` of `total` bytes have been read."""
        if self.bar is None and time.monotonic() > self._started + 0.5:
            from tqdm import tqdm

            self.bar = tqdm(desc="reading", total=total, initial=done, unit="B", unit_scale=True, leave=False)
        if self.bar is not None:
            self.bar.update(done - self.bar.n)


@contextmanager
def reading(path: str) -> Iterator[Content]:
    """Yield the content of a file, with a progress bar if standard error is a terminal."""
    progress = _ProgressBar()
    try:
        with opened(path, progress.update if sys.stderr.isatty() else None) as content:
            yield content
    finally:
        if progress.bar is not None:
            progress.bar.close()


class Remarks(Notes):
    """The notes of a command. They wait for success and then go to standard error, so that a failure is one line."""

    def spelled(self, text: str) -> str:
        return text

    def open(self, path: str) -> AbstractContextManager[Content]:
        return reading(path)

    def _alert(self, text: str) -> None:
        """Raise no Python warning, as `show` prints it."""

    def show(self) -> None:
        """Print the notes to standard error."""
        print("".join(f"{line}\n" for line in self.lines), end="", file=sys.stderr)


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
    """Yield the header, then rows with `first` in front of `values`, a few at a time."""
    yield header
    step = max(1, 2**16 // values.shape[1])
    for start in range(0, len(first), step):
        rows = np.column_stack([first[start : start + step], values[start : start + step]])
        yield rows_text(rows, ["%.15g"] * rows.shape[1])

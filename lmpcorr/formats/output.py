"""Writing files so that a kill or a full disk leaves the earlier content whole."""

import mmap
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import BinaryIO

from lmpcorr.core.arrays import Floats
from lmpcorr.errors import InputError, LmpcorrError, RunError
from lmpcorr.formats.locks import HeldError, locked_file

_NUMBER_FORMAT = re.compile(r" ?%[-+ 0#]*\d{0,2}(\.\d{0,2})?l?[eEfFgG]")


def number_format(text: str) -> str:
    """Return `text` as a format for Python's %, once it is sure to be the C format of one floating-point number."""
    if not _NUMBER_FORMAT.fullmatch(text):
        raise InputError(f"format '{text}' is not the format of one number; use one like %g, %.15g or %14.6e")
    return text.lstrip().replace("l", "")


def rows_text(table: Floats, formats: Sequence[str], end: str = "\n") -> str:
    """Return a line for each row, with one format for each column."""
    return (" ".join(formats) + end) * len(table) % tuple(table.ravel().tolist())


@contextmanager
def explained(path: str, kind: type[LmpcorrError], verb: str) -> Iterator[None]:
    """Turn an OSError inside the block into an error of `kind` that says "cannot VERB PATH", and the remedy."""
    try:
        yield
    except OSError as error:
        raise kind(
            f"cannot {verb} {path}: {error.strerror or error}; "
            "check that its folder exists, may be written to and has room"
        ) from None


def is_stream(path: str) -> bool:
    """Return whether `path` is a device or a pipe, which can be written to but not replaced or cut."""
    return path.startswith(("/dev/std", "/dev/fd/")) or (
        os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    )


@contextmanager
def _scratch(path: str) -> Iterator[str]:
    """Yield the name of a file beside `path` that no other process writes, and remove it unless it was renamed.

    That is .NAME.tmp, so that kills leave one at most. If it is in use, or there are no locks, the name is random.
    """
    folder, name = os.path.split(os.path.realpath(path))
    scratch, lock = os.path.join(folder, f".{name}.tmp"), None
    with suppress(HeldError):
        lock = locked_file(scratch)
    if lock is None:
        scratch = os.path.join(folder, f".{name}.{os.urandom(4).hex()}.tmp")
    try:
        yield scratch
    finally:
        # After a renaming, the name may be another process's already.
        with suppress(OSError):
            if lock is None or os.path.samestat(os.fstat(lock), os.stat(scratch)):
                os.remove(scratch)
        if lock is not None:
            os.close(lock)


def check_writable(path: str) -> None:
    """Raise unless `path` can be written and replaced. Leaves it as it is."""
    with explained(path, InputError, "open"):
        if is_stream(path):
            return
        if os.path.exists(path):
            open(path, "ab").close()
        with _scratch(path) as scratch:
            open(scratch, "wb").close()


@contextmanager
def replacing(path: str) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` in one step, once it is complete."""
    with explained(path, RunError, "write"):
        if is_stream(path):
            with open(path, "ab") as file:
                yield file
            return
        with _scratch(path) as scratch:
            with open(scratch, "wb") as file:
                yield file
            if os.path.exists(path):
                shutil.copymode(path, scratch)
            os.replace(scratch, os.path.realpath(path))


def encode(text: str) -> bytes:
    """Return text as UTF-8, with the bytes that could not be decoded as they were."""
    return text.encode(errors="surrogateescape")


def replace(path: str, text: str) -> None:
    """Make `text` the content of `path`, in one step."""
    with replacing(path) as file:
        file.write(encode(text))


def append(path: str, text: str) -> None:
    """Add all of `text` to `path`, or none of it."""
    with explained(path, RunError, "write"), open(path, "ab", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        data = memoryview(encode(text))
        try:
            while data:
                data = data[file.write(data) :]
        except BaseException:
            with suppress(OSError):
                file.truncate(size)
            raise


class BlockFile:
    """A header, then a block for each output, or with `overwrite` the latest block alone.

    `opening` is a regular expression for the start of a block's first line, whose group is the step.
    """

    def __init__(self, path: str, header: str, opening: bytes, overwrite: bool = False) -> None:
        self.path, self.header, self._opening, self._overwrite = path, header, opening, overwrite

    def begin(self) -> None:
        """Start the file anew, with its header alone."""
        replace(self.path, self.header)

    def set_aside(self, step: int) -> bool:
        """Rename the file to FILE.old if it has blocks and the first is before `step`. Return whether it was."""
        if is_stream(self.path) or not os.path.isfile(self.path):
            return False
        with explained(self.path, RunError, "write"), open(self.path, "rb") as file:
            first = re.search(b"\n" + self._opening, file.read(len(encode(self.header)) + 4096))
            if found := bool(first and int(first[1]) < step):
                os.replace(os.path.realpath(self.path), f"{self.path}.old")
        return found

    def resume(self, step: int, earlier_header: str | None, latest: str) -> None:
        """Keep the blocks up to `step`, if the file is that of an earlier job. `latest` is the last of them."""
        if self._overwrite:
            return self.write(latest)
        if is_stream(self.path) or not os.path.exists(self.path):
            return self.begin()
        with explained(self.path, RunError, "write"), open(self.path, "r+b") as file:
            for header in filter(None, (earlier_header, self.header)):
                if os.pread(file.fileno(), len(encode(header)), 0) == encode(header):
                    file.truncate(self._end_of(file, len(encode(header)), step))
                    self.header = header
                    return None
        return self.begin()

    def _end_of(self, file: BinaryIO, start: int, step: int) -> int:
        """Return the offset at which the blocks up to `step` end. The first begins at `start`."""
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            # A kill may have cut the last line short.
            end, opening = text.rfind(b"\n") + 1, re.compile(b"\n" + self._opening)
            while match := opening.search(text, start - 1, end):
                if int(match[1]) > step:
                    return match.start() + 1
                start = match.end()
            return end

    def write(self, block: str) -> None:
        """Append a block, or with `overwrite` replace the one that is there."""
        if self._overwrite:
            replace(self.path, self.header + block)
        else:
            append(self.path, block)

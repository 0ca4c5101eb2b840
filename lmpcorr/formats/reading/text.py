"""Opening a user's file, however it was packed and encoded, within limits of size."""

import codecs
import io
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from lmpcorr.errors import InputError, size_text
from lmpcorr.formats.reading.kinds import trajectory_kind

MAX_LINE = 4 * 2**20
MAX_UNPACKED = 16 * 2**30
#: Measured numbers pack about 3 to 1. A file far beyond that is refused without unpacking the rest.
MAX_RATIO, RATIO_FROM = 200, 32 * 2**20
_CHUNK = 2**20
_PACKED = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STDIN = ("STDIN", "-")
#: A function that gets the bytes read so far, and the size of the file if it is known.
Progress = Callable[[int, int | None], None]
#: The number of the first line, from 1, and the lines without their ends.
Chunk = tuple[int, list[str]]

# Bytes that are not UTF-8 can only be in names and comments, where Windows's code page is the best guess.
codecs.register_error(
    "lmpcorr",
    lambda error: (error.object[error.start : error.end].decode("cp1252", "replace"), error.end),  # type: ignore[union-attr]
)


def at_line(number: int, cause: str) -> InputError:
    """Return an error that names a line."""
    return InputError(f"line {number}: {cause}")


def shown(text: str) -> str:
    """Return a piece of a file, fit for a message of one line."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


class _UntilCut:
    """A compressed stream that simply ends where it is cut off."""

    def __init__(self, stream: Any) -> None:
        self._stream, self.cut = stream, False

    def read(self, size: int) -> bytes:
        """Return up to `size` bytes, and set `cut` if the data ends early."""
        data = b""
        try:
            while not self.cut and len(data) < min(size, 4096) and (piece := self._stream.read1(size - len(data))):
                data += piece
        except EOFError:
            self.cut = True
        return data


class _Counted(io.RawIOBase):
    """A stream that tells `watch` how many bytes it has read. Its `head` can be looked at, also for a pipe."""

    def __init__(self, stream: Any, watch: Callable[[int], None]) -> None:
        self._stream, self._watch = stream, watch
        self.head = self._waiting = stream.read(4096)
        self.count = len(self.head)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self._waiting = self._waiting[: len(buffer)], self._waiting[len(buffer) :]
        if not data:
            data = self._stream.read(min(len(buffer), _CHUNK))
            self.count += len(data)
            self._watch(self.count)
        buffer[: len(data)] = data
        return len(data)


def check_size(nbytes: int) -> None:
    """Refuse content beyond `MAX_UNPACKED` bytes."""
    if nbytes > MAX_UNPACKED:
        raise InputError(f"it holds more than the limit of {size_text(MAX_UNPACKED)}; split it, or thin it out")


class Content:
    """The unpacked content of a file."""

    def __init__(self, stream: Any, size: int | None, progress: Progress | None) -> None:
        self.line, self._size, self._progress = 1, size, progress
        #: A last line that has no end, which `chunks` leaves out.
        self.tail = ""
        self._raw = _Counted(stream, lambda count: progress(count, size) if progress else None)
        self.packing = next((name for magic, name in _PACKED.items() if self._raw.head.startswith(magic)), None)
        stream = io.BufferedReader(self._raw)
        self._unpacked = _UntilCut(import_module(self.packing).open(stream)) if self.packing else None
        self._streamed = False
        unpacked = _Counted(self._unpacked or stream, self._check)
        self.head, self.bytes = unpacked.head, io.BufferedReader(unpacked, _CHUNK)
        #: A trajectory is never in memory, and its whole frames count even if the rest is cut off.
        self._streamed = bool(self.trajectory())
        self._check(0)
        if not self._streamed:
            check_size(size or 0)

    @property
    def cut(self) -> bool:
        """Whether the compressed data has ended early."""
        return bool(self._unpacked and self._unpacked.cut)

    def advance(self, share: float) -> None:
        """Show that this share of the file is done, where another reader than this one goes through it."""
        if self._progress and self._size:
            self._progress(int(share * self._size), self._size)

    def trajectory(self) -> str | None:
        """Return what kind of trajectory the file is, as `kinds` names it, or None."""
        text = self.head.decode(self._marked_encoding() or "utf-8-sig", "ignore").replace(
            "\r", "\n" * (b"\n" not in self.head)
        )
        return trajectory_kind(self.head, text)

    def _check(self, count: int) -> None:
        """Raise if `count` unpacked bytes are beyond the limits, or if a table's compressed data is cut off."""
        if not self._streamed:
            check_size(count)
            if self.cut:
                raise EOFError
        if count > max(RATIO_FROM, MAX_RATIO * self._raw.count):
            raise InputError(
                f"it unpacks to more than {MAX_RATIO} times its size, which is the limit; "
                "if it really holds a series, unpack it first"
            )

    def _marked_encoding(self) -> str | None:
        """Return the encoding that a byte order mark of UTF-16 or UTF-32 names, or None."""
        return next((name for mark, name in _MARKS.items() if self.head.startswith(mark)), None)

    def _encoding(self) -> str:
        """Return the encoding that the first bytes show, and refuse a binary file."""
        if marked := self._marked_encoding():
            return marked
        for offset, name in enumerate(("utf-16-be", "utf-16-le")):
            zeros, others = (self.head[start::2].count(0) for start in (offset, 1 - offset))
            if zeros > len(self.head) / 4 and not others:
                return name
        if len(re.findall(rb"[\0-\x08\x0e-\x19]", self.head)) > len(self.head) / 100:
            if self.head.startswith(b"\x28\xb5\x2f\xfd"):
                raise InputError("this is packed with zstd; pipe it in, as in zstd -dc FILE | lmpcorr COMMAND -")
            raise InputError("this is a binary file; give a text table, a LAMMPS log, a text dump or a .npy file")
        return "utf-8-sig"

    def chunks(self) -> Iterator[Chunk]:
        """Yield the whole lines, about a MiB at a time. A last line without an end goes to `tail`."""
        text = io.TextIOWrapper(self.bytes, self._encoding(), errors="lmpcorr")
        rest = ""
        while piece := text.read(_CHUNK):
            if "\0" in piece:
                number = self.line + piece.count("\n", 0, piece.index("\0"))
                raise at_line(number, "there are binary zeros here, as a crash can leave; cut the file before them")
            lines = (rest + piece).split("\n")
            if len(lines[0]) > MAX_LINE:
                raise at_line(
                    self.line, f"it is longer than the limit of {size_text(MAX_LINE)}; put time along the rows"
                )
            rest = lines.pop()
            if lines:
                yield self.line, lines
                self.line += len(lines)
        self.tail = rest.strip("\x1a") if rest.strip() else ""


#: Pipes whose first bytes have been looked at. They cannot be opened again.
_peeked: dict[str, Content] = {}


def is_pipe(path: str) -> bool:
    """Return whether `path` is standard input or no regular file, and so can be read only once."""
    return path in _STDIN or not os.path.isfile(path)


def is_trajectory(path: str) -> bool:
    """Return whether a file is a trajectory. A pipe stays open for the next `opened`."""
    with opened(path) as content:
        if is_pipe(path):
            _peeked[path] = content
        return bool(content.trajectory())


@contextmanager
def opened(path: str, progress: Progress | None = None) -> Iterator[Content]:
    """Yield the content of `path`, or of standard input for STDIN and -."""
    from lzma import LZMAError

    content = None
    try:
        if content := _peeked.pop(path, None):
            yield content
            return
        with ExitStack() as stack:
            file = sys.stdin.buffer if path in _STDIN else open(path, "rb")  # noqa: SIM115
            if not is_pipe(path):
                stack.enter_context(file)
            content = Content(file, os.fstat(file.fileno()).st_size or None, progress)
            yield content
    except (EOFError, OSError, zlib.error, LZMAError) as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"cannot read it: {error.strerror}; check its name and permissions") from None
        state = "cut off" if isinstance(error, EOFError) else "damaged"
        raise InputError(
            f"the compressed data is {state} after line {content.line - 1 if content else 0}; "
            "copy the file again, or unpack what is left of it"
        ) from None
    except MemoryError:
        raise InputError("it does not fit into the memory; split it, or thin it out") from None

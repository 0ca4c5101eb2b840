"""The format of checkpoints and restart records. docs/architecture.md describes it."""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from lmpcorr.core.arrays import State
from lmpcorr.errors import InputError

VERSION = 2
_MAGIC = b"lmpcorr checkpoint "
_TYPES = ("<f8", "<i8")
_DIGEST = hashlib.sha256().digest_size


def pack(state: State) -> bytes:
    """Return a state as a line of JSON, followed by the bytes of the arrays that it names."""
    arrays: list[bytes] = []

    def placeholder(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        dtype = _TYPES[value.dtype.kind != "f"]
        arrays.append(value.astype(dtype).tobytes())
        return {"array": dtype, "shape": value.shape}

    return b"".join([json.dumps(state, default=placeholder).encode(), b"\n", *arrays])


def unpack(data: bytes) -> State:
    """Return the state that `pack` has made these bytes of."""
    line, _, rest = data.partition(b"\n")
    offset = 0

    def array(entry: State) -> Any:
        nonlocal offset
        if entry.get("array") not in _TYPES:
            return entry
        values = np.frombuffer(rest, entry["array"], math.prod(entry["shape"]), offset)
        offset += values.nbytes
        return values.reshape(entry["shape"]).copy()

    return json.loads(line, object_hook=array)


def parts_of_version_1(state: State, names: Iterable[str]) -> dict[str, State]:
    """Return the state of each named part, from the one dictionary that version 1 had for all parts of a fix."""
    parts = {name: state for name in names if name != "setup"}
    if "paths" in state:
        parts["atoms"] = state["paths"] | {"blocks": state["blocks"]}
    return parts


def pieces(step: int, state: State, histories: Iterable[bytes]) -> Iterator[bytes]:
    """Yield a whole checkpoint in pieces: its head, the state, the histories and the checksum."""
    packed = pack(state)
    head = b"%s%d\nstep %d state %d\n" % (_MAGIC, VERSION, step, len(packed))
    digest = hashlib.sha256()
    for source in ([head, packed], histories):
        for piece in source:
            digest.update(piece)
            yield piece
    yield digest.digest()


def _damaged(cause: str) -> InputError:
    return InputError(f"it is damaged: {cause}; restore it from a copy, or add resume no to start afresh")


def read_head(file: BinaryIO) -> tuple[int, int]:
    """Return the step, and the size of the packed state. Nothing is verified yet."""
    file.seek(0)
    if not (first := re.fullmatch(_MAGIC + rb"(\d+)\n", line := file.readline(64))):
        if line.startswith(_MAGIC) or _MAGIC.startswith(line):
            raise _damaged("its first line is cut off or changed" if line else "it is empty")
        raise InputError("it is damaged, or no checkpoint of lmpcorr; restore it from a copy, or name another file")
    if int(first[1]) > VERSION:
        raise InputError(
            f"it has the newer format version {int(first[1])}, and this lmpcorr reads up to {VERSION}; upgrade lmpcorr"
        )
    if not (second := re.fullmatch(rb"step (\d+) state (\d+)\n", file.readline(64))):
        raise _damaged("its second line is cut off or changed")
    return int(second[1]), int(second[2])


def verify(file: BinaryIO) -> None:
    """Raise unless the file's last bytes are the SHA-256 of all before them."""
    left, digest = file.seek(0, 2) - _DIGEST, hashlib.sha256()
    file.seek(0)
    while left > 0 and (piece := file.read(min(left, 2**20))):
        digest.update(piece)
        left -= len(piece)
    if file.read() != digest.digest():
        raise _damaged("its checksum does not match, so it was cut off or changed")


def read_state(file: BinaryIO) -> bytes:
    """Return the packed state. The file is left at the first history."""
    return file.read(read_head(file)[1])

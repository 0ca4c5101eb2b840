"""Checks on the paths, lists and flags that a Python user passes to the functions on files."""

import numbers
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from lmpcorr.core.arrays import check_number
from lmpcorr.errors import InputError
from lmpcorr.formats.output import check_writable

Path = str | os.PathLike[str]
#: Columns or atom types: a name or a number, or a list of them.
Words = str | int | Sequence[str | int]


def is_whole(value: object) -> bool:
    """Return whether `value` is an integer, and not True or False."""
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def listed(value: object) -> list[object]:
    """Return the items of a list, tuple, range or array. None has no items, and anything else is one."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return list(value)
    return [] if value is None else [value]


def path_of(name: str, value: object) -> str:
    """Return the argument `name`, which must be a path, as a string."""
    if not isinstance(value, str | os.PathLike) or "\0" in os.fsdecode(value):
        raise InputError(f"{name} must be a path, not {value!r:.40}")
    return os.fsdecode(value)


def words_of(name: str, value: object) -> list[str]:
    """Return the argument `name`, which must be `Words`, as a list of strings."""
    if not all(isinstance(item, str) or is_whole(item) for item in listed(value)):
        raise InputError(f"{name} must be a name, a whole number or a list of those, not {value!r:.40}")
    return [str(item) for item in listed(value)]


def axes_of(value: object) -> str | None:
    """Return the argument `axes` as one word, such as "xy" for ["x", "y"], or None if it is not given."""
    return None if value is None else "".join(sorted(words_of("axes", value)))


def check_flag(name: str, value: object) -> bool:
    """Return the argument `name`, which must be True or False. The word "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r:.40}")
    return bool(value)


def positive(name: str, value: Any) -> float:
    """Return the argument `name`, which must be a finite number above 0."""
    if isinstance(value, bool):
        raise InputError(f"{name} must be a number, not {value}")
    return check_number(name, value, positive=True)


def check_output(path: str | None, source: str) -> None:
    """Raise unless the output `path`, if there is one, can be written and is not the input `source`."""
    if path is not None:
        if os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
            raise InputError(f"the output {path} would replace the input; name another file")
        check_writable(path)

"""Dataclasses as JSON, and back again with each entry checked against its type annotation.

A field may be a number, a string, an array, a list, tuple or dict of such, another dataclass, or a union of these.
"""

import dataclasses
import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from lmpcorr.core.arrays import Floats, State

T = TypeVar("T")
_PLAIN = {bool: "true or false", int: "a whole number", float: "a number", str: "a text"}
_LARGEST = {int: 2**63, float: sys.float_info.max}


class DamageError(Exception):
    """An entry is not what its program can have written. The message names the entry."""


def require(condition: object, fault: str) -> None:
    """Raise a DamageError that says `fault`, unless `condition` holds."""
    if not condition:
        raise DamageError(fault)


def encoded(value: Any, number: str) -> Any:
    """Return `value` as plain data. An array becomes its shape and its numbers, rounded to the format `number`."""
    if isinstance(value, np.ndarray):
        # Counts and lags stay exact.
        return [value.shape, [x if x % 1 == 0 else float(number % x) for x in value.ravel().tolist()]]
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: encoded(item, number) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encoded(item, number) for item in value]
    return value.item() if isinstance(value, np.generic) else value


@cache
def annotations(kind: type) -> dict[str, Any]:
    """Return the type of each field of a dataclass."""
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind) if field.init}


def _shown(value: Any) -> str:
    """Return a short description of an entry, for an error."""
    if isinstance(value, list | dict):
        return f"{'a list' if isinstance(value, list) else 'an object'} of length {len(value)}"
    text = json.dumps(value)
    return text if len(text) <= 30 else f"{text[:30]}..."


def _within(place: str, key: str) -> str:
    """Return the path of the entry `key` within `place`."""
    name = key if key.isidentifier() and len(key) <= 30 else _shown(key)
    return f"{place}.{name}" if place else name


@dataclasses.dataclass(frozen=True)
class Schema:
    """The reader of one format's JSON. `place` is always the path of an entry, such as checks[2].value."""

    #: For some classes, a function that raises a DamageError if the ranges or shapes of an instance are wrong.
    rules: Mapping[type, Callable[[Any], None]]
    #: Whether unknown entries are passed over, and whether null stands for nan.
    allows_unknown: bool = False
    null_is_nan: bool = False

    def record(self, kind: type[T], entries: Any, place: str = "", **given: Any) -> T:
        """Return the dataclass `kind`, made from `entries` and from the `given` fields, which are taken as they are."""
        require(isinstance(entries, dict), f"{place} is {_shown(entries)}, not an object")
        wanted = {name: each for name, each in annotations(kind).items() if name not in given}  # type: ignore[arg-type]
        for name in () if self.allows_unknown else entries:
            require(name in wanted, f"{_within(place, name)} is unknown to this version of lmpcorr")
        values: State = dict(given)
        for field in dataclasses.fields(kind):  # type: ignore[arg-type]
            name, inner = field.name, _within(place, field.name)
            if name in wanted and name in entries:
                values[name] = self.value(wanted[name], entries[name], inner)
            elif name in wanted:
                require(field.default is not field.default_factory, f"{inner} is missing")
        record = kind(**values)
        try:
            if kind in self.rules:
                self.rules[kind](record)
        except DamageError as error:
            raise DamageError(f"in {place}, {error}" if place else str(error)) from None
        return record

    def value(self, kind: Any, entry: Any, place: str) -> Any:
        """Return `entry` as a value of the annotation `kind`."""
        origin, inner = get_origin(kind) or kind, get_args(kind)
        if kind is Any:
            return entry
        if kind in _PLAIN:
            return self._plain(kind, entry, place)
        if origin in (Union, UnionType):
            return self._either(inner, entry, place)
        if origin is Literal:
            require(entry in inner, f"{place} is {_shown(entry)}, not one of {', '.join(map(str, inner))}")
            return entry
        if origin is np.ndarray:
            return self._array(entry, place)
        if dataclasses.is_dataclass(origin):
            return self.record(kind, entry, place)
        if origin in (dict, Mapping):
            require(isinstance(entry, dict), f"{place} is {_shown(entry)}, not an object")
            return {key: self.value(inner[1], item, _within(place, key)) for key, item in entry.items()}
        if origin not in (list, tuple, Sequence):
            raise TypeError(f"{place} has the type {kind}, which has no form in JSON")
        require(isinstance(entry, list), f"{place} is {_shown(entry)}, not a list")
        kinds = inner if origin is tuple and inner[-1] is not ... else inner[:1] * len(entry)
        require(len(kinds) == len(entry), f"{place} has {len(entry)} items, not {len(kinds)}")
        items = [self.value(kinds[i], item, f"{place}[{i}]") for i, item in enumerate(entry)]
        return tuple(items) if origin is tuple else items

    def _plain(self, kind: type, entry: Any, place: str) -> Any:
        """Return `entry` as a bool, int, float or str."""
        if kind is float and entry is None and self.null_is_nan:
            return math.nan
        if kind is int and type(entry) is float and entry.is_integer():
            entry = int(entry)
        fits = abs(entry) < _LARGEST.get(kind, 0) if type(entry) is int else type(entry) is kind
        if not fits:
            raise DamageError(f"{place} is {_shown(entry)}, not {_PLAIN[kind]}")
        return kind(entry)

    def _either(self, kinds: Sequence[Any], entry: Any, place: str) -> Any:
        """Return `entry` as the first of the types that it fits. Dataclasses go by the names that it shares."""
        if entry is None and NoneType in kinds:
            return None

        def shared(kind: Any) -> int:
            is_record = dataclasses.is_dataclass(kind) and isinstance(entry, dict)
            return len(annotations(kind).keys() & entry.keys()) if is_record else 0

        errors = []
        for kind in sorted((kind for kind in kinds if kind is not NoneType), key=shared, reverse=True):
            try:
                return self.value(kind, entry, place)
            except DamageError as error:
                errors.append(error)
        raise errors[0]

    def _array(self, entry: Any, place: str) -> Floats:
        """Return the array that `encoded` has made this entry of."""
        shape, numbers = self.value(tuple[list[int], list[float]], entry, place)
        fits = len(shape) <= 8 and all(0 <= size <= max(len(numbers), 99) for size in shape)
        require(
            fits and math.prod(shape) == len(numbers), f"the {len(numbers)} numbers of {place} do not fit its shape"
        )
        return np.array(numbers, float).reshape(shape)

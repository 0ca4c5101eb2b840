"""The options of the work on a trajectory, as Python gives them, and once they are checked."""

import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from lmpcorr.core.arrays import Floats, check_choice, check_integer
from lmpcorr.errors import InputError
from lmpcorr.formats.trajectory.selection import Choice
from lmpcorr.offline.arguments import Path, Words, listed, path_of, positive, words_of


class AtomOptions(TypedDict, total=False):
    """The options that only a trajectory has, with the commands' names. None is the same as not to give one."""

    types: Words | None
    per: str | None
    drift: str | None
    frame: Words | None
    masses: Sequence[float] | None
    charges: Sequence[float] | Mapping[str, float] | None
    #: The lengths of the edges, or the three edges as rows, for frames that have no box.
    box: ArrayLike | None
    #: A file with the types, masses, charges and molecules that the frames lack.
    topology: Path | None


class Options(AtomOptions, total=False):
    """All options of a trajectory: its own, and the ones that it shares with a table."""

    skip: int | None
    dimension: int | None


@dataclass(frozen=True, eq=False)
class Settings:
    """The options of a trajectory, once they are checked."""

    choice: Choice
    skip: int
    #: The edges as columns.
    box: Floats | None
    topology: str | None
    #: Whether `per` was given. Else a property of charges or species finds the molecules itself.
    per_given: bool = False


def _box(given: ArrayLike | None) -> Floats | None:
    """Return the edges as columns, from three lengths or from three edges as rows."""
    if given is None:
        return None
    try:
        numbers = np.array(given, float)
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    edges = np.diag(numbers) if numbers.shape == (3,) else numbers.T
    is_box = edges.shape == (3, 3) and (np.abs(edges) < 1e50).all() and np.linalg.det(edges)
    if not is_box or (numbers.ndim == 1 and numbers.min() < 0):
        raise InputError("--box needs three lengths above 0, or in Python three edges as the rows of an array")
    return edges


def _charges(given: object) -> tuple[float, ...] | dict[str, float]:
    """Return the charges in the order of the types, or by their names."""
    values = list(given.values()) if isinstance(given, Mapping) else listed(given)
    found = [float(each) for each in values if isinstance(each, numbers.Real) and abs(float(each)) < 1e50]
    if len(found) < len(values):
        raise InputError(f"--charges must be finite numbers, in a list or by the types' names, not {given!r:.40}")
    return dict(zip(map(str, given), found, strict=True)) if isinstance(given, Mapping) else tuple(found)


def check_names(names: Iterable[str], function: Callable[..., Any]) -> None:
    """Raise unless all names are options of a trajectory. The error lists the other options of `function` too."""
    parameters = inspect.signature(function).parameters.values()
    own = [each.name for each in parameters if each.default is not each.empty]
    for name in names:
        check_choice("option", name, list(dict.fromkeys([*own, *Options.__annotations__])))


def settings_of(options: Options) -> Settings:
    """Return the options, checked. An unknown one is an error."""
    check_names(options, settings_of)
    drift, frame, dimension = options.get("drift"), words_of("frame", options.get("frame")), options.get("dimension")
    if drift and frame:
        raise InputError(f"--frame takes the place of --drift {drift}; give one of them")
    if dimension not in (None, 2, 3):
        raise InputError(f"--dimension is 2 or 3, not {dimension!r}")
    choice = Choice(
        types=tuple(words_of("types", options.get("types"))),
        per=check_choice("per", options.get("per") or "atom", ("atom", "molecule")),
        drift=drift and check_choice("drift", drift, ("keep", "subtract")),
        frame=tuple(frame),
        masses=tuple(positive("each of masses", mass) for mass in listed(options.get("masses"))),
        charges=_charges(options.get("charges")),
        dimension=dimension,
    )
    topology = None if (path := options.get("topology")) is None else path_of("topology", path)
    return Settings(
        choice,
        check_integer("--skip", options.get("skip") or 0, 0),
        _box(options.get("box")),
        topology,
        bool(options.get("per")),
    )

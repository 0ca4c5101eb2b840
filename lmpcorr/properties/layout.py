"""What the values of a flux are, and which independent estimates they hold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.errors import InputError
from lmpcorr.formats.reading.labels import quantity
from lmpcorr.properties.runs import UNLIKE_AXES, Runs


def named(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Return the columns that have the wanted names, in that order."""
    lower = [quantity(name) for name in names]
    return [lower.index(name) for name in wanted if name in lower]


@dataclass(frozen=True)
class FluxLayout:
    """A vector with a value for each direction. Subclasses describe other fluxes."""

    #: What the values are, for an error; and what they measure, in the words of core/measures.py.
    text: str = "up to 3 components"
    measure: str = "number"
    #: The numbers of values that it may have, and whether they grow with the system.
    widths: tuple[int, ...] = (1, 2, 3)
    extensive: bool = True
    #: What to do if its components disagree.
    if_unlike: str = UNLIKE_AXES

    def columns(self, names: Sequence[str], among: list[int], given: bool) -> list[int]:
        """Return a file's columns that hold it, if their names tell. `given` is whether the user chose `among`."""
        return []

    def check_width(self, width: int, property: str) -> None:
        """Raise unless it may have so many values."""
        if width not in self.widths:
            raise InputError(f"the flux for {property} is {self.text}, but there are {width} values")

    def components(self, values: Floats, dimension: int) -> Floats:
        """Return the columns that are kept of samples of the values, (samples, components)."""
        return values[:, :dimension]

    def labels(self, width: int, dimension: int) -> Sequence[str]:
        """Return the names of `width` components."""
        return "xyz"[:width]

    def averaged(self, runs: Runs, width: int) -> tuple[list[str], Floats]:
        """Return what the value is the mean over: names, and for each a column of weights of the `width` components."""
        chosen, names = runs.choices.directions(width), self.labels(width, runs.first.dimension)
        return [names[i] for i in chosen], np.eye(width)[:, chosen]


@dataclass(frozen=True)
class NotInTables(FluxLayout):
    """The samples of a property that no table of columns can give. `text` says what is needed in its place."""

    extensive: bool = False

    def columns(self, names: Sequence[str], among: list[int], given: bool) -> list[int]:
        raise InputError(self.text)

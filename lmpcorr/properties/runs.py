"""What an estimate is made from: some runs of one system, and what the user has said about the analysis."""

from collections.abc import Sequence
from dataclasses import dataclass

from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.units import Units, units_of
from lmpcorr.errors import InputError

AXES = ("x", "y", "z", "xy", "xz", "yz", "xyz")
#: What to do about directions that disagree.
UNLIKE_AXES = "choose like directions with axes, or give all with axes if their mean is meant"


@dataclass(frozen=True)
class Choices:
    """What the user has said about the analysis."""

    #: `keep` or `subtract` the flux's mean; None leaves that to the property.
    mean: str | None = None
    prefactor: float = 1.0
    tail: bool = True
    axes: str | None = None

    def directions(self, width: int) -> list[int]:
        """Return the directions that the value is the mean over, among the `width` that there are."""
        if self.axes and "xyz".index(self.axes[-1]) >= width:
            raise InputError(f"axes {self.axes} is beyond the {width} directions that there are; use {'xyz'[:width]}")
        return ["xyz".index(axis) for axis in self.axes or "xyz"[:width]]

    def wants_agreement(self, width: int) -> bool:
        """Return whether the directions must agree. To name all of them says that their mean is meant."""
        return len(self.axes or "") < width


@dataclass(frozen=True, eq=False)
class Runs:
    """Replicas that are alike, and the user's choices."""

    replicas: Sequence[Replica]
    #: For each replica, what turns the integral of its flux's autocorrelation into the property, in SI units.
    factors: Sequence[float]
    choices: Choices

    @property
    def first(self) -> Replica:
        """The replica that stands for all in what they share."""
        return self.replicas[0]

    @property
    def units(self) -> Units:
        """The runs' unit style."""
        return units_of(self.first.units)

    @property
    def fluxes(self) -> list[Flux]:
        """Each replica's series."""
        return [replica.data for replica in self.replicas if isinstance(replica.data, Flux)]

"""The hops of ions in a solid: which jumps are hops, and what their number says of D."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.checks import Check, at_least, longer
from lmpcorr.core.estimation.conditions import Jumps

#: Rattling makes a jump about every seventh sample, so its typical length is exceeded once in so many.
_TYPICAL = 12
#: A jump stands out if it is this many times the typical one. Gaussian rattling does so once in 10⁷ samples.
_STANDS_OUT = 2.9
#: The shortest hop, as a part of the longest that is usual.
_SHORTEST = 0.2
#: The hops that a value needs, in all and for each body. With fewer, hops that are undone later look like diffusion.
_IN_ALL, _FOR_EACH = 100, 4
#: The advice aims at this many times those.
_AIM = 2.5


def outstanding(lengths: Floats, counts: Floats) -> list[list[float]]:
    """Return the length and the number of those jumps in a histogram that are too long to be rattling."""
    longer = np.cumsum(counts[::-1])[::-1]
    typical = lengths[np.count_nonzero(_TYPICAL * longer >= longer[0]) - 1]
    return np.column_stack([lengths, counts])[(lengths > _STANDS_OUT * typical) & (counts > 0)].tolist()


@dataclass(frozen=True)
class Hops:
    """The hops of one species in all replicas. Lengths are in the run's units, and times in samples."""

    count: int
    #: The root mean square of their lengths, or the longest that is usual if there are none.
    length: float
    usual: float
    #: About the time that a hop takes to stand out from the rattling.
    duration: float
    #: The bodies of one run, and the sum of all bodies' times.
    bodies: int
    exposure: float
    runs: int
    #: A lag of up to half a run, and the MSD there along the chosen directions.
    far_lag: float
    far_msd: float

    @classmethod
    def of(cls, runs: Sequence[Jumps], usual: float, directions: Sequence[int]) -> "Hops":
        """Return the hops among the jumps, on the time scale that shows most. Few hops are longer than `usual`."""
        found, level = [], 0
        for run in runs:
            levels = [[row for row in rows if row[0] >= _SHORTEST * usual] for rows in run.levels] or [[]]
            numbers = np.array([sum(count for _, count in rows) for rows in levels])
            found += levels[numbers.argmax()]
            level = max(level, int(np.argmax(numbers >= 0.9 * numbers.max())))
        lengths, counts = np.reshape(found, (-1, 2)).T
        length = math.sqrt(np.average(lengths**2, weights=counts)) if found else usual
        lag, msd = np.mean([(run.lag, sum(run.msd[i] for i in directions)) for run in runs], axis=0).tolist()
        exposure = sum(run.bodies * run.samples for run in runs)
        return cls(int(counts.sum()), length, usual, 3.0 * 2**level, runs[0].bodies, exposure, len(runs), lag, msd)

    @property
    def slope(self) -> float:
        """The slope that the MSD would have if no hop depended on another."""
        return self.count * self.length**2 / self.exposure

    @property
    def highest_slope(self) -> float:
        """The 95% upper bound on `slope`, for a Poisson number of hops."""
        from scipy.special import gammaincinv

        return float(gammaincinv(self.count + 1, 0.95)) * self.length**2 / self.exposure

    @property
    def needed(self) -> int:
        """The least number of hops for a value."""
        return max(_IN_ALL, _FOR_EACH * self.bodies * self.runs)

    @property
    def lengthen(self) -> float:
        """How many times as long the runs should be. If there is no hop, that is for the highest likely rate."""
        return _AIM * self.needed / (self.count or 3)

    def check(self) -> Check:
        """Return the check that there are hops enough."""
        seen = f"only {self.count} hop{'s were' if self.count > 1 else ' was'}" if self.count else "no hop was"
        advice = (
            f"{seen} seen, as in a solid or a glass, which gives an upper bound and no value; "
            f"{longer(self.lengthen)}{' at the least' * (self.count < 10)}, or raise the temperature"
        )
        return at_least("hops", self.count, self.needed, advice)

"""How large the forces are that no style of the force field exerts, and so no per-atom energy accounts for."""

import math

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.host.flux.force_field import ForceField
from lmpcorr.host.flux.wall_energy import WallEnergy

_BUCKETS = 4096
#: The greatest share of outside forces. A weak thermostat's friction stays below the second. The third is for the
#: work within constrained molecules, as SHAKE's velocities obey its constraints only roughly.
_LIMIT, _WITH_NOISE, _WITH_CONSTRAINTS = 0.005, 0.06, 0.25


class _Share:
    """The root mean square of a quantity over that of a reference, or of its part that lasts from sample to sample."""

    def __init__(self) -> None:
        self.earlier: list[Floats] = []
        #: For the lags 0, 1 and 2: the sum of the products, of their squares, and of the reference's squares.
        self._sums = np.zeros((3, 3))

    def add(self, values: Floats, reference: float) -> None:
        """Add a sample of the quantity, and the sum of the reference's squares."""
        self.earlier = [values.ravel(), *self.earlier[:2]]
        for lag, earlier in enumerate(self.earlier):
            products = values.ravel() * earlier
            self._sums[lag] += products.sum(), np.sum(products**2), reference

    def value(self, lasting: bool) -> float:
        """Return the share. With `lasting`, only what correlates beyond chance with the next two samples counts."""
        products, squares, references = (self._sums[1:] if lasting else self._sums[:1]).T
        beyond_chance = np.abs(products) - 5 * np.sqrt(squares) * lasting
        return math.sqrt(max(0, *(beyond_chance / np.maximum(references, 1e-300))))


class OutsideForces:
    """Compares the total forces with those of the force field, on a few samples in a row.

    What holds an atom at rest does no work, and is left out. Constraints cancel in the force on a whole molecule, and
    nearly so in the work on it. A thermostat's random force is new on each step, so beside one only what lasts from
    sample to sample counts. The forces are summed in buckets by ID, which find the same atoms later, on any rank.
    """

    def __init__(self) -> None:
        self._forces, self._work = _Share(), _Share()
        self._along = [_Share() for _ in range(3)]
        self.energy = WallEnergy()
        self._noisy = False
        self.count = 0

    def pause(self) -> None:
        """Take note that the next sample does not follow the last."""
        for share in (self._forces, self._work, *self._along):
            share.earlier = []

    def add(self, field: ForceField, driving: Floats | float) -> None:
        """Compare the forces of the present step. Collective."""
        lammps, atoms, velocities = field.lammps, field.atoms, field.atoms["v"]
        total = (atoms["f"] - driving) * (velocities != 0)
        with field.state_preserved():
            outside = total - field.forces() * (velocities != 0)
        self._noisy = self._noisy if self.count else field.has_noise()
        self.count += 1
        self.energy.add(field, outside)
        labels = "molecule" if field.constrained and lammps.setting("molecule_flag") == 1 else "id"
        columns = [*outside.T, np.vecdot(outside, velocities)]
        sums = field.ranks.sum(
            np.array([np.bincount(atoms[labels] % _BUCKETS, each, _BUCKETS) for each in columns], float)
        )
        # Where the forces cancel, as in a perfect crystal, rounding is all that is left of them.
        least = 1e-9 * lammps.number("mvv2e") / lammps.timestep * atoms.masses()[:, None] * velocities
        sizes = np.hypot(total, least)
        forces, powers = field.ranks.sum([np.sum(sizes**2), np.sum((sizes * velocities) ** 2)])
        self._forces.add(sums[:3], forces)
        for share, along in zip(self._along, sums, strict=False):
            share.add(along, forces / lammps.setting("dimension"))
        if field.constrained:
            self._work.add(sums[3], powers)

    def worst(self, axis: int | None = None) -> tuple[float, float]:
        """Return the share of the outside forces, in all or along one axis, and the most that it may be."""
        share = self._forces if axis is None else self._along[axis]
        forces = share.value(self._noisy), _WITH_NOISE if self._noisy else _LIMIT
        return max(forces, (self._work.value(self._noisy), _WITH_CONSTRAINTS), key=lambda pair: pair[0] / pair[1])

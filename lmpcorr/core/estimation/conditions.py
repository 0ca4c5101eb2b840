"""What a run has measured of its own set-up, for the checks of what a property assumes."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Friction:
    """The friction of a fix on each atom, as in a Langevin thermostat."""

    style: str
    #: The inverse of the damping time, as a mean over the group's moving atoms and the samples. None if unknown.
    rate: float | None = None
    #: Whether the atoms have no forces on each other but bonds, and whether they are the beads of coarse chains.
    free_atoms: bool = False
    bead_spring: bool = False


@dataclass(frozen=True, kw_only=True)
class Spread:
    """The moments of single ions' displacements, as means with the squared charges as weights."""

    #: The number of equal ions that would give as much.
    ions: float
    #: The lags, as shares of the run. Each is about twice the one before.
    lag: list[float]
    #: For each lag and each of x, y and z: the mean square in each batch of ions, and the mean fourth power of all.
    second: list[list[list[float]]]
    fourth: list[list[float]]


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The box and its contents, from snapshots of all atoms."""

    #: The axes that are not periodic, and those across which the moving atoms leave a gap, such as "xz".
    walls: str
    gaps: str
    #: The share of the box that holds no moving atoms.
    empty: float
    #: The axes across which atoms that stay in place, vibrating or not, wall a fluid in; and their part of the box.
    held_walls: str = ""
    held_space: float = 0.0
    #: The share of the atoms that are at rest, and their share of the mass.
    resting: float
    resting_mass: float
    #: The independent ways in which the box changes, as unit vectors of the strains xx yy zz xy xz yz.
    strains: list[list[float]]
    #: The box's net strain over the sum of the steps that led to it: 1 if it is driven, and near 0 if it fluctuates.
    steady_strain: float
    #: The largest relative change since the first sample: of the atoms' number, types or mass, and of Σq².
    changed_makeup: float
    changed_charges: float
    #: Whether any atom of the group has changed its type, even in exchange with another.
    changed_labels: bool
    #: If it was measured: the self-intermediate scattering function at twice the atoms' spacing, over half the run.
    overlap: float | None = None
    #: In a run: whether another fix has applied a field.
    driven: bool | None = None
    #: In a run: the largest relative change of one configuration's forces from a run to the next, and any friction.
    changed_forces: float | None = None
    friction: Friction | None = None


@dataclass(frozen=True, kw_only=True)
class Jumps:
    """The sudden changes of place of one species' bodies, and how far the bodies get in the end."""

    #: For time scales that double, pairs of a length and the number of jumps that have it. Rattling is left out.
    levels: list[list[list[float]]]
    bodies: int
    samples: int
    #: A lag of up to half the run, in samples, and the MSD there along x, y and z.
    lag: float
    msd: list[float]


@dataclass(frozen=True, kw_only=True)
class Mobility:
    """The variance of the positions of one type's atoms over the run, in two parts."""

    name: str
    count: int
    #: The part that builds up from step to step, which goes with D, and the part that rattling could give.
    spread: float
    rattle: float


@dataclass(frozen=True, kw_only=True)
class Motion:
    """How much of a mean squared displacement is not diffusion: bodies that stay in place, and a drift."""

    #: For each species, the share of its bodies that stay in place while the others move.
    in_place: list[float]
    #: Lags in samples, and at each the MSD of a centre of mass along x, y and z. That is the whole system's, or with
    #: `drift_removed` the one that the motion is measured against. Both are empty if the user has said to keep a drift.
    drift_lag: list[float]
    drift_msd: list[list[float]]
    drift_removed: bool = False
    #: Whether that centre is known to be of all atoms of the system, which a file cannot tell.
    centre_is_whole: bool = False
    #: The weight of one of each species' bodies in that centre, and of one of the group's in the group's own centre.
    centre_share: list[float] = field(default_factory=list)
    group_share: float = 0.0
    #: The jumps of each species, and the mobility of each type if the group has several.
    jumps: list[Jumps] = field(default_factory=list)
    mobilities: list[Mobility] = field(default_factory=list)

"""The sections that a report may have. A section's fields are entries of the JSON report, beside those of its head."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    """An estimate with its standard error."""

    value: float
    error: float


@dataclass(frozen=True)
class Species:
    """A kind of molecule, with the mass and the charge of one, in the run's units."""

    name: str
    count: int
    mass: float
    charge: float
    diffusion: Quantity | None = None


@dataclass(frozen=True)
class SpectrumCurves:
    """The points of a Green-Kubo picture: the running integral, the spectrum, and the fit to that."""

    lag: list[float]
    running_integral: list[float]
    frequency: list[float]
    spectrum: list[float]
    fit_frequency: list[float]
    fit: list[float]


@dataclass(frozen=True)
class MsdCurves:
    """The points of a picture of diffusion: the MSD, that of each block of time, and the ends of the fitted line."""

    lag: list[float]
    msd: list[float]
    blocks: list[list[float]]
    fit: list[float]
    #: What turns a slope of the MSD into the report's value.
    to_value: float


@dataclass(frozen=True)
class TraceCurves:
    """The points of a mean that is drawn as the run goes on."""

    time: list[float]
    running_mean: list[float]


@dataclass(frozen=True)
class StageResult:
    """The response to one field along one axis, from so many steps."""

    field: float
    axis: str
    steps: int
    value: float
    error: float


@dataclass(frozen=True)
class DriveCurves(TraceCurves):
    """The mean response so far, less what the field adds, which is `slope` times its square."""

    slope: float


@dataclass(frozen=True)
class PrincipalAxis:
    """An eigenvalue of a tensor with its standard error, and its unit vector."""

    value: float
    error: float
    direction: list[float]


@dataclass(frozen=True)
class YehHummerTerm:
    """What the box's finite size takes from a diffusion coefficient. The numbers need a viscosity from the same run."""

    explanation: str
    correction: float | None = None
    error: float | None = None
    viscosity_converged: bool | None = None


@dataclass(frozen=True)
class Section:
    """The base of the sections. A JSON report has a section if it has the entry of its first field."""


@dataclass(frozen=True)
class SpectrumFit(Section):
    """A fit to the low end of a spectrum, up to a frequency in cycles for each unit of time."""

    cutoff_frequency: float
    curves: SpectrumCurves | None = None


@dataclass(frozen=True)
class MsdFit(Section):
    """A line through the MSD between two lags, where MSD ∝ t to the `exponent`."""

    window: list[float]
    exponent: float
    curves: MsdCurves


@dataclass(frozen=True)
class DipoleMean(Section):
    """The mean squared dipole, and the time in which the dipole forgets its direction."""

    relaxation_time: Quantity
    curves: TraceCurves


@dataclass(frozen=True)
class DrivenResponse(Section):
    """The stages of a driven run that count."""

    drive: list[StageResult]
    curves: DriveCurves


@dataclass(frozen=True)
class Directions(Section):
    """The value along each of x, y and z."""

    axes: dict[str, Quantity]


@dataclass(frozen=True)
class Tensor(Section):
    """The whole tensor of D, and its principal axes from the fastest on."""

    tensor: list[list[Quantity]]
    principal_axes: list[PrincipalAxis]


@dataclass(frozen=True)
class Hopping(Section):
    """The hops that were seen in a solid, and the root mean square of their lengths in the run's units."""

    hops: int
    hop_length: float


@dataclass(frozen=True)
class Bound(Section):
    """With too few hops for a value: a 95% bound on D, and the length of a run that would give a value."""

    upper_bound: float
    time_needed: float


@dataclass(frozen=True)
class FiniteSize(Section):
    """The term that an infinite system would add to a diffusion coefficient."""

    finite_size: YehHummerTerm


@dataclass(frozen=True)
class Composition(Section):
    """The species whose currents were sampled."""

    species: list[Species]


@dataclass(frozen=True)
class FluxOrigin(Section):
    """A sentence on how the flux was built."""

    flux: str


@dataclass(frozen=True)
class Interdiffusion(Section):
    """The Onsager matrix and the Maxwell-Stefan diffusivities, with a row and a column for each species."""

    onsager: list[list[Quantity]]
    maxwell_stefan: list[list[Quantity]]


@dataclass(frozen=True)
class Electrolyte(Section):
    """What follows from the Onsager matrix for ions. `transference` has a number for each species."""

    conductivity: Quantity
    nernst_einstein: Quantity
    haven_ratio: Quantity
    transference: list[Quantity]


@dataclass(frozen=True)
class Target(Section):
    """The relative error at which the run is to end, and the steps that are left until then, if they can be known."""

    until: float
    steps_needed: int | float = math.nan


@dataclass(frozen=True)
class Author(Section):
    """The fix that has made the report, and the step of its fit."""

    fix: str
    step: int

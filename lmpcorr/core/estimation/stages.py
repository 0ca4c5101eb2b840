"""What a driven run has measured. All is in the run's units, with times in samples."""

import dataclasses
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Stretch:
    """What the stretch at equilibrium before the drive has shown."""

    #: The time in which the flux decays, and the rough integral of its autocorrelation, for one direction.
    decay_time: float
    integral: float
    #: The multiple of each species' current that the flux carries, and the integrals of the currents' correlations.
    offsets: list[float]
    current_integrals: list[list[float]]


@dataclass(kw_only=True)
class Stage:
    """One field along one axis. Its sums leave out the transient, and count in the direction of the field."""

    axis: int
    field: float
    #: The samples that are left out, those in each block, and the blocks that it is to have.
    transient: int
    block: int
    length: int
    #: The multiples of the species' currents that are taken out of the flux, and so are not driven.
    offsets: list[float]
    #: For each whole block: the mean flux, the mean of each species' current, and the mean of the plain temperature.
    means: list[float] = dataclasses.field(default_factory=list)
    flows: list[list[float]] = dataclasses.field(default_factory=list)
    temperatures: list[float] = dataclasses.field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Drive:
    """The stages of one run so far, with what is needed to judge them."""

    automatic: bool
    #: The directions that are driven in turn, and the steps between two samples.
    axes: list[int]
    nevery: int
    #: The field times this times the flux is the power that goes in.
    coupling: float
    #: Whether the flux is one of heat, whose mean is the conductivity times the temperature times the field.
    heat: bool
    #: None until the drive has begun.
    stretch: Stretch | None = None
    #: The plain temperature without a field: as the thermostat has it for its target, or else the stretch's mean.
    temperature: float = 0.0
    #: The field at which the stretch suggests that the response is a few per cent from linear.
    safe_field: float = 0.0
    #: The user's field, or the stronger of the two that are in use.
    field: float = 0.0
    #: Stages at a stronger field than this were found to be too far from linear, and do not count.
    strongest: float = 0.0
    stages: list[Stage] = dataclasses.field(default_factory=list)

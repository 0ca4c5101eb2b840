"""What one run has measured, and whether several runs may be merged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.estimation.bounded import coarsened
from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.conditions import Conditions, Motion, Spread
from lmpcorr.core.estimation.diffusion import Blocks
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.relaxation import Relaxation
from lmpcorr.core.estimation.sections import Species
from lmpcorr.core.estimation.stages import Drive
from lmpcorr.errors import InputError

#: How far a replica may be from the mean of all.
_TOLERANCES = {"temperature": 0.05, "volume": 0.02}
#: The names of the checks that `steadiness` makes.
STEADINESS = tuple(f"relative {name} {what}" for name in _TOLERANCES for what in ("drift", "range"))


def steadiness(temperatures: Floats, volumes: Floats) -> list[Check]:
    """Return checks on 16 blocks of time: for a trend above 2%, and for a range above 10%, beyond their noise."""
    checks = []
    for name, series in (("temperature", temperatures), ("volume", volumes)):
        if len(series) < 16 or not series.mean() > 0:
            continue
        blocks = coarsened(series[:, None], len(series) // 16)[:, 0] / series.mean()
        time = (np.arange(len(blocks)) + 0.5) / len(blocks) - 0.5
        drift = time @ (blocks - blocks[0]) / (time @ time)
        noise = math.sqrt(np.sum((blocks - blocks.mean() - drift * time) ** 2) / (len(blocks) - 2) / (time @ time))
        scatter = float(np.median(np.abs(np.diff(blocks))))
        advice = f"the {name} drifts; equilibrate for longer, start later, or use a smaller timestep"
        checks += [
            at_most(f"relative {name} drift", abs(drift), max(0.02, 4 * noise), advice),
            at_most(f"relative {name} range", float(np.ptp(blocks)), max(0.1, 12 * scatter), advice),
        ]
    return checks


@dataclass(frozen=True, kw_only=True)
class StateTrace:
    """The course of a run's temperature and volume, from which the state point of a later part can be taken."""

    #: The raw samples in each block of time, and in the whole run. A last block that is not full is left out.
    block: int
    samples: int
    #: The mean of each block, divided by the mean of the whole run.
    temperature: list[float]
    volume: list[float]
    #: Whether the user has given the temperature as a number, which then holds for every part.
    temperature_given: bool

    def last(self, samples: int) -> tuple[Floats, Floats]:
        """Return the temperatures and the volumes of the blocks within the last `samples`; of one block at least."""
        first = math.ceil(max(self.samples - samples, 0) / self.block)
        first = min(first, len(self.volume) - 1)
        return np.array(self.temperature[first:]), np.array(self.volume[first:])


@dataclass(frozen=True, eq=False, kw_only=True)
class Replica:
    """What one run has measured, in its own units."""

    property: str
    units: str
    dimension: int
    #: The time between two raw samples.
    spacing: float
    temperature: float
    volume: float
    data: Flux | Blocks
    #: Further settings that replicas must share, such as the number of atoms.
    setup: State = field(default_factory=dict)
    #: The checks that the run has made on itself.
    checks: Sequence[Check] = ()
    #: The mean temperature of the run, even if another is used.
    measured: float = math.nan
    #: For diffusion: the bodies' mean squared velocity along one direction.
    mean_square_speed: float = math.nan
    species: Sequence[Species] | None = None
    #: How the flux was built.
    sentence: str | None = None
    #: Beside a flux: the MSD of each species, and the correlation function for a table of the response.
    paths: Sequence[Blocks] = ()
    relaxation: Relaxation | None = None
    #: What the run has measured of its set-up, unless it was read from a file that does not tell.
    conditions: Conditions | None = None
    motion: Motion | None = None
    #: For a conductivity: how single ions have spread over the run.
    spread: Spread | None = None
    #: What else a check would look at, and its file does not tell.
    unchecked: Sequence[str] = ()
    #: The stages of a driven run, whose `data` is its stretch at equilibrium.
    drive: Drive | None = None
    #: Whether the user has given the volume, and the flux.
    volume_given: bool = False
    flux_given: bool = False
    #: For a mixture whose currents are to be taken against some of its species: 1 for each of those, and else 0.
    frame: Sequence[int] | None = None
    #: The course of the temperature and the volume, from a fix. The series of early releases lack it.
    trace: StateTrace | None = None


def check_alike(replicas: Sequence[Replica], names: Sequence[str]) -> None:
    """Raise an InputError unless the replicas have the same settings and nearly the same state point."""

    def settings(replica: Replica) -> State:
        found = {name: getattr(replica, name) for name in ("property", "units", "dimension")} | replica.setup
        width, currents = (replica.data.width, replica.data.currents) if isinstance(replica.data, Flux) else (0, 0)
        found["number of species' currents"] = currents
        if replica.species:
            kinds = [f"{each.count} of mass {each.mass:.5g} and charge {each.charge:.4g}" for each in replica.species]
            found["species"] = ", ".join(kinds)
        return (
            {"flux": "an earlier or the plain one", "drive": "none"}
            | found
            | {"time between samples": f"{replica.spacing:.6g}", "number of components": width}
        )

    first = settings(replicas[0])
    for replica, name in zip(replicas, names, strict=True):
        for key, value in settings(replica).items():
            if first.get(key, value) != value:
                raise InputError(
                    f"the replicas differ in {key}: {names[0]} has {first[key]}, and {name} has {value}; "
                    "merge only runs of one system with the same settings"
                )
    for quantity, tolerance in _TOLERANCES.items():
        values = np.array([getattr(replica, quantity) for replica in replicas])
        if np.abs(values - values.mean()).max() > tolerance * values.mean():
            low, high = int(values.argmin()), int(values.argmax())
            raise InputError(
                f"the replicas are at different state points: {names[low]} has the {quantity} {values[low]:.6g}, and "
                f"{names[high]} has {values[high]:.6g}; each must be within {tolerance:.0%} of their mean"
            )

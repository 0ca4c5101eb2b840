"""The transport properties: their fluxes, factors and units, and one estimate from several replicas."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.bounded import coarsened
from lmpcorr.core.diffusion import YEH_HUMMER, Blocks, slope_of
from lmpcorr.core.estimate import at_most, concluded
from lmpcorr.core.greenkubo import Flux, integrate
from lmpcorr.core.units import units_of
from lmpcorr.errors import InputError

#: The SI unit of each property in three dimensions, and in two.
_UNITS = {
    "viscosity": ("Pa s", "Pa m s"),
    "bulk": ("Pa s", "Pa m s"),
    "thermal": ("W/(m K)", "W/K"),
    "electrical": ("S/m", "S"),
    "diffusion": ("m^2/s", "m^2/s"),
}
PROPERTIES = tuple(_UNITS)
_FLUXES = {
    "viscosity": ((3, 6), "the 3 off-diagonal pressure components, or all 6 in the order xx yy zz xy xz yz"),
    "bulk": ((1,), "the scalar pressure"),
    "thermal": ((1, 2, 3), "up to 3 components of J·V, which are the first 3 values of compute heat/flux"),
    "electrical": ((1, 2, 3), "up to 3 components of Σqv"),
}
#: How far a replica may be from the mean of all.
_TOLERANCES = {"temperature": 0.05, "volume": 0.02}
_FINITE_SIZE = (
    "A periodic box slows diffusion. For a cubic one of edge L in three dimensions, add the Yeh-Hummer term "
    f"{YEH_HUMMER} kB T / (6 pi viscosity L) to get D of an infinite system. The value does not include it. "
    "It is given here if a fix transport/py viscosity runs beside this one."
)


def components(property: str, values: Floats, dimension: int) -> Floats:
    """The independent estimates in samples of a flux."""
    counts, wanted = _FLUXES[property]
    if values.shape[1] not in counts:
        raise InputError(f"the flux for {property} is {wanted}, but there are {values.shape[1]} values")
    if property != "viscosity":
        return values[:, :dimension]
    if values.shape[1] == 3:
        return values if dimension == 3 else values[:, :1]
    xx, yy, zz, xy, xz, yz = values.T
    if dimension == 2:
        return np.column_stack([xy, (xx - yy) / 2])
    return np.column_stack([xy, xz, yz, (yy - zz) / 2, (xx - (yy + zz) / 2) / math.sqrt(3)])


def steadiness(temperatures: Floats, volumes: Floats) -> list[State]:
    """Checks on 16 blocks of time: for a trend above 2%, and for a range above 10%, beyond their noise."""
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
    #: Those that the run has made on itself.
    checks: Sequence[State] = ()
    #: The mean temperature of the run, even if another is used.
    measured: float = math.nan
    #: For diffusion: of the bodies, along one direction.
    mean_square_speed: float = math.nan

    def prefactor(self) -> float:
        """What turns the integral of the flux's autocorrelation into the property, in SI units."""
        units, power = units_of(self.units), self.dimension
        volume, energy = self.volume * units.length**power, units.boltzmann * units.energy * self.temperature
        speed = units.length / units.time
        if self.property == "thermal":
            return (units.energy * speed) ** 2 / volume / energy / self.temperature * units.time
        if self.property == "electrical":
            return (units.charge * speed) ** 2 / volume / energy * units.time
        return (units.pressure * units.length ** (3 - power)) ** 2 * volume / energy * units.time


def check_alike(replicas: Sequence[Replica], names: Sequence[str]) -> None:
    def settings(replica: Replica) -> State:
        found = {name: getattr(replica, name) for name in ("property", "units", "dimension")} | replica.setup
        width = replica.data.rows.shape[1] if isinstance(replica.data, Flux) else 0
        return found | {"time between samples": f"{replica.spacing:.6g}", "number of components": width}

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


def estimate(replicas: Sequence[Replica], mean: str | None = None) -> State:
    """The report on replicas that are alike."""
    first, units = replicas[0], units_of(replicas[0].units)
    if first.property == "diffusion":
        runs = [replica.data for replica in replicas if isinstance(replica.data, Blocks)]
        speed = float(np.mean([replica.mean_square_speed for replica in replicas]))
        found = slope_of(runs, first.spacing, first.dimension, units.length**2 / units.time, speed)
        found["finite_size"] = {"explanation": _FINITE_SIZE, "correction": None, "error": None}
    else:
        fluxes = [replica.data for replica in replicas if isinstance(replica.data, Flux)]
        prefactors = [replica.prefactor() if replica.temperature > 0 else math.nan for replica in replicas]
        found = integrate(fluxes, prefactors, first.spacing, mean == "keep" if mean else first.property != "bulk")
    if first.property == "bulk":
        found["note"] = "this holds at constant energy and volume; a thermostat or a barostat changes the value"
    # Of each check that the runs have made on themselves, the worst counts.
    own = [check for replica in replicas for check in replica.checks]
    for name in dict.fromkeys(check["name"] for check in own):
        same = [check for check in own if check["name"] == name]
        found["checks"].append(max(same, key=lambda check: (not check["passed"], check["value"])))
    return concluded(
        found,
        property=first.property,
        unit="reduced" if units.reduced else _UNITS[first.property][first.dimension == 2],
        temperature=float(np.mean([replica.temperature for replica in replicas])),
        volume=float(np.mean([replica.volume for replica in replicas])),
        units=first.units,
        time_unit=units.time_name,
        dimension=first.dimension,
        spacing=first.spacing,
        replicas=len(replicas),
    )


def with_finite_size(diffusion: State, viscosity: State) -> State:
    """The report on diffusion in a cubic box, with its Yeh-Hummer term."""
    units = units_of(diffusion["units"])
    energy, edge = units.boltzmann * units.energy * diffusion["temperature"], diffusion["volume"] ** (1 / 3)
    term = YEH_HUMMER * energy / (6 * math.pi * viscosity["value"] * edge * units.length)
    error = term * viscosity["error"] / viscosity["value"]
    return diffusion | {
        "finite_size": diffusion["finite_size"]
        | {"correction": term, "error": error, "viscosity_converged": viscosity["converged"]}
    }

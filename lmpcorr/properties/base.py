"""What a property has to say. The defaults are those of a Green-Kubo integral over a vector."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.checks import Check
from lmpcorr.core.estimation.estimate import Report
from lmpcorr.core.estimation.greenkubo import ERROR_POWER, Flux, integrate
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.quoting import quoted
from lmpcorr.core.units import Units, units_of
from lmpcorr.errors import InputError
from lmpcorr.host.plan import Value, helper_id


@dataclass(frozen=True)
class Makeup:
    """What the group's molecules are like."""

    #: For this rank's atoms: their share, by mass, of their molecule's net charge. None if there are no molecules.
    carried: Floats | None = None
    #: The number of molecules that have a net charge.
    ions: int = 0


@dataclass(frozen=True, kw_only=True)
class System:
    """What a run contains, as seen from the fix `id` and its group."""

    id: str
    group: str
    ntypes: int
    charged: bool
    bonded_terms: int
    fix_styles: tuple[str, ...]
    many_body: bool
    #: This takes a look at every bond, so it is done only on demand.
    makeup: Callable[[], Makeup]

    def name(self, role: str) -> str:
        """The ID of a compute or variable of the fix's own."""
        return helper_id(self.id, role)

    def vector(self, role: str, length: int) -> tuple[Value, ...]:
        return tuple(Value("c", self.name(role), (i + 1,)) for i in range(length))


@dataclass(frozen=True)
class Recipe:
    """How LAMMPS is to make a flux, and whether it can. Without values, the atoms' paths are followed."""

    values: Sequence[Value] = ()
    commands: Sequence[str] = ()
    checks: Sequence[Check] = ()
    #: Numbers for this rank's atoms, by the ID of a `fix store/state` among the commands.
    stores: Mapping[str, Floats] = field(default_factory=dict)
    #: Tells fluxes of one property apart, whose samples must not be mixed; and how the log describes this one.
    kind: str = ""
    sentence: str = ""


@dataclass(frozen=True)
class Choices:
    """What the user has said about the analysis."""

    mean: str | None = None
    prefactor: float = 1.0
    tail: bool = True


def named(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The columns that have the wanted names, in that order."""
    lower = [name.lower() for name in names]
    return [lower.index(name) for name in wanted if name in lower]


class Property:
    name: str
    title: str
    #: In three dimensions, and in two.
    si_units: tuple[str, str]
    #: The numbers of values that a flux may have, and what they are.
    widths: tuple[int, ...] = (1, 2, 3)
    flux_text: str
    #: Whether it has units; whether its flux grows with the system; whether that has a mean of zero.
    physical = extensive = zero_mean = True
    #: Whether only a fluid has it.
    flows = False
    note: str | None = None
    #: The relative error falls as the run's length to this power.
    error_power = ERROR_POWER

    def flux(self, system: System) -> Recipe:
        raise NotImplementedError

    def factor(self, units: Units, point: Replica) -> float:
        """(The flux's unit in SI)² × any power of V and T. 1/(kB·T) and the unit of time are added to it."""
        raise NotImplementedError

    def columns(self, names: Sequence[str], given: list[int] | None) -> list[int]:
        """Those of a file that hold the flux, among the `given` ones, if their names tell."""
        return []

    def components(self, values: Floats, dimension: int) -> Floats:
        """The independent estimates in samples of the flux."""
        if values.shape[1] not in self.widths:
            raise InputError(f"the flux for {self.name} is {self.flux_text}, but there are {values.shape[1]} values")
        return values[:, :dimension]

    def labels(self, width: int) -> Sequence[str]:
        return "xyz"[:width]

    def findings(self, replicas: Sequence[Replica], choices: Choices) -> Report:
        units = units_of(replicas[0].units)
        factors = [
            self.factor(units, each) * units.time / units.thermal(each.temperature)
            if each.temperature > 0
            else math.nan
            for each in replicas
        ]
        fluxes = [replica.data for replica in replicas if isinstance(replica.data, Flux)]
        zero_mean = choices.mean == "keep" if choices.mean else self.zero_mean
        return integrate(fluxes, factors, replicas[0].spacing, zero_mean, choices.tail)

    def joined(self, report: Report, others: Sequence[Report], box: Floats) -> Report:
        """With what the run's other estimates add to it."""
        return report

    def check_keywords(self, given: Sequence[str]) -> None:
        if set(given) & {"per", "drift"}:
            raise InputError(f"per and drift are for diffusion; drop them for {self.name}")

    def recipe(self, system: System, given: Sequence[Value]) -> Recipe:
        return Recipe(given) if given else self.flux(system)

    def estimate(self, replicas: Sequence[Replica], choices: Choices) -> Report:
        """The report on replicas that are alike."""
        first, units, found = replicas[0], units_of(replicas[0].units), self.findings(replicas, choices)
        # Of each check that the runs have made on themselves, the worst counts.
        own = [check for replica in replicas for check in replica.checks]
        worst = {check.name: check for check in own}
        worst |= {check.name: check for check in sorted(own, key=lambda check: (not check.passed, check.value))}
        return replace(
            found,
            property=self.name,
            checks=(*found.checks, *worst.values()),
            unit="reduced" if units.reduced else self.si_units[first.dimension == 2],
            temperature=float(np.mean([replica.temperature for replica in replicas])),
            volume=float(np.mean([replica.volume for replica in replicas])),
            units=first.units,
            time_unit=units.time_name,
            dimension=first.dimension,
            spacing=first.spacing,
            replicas=len(replicas),
            note=self.note,
            lengthen=found.lengthen if all(check.passed for check in own) else None,
        )

    def headline(self, report: Report) -> str:
        if not math.isfinite(report.value):
            return f"no {self.title} yet"
        text = self.quote(report, report.value, report.error) + " (reduced units)" * (report.unit == "reduced")
        relative = f" ({100 * report.error / abs(report.value):.2g}%)" if report.value else ""
        return f"{self.title} = {text}{relative}, {'converged' if report.converged else 'not converged'}"

    def quote(self, report: Report, value: float, error: float) -> str:
        return quoted(value, error, report.unit.removeprefix("reduced"))

    def details(self, report: Report) -> list[str]:
        lines = []
        if report.model:
            window = " from lag {:.4g} to {:.4g}".format(*report.window) if report.window else ""
            time = f"{report.correlation_time:.4g} {report.time_unit}".strip().replace("τ", "tau").replace("µ", "u")
            lines.append(f"{report.model}{window}; {report.samples} samples; correlation time {time}")
        if math.isfinite(report.temperature):
            lines.append(f"temperature {report.temperature:.6g}, volume {report.volume:.6g}")
        return [*lines, *filter(None, [report.note]), *map(str, report.checks)]

"""What a property has to say. The defaults are those of a Green-Kubo integral over a vector."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.estimate import Quantity, Report
from lmpcorr.core.estimation.greenkubo import ERROR_POWER, Flux, by_axis, integrate
from lmpcorr.core.estimation.isotropy import agreement_of_fluxes
from lmpcorr.core.estimation.relaxation import Relaxation
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.quoting import quoted
from lmpcorr.core.units import Units, units_of
from lmpcorr.errors import InputError
from lmpcorr.formats.reading.labels import quantity
from lmpcorr.host.plan import Value
from lmpcorr.properties.assumptions import EXTENDS, FILLS, SAME_MAKEUP, Assumption
from lmpcorr.properties.system import Recipe, System

__all__ = ["AXES", "UNLIKE_AXES", "Choices", "Columns", "Property", "Recipe", "System", "named"]

Columns = dict[str, Floats]
AXES = ("x", "y", "z", "xy", "xz", "yz", "xyz")
#: What to do about directions that disagree.
UNLIKE_AXES = "choose like directions with axes, or give all with axes if their mean is meant"


@dataclass(frozen=True)
class Choices:
    """What the user has said about the analysis."""

    mean: str | None = None
    prefactor: float = 1.0
    tail: bool = True
    axes: str | None = None

    def directions(self, width: int) -> list[int]:
        """Those that the value is the mean over, among the `width` that there are."""
        if self.axes and "xyz".index(self.axes[-1]) >= width:
            raise InputError(f"axes {self.axes} is beyond the {width} directions that there are; use {'xyz'[:width]}")
        return ["xyz".index(axis) for axis in self.axes or "xyz"[:width]]

    def wants_agreement(self, width: int) -> bool:
        """Whether the directions must agree. To name all of them says that their mean is meant."""
        return len(self.axes or "") < width


def named(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The columns that have the wanted names, in that order."""
    lower = [quantity(name) for name in names]
    return [lower.index(name) for name in wanted if name in lower]


class Property:
    name: str
    title: str
    #: In three dimensions, and in two.
    si_units: tuple[str, str]
    #: The numbers of values that a flux may have, and what they are.
    widths: tuple[int, ...] = (1, 2, 3)
    flux_text: str
    #: What a unit in a column's name must be a unit of, in the words of core/measures.py.
    flux_kind = "number"
    #: Those that it takes, of the keywords that not all properties do.
    keywords: tuple[str, ...] = ("flux", "tail", "axes")
    #: Whether it has units; whether its flux grows with the system; whether that has a mean of zero.
    physical = extensive = zero_mean = True
    #: Whether only a fluid has it.
    flows = False
    #: Whether its own flux depends on the velocities.
    kinetic = True
    note: str | None = None
    #: What its formula takes for granted of the set-up, and what to do if its components disagree.
    assumptions: tuple[Assumption, ...] = (EXTENDS, FILLS, SAME_MAKEUP)
    if_unlike = UNLIKE_AXES
    #: The keyword that names a file for its `response`, and the lags in each level of the sums for that.
    table, nlen = "", 0
    #: The relative error falls as the run's length to this power.
    error_power = ERROR_POWER
    #: Its value if nothing fluctuates.
    baseline = 0

    def flux(self, system: System) -> Recipe:
        raise NotImplementedError

    def factor(self, units: Units, point: Replica) -> float:
        """(The flux's unit in SI)² × any power of V and T. 1/(kB·T) and the unit of time are added to it."""
        raise NotImplementedError

    def columns(self, names: Sequence[str], among: list[int], given: bool) -> list[int]:
        """Those of a file that hold the flux, if their names tell. `given` is whether the user chose `among`."""
        return []

    def components(self, values: Floats, dimension: int) -> Floats:
        """The independent estimates in samples of the flux."""
        if values.shape[1] not in self.widths:
            raise InputError(f"the flux for {self.name} is {self.flux_text}, but there are {values.shape[1]} values")
        return values[:, :dimension]

    def labels(self, width: int, dimension: int) -> Sequence[str]:
        return "xyz"[:width]

    def factors(self, replicas: Sequence[Replica]) -> list[float]:
        units = units_of(replicas[0].units)
        return [
            self.factor(units, each) * units.time / units.thermal(each.temperature)
            if each.temperature > 0
            else math.nan
            for each in replicas
        ]

    def unit(self, units: Units, dimension: int) -> str:
        return "reduced" if units.reduced else self.si_units[dimension == 2]

    def relaxing(self, components: Floats) -> Floats:
        """Those whose correlation function gives the response."""
        return components

    def response(self, function: Relaxation, units: Units, first: Replica) -> dict[str, Columns]:
        """The blocks of the `table`, from the flux's correlation function times the factor."""
        raise NotImplementedError

    def tabulate(self, replicas: Sequence[Replica], choices: Choices) -> dict[str, Columns]:
        """Return the blocks of the `table`, from the components that the value is the mean of."""
        functions = [replica.relaxation for replica in replicas if replica.relaxation]
        # Their cross terms were not kept, so a combination of components cannot take part.
        weights = self.averaged(replicas, choices, functions[0].values.shape[1])[1]
        whole = np.flatnonzero(np.isclose(np.abs(weights).max(axis=1), 1))
        functions = [replace(each, values=each.values[:, whole], weights=each.weights[whole]) for each in functions]
        function = Relaxation.pooled(functions, self.factors(replicas))
        return self.response(function, units_of(replicas[0].units), replicas[0]) if len(function.lag) > 8 else {}

    def points(self, report: Report) -> dict[str, Quantity]:
        """What to draw of a report without curves."""
        return {}

    def averaged(self, replicas: Sequence[Replica], choices: Choices, width: int) -> tuple[list[str], Floats]:
        """Return what the value is the mean over: names, and for each a column of weights of the `width` components."""
        chosen, names = choices.directions(width), self.labels(width, replicas[0].dimension)
        return [names[i] for i in chosen], np.eye(width)[:, chosen]

    def integral(self, replicas: Sequence[Replica], fluxes: Sequence[Flux], choices: Choices) -> Report:
        """Return the Green-Kubo integral over the components that are averaged, with the check that they agree."""
        zero_mean = choices.mean == "keep" if choices.mean else self.zero_mean
        names, weights = self.averaged(replicas, choices, fluxes[0].width)
        chosen, spacing = [flux.projected(weights) for flux in fluxes], replicas[0].spacing
        found = integrate(chosen, self.factors(replicas), spacing, zero_mean, choices.tail)
        if not found.cutoff_frequency or not choices.wants_agreement(fluxes[0].width):
            return found
        agreement = agreement_of_fluxes(chosen, names, found.cutoff_frequency * spacing, self.if_unlike)
        return found.with_checks(agreement)

    def findings(self, replicas: Sequence[Replica], choices: Choices) -> Report:
        fluxes = [replica.data for replica in replicas if isinstance(replica.data, Flux)]
        found = self.integral(replicas, fluxes, choices)
        if "axes" not in self.keywords:
            return found
        return replace(found, axes=by_axis(fluxes, self.factors(replicas), replicas[0].spacing, choices.tail))

    def joined(self, report: Report, others: Sequence[Report], box: Floats) -> Report:
        """With what the run's other estimates add to it."""
        return report

    def recipe(self, system: System, given: Sequence[Value], species: str | Sequence[str] | None) -> Recipe:
        """`species` is auto, none or groups."""
        recipe = Recipe(given) if given else self.flux(system)
        if "species" not in self.keywords or (species or ("none" if given else "auto")) == "none":
            return recipe
        return system.with_currents(recipe, () if species is None or isinstance(species, str) else species)

    def estimate(self, replicas: Sequence[Replica], choices: Choices) -> Report:
        """The report on replicas that are alike."""
        first, units, found = replicas[0], units_of(replicas[0].units), self.findings(replicas, choices)
        assumed = [
            check
            for assumption in self.assumptions
            for replica in replicas
            if replica.conditions
            for check in assumption.check(replica.conditions, replica, choices.axes)
        ]
        own = [*assumed, *(check for replica in replicas for check in replica.checks)]
        # Of each check that the runs have made on themselves, the worst counts.
        worst = {check.name: check for check in own}
        worst |= {check.name: check for check in sorted(own, key=lambda check: (not check.passed, check.value))}
        # A longer run mends no set-up, so its advice comes first.
        of_setup = [worst.pop(name) for name in dict.fromkeys(check.name for check in assumed)]
        unchecked = [each.text for each in self.assumptions if not all(replica.conditions for replica in replicas)]
        unchecked += [text for replica in replicas for text in replica.unchecked]
        return replace(
            found,
            property=self.name,
            checks=(*of_setup, *found.checks, *worst.values(), *self._agreement(replicas, choices, found.value)),
            unchecked=list(dict.fromkeys([*unchecked, *(found.unchecked or ())])) or None,
            unit=self.unit(units, first.dimension),
            temperature=float(np.mean([replica.temperature for replica in replicas])),
            volume=float(np.mean([replica.volume for replica in replicas])),
            units=first.units,
            time_unit=units.time_name,
            dimension=first.dimension,
            spacing=first.spacing,
            replicas=len(replicas),
            note=found.note or self.note,
            species=found.species or (list(first.species) if first.species else None),
            flux=first.sentence,
            lengthen=found.lengthen if all(check.passed for check in own) else None,
        )

    def _agreement(self, replicas: Sequence[Replica], choices: Choices, value: float) -> list[Check]:
        """Runs at constant energy differ in temperature, so a tenth of the value is allowed on top of the errors."""
        each = [self.findings([replica], choices) for replica in replicas] if len(replicas) > 1 else []
        allowed = 0.1 * abs(value - self.baseline)
        distances = [
            max(abs(one.value - value) - allowed, 0) / one.error for one in each if one.converged and one.error
        ]
        advice = "the replicas disagree, as if of different systems or states; look at each on its own"
        return [at_most("replicas' distance from the value", max(distances), 4, advice)] if distances else []

    def headline(self, report: Report) -> str:
        if not math.isfinite(report.value):
            return f"no {self.title} yet"
        text = self.quote(report, report.value, report.error) + " (reduced units)" * (report.unit == "reduced")
        relative = f" ({float(f'{100 * report.error / abs(report.value):.2g}'):g}%)" if report.value else ""
        return f"{self.title} = {text}{relative}, {'converged' if report.converged else 'not converged'}"

    def quote(self, report: Report, value: float, error: float) -> str:
        return quoted(value, error, report.unit.removeprefix("reduced"))

    def details(self, report: Report, verbose: bool) -> list[str]:
        """Return the lines below the headline. They have the checks that passed only if `verbose`."""
        lines = []
        if report.model:
            window = " from lag {:.4g} to {:.4g}".format(*report.window) if report.window else ""
            time = f"{report.correlation_time:.4g} {report.time_unit}".strip().replace("τ", "tau").replace("µ", "u")
            time = f"; correlation time {time}" * math.isfinite(report.correlation_time)
            lines.append(f"{report.model}{window}; {report.samples} samples{time}")
        if math.isfinite(report.temperature):
            lines.append(f"temperature {report.temperature:.6g}, volume {report.volume:.6g}")
        if report.axes and report.model:
            lines.append("; ".join(f"{axis}: {self.quote(report, **vars(each))}" for axis, each in report.axes.items()))
        if report.note:
            lines.append(report.note)
        if report.unchecked:
            lines.append(f"the file does not tell, so it was not checked, that {'; that '.join(report.unchecked)}")
        return [*lines, *(str(check) for check in report.checks if verbose or not check.passed)]

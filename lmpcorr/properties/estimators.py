"""How a value and its error follow from the runs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.greenkubo import ERROR_POWER, Flux, by_axis, integrate
from lmpcorr.core.estimation.isotropy import agreement_of_fluxes
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import Directions, SpectrumFit
from lmpcorr.properties.layout import FluxLayout
from lmpcorr.properties.runs import Runs


class Estimator(ABC):
    """One way to find a value, its error and the checks of the series."""

    #: The relative error falls as the run's length to this power.
    error_power: ClassVar[float] = ERROR_POWER
    #: The value if nothing fluctuates.
    baseline: ClassVar[float] = 0

    @abstractmethod
    def findings(self, runs: Runs, layout: FluxLayout) -> Report:
        """Return the value, the error, the checks and the sections. The rest of the head is filled in afterwards."""

    def joined(self, report: Report, others: Sequence[Report], box: Floats) -> Report:
        """Return a report with what the same run's other reports add to it. `box` has the edges as columns."""
        return report


@dataclass(frozen=True)
class GreenKubo(Estimator):
    """The integral of the autocorrelation of the components that are averaged, with the check that they agree."""

    #: Whether the flux's mean must be zero, and whether its components are directions.
    zero_mean: bool = True
    has_directions: bool = True
    note: str | None = None

    def findings(self, runs: Runs, layout: FluxLayout) -> Report:
        found = replace(self.integral(runs, runs.fluxes, layout), note=self.note)
        if not self.has_directions:
            return found
        return found.with_sections(
            Directions(by_axis(runs.fluxes, runs.factors, runs.first.spacing, runs.choices.tail))
        )

    def integral(self, runs: Runs, fluxes: Sequence[Flux], layout: FluxLayout) -> Report:
        """Return the findings on these fluxes, of which each run has one."""
        choices, spacing, width = runs.choices, runs.first.spacing, fluxes[0].width
        names, weights = layout.averaged(runs, width)
        chosen = [flux.projected(weights) for flux in fluxes]
        zero_mean = choices.mean == "keep" if choices.mean else self.zero_mean
        found = integrate(chosen, runs.factors, spacing, zero_mean, choices.tail)
        if (fit := found.section(SpectrumFit)) and choices.wants_agreement(width):
            return found.with_checks(
                agreement_of_fluxes(chosen, names, fit.cutoff_frequency * spacing, layout.if_unlike)
            )
        return found

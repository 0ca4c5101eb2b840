"""F · ∫ ⟨x(0)·x(t)⟩ dt of any columns, with the user's own factor."""

from lmpcorr.core.estimation.greenkubo import integral_report
from lmpcorr.core.estimation.report import Report
from lmpcorr.properties.base import Property
from lmpcorr.properties.estimators import Estimator
from lmpcorr.properties.layout import FluxLayout
from lmpcorr.properties.runs import Runs


class _BareIntegral(Estimator):
    """The integral times the user's prefactor, with no checks of a set-up."""

    def findings(self, runs: Runs, layout: FluxLayout) -> Report:
        choices = runs.choices
        return integral_report(runs.fluxes, runs.first.spacing, choices.prefactor, choices.mean or "keep", choices.tail)


class Integral(Property):
    """A Green-Kubo integral with no units, of which each column is an independent estimate."""

    name, title, si_units, keywords = "integral", "integral", None, ("tail", "species")
    layout, estimator = FluxLayout("any columns", extensive=False), _BareIntegral()


PROPERTY = Integral()

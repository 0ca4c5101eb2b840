"""F · ∫ ⟨x(0)·x(t)⟩ dt of any columns, with the user's own factor."""

from collections.abc import Sequence

from lmpcorr.core.estimation.estimate import Report
from lmpcorr.core.estimation.greenkubo import Flux, integral_report
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.properties.base import Choices, Property


class Integral(Property):
    name = title = "integral"
    physical = extensive = False
    keywords = ("tail", "species")

    def estimate(self, replicas: Sequence[Replica], choices: Choices) -> Report:
        fluxes = [replica.data for replica in replicas if isinstance(replica.data, Flux)]
        return integral_report(fluxes, replicas[0].spacing, choices.prefactor, choices.mean or "keep", choices.tail)


PROPERTY = Integral()

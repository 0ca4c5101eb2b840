"""κ(ω) of a driven run: which frequencies carry the potential part of the heat."""

import numpy as np

from lmpcorr.core.estimation.relaxation import Relaxation
from lmpcorr.properties.layout import FluxLayout
from lmpcorr.properties.response import Response, Tables
from lmpcorr.properties.runs import Runs

#: Planck's constant in J s, and in the reduced units of argon.
_PLANCK, _PLANCK_OF_ARGON = 6.62607015e-34, 0.186


def _conductivity_spectrum(function: Relaxation, runs: Runs) -> Tables:
    """Return κ for each unit of frequency, its running integral, and that with the quantum factor x²eˣ/(eˣ − 1)²."""
    units, last = runs.units, len(function.lag) - 1
    spacing = runs.first.spacing * (1 if units.reduced else units.time * 1e12)
    faded = function.mean * np.cos(np.pi * function.lag / (2 * last)) ** 2
    frequency = np.arange(last + 1) / (2 * last * spacing)
    # The transform of the even extension. Its trapezoid sum over the frequencies is exactly the function at 0.
    spectrum = 2 * spacing * np.fft.rfft(np.concatenate([faded, faded[-2:0:-1]])).real
    quantum = _PLANCK_OF_ARGON if units.reduced else _PLANCK * 1e12
    half = np.clip(quantum * frequency / units.thermal(runs.first.temperature) / 2, 1e-9, 300)
    integrals = [
        np.append(0, np.cumsum(each[1:] + each[:-1])) * frequency[1] / 2
        for each in (spectrum, spectrum * (half / np.sinh(half)) ** 2)
    ]
    unit = "W/m/K" if runs.first.dimension == 3 else "W/K"
    names = [
        f"frequency(THz) kappa({unit}/THz) integral({unit}) quantum({unit})",
        "frequency(1/tau) kappa integral quantum",
    ]
    columns = zip(names[units.reduced].split(), [frequency, spectrum, *integrals], strict=True)
    return {"spectral thermal conductivity": dict(columns)}


class _OfDrivenRuns(Response):
    """A response whose function the driven fix makes itself, as a single column."""

    def tabulate(self, runs: Runs, layout: FluxLayout) -> Tables:
        known = [(each.relaxation, factor) for each, factor in zip(runs.replicas, runs.factors, strict=True)]
        functions, factors = [each for each, _ in known if each], [factor for each, factor in known if each]
        return self.tables(Relaxation.pooled(functions, factors), runs) if functions else {}


HEAT_SPECTRUM = _OfDrivenRuns("spectrum", 0, _conductivity_spectrum)

"""ε = 1 + ⟨M²⟩/(3·ε₀·V·kB·T), with conducting boundaries. M sums the molecules' dipoles about their centres."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.checks import at_least, at_most, longer
from lmpcorr.core.estimation.greenkubo import MEAN_CHECK, SPACING_CHECK, integrate
from lmpcorr.core.estimation.isotropy import AGREEMENT_CHECK
from lmpcorr.core.estimation.relaxation import Relaxation
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import (
    DipoleMean,
    Quantity,
    TraceCurves,
)
from lmpcorr.core.units import LIGHT_SPEED, Units
from lmpcorr.errors import InputError
from lmpcorr.properties.assumptions import FLUID_EXTENDS, FLUID_FILLS, SAME_CHARGES, SAME_MAKEUP
from lmpcorr.properties.base import Property
from lmpcorr.properties.estimators import Estimator, GreenKubo
from lmpcorr.properties.layout import FluxLayout
from lmpcorr.properties.response import Response, Tables
from lmpcorr.properties.runs import Runs
from lmpcorr.properties.system import Recipe, System

#: ε₀, in F/m.
_VACUUM_PERMITTIVITY = 8.8541878128e-12
#: The run must be this many times the relaxation time, plus its error.
_MIN_RELAXATION_TIMES = 50
_POLARISED = "the mean dipole is not zero, which makes the value too high; remove any field, or run longer"
_COARSE = "the samples are too far apart for a relaxation time or a spectrum; those need a smaller Nevery"
_CUT_OFF = re.compile(r"coul(?!.*(long|msm|wolf|dsf))")


class _Dipole(FluxLayout):
    """The total dipole. Its squares are kept too, as means over blocks of samples would lose their quick part."""

    def components(self, values: Floats, dimension: int) -> Floats:
        if dimension != 3:
            raise InputError("dielectric needs three dimensions")
        return np.hstack([values, values**2])

    def labels(self, width: int, dimension: int) -> Sequence[str]:
        return ["x", "y", "z", "x^2", "y^2", "z^2"]


class _MeanSquare(Estimator):
    """The mean of the squared dipole, whose error follows from the integral of that square's autocorrelation."""

    error_power, baseline = 0.5, 1

    def findings(self, runs: Runs, layout: FluxLayout) -> Report:
        fluxes, factors, spacing, choices = runs.fluxes, runs.factors, runs.first.spacing, runs.choices
        unshifted = replace(runs, choices=replace(choices, mean=None))
        dipoles = GreenKubo().integral(unshifted, [flux.along(range(3)) for flux in fluxes], layout)
        chosen = [3 + axis for axis in choices.directions(3)]
        squares = integrate(
            [flux.along(chosen) for flux in fluxes], np.square(factors).tolist(), spacing, False, choices.tail
        )
        if not dipoles.model or not squares.model:
            return squares if dipoles.model else dipoles
        trace = np.concatenate(
            [
                np.repeat(f.rows[:, chosen].mean(axis=1) * k, f.block // min(g.block for g in fluxes))
                for f, k in zip(fluxes, factors, strict=True)
            ]
        )
        duration, excess = dipoles.samples * spacing, float(trace.mean())
        error, time = (
            math.sqrt(2 * squares.value / (len(chosen) * duration)),
            Quantity(dipoles.value / excess, dipoles.error / excess),
        )
        lengths = min(flux.samples for flux in fluxes) * spacing / (time.value + time.error)
        factor = max(1.5 * _MIN_RELAXATION_TIMES / lengths, 1.5)
        checks = (
            at_least(
                "length in relaxation times",
                lengths,
                _MIN_RELAXATION_TIMES,
                f"the dipole has turned too seldom; {longer(factor)}",
            ),
            at_most("relative error", error / excess, 0.2, f"the value is too uncertain; {longer(2)}"),
            *(
                replace(check, advice=check.advice and _POLARISED)
                for check in dipoles.checks
                if check.name == MEAN_CHECK
            ),
            *(check for check in dipoles.checks if check.name == AGREEMENT_CHECK),
        )
        if coarse := any(not check.passed for check in dipoles.checks if check.name == SPACING_CHECK):
            time = Quantity(math.nan, math.nan)
        ends = np.unique(np.linspace(1, len(trace), 200).astype(int))
        curves = TraceCurves((ends * duration / len(trace)).tolist(), (1 + np.cumsum(trace)[ends - 1] / ends).tolist())
        seconds = Quantity(time.value * runs.units.time, time.error * runs.units.time)
        return Report(
            value=1 + excess,
            error=error,
            correlation_time=time.value,
            checks=checks,
            samples=dipoles.samples,
            model="the mean squared dipole",
            lengthen=factor,
            note=_COARSE if coarse else None,
            sections=(DipoleMean(seconds, curves),),
        )


def _permittivity(function: Relaxation, runs: Runs) -> Tables:
    """Return ε′, ε″ and the absorption over the frequency."""
    units, first = runs.units, runs.first
    lowest, step = 2 * np.pi / function.weights.max(), np.pi / 256
    # Logarithmic at first, and then evenly spaced, for the bands.
    omega = np.concatenate(
        [np.geomspace(lowest, 16 * step, 100, endpoint=False)] * int(lowest < step) + [np.arange(16, 257) * step]
    )
    # A sharp band needs many periods, and a frequency of which the run has few would drown in their noise.
    cycles = np.clip(np.sqrt(omega / lowest) / 2.5, 2, 32)[:, None]
    excess = function.response(omega, cycles) @ function.weights / function.weights.sum()
    rate = omega / (first.spacing * units.time)
    if units.reduced:
        return {
            "permittivity": {
                "frequency(1/tau)": rate / (2 * np.pi),
                "real": 1 + excess.real,
                "imaginary": excess.imag,
                "absorption(1/tau)": rate * excess.imag,
            }
        }
    per_cm = rate / (100 * LIGHT_SPEED)
    columns = {"frequency(THz)": rate / (2e12 * np.pi), "real": 1 + excess.real, "imaginary": excess.imag}
    return {
        "permittivity": columns | {"absorption(1/cm)": per_cm * excess.imag, "wavenumber(1/cm)": per_cm / (2 * np.pi)}
    }


class Dielectric(Property):
    """The static permittivity."""

    name, title, si_units = "dielectric", "static permittivity", ("", "")
    keywords = ("flux", "tail", "axes", "spectrum")
    layout, estimator = _Dipole("the 3 components of the total dipole", "dipole", (3,)), _MeanSquare()
    assumptions = (FLUID_EXTENDS, FLUID_FILLS, SAME_MAKEUP, SAME_CHARGES)
    response = Response("spectrum", 512, _permittivity, components=3)

    def flux(self, system: System) -> Recipe:
        system.need_charges()
        makeup, styles = system.makeup(()), system.pair_styles()
        if makeup.bound is None:
            raise InputError("there are no molecules, so no dipoles; bond the atoms, or for ions use electrical")
        if any("tip4p" in style for style in styles):
            raise InputError(
                "TIP4P has its charge on a site that is no atom; give compute dipole/tip4p with flux c_ID[*]"
            )
        if makeup.offset is None:
            raise InputError("a molecule is bonded to its own image, so it has no dipole; use a group without it")
        bound, source = system.per_atom("bound", makeup.bound)
        commands = [*source.commands, f"compute {system.name('r')} all property/atom xu yu zu"]
        commands += [f"variable {system.name(f'm{i}')} atom {bound}*c_{system.name('r')}[{i}]" for i in (1, 2, 3)]
        terms = " ".join(f"v_{system.name(f'm{i}')}" for i in (1, 2, 3))
        advice = "the formula fails with Coulomb forces that are cut off; use a kspace style"
        cut_off = sum(map(bool, map(_CUT_OFF.search, styles)))
        return Recipe(
            system.vector("flux", 3),
            [*commands, f"compute {system.name('flux')} {system.group} reduce sum {terms}"],
            [at_most("Coulomb forces that are cut off", cut_off, 0, advice)],
            source.stores,
            offset=makeup.offset,
            needs_velocities=False,
            sentence="the dipole is that of the molecules about their centres of mass"
            + "; the motion of the ions, which is conduction, is left out" * bool(makeup.ions),
        )

    def factor(self, units: Units, point: Replica) -> float:
        vacuum = 1 / (4 * math.pi) if units.reduced else _VACUUM_PERMITTIVITY
        return units.charge**2 / (vacuum * point.volume * units.length * units.time)


PROPERTY = Dielectric()

"""ε = 1 + ⟨M²⟩/(3·ε₀·V·kB·T), with conducting boundaries. M sums the molecules' dipoles about their centres."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.checks import at_least, at_most, longer
from lmpcorr.core.estimation.estimate import Quantity, Report, TraceCurves
from lmpcorr.core.estimation.greenkubo import MEAN_CHECK, SPACING_CHECK, Flux, integrate
from lmpcorr.core.estimation.isotropy import AGREEMENT_CHECK
from lmpcorr.core.estimation.relaxation import Relaxation
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.quoting import quoted
from lmpcorr.core.units import LIGHT_SPEED, Units, units_of
from lmpcorr.errors import InputError
from lmpcorr.properties.assumptions import EXTENDS, FILLS, SAME_CHARGES, SAME_MAKEUP
from lmpcorr.properties.base import Choices, Columns, Property
from lmpcorr.properties.system import Recipe, System

_VACUUM = 8.8541878128e-12
#: The run must be this many times the relaxation time, plus its error.
_LENGTH = 50
_POLARISED = "the mean dipole is not zero, which makes the value too high; remove any field, or run longer"
_COARSE = "the samples are too far apart for a relaxation time or a spectrum; those need a smaller Nevery"
_CUT_OFF = re.compile(r"coul(?!.*(long|msm|wolf|dsf))")


class Dielectric(Property):
    name, title, si_units = "dielectric", "static permittivity", ("", "")
    widths, flux_text, flux_kind = (3,), "the 3 components of the total dipole", "dipole"
    keywords, table, nlen = ("flux", "tail", "axes", "spectrum"), "spectrum", 512
    assumptions = (EXTENDS, FILLS, SAME_MAKEUP, SAME_CHARGES)
    kinetic, error_power, baseline = False, 0.5, 1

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
            sentence="the dipole is that of the molecules about their centres of mass"
            + "; the motion of the ions, which is conduction, is left out" * bool(makeup.ions),
        )

    def components(self, values: Floats, dimension: int) -> Floats:
        """The squares are kept too, as means over blocks of samples would lose the quick part of them."""
        if dimension != 3:
            raise InputError("dielectric needs three dimensions")
        return np.hstack([super().components(values, 3), values**2])

    def labels(self, width: int, dimension: int) -> Sequence[str]:
        return ["x", "y", "z", "x^2", "y^2", "z^2"]

    def relaxing(self, components: Floats) -> Floats:
        return components[:, :3]

    def factor(self, units: Units, point: Replica) -> float:
        vacuum = 1 / (4 * math.pi) if units.reduced else _VACUUM
        return units.charge**2 / (vacuum * point.volume * units.length * units.time)

    def findings(self, replicas: Sequence[Replica], choices: Choices) -> Report:
        fluxes = [replica.data for replica in replicas if isinstance(replica.data, Flux)]
        factors, spacing = self.factors(replicas), replicas[0].spacing
        dipoles = self.integral(replicas, [flux.along(range(3)) for flux in fluxes], replace(choices, mean=None))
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
        factor = max(1.5 * _LENGTH / lengths, 1.5)
        checks = (
            at_least(
                "length in relaxation times", lengths, _LENGTH, f"the dipole has turned too seldom; {longer(factor)}"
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
        return Report(
            value=1 + excess,
            error=error,
            correlation_time=time.value,
            checks=checks,
            samples=dipoles.samples,
            model="the mean squared dipole",
            curves=TraceCurves(
                (ends * duration / len(trace)).tolist(), (1 + np.cumsum(trace)[ends - 1] / ends).tolist()
            ),
            lengthen=factor,
            note=_COARSE if coarse else None,
            more={
                "relaxation_time": Quantity(
                    *(np.array([time.value, time.error]) * units_of(replicas[0].units).time).tolist()
                )
            },
        )

    def unit(self, units: Units, dimension: int) -> str:
        return ""

    def details(self, report: Report, verbose: bool) -> list[str]:
        time, unit = report.more.get("relaxation_time"), "" if report.units == "lj" else "s"
        return super().details(report, verbose) + (
            [f"relaxation time {quoted(time.value, time.error, unit)}"] if time else []
        )

    def response(self, function: Relaxation, units: Units, first: Replica) -> dict[str, Columns]:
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
            "permittivity": columns
            | {"absorption(1/cm)": per_cm * excess.imag, "wavenumber(1/cm)": per_cm / (2 * np.pi)}
        }


PROPERTY = Dielectric()

"""The Onsager matrix Λ_ab = 1/N · ∫ ⟨j_a(0)·j_b(t)⟩ dt of a mixture, and all that follows from it.

j_a is the sum of the velocities of species a's molecules against the centre of mass, and N is the number of molecules.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.checks import Check, at_most, longer
from lmpcorr.core.estimation.greenkubo import integrate
from lmpcorr.core.estimation.onsager import Matrix, fit_matrix, maxwell_stefan
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import Composition, Electrolyte, Interdiffusion, Quantity, Species, SpectrumFit
from lmpcorr.core.estimation.trapping import with_trapping
from lmpcorr.core.lammps_names import Value
from lmpcorr.core.units import units_of
from lmpcorr.errors import InputError
from lmpcorr.properties.assumptions import FLUID_EXTENDS, FLUID_FILLS, SAME_SPECIES
from lmpcorr.properties.base import Property
from lmpcorr.properties.estimators import Estimator
from lmpcorr.properties.host_lattice import against, host_species, recoils
from lmpcorr.properties.layout import FluxLayout, NotInTables
from lmpcorr.properties.runs import Runs
from lmpcorr.properties.self_diffusion import self_diffusion
from lmpcorr.properties.system import MAX_SPECIES, Recipe, System

_FRAME = (
    "velocities are against the centre of mass; self-diffusion, also in Nernst-Einstein, is that of this finite box"
)


def _quantities(values: Floats, errors: Floats) -> Any:
    """Return nested lists of `Quantity`, in the shape of the two arrays."""
    if np.ndim(values):
        return [_quantities(*pair) for pair in zip(values, errors, strict=True)]
    return Quantity(float(values), float(errors))


def _with_diffusion(kinds: Sequence[Species], values: Floats) -> list[Species]:
    """Return the species, each with the value and the error in its row as its self-diffusion."""
    return [replace(kind, diffusion=Quantity(*row)) for kind, row in zip(kinds, values.tolist(), strict=True)]


def _names(kinds: Sequence[Species], chosen: Sequence[int]) -> str:
    return " and ".join(each.name for each, is_chosen in zip(kinds, chosen, strict=True) if is_chosen)


def _diffusivities(onsager: Floats, counts: Floats, hosts: np.ndarray) -> Floats:
    """Return the Maxwell-Stefan diffusivities of all pairs. The species of a host move as one, so they count as one."""
    merged = np.where(hosts, np.count_nonzero(~hosts), np.cumsum(~hosts) - 1)
    members = np.eye(merged.max() + 1)[:, merged]
    return maxwell_stefan(members @ onsager @ members.T, members @ counts / counts.sum())[np.ix_(merged, merged)]


def _worst(reports: Sequence[Report], names: Sequence[str]) -> list[Check]:
    """Return of each check the first that has failed, or else the first, marked with the name of its report."""
    found: dict[str, Check] = {}
    for report, name in zip(reports, names, strict=True):
        for check in report.checks:
            if check.name not in found or found[check.name].passed > check.passed:
                found[check.name] = replace(check, name=f"{check.name} ({name})")
    return list(found.values())


class _SpeciesCurrents(NotInTables):
    """x, y and z of each species' current."""

    def check_width(self, width: int, property: str) -> None:
        """Any number of species will do."""

    def components(self, values: Floats, dimension: int) -> Floats:
        return values[:, np.arange(values.shape[1]) % 3 < dimension]

    def labels(self, width: int, dimension: int) -> Sequence[str]:
        return [f"j{i // dimension + 1}_{'xyz'[i % dimension]}" for i in range(width)]


class _OnsagerMatrix(Estimator):
    """The matrix of the currents' integrals, and each species' self-diffusion."""

    def findings(self, runs: Runs, layout: FluxLayout) -> Report:
        replicas, choices, first, units, fluxes = runs.replicas, runs.choices, runs.first, runs.units, runs.fluxes
        kinds = list(first.species or ())
        counts, masses, charges = np.array([[each.count, each.mass, each.charge] for each in kinds]).T
        area, total = units.length * units.speed, counts.sum()
        directions = choices.directions(first.dimension)
        axes = np.eye(first.dimension)[:, directions]
        # The momentum ties the last current to the others.
        centred = np.vstack([np.eye(len(kinds) - 1), -masses[:-1] / masses[-1]])
        frame = against(masses * first.frame, counts) if first.frame else np.eye(len(kinds))
        hosts = np.array(host_species(replicas, frame, directions))
        # `free` gives the currents that are fitted from the stored ones, and `tied` all species' currents from those.
        free, tied, pair_of = np.eye(len(kinds))[:-1], frame @ centred, [0, 1]
        if hosts.any():
            free, tied = against(masses * hosts, counts)[~hosts], frame @ np.eye(len(kinds))[:, ~hosts]
            pair_of = [int(hosts.argmin()), int(hosts.argmax())]
        tied[np.abs(tied) < 1e-12] = 0

        def fit(weights: Floats) -> Report:
            """Return the integral of a weighted sum of the free currents."""
            combined = [flux.combined(np.kron((weights @ free)[:, None], axes).astype(float)) for flux in fluxes]
            return integrate(combined, [area / total] * len(fluxes), first.spacing, True, choices.tail)

        mobile = np.flatnonzero(~hosts).tolist()
        own = [self_diffusion(replicas, [each.paths[i] for each in replicas], i, choices) for i in mobile]
        values = np.zeros((len(kinds), 2))
        values[mobile] = [[each.value, each.error] for each in own]
        pair = fit(np.subtract(*(tied[pair_of] / counts[pair_of, None])) * total)
        if not (band := pair.section(SpectrumFit)):
            return replace(pair.with_sections(Composition(_with_diffusion(kinds, values))), note=_FRAME)
        matrix = fit_matrix([free @ flux.rows.reshape(len(flux.rows), len(kinds), -1) for flux in fluxes], fit)
        if hosts.any():
            # A body's D against the host is that against the centre of mass, plus what the host's recoil adds.
            velocities = (against(masses, counts) / counts[:, None])[:, ~hosts]
            host = velocities[pair_of[1]]
            if all(recoils(each, directions, total * host @ matrix.value @ host / area) for each in replicas):
                gain, error = matrix.derived(lambda part: total * (host - 2 * velocities[mobile]) @ part @ host)
                values[mobile] = np.column_stack([values[mobile, 0] + gain, np.hypot(values[mobile, 1], error)])
        kinds = _with_diffusion(kinds, values)
        diffusivities = _quantities(*matrix.derived(lambda part: _diffusivities(tied @ part @ tied.T, counts, hosts)))
        onsager = _quantities(*matrix.derived(lambda part: tied @ part @ tied.T))
        sections = [SpectrumFit(band.cutoff_frequency), Composition(kinds), Interdiffusion(onsager, diffusivities)]
        fits = list(matrix.fits)
        own_checks, note = [], _FRAME
        if first.frame or hosts.any():
            note = note.replace("centre of mass", f"centre of mass of {_names(kinds, first.frame or hosts.tolist())}")
        if hosts.any():
            note = (
                f"the host, which does not diffuse, is {_names(kinds, hosts.tolist())}, and the value is that of "
                f"{kinds[pair_of[0]].name} and the host; {note}"
            )
        if np.isnan(charges).any():
            note += "; there is no conductivity, as a species has molecules of different charges: split it"
        elif np.abs(charges @ tied).max() > 1e-6 * np.abs(charges).max():
            advice = "the group is not neutral, so its conductivity depends on the frame; take in all ions"
            own_checks.append(at_most("net charge", abs(charges @ counts) / (np.abs(charges) @ counts), 0.01, advice))
            fits.append(current := with_trapping(fit(charges @ tied), replicas, directions))
            sections.append(self._electrical(replicas, kinds, matrix, tied, current))
        first_pair = diffusivities[pair_of[0]][pair_of[1]]
        advice = f"the value is too uncertain; {longer(2)}, or name two abundant species first with `species`"
        own_checks.append(at_most("relative error", abs(first_pair.error / first_pair.value), 0.2, advice))
        of_paths = _worst(own, [kinds[i].name for i in mobile])
        checks = [*own_checks, *_worst(fits, ["currents"] * len(fits)), *of_paths]
        lengthen = [each.lengthen for each in (*fits, *own) if not each.converged] or [1.5]
        return replace(
            pair,
            **vars(first_pair),
            note=note,
            checks=tuple(checks),
            unchecked=own[0].unchecked,
            lengthen=None if None in lengthen else max(filter(None, lengthen)),
            sections=tuple(sections),
        )

    def _electrical(
        self, replicas: Sequence[Replica], kinds: Sequence[Species], matrix: Matrix, tied: Floats, current: Report
    ) -> Electrolyte:
        """Return the ions' figures. `tied` gives all species' currents from the matrix's, and `current` is σ's fit."""
        units, charges, counts = units_of(replicas[0].units), *np.array([[each.charge, each.count] for each in kinds]).T
        energies = [each.volume * units.length**each.dimension * units.thermal(each.temperature) for each in replicas]
        factor = units.charge**2 / float(np.mean(energies))
        sigma = Quantity(*(factor * counts.sum() * np.array([current.value, current.error])).tolist())
        terms = factor * counts * charges**2 * np.array([[*vars(each.diffusion).values()] for each in kinds]).T
        terms = terms[:, charges != 0]
        ideal = Quantity(float(terms[0].sum()), math.hypot(*terms[1]))
        ratio = ideal.value / sigma.value

        def shares(part: Floats) -> Floats:
            each = charges * (tied @ part @ tied.T @ charges)
            return each / each.sum() + 0.0

        haven = Quantity(ratio, math.hypot(ideal.error, ratio * sigma.error) / sigma.value)
        return Electrolyte(sigma, ideal, haven, _quantities(*matrix.derived(shares)))


class Mixture(Property):
    """The Maxwell-Stefan diffusivity of the first two species, and all else that the currents give."""

    name, title, si_units = "mixture", "Maxwell-Stefan diffusivity", ("m^2/s", "m^2/s")
    keywords = ("tail", "species", "drift", "frame", "axes")
    layout = _SpeciesCurrents("mixture needs a trajectory, or the `series` file of a fix transport/py mixture")
    estimator, assumptions = _OnsagerMatrix(), (FLUID_EXTENDS, FLUID_FILLS, SAME_SPECIES)
    tracks_ions = True

    def recipe(self, system: System, given: Sequence[Value], species: str | Sequence[str] | None) -> Recipe:
        recipe = system.with_currents(Recipe(), () if species is None or isinstance(species, str) else species, True)
        kinds = recipe.species or ()
        if len(kinds) < 2 or species == "none":
            raise InputError(
                f"mixture needs 2 to {MAX_SPECIES} species in group {system.group}; "
                "name them with species N GROUP ..., "
                "or for one species use diffusion"
            )
        # The first releases took the currents of whole types, so their samples of such a group must not be taken up.
        parted = system.group != "all" and not isinstance(species, list) and system.makeup(()).parts_a_type
        masses, counts = np.array(recipe.masses), np.array([each.count for each in kinds])
        relative = (np.eye(len(masses)) - masses[:, None] / masses.sum())[:, masses > 0]
        return replace(
            recipe,
            values=recipe.velocities,
            mixing=np.kron(relative * counts, np.eye(3)).astype(float),
            masses=(),
            velocities=(),
            follows=True,
            kind=" ".join(str(each.count) for each in kinds) + " of the group alone" * parted,
            sentence=f"the species are {', '.join(f'{each.name} ({each.count})' for each in kinds)}; "
            f"velocities are against the centre of mass of group {system.group}",
        )


PROPERTY = Mixture()

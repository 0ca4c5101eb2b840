"""When a heat flux is tested, and what the tests have found."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.axis_checks import along
from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.heat_flux_support import BY_GRADIENT, UNSOUND
from lmpcorr.errors import SetupError
from lmpcorr.host.flux.differences import TOLERANCE, Flux, Probes
from lmpcorr.host.flux.force_field import ForceField
from lmpcorr.host.flux.outside_forces import OutsideForces
from lmpcorr.host.library import Library

ERROR, UNTESTED, OUTSIDE = "error of the heat flux", "obstacles to the heat flux's test", "forces outside the heat flux"
#: The steps from the first test to the second. Each later one comes ten times as late.
_FIRST_DELAY = 20
#: The samples in a row, from each test on, whose forces and charges are looked at.
_IN_A_ROW = 4
#: Up to this test, so few samples have been taken that the flux may still change its method.
_LAST_CHOICE = 3
#: How much the atoms may differ in the energy of a wall, in kB·T, for the flux along the wall.
_WALL_ENERGY = 1.0


class Effort(IntEnum):
    """How much work compute heat/flux/py spends on the pair styles, as in pair_flux.h."""

    VIRIAL_ONLY, AS_DECLARED, ALL_BY_GHOSTS, ALL_BY_SLABS = range(4)


@dataclass(frozen=True)
class Compiled:
    """The handles on a compute heat/flux/py."""

    short_range: Flux
    #: None for the flux of a driven run, which has one method for each style.
    set_effort: Callable[[Effort], None] | None
    #: Returns what its energies of the owned and the ghost atoms differ by from those that were just tallied.
    energy_excess: Callable[[], Floats] | None = None


class Proof:
    """The tests of one heat flux: that of a compute heat/flux/py, or else that of LAMMPS's own computes.

    The first is on the first sample. In a perfect crystal even a wrong formula gives the right flux, so more follow.
    """

    def __init__(
        self, lammps: Library, compiled: Compiled | None = None, driving_forces: Callable[[], Floats | float] = float
    ) -> None:
        """`driving_forces` returns what a driven run has added to the owned atoms' forces on this step."""
        self._lammps, self._compiled, self._driving_forces = lammps, compiled, driving_forces
        #: The samples in which the compute has found that the forces are not the slope of the per-atom energies.
        self.unsound = 0
        self.restart("")

    def restart(self, pair_style: str) -> None:
        """Begin anew, as the force field or the fixes have changed."""
        self._pair_style, self._outside = pair_style, OutsideForces()
        #: The first step on which `examine` has work to do.
        self.due = 0
        self.effort, self.obstacle = Effort.AS_DECLARED, ""
        self.has_history = False
        self._errors: list[float] = []
        self._first = self._next_test = self._samples_since_test = 0
        #: The number of atoms, and the sum of their squared charges, on the sample before.
        self._charges = (0, math.nan)
        self._charges_move = self._box_is_small = self._prefers_slabs = self._in_kspace = self._massless_sites = False

    def examine(self, in_setup: bool) -> None:
        """Do what is due on a sampled step, while LAMMPS still has its tallies. A minimization counts as a setup."""
        step = self._lammps.step
        if step < self.due:
            return
        try:
            field = ForceField(self._lammps, self._compiled.energy_excess if self._compiled else None)
            if step >= self._next_test:
                self.obstacle, self.has_history = field.obstacle(), field.has_history
            if not self.obstacle:
                field.read_tallies()
        except SetupError as error:
            self.obstacle = f"{error}; use a build of LAMMPS that lmpcorr's documentation lists"
        if self.obstacle:
            self._set_effort(Effort.VIRIAL_ONLY)
            self.due = 2**62
            return
        fresh = not self._errors
        if self._note_charges(field, in_setup) or step >= self._next_test:
            self._first = step if fresh else self._first
            self._test(field)
            self._next_test = self._first + max(_FIRST_DELAY, 10 * (step - self._first))
            self._samples_since_test = 0
        # In a run's setup, not all fixes have acted yet, and the velocities may not obey the constraints.
        if not (fresh or in_setup):
            self._outside.add(field, self._driving_forces())
        self._samples_since_test += 1
        self.due = step + 1 if self._samples_since_test < _IN_A_ROW else self._next_test
        if self._samples_since_test == _IN_A_ROW:
            self._outside.pause()
            self._charges = (0, math.nan)

    def _note_charges(self, field: ForceField, in_setup: bool) -> bool:
        """Compare the charges with the last sample's, and return whether they change for the first time."""
        if self._charges_move or self._lammps.setting("q_flag") != 1:
            return False
        (count, before), squares = self._charges, float(field.ranks.sum(np.sum(field.atoms["q"] ** 2)))
        self._charges = (self._lammps.lmp.get_natoms(), squares)
        self._charges_move = not in_setup and count == self._charges[0] and abs(squares - before) > 1e-11 * before
        if self._charges_move:
            # No method follows the energy that moves with the charges, so the dear ones are not worth their cost.
            self._set_effort(Effort.VIRIAL_ONLY)
        return self._charges_move

    def _set_effort(self, effort: Effort) -> None:
        if self._compiled and self._compiled.set_effort:
            self.effort = effort
            self._compiled.set_effort(effort)

    def _test(self, field: ForceField) -> None:
        """Measure the flux's error. In the first tests, raise the compute's effort if that makes it exact."""
        in_kspace, error = _kspace_error(field), self._short_range_error(field)
        may_choose = self._compiled and self._compiled.set_effort
        if may_choose and self.effort == Effort.AS_DECLARED and len(self._errors) < _LAST_CHOICE:
            for effort in (Effort.ALL_BY_GHOSTS, Effort.ALL_BY_SLABS) if not error <= TOLERANCE else ():
                self._set_effort(effort)
                if (with_effort := self._short_range_error(field)) <= TOLERANCE:
                    error = with_effort
                    break
                self._set_effort(Effort.AS_DECLARED)
        self._massless_sites = field.massless_sites
        self._in_kspace |= in_kspace > max(error, TOLERANCE)
        self._errors.append(max(error, in_kspace))

    def _short_range_error(self, field: ForceField) -> float:
        """Return the relative error for the pair and bonded styles.

        It is enough that one kind of probe agrees, as each has its limits.
        """
        probes = Probes(field, seed=1000 * len(self._errors))
        flux = self._compiled.short_range if self._compiled else field.virial_flux
        self._box_is_small = probes.box_in_cutoffs < 2.1
        # The slabs assume least, so they alone count where they are sure to have room.
        may_unfold = probes.box_in_cutoffs < 6 or len(field.short_range) > 1 or not field.cutoff
        unfold_first = may_unfold and probes.box_in_cutoffs < 4 and not self._prefers_slabs
        if unfold_first and (error := probes.deviation(probes.unfolded(), flux)) <= TOLERANCE:
            return error
        if self._box_is_small and [style.kind for style in field.short_range] == ["Pair"]:
            return probes.deviation_when_cut_open(flux)
        error = probes.deviation(probes.in_slabs(), flux)
        self._prefers_slabs = error <= TOLERANCE
        if may_unfold and not (unfold_first or self._prefers_slabs):
            return unfolded if (unfolded := probes.deviation(probes.unfolded(), flux)) <= TOLERANCE else error
        return error

    def checks(self) -> list[Check]:
        """Return what the tests have found so far, each with its remedy. `for_axes` picks those that count."""
        if self.obstacle:
            return [at_most(UNTESTED, 1, 0, f"the heat flux cannot be tested, as {self.obstacle}")]
        if not self._errors:
            return []
        failed = [error for error in self._errors if not error <= TOLERANCE]
        error = math.sqrt(np.mean(np.square(failed))) if failed else max(self._errors)
        checks = [at_most(ERROR, error, TOLERANCE, f"the heat flux is {_percent(error)} off {self._cause()}")]
        if self._outside.count:
            checks += self._outside_checks()
        if self._charges_move:
            advice = f"the charges change, and the heat flux lacks the energy that moves with them; {BY_GRADIENT}"
            checks.append(at_most("changing charges in the heat flux", 1, 0, advice))
        if self._compiled:
            advice = (
                f"the forces of pair style {self._pair_style} are not the slope of its per-atom energies, so it has "
                f"no exact heat flux; use a style that computes both in double precision, or {BY_GRADIENT}"
            )
            checks.append(at_most(UNSOUND, self.unsound, 0, advice))
        return checks

    def _outside_checks(self) -> list[Check]:
        """Return the check of the outside forces for all directions, and then for each axis."""
        axes = "xyz"[: self._lammps.setting("dimension")]
        shares = {axis: self._outside.worst(i) for i, axis in enumerate(axes)}
        # An axis is offered only if it is far below the limit, as beside a thermostat one may pass by chance.
        free = "".join(axis for axis, (share, limit) in shares.items() if share <= limit / 10)
        pushed = [i for i, (share, limit) in enumerate(shares.values()) if share > limit]
        spread = max(map(self._outside.energy.spread, pushed), default=0) if len(pushed) < len(axes) else 0
        is_deep = spread > _WALL_ENERGY
        remedies = [f"give axes {free}, along which there are none"] * bool(free and pushed and not is_deep)
        remedies += [
            "remove the fix that adds them (such as external, restrain, addforce or a strong thermostat)",
            "hold a wall's atoms at rest in place of tethers (`velocity WALL set 0 0 0`, `fix ID WALL setforce 0 0 0`)",
            "give these forces by a pair or bonded style",
            f"or {BY_GRADIENT}",
        ]

        def check(name: str, share: float, limit: float) -> Check:
            cause = f"forces that are in no per-atom energy are {_percent(share)} of all"
            return at_most(name, share, limit, f"{cause}, and the heat flux leaves them out; {', '.join(remedies)}")

        deep = (
            f"the atoms differ by {spread:.2g} kT in the energy of a wall or a field, and the heat flux lacks what "
            "they carry of it; build the wall of atoms at rest, or give a flux that has this energy times the velocity"
        )
        return [
            check(OUTSIDE, *self._outside.worst()),
            *(
                at_most(along(OUTSIDE, axis), spread, _WALL_ENERGY, deep)
                if is_deep and i not in pushed
                else check(along(OUTSIDE, axis), *shares[axis])
                for i, axis in enumerate(axes)
            ),
        ]

    def _cause(self) -> str:
        """Return the rest of a sentence on the error, with the remedy."""
        if self._in_kspace:
            return "in kspace's per-atom virial, which does not add up to its total; use kspace_style ewald or pppm"
        cause = f"its value by finite differences, with pair style {self._pair_style}"
        if self._charges_move:
            return f"{cause}, even at fixed charges; {BY_GRADIENT}"
        if self._massless_sites:
            return f"{cause}; use a model whose charges are on its atoms, such as SPC/E, or {BY_GRADIENT}"
        remedies = ["use a box of 2.6 cutoffs or more"] * (self._box_is_small and bool(self._compiled))
        if not self._compiled:
            remedies.append("use the plugin route, as on the PyPI wheel, which has the exact flux of most potentials")
        return f"{cause}; {', or '.join([*remedies, BY_GRADIENT])}"


def _kspace_error(field: ForceField) -> float:
    """Return how far the per-atom virials of kspace are from their total, over the size of all per-atom virials.

    Finite differences cannot tell its flux, as its range has no end.
    """
    kspace = next((style for style in field.styles if style.kind == "KSpace"), None)
    if kspace is None:
        return 0.0
    tallied = field.ranks.sum(kspace.virials().sum(axis=0))
    size = field.ranks.sum(
        sum(np.abs(each.virials()).sum() for each in field.styles if each.kind in ("Pair", "KSpace"))
    )
    with field.state_preserved():
        field.forces()
        total = kspace.totals[3:].copy()
    return float(np.abs(total - tallied).sum() / (max(size, np.abs(total).sum()) or 1))


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"

"""The heat flux's test of itself, as fix transport/py sees it."""

from typing import Any

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.estimation.checks import Check
from lmpcorr.core.heat_flux_support import UNSOUND
from lmpcorr.host.flux.proof import ERROR, Effort, Proof
from lmpcorr.host.invoke.drive import CallbackDrive
from lmpcorr.host.plugin.host import PluginHost
from lmpcorr.properties.system import HeatRecipe
from lmpcorr.sampling.fix import Fix


class FluxTest:
    """The test of one fix's heat flux, and what it has found.

    It has LAMMPS's own computes tested on the due samples. compute heat/flux/py asks for its tests by itself.
    """

    def __init__(self, fix: Fix[Any], heat: HeatRecipe) -> None:
        self._fix, self._heat, self._own = fix, heat, Proof(fix.lammps, driving_forces=self._driving_forces)
        self._own.restart(heat.support.pair_style)

    @property
    def _proof(self) -> Proof:
        host = self._fix.host
        compute = host.flux_computes.get(self._heat.compute) if isinstance(host, PluginHost) else None
        return compute.proof if compute else self._own

    def _driving_forces(self) -> Floats | float:
        """Return what the fix's own drive has added to the forces on this step, on the invoke route."""
        drive = self._fix.link.drive
        return drive.applied if isinstance(drive, CallbackDrive) else 0.0

    def revise(self, heat: HeatRecipe) -> None:
        """Take the recipe for the next run, and test again if the styles have changed."""
        if (heat.support, heat.fix_styles) != (self._heat.support, self._heat.fix_styles):
            self._own.restart(heat.support.pair_style)
        self._heat = heat

    def samples_until_due(self) -> int:
        """Return the number of samples up to the next one that is tested."""
        fix = self._fix
        return min(max(-((fix.next_sample - self._proof.due) // fix.plan.nevery), 0) + 1, 2**31)

    def after(self, step: int) -> list[Check]:
        """Run the test if it is due, once the samples up to `step` have been taken, and return its checks."""
        lammps = self._fix.lammps
        if not self._heat.compute and step == lammps.step and lammps.running:
            self._own.examine(self._fix.host.in_setup)
        return self._proof.checks()

    def amend(self, sentence: str) -> str:
        """Return the sentence on how the flux is built, with the term that the test has shown it to need."""
        term = f"; the test has added the exact term of {self._heat.support.pair_style}"
        return sentence + term * (self._proof.effort > Effort.AS_DECLARED)

    @property
    def revision(self) -> str:
        """The terms of this flux that lmpcorr had wrong before it tested its flux, or nothing."""
        return self._wrong_by_virial or self._heat.revision

    @property
    def _wrong_by_virial(self) -> str:
        """The pair style, if the tests have found that its virial does not give its flux."""
        wrong = any(check.name == ERROR and not check.passed for check in self._proof.checks())
        return f"pair style {self._heat.support.pair_style}" * (wrong or self._proof.effort > Effort.AS_DECLARED)

    def fault_of_untested(self, report: State | None) -> str:
        """Return the terms that were wrong in this system's samples from before the flux was tested, or nothing.

        `report` is the last report on those samples.
        """
        names = [check["name"] for check in report["checks"]] if report else None
        was_compiled = UNSOUND in names if names else bool(self._heat.compute)
        return self._wrong_by_virial or self._heat.revision * was_compiled

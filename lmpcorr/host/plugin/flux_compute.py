"""The Python side of compute heat/flux/py: its tests, and what a failure means for a compute of the user's."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.axis_checks import for_axes
from lmpcorr.errors import RunError, prefixed
from lmpcorr.host.flux.proof import OUTSIDE, UNTESTED, Compiled, Proof
from lmpcorr.host.plugin.channel import Channel, Event
from lmpcorr.host.protocol import Host
from lmpcorr.host.resources import limited_threads

#: Above this share of the work, forces outside the force field are no longer a wall or a bath, but the potential.
_MAX_OUTSIDE_SHARE = 0.5


class FluxCompute:
    """One compute heat/flux/py. One that belongs to a fix only gathers the checks, which the fix reports."""

    def __init__(self, host: Host, id: str, channel: Channel, call: Mapping[str, Any]) -> None:
        self._host, self._id, self._channel, self._call, self.serial = host, id, channel, call, channel.serial
        self._many_body = False
        self._stands_alone, self._warned = not id.startswith("lmpcorr_"), set[str]()
        if call["is_driven"](channel.fix):
            compiled = Compiled(self._short_range, None, self._site_excess)
        else:
            compiled = Compiled(self._short_range, partial(call["flux_effort"], channel.fix))
        self.proof = Proof(host.lammps, compiled, self._driving_forces)

    def _site_excess(self) -> Floats:
        """Return what the force's energies of the owned and the ghost atoms differ by from those just tallied."""
        excess = np.zeros(self._host.lammps.setting("nall"))
        self._call["site_excess"](self._channel.fix, excess.ctypes.data)
        return excess

    def _driving_forces(self) -> Floats:
        """Return what driven runs have added to the forces on the owned atoms, on this step."""
        forces = np.zeros((self._host.lammps.setting("nlocal"), 3))
        self._call["driving_forces"](self._host.lammps.handle, forces.ctypes.data)
        return forces

    def _short_range(self, velocities: Floats) -> Floats:
        velocities, flux = np.ascontiguousarray(velocities), np.zeros(3)
        self._call["short_range_flux"](self._channel.fix, velocities.ctypes.data, len(velocities), flux.ctypes.data)
        return flux

    def on_event(self, event: int) -> None:
        """Do what the compiled compute asks for, and tell it the step of the next test."""
        with prefixed(f"compute {self._id}"), limited_threads():
            if event == Event.FLUX_CHANGED:
                self._restart()
            elif event == Event.FLUX_TEST:
                self.proof.examine(self._host.in_setup)
            else:
                self.proof.unsound += 1
            # A program may catch the error and run again, which must then fail again.
            self._channel.due = 0
            if self._stands_alone:
                self._enforce_checks()
            self._channel.due = self.proof.due

    def _restart(self) -> None:
        support = self._host.heat_flux()
        self._many_body = bool(support.exact)
        self.proof.restart(support.pair_style)
        if self._stands_alone:
            support.check_virial()
            if support.obstacle:
                raise RunError(f"there is no exact heat flux, as {support.obstacle}; or accept compute heat/flux")

    def _enforce_checks(self) -> None:
        """Stop the run if the flux is not right, and warn if it may not be."""
        for check in for_axes(self.proof.checks(), None):
            if check.passed:
                continue
            only_warns = {
                UNTESTED: not (self._many_body or self.proof.has_history),
                OUTSIDE: check.value < _MAX_OUTSIDE_SHARE,
            }
            if not only_warns.get(check.name):
                raise RunError(f"{check.advice}; or accept compute heat/flux")
            if check.name not in self._warned:
                self._warned.add(check.name)
                self._host.warn(f"compute {self._id}: {check.advice}")

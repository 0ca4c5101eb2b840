"""Whether a run has a thermostat that a drive can work against."""

from ctypes import c_char_p, c_double
from typing import Any

from lmpcorr.core.estimation.checks import Check, at_least, at_most
from lmpcorr.host.flux.friction import brakes, target_temperatures
from lmpcorr.sampling.fix import Fix


class ThermostatWatch:
    """Tells from the energy that the fixes have handed to their baths whether any thermostat acts."""

    def __init__(self, fix: Fix[Any]) -> None:
        self._fix, self._before = fix, 0.0
        self._bit = fix.host.groups()[fix.group].bit

    def aim(self, measured: float) -> float:
        """Return the thermostat's target if that is near the `measured` temperature, which is noisy, or else that."""
        near = [each for each in target_temperatures(self._fix.lammps) if abs(each - measured) < 0.15 * measured]
        return near[0] if len(set(near)) == 1 else measured

    def checks(self, temperature: float, is_driving: bool) -> list[Check]:
        """Return the checks for the time since the last call. Collective, and during a run."""
        lammps = self._fix.lammps
        energy = lammps.function("get_thermo", c_double, c_char_p)(lammps.handle, b"ecouple")
        acts, self._before = energy != self._before, energy
        line = f"`fix nvt all nvt temp {temperature:.3g} {temperature:.3g} {100 * lammps.timestep:.3g}`"
        again = ", and define this fix again" * is_driving
        if braking := brakes(lammps, self._bit):
            advice = f"fix {braking[0].style} brakes the flux; unfix it and the integrator, and add {line}{again}"
            return [at_most("thermostats that brake the flux", len(braking), 0, advice)]
        advice = f"no thermostat takes away the field's heat; add {line} in place of fix nve{again}"
        return [at_least("thermostats that act", acts, 1, advice)]

"""The temperature and the volume of a run.

A plain `compute temp` is wrong wherever degrees of freedom are special, and a script's own computes may come and go.
So a plain one is sampled, and the run's own thermometers are read now and then, for their ratio to it. So are the
molecules' centres of mass, whose temperature needs no count of the degrees of freedom.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lmpcorr.analysis.setup import position_keys
from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.estimation.bounded import BoundedSeries
from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.replica import StateTrace, steadiness
from lmpcorr.core.lammps_names import Value, helper_id
from lmpcorr.errors import InputError
from lmpcorr.host.atoms import Atoms
from lmpcorr.host.values import Resolver
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.parts import Part
from lmpcorr.sampling.setup import CELLS, MOLECULES
from lmpcorr.sampling.survey import CONSTRAINT

_THERMO, _DEFAULT = "thermo's temp", "thermo_temp"
#: Temperature computes for special degrees of freedom. A script that has one of these needs it.
_SPECIAL = re.compile(r"temp/(cs|sphere|asphere|body|eff)\b")
_ORDINARY = re.compile(r"temp(/(com|partial|profile|deform|ramp))?(/kk.*)?$")
_THERMOSTAT = re.compile(r"(nvt|npt|temp/(berendsen|rescale|csvr|csld))\b")
_AT_REST, _AGREEMENT = 0.005, 0.05
#: The centres of mass count from so many readings on, and stand in for the run's thermometer with this relative error.
_READINGS, _PRECISION = 12, 0.02


def _named(thermometer: str) -> str:
    """Return what a message calls a thermometer."""
    if thermometer in (MOLECULES, CELLS):
        return f"the motion of {thermometer}"
    return thermometer if thermometer == _THERMO else f"c_{thermometer}"


class StatePoint(Part):
    """The mean temperature and volume of a run, with the checks that they are steady and the thermometers agree.

    `temp`, a number or a c_ID, and `volume` are the user's, and take the place of what would be measured.
    """

    name = "state point"

    def __init__(self, fix: Fix[Any], nevery: int, temp: float | str | None, volume: float | None) -> None:
        self._fix, self._lammps, self._given, self._volume = fix, fix.lammps, temp, volume
        self._series = BoundedSeries(2, capacity=512)
        own = helper_id(fix.id, "temp")
        self.commands, self.thermometer = [f"compute {own} all temp"], Value("c", own)
        # Rigid bodies of finite particles can leave a plain compute with less than no freedom, which is an error.
        self._padded = any(fix.lammps.setting(f"{kind}_flag") == 1 for kind in ("radius", "ellipsoid"))
        if self._padded:
            self.commands.append(f"compute_modify {own} extra/dof {-3 * fix.lammps.lmp.get_natoms()}")
        if isinstance(temp, str):
            self.thermometer, *others = Resolver(fix.host, fix.id, nevery).global_values([temp])
            if others:
                raise InputError(f"temp takes one number or one compute, and {temp} is several; name one, as in c_ID")
            if not fix.host.computes()[self.thermometer.name][0].startswith("temp"):
                raise InputError(f"{temp} is no temperature compute; name one of the styles temp or temp/...")
        self._of_group = helper_id(fix.id, "group_temp")
        if temp is None and fix.group != "all":
            name = self._of_group
            self.commands += [f"compute {name} {fix.group} temp", f"compute_modify {name} extra/dof 0"]
        #: For each thermometer: the sums of its readings, of the plain one's, of the ratio's square and of the weights.
        self._sums: dict[str, Floats] = {}
        #: The step on which the run began, and the atoms' `_position_keys` then.
        self._run_start = 0, np.zeros(0)
        self.look()

    @property
    def count(self) -> int:
        """The number of samples so far."""
        return self._series.count

    @property
    def plain_temperature(self) -> float:
        """The mean of the plain thermometer, or of the compute that `temp` names."""
        return float(self._series.mean[0])

    def look(self) -> None:
        """Find the thermometers of the run, the best first, each with its group."""
        host, self._computes = self._fix.host, {}
        if self._given is not None:
            return
        fixes, groups = host.fixes(), host.groups()
        computes = {id: found for id, found in host.computes().items() if not id.startswith("lmpcorr_")}
        own = [f"{id}_temp" for id, style in fixes.items() if _THERMOSTAT.match(style)]
        self._special = [
            id for id, (style, group) in computes.items() if _SPECIAL.match(style) and self._is_large_group(group)
        ]
        found = [*self._special[::-1], *[_DEFAULT] * (not self._special), *(id for id in own if id in computes)]
        if not set(own) <= set(computes) and not self._special:
            # fix_modify has given a thermostat one of the script's.
            ordinary = [id for id, (style, _) in computes.items() if _ORDINARY.match(style)]
            found += [
                id for id in ordinary if id.removesuffix("_temp") not in fixes and self._is_large_group(computes[id][1])
            ]
        self._computes = {id: groups[computes[id][1]].bit for id in found if id in computes}
        # LAMMPS charges a constraint to one of its atoms, so the temperature of a part of a molecule means nothing.
        if self._fix.group != "all" and not any(map(CONSTRAINT.match, fixes.values())):
            self._computes[self._of_group] = groups[self._fix.group].bit

    def _is_large_group(self, name: str) -> bool:
        """Return whether a group is dynamic, or has at least a quarter of all atoms."""
        group = self._fix.host.groups()[name]
        count = self._fix.ranks.sum(np.count_nonzero(Atoms(self._lammps).within(group.bit)))
        return group.dynamic or bool(4 * count >= self._lammps.lmp.get_natoms())

    def samples_until_due(self) -> int:
        if self._fix.host.replays:
            return 1
        return 2**31 if self._given is not None else max(16, self.count // 32)

    def add(self, samples: Floats, steps: range, centres: Mapping[str, float]) -> None:
        """Take samples of the plain temperature and the volume. `centres` are readings on the last of them."""
        self._series.add(samples)
        #: The plain temperatures of the latest samples.
        self.latest = samples[:, 0]
        current = steps[-1] == self._lammps.step and self._lammps.running
        if self._given is not None or not current or not (plain := samples[-1, 0]) > 0:
            return
        readings = {id: self._lammps.scalar(id) for id in self._computes} | {_THERMO: self._fix.host.thermo_temp()}
        for name, reading in (readings | dict(centres)).items():
            # A ratio to the plain temperature does not drift, so the centres' rare readings count alike.
            if reading is not None and (weight := 1 if name in centres else len(samples)):
                terms = np.array([reading, plain, (reading / plain) ** 2, 1, weight])
                self._sums[name] = self._sums.get(name, 0) + weight * terms

    def _position_keys(self) -> Floats:
        return position_keys(Atoms(self._lammps)["x"])

    def begin(self, step: int, gap: bool) -> None:
        if not self._fix.host.replays or not self.count:
            self._run_start = step, self._position_keys()

    def _share_at_rest(self, bit: int) -> float:
        """Return the share of the atoms at rest in the group with this bit."""
        atoms = Atoms(self._lammps)
        # A wall that no fix integrates may keep the velocities that it was given.
        stayed = np.isin(self._position_keys(), self._run_start[1]) & (self._lammps.step > self._run_start[0])
        moving = (np.any(atoms["v"], axis=1) & ~stayed)[atoms.within(bit)]
        total, count = self._fix.ranks.sum([moving.size, np.count_nonzero(moving)]).tolist()
        return 1 - count / total if total else 0

    def _relative_error(self, name: str) -> float:
        """Return the relative error of a thermometer's ratio to the plain one."""
        total, plain, squares, weights, squared_weights = self._sums[name]
        return (
            math.sqrt(max(squares / weights * (plain / total) ** 2 - 1, 0) * squared_weights) / weights if total else 0
        )

    def _best_temperature(self, plain: float) -> tuple[float, list[Check]]:
        """Return the best thermometer's temperature and the checks of it, given the mean of the `plain` one."""
        read = {name: plain * sums[0] / sums[1] for name, sums in self._sums.items()}
        rest = {id: self._share_at_rest(bit) for id, bit in self._computes.items() if id in read}
        sound = [id for id in rest if rest[id] <= _AT_REST]
        # Unless the script has given thermo another compute, that is thermo_temp, or the same as the plain one.
        usual = read.get(_DEFAULT, plain)
        if (
            _THERMO in read
            and not math.isclose(read[_THERMO], usual, rel_tol=1e-3)
            and not (self._padded and self._special)
        ):
            sound = [_THERMO, *(id for id in sound if id != _DEFAULT)]
        advice = "atoms that stand still spoil the temperature; give temp, as a number or a compute of the others"
        checks = [at_most("part of the atoms at rest", 0 if sound else min(rest.values(), default=0), _AT_REST, advice)]
        used = next(iter(sound or rest), None)
        if not used or not read[used] > 0:
            return (read[used] if used else plain), checks
        others = [name for name in sound[1:] if name != self._of_group]
        centres = [name for name in (MOLECULES, CELLS) if name in read and self._sums[name][3] >= _READINGS]
        # Cold springs or a wrong count of constraints make an ordinary compute too cold, and never the centres too hot.
        hotter = [name for name in centres if read[name] / read[used] - 1 > self._tolerance(name, used)]
        if MOLECULES in hotter and used != _THERMO and used not in self._special:
            if self._fix.first_time("thermometer"):
                self._fix.log(
                    f"the temperature is that of {MOLECULES}, {read[MOLECULES]:.4g}; {_named(used)} gives "
                    f"{read[used]:.4g}, as it counts motion within the molecules that is cold or constrained"
                )
            advice = f"{MOLECULES} give the temperature only roughly; give temp"
            checks.append(
                at_most("relative error of the temperature", self._relative_error(MOLECULES), _PRECISION, advice)
            )
            used, others = MOLECULES, []
        others += [name for name in centres if name != used and (name == MOLECULES or read[name] > read[used])]
        if others:
            gap = {name: abs(read[name] / read[used] - 1) for name in others}
            worst = max(others, key=lambda name: gap[name] / self._tolerance(name, used))
            first, second = (f"{_named(name)} gives {read[name]:.4g}" for name in (used, worst))
            advice = f"{first}, but {second}; equilibrate, or give the right one with temp T or temp c_ID"
            checks.append(
                at_most("difference between two thermometers", gap[worst], self._tolerance(worst, used), advice)
            )
        return read[used], checks

    def _tolerance(self, name: str, other: str) -> float:
        """Return the relative difference that two thermometers may have."""
        return max(_AGREEMENT, 4 * math.hypot(self._relative_error(name), self._relative_error(other)))

    def fields(self) -> State:
        """Return the fields of a `Replica` that describe the state point."""
        measured, volume = self._series.mean.tolist()
        checks = steadiness(*self._series.rows.T)
        if self._given is None:
            measured, more = self._best_temperature(measured)
            checks += more
        elif self._padded and not isinstance(self._given, str):
            measured = math.nan
        return {
            "units": self._lammps.units,
            "dimension": self._lammps.setting("dimension"),
            "spacing": self._fix.plan.nevery * self._lammps.timestep,
            "temperature": self._given if isinstance(self._given, float) else float(measured),
            "volume": self._volume or volume,
            "volume_given": self._volume is not None,
            "setup": {"atoms": self._lammps.lmp.get_natoms()},
            "checks": checks,
            "measured": float(measured),
            "trace": self._trace(),
        }

    def _trace(self) -> StateTrace | None:
        """Return the block means over the whole run's, which are the same for any thermometer with a fixed ratio."""
        series = self._series
        if not series.count:
            return None
        relative = np.divide(series.rows, series.mean, out=np.ones_like(series.rows), where=series.mean > 0)
        temperature, volume = relative.round(7).T.tolist()
        given = isinstance(self._given, float)
        return StateTrace(
            block=series.block, samples=series.count, temperature=temperature, volume=volume, temperature_given=given
        )

    def state(self) -> State:
        return {"state_point": self._series.state(), "thermometers": self._sums, "padded": self._padded}

    def restore(self, state: State, with_histories: bool) -> None:
        self._series.restore(state["state_point"])
        self._sums, self._fix.count = state.get("thermometers", {}), self._series.count
        if self._padded and not state.get("padded") and not isinstance(self._given, str):
            # Its temperatures are on another scale, and the mean of the samples to come will do.
            self._series = BoundedSeries(2, capacity=512)

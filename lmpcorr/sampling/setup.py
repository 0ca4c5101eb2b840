"""Snapshots of a run's atoms, for the monitor of its set-up."""

from dataclasses import replace
from typing import Any

import numpy as np

from lmpcorr.analysis.setup import SetupMonitor, Snapshot, kinetic_energy_of_centres
from lmpcorr.core.arrays import State
from lmpcorr.core.estimation.conditions import Conditions
from lmpcorr.host.atoms import Atoms, Box
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.friction_watch import FrictionWatch
from lmpcorr.sampling.parts import Part
from lmpcorr.sampling.potential_watch import PotentialWatch

#: The thermometers that need no count of the degrees of freedom. That of the cells reads low if it parts constrained
#: atoms, but serves where molecule IDs say nothing.
MOLECULES, CELLS = "the molecules' centres of mass", "the centres of mass of small cells"


class SetupSampler(Part):
    """Takes the snapshots, and reads the temperature of the centres of mass on each."""

    name = "setup"

    def __init__(self, fix: Fix[Any]) -> None:
        self._fix, self._lammps = fix, fix.lammps
        #: Whether another fix has driven the run at any time.
        self._driven = False
        self._monitor, self._group = (
            SetupMonitor(fix.ranks, fix.lammps.setting("dimension")),
            fix.host.groups()[fix.group],
        )
        self._potential = PotentialWatch(fix)
        self._friction = FrictionWatch(fix, 1 if self._group.dynamic else self._group.bit)

    def begin(self, step: int, gap: bool) -> None:
        self._potential.begin(step)

    def end(self, step: int) -> None:
        self._potential.end(step)

    def samples_until_due(self) -> int:
        return self._monitor.samples_until_due

    def _snapshot(self) -> Snapshot:
        lammps, atoms, box = self._lammps, Atoms(self._lammps), Box(self._lammps)
        return Snapshot(
            positions=atoms["x"],
            velocities=atoms["v"],
            ids=atoms["id"].astype(np.int64),
            types=atoms["type"].astype(np.int64),
            masses=atoms.masses(),
            charges=atoms["q"] if lammps.setting("q_flag") == 1 else None,
            # A dynamic group is meant to change.
            chosen=atoms.within(1 if self._group.dynamic else self._group.bit),
            box=box.with_corner(),
            periodic=box.periodic.astype(bool),
        )

    def add(self, count: int) -> dict[str, float]:
        """Count some samples. If a snapshot is due, take it, and return the temperatures that it gives, by name."""
        lammps, monitor = self._lammps, self._monitor
        self._friction.count(count)
        if not monitor.count(count):
            return {}
        self._friction.read()
        self._look_for_drives()
        monitor.inspect(snapshot := self._snapshot())
        if lammps.setting("molecule_flag") != 1:
            return {}
        molecules = Atoms(lammps)["molecule"]
        sets = {MOLECULES: (molecules, monitor.moving & (molecules > 0))}
        if lammps.count("nbonds"):
            sets[CELLS] = monitor.space.cells(monitor.fractions, 2), monitor.moving
        energies = {name: kinetic_energy_of_centres(snapshot, *each, self._fix.ranks) for name, each in sets.items()}
        scale = lammps.number("mvv2e") / lammps.number("boltz")
        return {name: scale * energy for name, energy in energies.items() if energy is not None}

    def _look_for_drives(self) -> None:
        fixes = [link.client for link in self._fix.host.links().values()]
        self._driven |= any(isinstance(fix, Fix) and fix.is_driving and fix is not self._fix for fix in fixes)

    def conditions(self) -> Conditions:
        """Return what has been measured, with the make-up as it is now."""
        self._monitor.compare_makeup(self._snapshot())
        self._look_for_drives()
        return replace(
            self._monitor.conditions(),
            driven=self._driven,
            changed_forces=self._potential.change,
            friction=self._friction.friction(),
        )

    def state(self) -> State:
        own = {"driven": self._driven, "changed_forces": self._potential.change, "friction": self._friction.state()}
        return self._monitor.state() | own

    def restore(self, state: State, with_histories: bool) -> None:
        self._monitor.restore(state)
        self._driven = state.get("driven", False)
        self._potential.change = state.get("changed_forces", 0.0)
        if "friction" in state:
            self._friction.restore(state["friction"])

"""A style that drives a flux with one given field and keeps its samples, and an instance to try it on."""

import numpy as np

import lmpcorr
from lmpcorr.core.estimation.axis_checks import for_axes
from lmpcorr.core.records import Values
from lmpcorr.fixes import STYLES
from lmpcorr.host.plan import Plan
from lmpcorr.properties import PROPERTIES
from lmpcorr.sampling.driving_force import DrivingForce
from lmpcorr.sampling.flux_test import FluxTest
from lmpcorr.sampling.outputs import Outputs
from lmpcorr.sampling.parts import Part
from lmpcorr.sampling.survey import survey


class Push(Part):
    name, usage = "push/py", "PROPERTY Nevery Nfreq"
    #: What the next fix of this style is to do, and the latest one.
    field, offsets, per_atom, latest = (0, 0, 0), (), False, None

    def __init__(self, fix, arguments):
        recipe = PROPERTIES[arguments.word("PROPERTY")].recipe(survey(fix, driven=True), (), None)
        nevery, nfreq = arguments.schedule()
        arguments.keywords({})
        self.fix, self.force, self.rows, self.checks = fix, DrivingForce(fix, recipe), [], []
        self.field, self.offsets = np.array(self.field, float), self.offsets
        self.test = FluxTest(fix, recipe.heat) if recipe.heat else None
        self.plan = Plan(
            nevery,
            nfreq,
            start=0,
            shape=(),
            values=(*recipe.values, *recipe.velocities),
            atom_values=tuple(recipe.potential_drive) * self.per_atom,
            helpers=tuple(recipe.commands),
            stores=recipe.stores,
            looks=True,
        )
        self.outputs, self.parts = Outputs(Values), [self]
        Push.latest = self

    def look(self):
        self.fix.lammps.fill(self.plan.stores)
        self.begin(0, False)

    def begin(self, step, gap):
        self.force.set(self.field, self.offsets)

    def samples_until_due(self):
        return self.test.samples_until_due() if self.test else 2**31

    def take(self, samples, steps):
        self.rows += list(samples[:, :3].copy())
        self.checks = for_axes(self.test.after(steps[-1]), None) if self.test else []
        if self.plan.atom_values:
            self.potential = self.fix.link.atom_values().copy()

    @property
    def failed(self):
        return [check.advice for check in self.checks if not check.passed]

    @property
    def work(self):
        """The integral of coupling·field·J over the samples, by the trapezoid rule."""
        power = self.force.coupling * np.array(self.rows) @ self.field
        return (power.sum() - (power[0] + power[-1]) / 2) * self.plan.nevery * self.fix.lammps.timestep


STYLES[Push.name] = Push


class Instance:
    def __init__(self, script, flags=()):
        self.lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none", "-nocite", *flags])
        self.driver = lmpcorr.attach(self.lmp)
        self.do(script + "\nthermo_modify norm no")

    def do(self, script):
        self.lmp.commands_string(script)

    def push(self, property, field, offsets=(), group="all", nevery=1, nfreq=1000, per_atom=False):
        Push.field, Push.offsets, Push.per_atom = field, offsets, per_atom
        self.do(f"fix k {group} push/py {property} {nevery} {nfreq}")
        return Push.latest

    def gathered(self, name):
        """x, v or f of all atoms, by their IDs."""
        return np.reshape(self.lmp.gather_atoms(name, 1, 3), (-1, 3))

    def drift(self):
        """The size of the velocity of the centre of mass."""
        self.do("variable speed equal abs(vcm(all,x))+abs(vcm(all,y))+abs(vcm(all,z))")
        return self.lmp.extract_variable("speed")

    def energy(self):
        return self.lmp.get_thermo("etotal")

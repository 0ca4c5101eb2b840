"""What a step costs while a force drives heat, in plain steps, with the flux and the currents sampled on each."""

import statistics
import time

import numpy as np
from measure import report, start

from lmpcorr.core.records import Values
from lmpcorr.fixes import STYLES
from lmpcorr.host.plan import Plan
from lmpcorr.properties import PROPERTIES
from lmpcorr.sampling.driving_force import DrivingForce
from lmpcorr.sampling.outputs import Outputs
from lmpcorr.sampling.survey import survey

#: The set-up of about 2,000 atoms and its variables, a field, the steps of a turn, and the target on the plugin route.
SYSTEMS = {
    "lj/cut": ("lj", {"cells": 8, "warmup": 200}, 0.05, 60, 1.8),
    "tersoff": ("si", {"cells": 6, "warmup": 50, "style": "tersoff", "a": 5.43}, 1e-4, 15, 3.5),
    "sw": ("si", {"cells": 6, "warmup": 50}, 1e-4, 20, None),
    "eam": ("cu", {"cells": 8, "warmup": 50}, 1e-3, 20, None),
}


class SteadyDrive:
    """A fixed field from the first step on, where fix transport/py would first look at the equilibrium."""

    name, usage = "steady/py", "FIELD"

    def __init__(self, fix, arguments):
        self.field = np.array([arguments.number("FIELD"), 0, 0])
        arguments.keywords({})
        recipe = PROPERTIES["thermal"].recipe(survey(fix, driven=True), (), None)
        values = (*recipe.values, *recipe.velocities)
        self.plan = Plan(1, 1000, 0, shape=(), values=values, helpers=tuple(recipe.commands), looks=True)
        self.force, self.outputs, self.parts = DrivingForce(fix, recipe), Outputs(Values), []

    def take(self, samples, steps):
        self.force.set(self.field, np.zeros(0))


def cpu_seconds(lmp, steps):
    started = time.process_time()
    lmp.command(f"run {steps} pre no post no")
    return time.process_time() - started


STYLES[SteadyDrive.name] = SteadyDrive
for name, (setup, variables, field, steps, target) in SYSTEMS.items():
    (plain, _), (driven, driver) = start(setup, **variables), start(setup, **variables)
    if driver.route != "plugin" and name != "lj/cut":
        continue
    driven.command(f"fix k all steady/py {field}")
    for lmp in (plain, driven):
        lmp.command("run 30 post no")
    # They take turns, so that they meet the same noise. The median leaves out the turn with a test of the flux.
    ratio = statistics.median(cpu_seconds(driven, steps) / cpu_seconds(plain, steps) for _ in range(15))
    most = target if driver.route == "plugin" else None
    report(f"{name}, {plain.get_natoms()} atoms, {driver.route} route: a driven step", ratio, " steps", most=most)

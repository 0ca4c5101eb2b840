"""Driven runs beside undriven ones: how soon they reach an error, and whether their error bars hold.

python benchmarks/driven.py [liquid] [salt] [liquid-seeds] [salt-seeds] [water] [mixture] [melt] [argon] [crystal]
"""

import sys
import time

from measure import report, start  # isort: skip
import numpy as np

from lmpcorr.core.estimation.greenkubo import ERROR_POWER
from lmpcorr.core.quoting import quoted

NVT = "unfix nve\nfix nvt all nvt temp {0} {0} {1}\n"
#: For each system: the property, Nevery, the set-up with its variables, and the lines that follow it.
SYSTEMS = {
    "liquid": ("thermal", 1, "lj", {"cells": 8}, NVT.format(0.722, 0.5)),
    "small liquid": ("thermal", 1, "lj", {"cells": 5, "warmup": 2000}, NVT.format(0.722, 0.5)),
    "salt": ("electrical", 1, "nacl", {"warmup": 1000}, ""),
    "water": ("thermal", 1, "spce", {}, "fix nvt all nvt temp 298.15 298.15 200"),
    "mixture": ("thermal", 1, "ka", {"T": 1, "warmup": 2000}, "replicate 2 2 2\nmass 2 3\nvelocity all create 1 5\n"),
    "melt": ("thermal", 1, "si", {"T": 6000}, NVT.format(2500, 0.2)),
    "argon": ("thermal", 2, "\n", {}, ""),
    "crystal": ("thermal", 4, "si", {}, NVT.format(1000, 0.2)),
}
ARGON = """
units metal
lattice fcc 5.37
region box block 0 5 0 5 0 5
create_box 1 box
create_atoms 1 box
mass 1 39.948
pair_style lj/cut 8.5
pair_coeff 1 1 0.0103 3.405
neighbor 1.0 bin
timestep 0.01
velocity all create 120 5 mom yes
fix nvt all nvt temp 60 60 1
"""
#: The undriven values of very long runs, which `seeds` compares with.
LONG = {"small liquid": 6.93, "salt": 360}


def measured(name, steps, seed=1, nevery=None, **keywords):
    """The result of a run, and its seconds."""
    property, usual, setup, variables, lines = SYSTEMS[name]
    lmp, driver = start(ARGON if name == "argon" else setup, **variables)
    lmp.commands_string(f"{lines}\ndisplace_atoms all random 1e-3 1e-3 1e-3 {seed} units box\nrun 2000 post no")
    lmp.command("reset_timestep 0")
    fix, started = driver.transport("k", property, nevery or usual, 2000, **keywords), time.process_time()
    lmp.command(f"run {steps}")
    seconds = time.process_time() - started
    lmp.close()
    found = fix.result
    how = f"drive {keywords['drive']}" if "drive" in keywords else "undriven"
    value = quoted(found.value, found.error, found.unit)
    print(f"{name}, {how}, {found.step:,} steps, {seconds:.0f} s: {value}", *found.report["advice"], flush=True)
    return found, seconds


def compare(name, goal, steps, nevery, most_steps=None, most_time=None):
    """Drive until the goal. The time of an undriven run of `steps` is scaled to that error by its own law."""
    driven, seconds = measured(name, 2_000_000, drive="auto", until=goal)
    plain, plain_seconds = measured(name, steps, nevery=nevery)
    needed = plain_seconds * (plain.error / plain.value / (driven.error / driven.value)) ** (1 / ERROR_POWER)
    report(f"{name}: steps to {goal:.0%}", driven.step, most=most_steps)
    report(f"{name}: driven over undriven time to the same error", seconds / needed, most=most_time)
    distance = abs(driven.value - plain.value) / np.hypot(driven.error, plain.error)
    report(f"{name}: distance between the two, in errors", distance, most=2.5)


def seeds(name, goal):
    found = [measured(name, 400_000, seed, drive="auto", until=goal)[0] for seed in range(1, 21)]
    value, error, step = np.array([[each.value, each.error, each.step] for each in found]).T
    title = f"{name}, until {goal}: {value.mean():.4g} ± {value.std(ddof=1):.2g}, {np.median(step):,.0f} steps; held"
    report(title, np.sum(np.abs(value - LONG[name]) <= 1.96 * error), least=18)


def crystal():
    found = [measured("crystal", 2_000_000, drive=field)[0] for field in ("auto", 2e-4, 1e-3)]
    wrong = [each.converged and abs(each.value - 36) > 3 * np.hypot(each.error, 6) for each in found]
    report("crystal: runs that are wrong and converged", sum(wrong), most=0)


PARTS = {
    "liquid": lambda: compare("liquid", 0.02, 100_000, 5, most_steps=60_000, most_time=0.1),
    "salt": lambda: compare("salt", 0.05, 100_000, 2, most_steps=100_000),
    "liquid-seeds": lambda: seeds("small liquid", 0.05),
    "salt-seeds": lambda: seeds("salt", 0.1),
    "water": lambda: compare("water", 0.08, 30_000, 2),
    "mixture": lambda: compare("mixture", 0.04, 30_000, 2),
    "melt": lambda: compare("melt", 0.06, 40_000, 2),
    "argon": lambda: compare("argon", 0.07, 100_000, 10),
    "crystal": crystal,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()

"""The README's liquid, stopped by `until`: how often the 95% interval holds the published viscosity."""

import sys
from pathlib import Path

from measure import report  # isort: skip
import numpy as np

import lmpcorr

SETUP = Path(__file__).parents[1] / "input_examples" / "lj.setup"
RUNS, PUBLISHED = 40, 3.24


def stopped(seed, goal):
    lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none", "-nocite", "-var", "seed", str(seed)])
    lmp.file(str(SETUP))
    fix = lmpcorr.attach(lmp).transport("eta", "viscosity", 5, 10_000, until=goal)
    lmp.command("run 10000000")
    lmp.close()
    return fix.result.value / PUBLISHED, fix.result.error / PUBLISHED, fix.result.step


def main(goal):
    value, error, step = np.array([stopped(seed, goal) for seed in range(1, RUNS + 1)]).T
    name = f"until {goal} ({np.median(step):,.0f} steps, bias {value.mean() - 1:+.1%}): held"
    report(name, 100 * np.mean(np.abs(value - 1) <= 1.96 * error), "%")


if __name__ == "__main__":
    for goal in sys.argv[1:] or (0.1, 0.05):
        main(float(goal))

"""The README's example, stopped by `until` with many seeds, against one very long run of the same box."""

import sys

from measure import EXAMPLES, report  # isort: skip
import numpy as np

import lmpcorr

SEEDS, NFREQ, LONG = 40, 10_000, 4_000_000


def start(seed, **keywords):
    lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none", "-nocite", "-sf", "opt", "-var", "seed", str(seed)])
    lmp.file(str(EXAMPLES / "lj.setup"))
    return lmp, lmpcorr.attach(lmp).transport("eta", "viscosity", 5, NFREQ, **keywords)


def stopped(seed, goal):
    """The last result, and the forecast of the run's length at a quarter of the way, over that length."""
    lmp, fix = start(seed, until=goal)
    forecasts, publish = {}, fix.publish

    def listen(result):
        forecasts[result.report["step"]] = result.report["step"] + result.report["steps_needed"]
        publish(result)

    fix.publish = listen
    lmp.command("run 10000000")
    lmp.close()
    quarter = min(filter(None, forecasts), key=lambda step: abs(np.log(4 * step / fix.result.step)))
    return fix.result.value, fix.result.error, fix.result.step, forecasts[quarter] / fix.result.step


def long_run():
    lmp, fix = start(87287)
    lmp.command(f"run {LONG}")
    return fix.result.value


def main(goal=0.1, truth=None):
    truth = truth or long_run()
    value, error, step, forecast = np.array([stopped(seed, goal) for seed in range(1, SEEDS + 1)]).T
    steps = "{:,.0f} steps, 80% within {:,.0f} to {:,.0f}".format(*np.percentile(step, [50, 10, 90]))
    name = f"until {goal} ({steps}; bias {value.mean() / truth - 1:+.1%} against {truth:.3f}): held"
    report(name, 100 * np.mean(np.abs(value - truth) <= 1.96 * error), "%", least=90)
    report("  forecast within a factor of 2", 100 * np.mean(np.abs(np.log(forecast)) <= np.log(2)), "%", least=80)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))

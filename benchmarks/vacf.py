"""fix ave/vacf/py against a dump, with its memory and its scaling."""

import statistics
import subprocess
import sys
import tempfile
import time

from measure import liquid, median_ratio, peak_mib, report, seconds, side_by_side

STEPS = 2500


def memory(group, fraction):
    """In a fresh process, as peak memory never goes down."""
    lmp, driver = liquid(20, pair="zero 0.1")
    lmp.command(f"group few id 1:32000:{round(1 / fraction)}")
    lmp.command("run 10")
    before = peak_mib()
    driver.ave_vacf("v", 1, 500, 1000, ave="running", group=group)
    seconds(lmp, 1000)
    early = peak_mib()
    seconds(lmp, 3000)
    bound = round(3 * 24 * 500 * 32000 * fraction / 2**20 + 8)
    report(f"memory for {fraction:.0%} of 32,000 atoms, 500 lags", early - before, " MiB", most=bound)
    report("  its growth over a run 4 times as long", peak_mib() - early, " MiB", most=2)


def own_cost(cells, nlags):
    """Nanoseconds for each atom and sample, once the history is full. Forces would only add to the wait."""
    lmp, driver = liquid(cells, pair="zero 0.1")
    fix = driver.ave_vacf("v", 1, nlags, 5000, ave="running")
    seconds(lmp, 5000)
    before = fix.result.seconds
    seconds(lmp, 5000)
    cost = 1e9 * (fix.result.seconds - before) / 5000 / lmp.get_natoms()
    lmp.close()
    return cost


def dump_and_tidynamics():
    """The seconds for each step that a text dump and its analysis add."""
    import numpy as np
    import tidynamics

    (plain, _), (dumped, _) = liquid(10), liquid(10)
    with tempfile.TemporaryDirectory() as folder:
        dumped.commands_string(f"dump d all custom 1 {folder}/v id vx vy vz\ndump_modify d sort id header no")
        base, slow = side_by_side([plain, dumped], 50, 20)
        dumped.command("undump d")
        started = time.perf_counter()
        velocities = np.loadtxt(f"{folder}/v", usecols=(1, 2, 3)).reshape(-1, 4000, 3)
        sum(tidynamics.acf(velocities[:, atom]) for atom in range(4000))
        return statistics.mean(slow) - statistics.mean(base) + (time.perf_counter() - started) / len(velocities)


def scaling():
    turns = [(own_cost(10, 500), own_cost((20, 20, 25), 500), own_cost(10, 5000)) for _ in range(5)]
    base, wide, long = zip(*turns, strict=True)
    report("cost for each atom and sample", statistics.median(base), " ns")
    report("  at 40,000 atoms", median_ratio(wide, base), "×", most=1.5)
    report("  at 5,000 lags", median_ratio(long, base), "×", most=1.5)


def main():
    (plain, _), (ours, driver) = liquid(10), liquid(10)
    driver.ave_vacf("v", 1, 500, STEPS, ave="running")
    seconds(plain, 500), seconds(ours, 500)
    base, slow = side_by_side([plain, ours], 125, 2 * STEPS // 125)
    extra = statistics.mean(slow) - statistics.mean(base)
    report("what a dump and tidynamics add ÷ what we add", dump_and_tidynamics() / extra, "×", least=15)
    for case in (("all", "1"), ("few", "0.01")):
        subprocess.run([sys.executable, __file__, *case], check=True)
    scaling()


if __name__ == "__main__":
    memory(sys.argv[1], float(sys.argv[2])) if sys.argv[1:] else main()

"""ave/correlate/long/py against LAMMPS's own fix, and its memory with ave/msd/py."""

import statistics

from measure import median_ratio, peak_mib, report, seconds, side_by_side, small


def memory():
    lmp, driver = small()
    print(f"route: {driver.route}")
    driver.fix("a all ave/correlate/long/py 1 20000 c_p[*] type full")
    driver.fix("m all ave/msd/py 10 20000")
    seconds(lmp, 200_000)
    before = peak_mib()
    seconds(lmp, 1_800_000)
    report("both styles: growth of peak memory from 200,000 to 2,000,000 steps", peak_mib() - before, " MiB", most=1)


def against_native():
    for type, least in (("auto", 0.91), ("full", 1.5)):
        (native, _), (ours, driver) = small(), small()
        if native.has_style("fix", "ave/correlate/long"):
            native.command(f"fix a all ave/correlate/long 1 20000 c_p[*] type {type}")
            driver.fix(f"a all ave/correlate/long/py 1 20000 c_p[*] type {type}")
            theirs, mine = side_by_side([native, ours], 100_000, 15, setup=True)
            times = f"{1e6 * statistics.median(theirs):.3g} against {1e6 * statistics.median(mine):.3g} µs a step"
            report(f"32 atoms, {type}: native ÷ ours ({times})", median_ratio(theirs, mine), "×", least=least)


if __name__ == "__main__":
    memory()
    against_native()

"""What each style adds to a run of 4,000 Lennard-Jones atoms. Also run it under `mpirun -n 2`.

python benchmarks/overhead.py [vacf] [msd] [hook] [viscosity]
"""

import sys

from measure import added, liquid, report, seconds, side_by_side


def compared(define, steps, turns, beside=""):
    """The added per cent of each instance but the plain one, the route, and the ranks."""
    runs = [liquid(10) for _ in range(2 + bool(beside))]
    fix = define(runs[-1][1])
    runs[-2][0].commands_string(beside)
    for lmp, _ in runs:
        seconds(lmp, 1000)
    before = fix.seconds
    # The end of a run ends a block of samples, so very short turns would measure something else.
    base, *others = side_by_side([lmp for lmp, _ in runs], steps, turns)
    own = 100 * (fix.seconds - before) / (steps * sum(base))
    return [added(each, base) for each in others], own, runs[0][1].route, runs[0][0].extract_setting("world_size")


def vacf():
    (total,), own, *case = compared(lambda driver: driver.ave_vacf("v", 1, 500, 1000, ave="running"), 125, 80)
    most = {("plugin", 1): 8, ("plugin", 2): 10, ("invoke", 2): 16}.get(tuple(case))
    report(
        "{} route, {} rank(s): VACF, 500 lags, every step".format(*case) + f" ({own:.1f} in the fix)",
        total,
        "%",
        most=most,
    )


def msd():
    (total,), own, *case = compared(lambda driver: driver.msd("m", 10, 1000), 250, 60)
    report("{} route, {} rank(s): MSD every 10 steps".format(*case) + f" ({own:.1f} in the fix)", total, "%", most=4)


def hook():
    """What LAMMPS itself adds for a call of Python on every step."""
    (plain, _), (hooked, _) = liquid(10), liquid(10)
    if hooked.has_style("fix", "python/invoke"):
        vars(sys.modules["__main__"])["nothing"] = id
        hooked.command("fix hook all python/invoke 1 end_of_step nothing")
        base, slow = side_by_side([plain, hooked], 50, 30)
        report("an empty fix python/invoke on every step", added(slow, base), "%")


def viscosity():
    native = "variable V equal vol\nfix a all ave/time 5 1 5 c_thermo_temp v_V c_p[*]"
    # Each output is a run's last, and so has a fit. One long run has fewer.
    (theirs, total), own, *case = compared(
        lambda driver: driver.transport("eta", "viscosity", 5, 10_000), 100, 190, native
    )
    report("{} route, {} rank(s): viscosity every 5 steps".format(*case) + f" ({own:.1f} in the fix)", total, "%")
    report("  beyond LAMMPS's own fix ave/time of the same values", total - theirs, " points", most=1.5)


for name in sys.argv[1:] or ("vacf", "msd", "hook", "viscosity"):
    {each.__name__: each for each in (vacf, msd, hook, viscosity)}[name]()

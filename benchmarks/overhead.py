"""What fix transport/py viscosity adds to 200,000 steps of 4,000 atoms, fits included."""

import time

from measure import added, liquid, report

STEPS, TURN = 200_000, 50


def main():
    (plain, _), (ours, driver) = liquid(10), liquid(10)
    fix = driver.transport("eta", "viscosity", 5, 10_000)
    times = {plain: [], ours: []}
    # The two take short turns, to meet the same noise. Each output is then a run's last, and so has a fit,
    # which is about twice the fits of one long run.
    for turn in range(STEPS // TURN):
        for lmp, spent in times.items():
            started = time.perf_counter()
            lmp.command(f"run {TURN} post no pre {'no' if turn else 'yes'}")
            spent.append(time.perf_counter() - started)
    report(f"{driver.route} route: added to the plain run", added(times[ours], times[plain]), "%", most=5)
    report("  of which in Python, fits included", 100 * fix.result.seconds / sum(times[plain]), "%")


if __name__ == "__main__":
    main()

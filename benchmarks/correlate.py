"""fix ave/correlate/py against LAMMPS's own fix, on the route of the running Python."""

import statistics
import tempfile

from measure import added, liquid, median_ratio, peak_mib, report, seconds, side_by_side, small

CASES = [
    (200, "auto", {"plugin": 1.5, "buffered": 1}),
    (2000, "auto", {"plugin": 6}),
    (10000, "full", {"plugin": 80, "invoke": 8, "buffered": 8}),
]


def compare(system, arguments, steps, turns, setup=False):
    (native, _), (ours, driver) = system(), system()
    native.command(f"fix a all ave/correlate {arguments.format('native')}")
    driver.fix(f"a all ave/correlate/py {arguments.format('ours')}")
    return side_by_side([native, ours], steps, turns, setup)


def main():
    lmp, driver = small()
    kind = "buffered" if driver.route == "invoke" and lmp.version() > 20240000 else driver.route
    print(f"route: {kind}")
    driver.fix("a all ave/correlate/py 1 2000 20000 c_p[*] type full ave running")
    seconds(lmp, 200_000)
    before = peak_mib()
    seconds(lmp, 1_800_000)
    report("growth of peak memory from 200,000 to 2,000,000 steps", peak_mib() - before, " MiB", most=1)

    for nlags, type, targets in CASES:
        steps = 20000 if type == "full" else 100000
        native, ours = compare(small, f"1 {nlags} 20000 c_p[*] type {type} ave running", steps, 7, setup=True)
        times = f"{1e6 * statistics.median(native):.3g} against {1e6 * statistics.median(ours):.3g} µs a step"
        name = f"32 atoms, {nlags} lags, {type}: native ÷ ours ({times})"
        report(name, median_ratio(native, ours), "×", least=targets.get(kind))

    with tempfile.TemporaryDirectory() as folder:
        for name, more in (("20000 c_p[*]", ""), ("2000 c_p[*] file", f"{folder}/{{}}")):
            native, ours = compare(lambda: liquid(10), f"1 200 {name} {more} ave running", 25, 800)
            name = "4,000 atoms, 200 lags: added to native" + (", a file every 2,000 steps" if more else "")
            report(name, added(ours, native), "%", most=2)


if __name__ == "__main__":
    main()

"""The commands on files against NumPy and tidynamics, as whole processes."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from measure import report

PEER = "import sys, numpy, tidynamics; [tidynamics.acf(c - c.mean()) for c in numpy.loadtxt(sys.argv[1]).T]"
MAKE = "import sys, numpy; numpy.savetxt(sys.argv[1], numpy.random.default_rng(0).normal(size=(10**6, 6)), '%.8g')"


def process(*words):
    """Seconds and peak MiB."""
    started = time.perf_counter()
    child = subprocess.Popen([sys.executable, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def ours(path, maxtime=1000):
    return process("-m", "lmpcorr", "autocorrelation", path, "0", str(maxtime))


def main():
    starts = [process("-m", "lmpcorr", "--help")[0] / process("-c", "import numpy")[0] for _ in range(9)]
    report("lmpcorr --help ÷ import numpy", statistics.median(starts), "×", most=1.5)
    with tempfile.TemporaryDirectory() as folder:
        small, large, tiny = (f"{folder}/{name}" for name in ("small", "large", "tiny"))
        process("-c", MAKE, small)
        with open(tiny, "w") as file:
            file.write("1\n2\n4\n")
        with open(large, "wb") as file:
            subprocess.run(["cat", *[small] * 10], stdout=file, check=True)
        turns = [(ours(small), process("-c", PEER, small)) for _ in range(5)]
        seconds = statistics.median(us[0] for us, _ in turns)
        ratio = statistics.median(peer[0] / us[0] for us, peer in turns)
        report(f"10⁶ rows of 6, 1,000 lags: loadtxt and tidynamics ÷ ours ({seconds:.2f} s)", ratio, "×", least=1)
        start_up = ours(tiny, 1)[1]
        for name, peak in (("1,000", turns[0][0][1]), ("500,000", ours(small, 500_000)[1])):
            report(
                f"peak memory above start-up ÷ the array, {name} lags", (peak - start_up) / (48e6 / 2**20), "×", most=4
            )
        growth = statistics.median(ours(large)[0] / ours(small)[0] for _ in range(3))
        report("time at 10⁷ rows ÷ time at 10⁶", growth, "×", most=13)


if __name__ == "__main__":
    main()

"""lmpcorr msd on a dump of 4,000 atoms: its time against MDAnalysis's, and its memory."""

import os
import subprocess
import sys
import tempfile
import time

from measure import liquid, report

PEER = """
import sys, MDAnalysis
from MDAnalysis.analysis.msd import EinsteinMSD
EinsteinMSD(MDAnalysis.Universe(sys.argv[1], format="LAMMPSDUMP", dt=1), fft=True).run()
"""
OURS = """
import re, sys
from lmpcorr.cli import main
assert not main(["msd", sys.argv[1], "-o", sys.argv[1] + ".msd"])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def timed(program, path):
    started = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", program, path], check=True, capture_output=True, text=True)
    return time.perf_counter() - started, done.stdout


with tempfile.TemporaryDirectory() as folder:
    lmp, _ = liquid(10)
    short, long = (os.path.join(folder, name) for name in ("short", "long"))
    lmp.commands_string(f"""
        dump short all custom 1 {short} id type xu yu zu
        dump long all custom 1 {long} id type xu yu zu
        run 499
        undump short
        run 1500
        undump long
        """)
    (ours, peak), theirs = timed(OURS, long), timed(PEER, long)[0]
    report(f"2,000 frames: our time ÷ MDAnalysis's ({ours:.3g} against {theirs:.3g} s)", ours / theirs, "×", most=0.5)
    report("peak memory", int(peak) / 1024, " MiB")
    # Each doubling of the frames adds a level of lags, whose history is 1.4 MiB here.
    report("  its growth from 500 frames", (int(peak) - int(timed(OURS, short)[1])) / 1024, " MiB")

"""What a VACF of 32,000 atoms sends between ranks. It counts, so the ranks may outnumber the cores.

python benchmarks/traffic.py
"""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

from measure import liquid, report

LAGS, SETTLING, COUNTED = 500, 1500, 1500
CASES = [(2, "cube"), (8, "cube"), (16, "cube"), (16, "slabs")]


class Counting:
    """A communicator that counts. What is sent while `topic` is set goes under that name."""

    def __init__(self, comm):
        self.comm, self.topic, self.bytes, self.calls, self.partners = comm, None, Counter(), 0, set()

    def Issend(self, message, rank, tag):
        self.bytes[self.topic] += message[0].nbytes * (rank != self.comm.rank)
        self.partners |= {rank} if self.topic == "samples" else set()
        return self.comm.Issend(message, rank, tag)

    def __getattr__(self, name):
        def collective(*arguments):
            self.calls += 1
            self.bytes[None] += max(getattr(each, "nbytes", 0) for each in arguments)
            return getattr(self.comm, name)(*arguments)

        return getattr(self.comm, name) if name == "Irecv" else collective

    def watch(self, owner, name, topic):
        method = getattr(owner, name)

        def watched(*arguments):
            self.topic = topic
            result = method(*arguments)
            self.topic = None
            return result

        setattr(owner, name, watched)


def count(shape):
    lmp, driver = liquid(20 if shape == "cube" else (125, 8, 8))
    lmp.command("run 500")
    fix = driver.ave_vacf("v", 1, LAGS, 500, ave="running")
    lmp.command(f"run {SETTLING}")
    ranks, stream = fix.ranks, fix.parts[1]._stream
    ranks.comm = counter = Counting(ranks.comm)
    counter.watch(stream.homes, "collect", "samples")
    counter.watch(stream, "_shift", "histories")
    lmp.command(f"run {COUNTED}")
    ranks.comm, size = counter.comm, ranks.size
    parts = ranks.sum([counter.bytes[topic] for topic in ("samples", "histories", None)]) / size / COUNTED
    name = f"{size} ranks, {shape}: bytes for each rank and sample"
    report(f"{name} (samples {parts[0]:.0f}, histories {parts[1]:.0f}, the rest {parts[2]:.0f})", parts.sum())
    report("  on the busiest rank", ranks.max(sum(counter.bytes.values())) / COUNTED)
    scattered = 24 * stream.natoms / size * (1 - 1 / size)
    report("  homes that ignore where atoms are ÷ this", scattered / parts.sum(), "×", least=5 if size == 8 else None)
    report("  most ranks that one sends samples to", ranks.max(len(counter.partners)))
    report("  collective calls for each sample", counter.calls / COUNTED)
    if shape == "slabs":
        far = max((min((rank - ranks.rank) % size, (ranks.rank - rank) % size) for rank in counter.partners), default=0)
        report("  the furthest of them, in slabs", ranks.max(far), most=1)


if sys.argv[1:]:
    count(sys.argv[1])
else:
    mpirun = Path(sys.executable).with_name("mpirun")
    crowded = {"PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe", "OMPI_MCA_rmaps_base_oversubscribe": "1"}
    for size, shape in CASES:
        line = [mpirun if mpirun.exists() else "mpirun", "-n", str(size), sys.executable, __file__, shape]
        subprocess.run(line, check=True, env=os.environ | crowded | {"OMPI_MCA_mpi_yield_when_idle": "1"})

"""What the benchmarks share: the systems, side-by-side timing, and the report."""

import os
import re
import statistics
import sys
import time
from pathlib import Path

for setting in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(setting, "1")

import lmpcorr  # noqa: E402

EXAMPLES = Path(__file__).absolute().parents[1] / "input_examples"


def liquid(cells, temperature=0.722, pair="lj/cut 2.5", seed=87287):
    """An instance with 4·cells³ Lennard-Jones atoms at the triple point's density, and its driver."""
    x, y, z = cells if isinstance(cells, tuple) else (cells,) * 3
    lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none", "-nocite"])
    lmp.commands_string(f"""
        lattice fcc 0.8442
        region box block 0 {x} 0 {y} 0 {z}
        create_box 1 box
        create_atoms 1 box
        mass 1 1.0
        velocity all create {2 * temperature} {seed} loop geom
        pair_style {pair}
        pair_coeff * * {"1.0 1.0" if pair.startswith("lj") else ""}
        fix nve all nve
        compute p all pressure thermo_temp
        """)
    return lmp, lmpcorr.attach(lmp)


def start(setup, **variables):
    """An instance after a script, or after the set-up of that name, and its driver."""
    flags = [word for name, value in variables.items() for word in ("-var", name, str(value))]
    lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none", "-nocite", *flags])
    lmp.commands_string(setup) if "\n" in setup else lmp.file(str(EXAMPLES / f"{setup}.setup"))
    return lmp, lmpcorr.attach(lmp)


def small():
    """32 atoms that do not interact or move and have no ghosts, so that a step costs next to nothing."""
    lmp, driver = liquid(2, pair="zero 0.1")
    lmp.commands_string("""
        unfix nve
        displace_atoms all move 0.25 0.25 0.25
        neighbor 0.0 nsq
        neigh_modify once yes
        atom_modify sort 0 0
        timer loop
        """)
    return lmp, driver


def seconds(lmp, steps, setup=False):
    started = time.perf_counter()
    lmp.command(f"run {steps} post no" + (" pre no" if getattr(lmp, "has_run", False) and not setup else ""))
    lmp.has_run = True
    return time.perf_counter() - started


def side_by_side(instances, steps, turns, setup=False):
    """Seconds for each step of each instance. They take turns, so that they meet the same noise."""
    for lmp in instances:
        seconds(lmp, 0)
    times = [[seconds(lmp, steps, setup) for lmp in instances] for _ in range(turns)]
    return [[turn[i] / steps for turn in times] for i in range(len(instances))]


def median_ratio(top, bottom):
    return statistics.median(a / b for a, b in zip(top, bottom, strict=True))


def added(slow, base):
    """In per cent."""
    return 100 * (sum(slow) / sum(base) - 1)


def peak_mib():
    # getrusage would count the peak of the parent process too.
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def report(name, value, unit="", least=None, most=None):
    """Print a figure beside its target. `make benchmark` learns of a miss through a file, so the script goes on."""
    if os.environ.get("PMI_RANK", os.environ.get("OMPI_COMM_WORLD_RANK", "0")) != "0":
        return
    target, met = "", True
    if least is not None or most is not None:
        met = (least is None or value >= least) and (most is None or value <= most)
        bounds = " and ".join(
            f"{sign} {bound}{unit}" for sign, bound in (("≥", least), ("≤", most)) if bound is not None
        )
        target = f"   target {bounds}: {'met' if met else 'MISSED'}"
    line = f"{name:<78}{value:>9.4g}{unit}{target}"
    print(line, flush=True)
    if not met and (failures := os.environ.get("LMPCORR_BENCHMARK_FAILURES")):
        with open(failures, "a", encoding="utf-8") as file:
            print(f"{Path(sys.argv[0]).name}: {line}", file=file)

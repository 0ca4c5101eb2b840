"""Thermal conductivity: what the exact flux and the currents cost, and how much the flux matters.

python benchmarks/heat.py [cost] [silicon] [graphene] [water] [salt] [platinum] [gradient]
"""

import sys

from measure import added, liquid, report, seconds, side_by_side, start  # isort: skip
import numpy as np

from lmpcorr.core.quoting import quoted

NATIVE = """
compute k all ke/atom
compute u all pe/atom
compute s all stress/atom NULL virial
compute J all heat/flux k u s
"""
GRAPHENE = """
units metal
lattice custom 2.53 a1 1 0 0 a2 0 1.7320508 0 a3 0 0 8 &
    basis 0 0 0.5 basis 0.5 0.1666667 0.5 basis 0.5 0.5 0.5 basis 0 0.6666667 0.5
region box block 0 10 0 6 0 1
create_box 1 box
create_atoms 1 box
mass 1 12.011
pair_style tersoff
pair_coeff * * SiC.tersoff C
neighbor 0.5 bin
timestep 0.001
velocity all create 2000 5 mom yes
fix nve all nve
fix bath all langevin 1000 1000 0.5 5 zero yes
run 5000
unfix bath
velocity all zero linear
reset_timestep 0
"""
PLATINUM = """
units metal
lattice fcc 3.97
region box block 0 4 0 4 0 4
create_box 1 box
create_atoms 1 box
pair_style eam
pair_coeff * * Pt_u3.eam
neighbor 0.5 bin
neigh_modify every 1 delay 0 check yes
timestep 0.008
velocity all create 2600 5 mom yes
fix nvt all nvt temp 1300 1300 2
run 3000
reset_timestep 0
"""


def compare(name, lmp, driver, nevery, steps, **keywords):
    lmp.commands_string(NATIVE)
    fixes = {
        "LAMMPS's plain flux": driver.transport("plain", "thermal", nevery, steps, flux=["c_J[*3]"], **keywords),
        "the fix's own": driver.transport("own", "thermal", nevery, steps, **keywords),
    }
    lmp.command(f"run {steps}")
    for flux, fix in fixes.items():
        found = fix.result
        print(
            f"{name} at {found.temperature:.0f} K, {flux}:",
            quoted(found.value, found.error, found.unit),
            *found.report["advice"],
            flush=True,
        )


def silicon():
    compare("216 Stillinger-Weber atoms", *start("si"), 20, 2_000_000)


def graphene():
    lmp, driver = start(GRAPHENE)
    area = lmp.get_thermo("lx") * lmp.get_thermo("ly")
    compare("240 Tersoff atoms of graphene, 3.35 Å thick", lmp, driver, 20, 1_500_000, axes="xy", volume=3.35 * area)


def water():
    compare("216 SPC/E waters", *start("spce"), 2, 150_000)


def salt():
    compare("216 ions of molten NaCl", *start("nacl"), 2, 150_000, species="auto")


def platinum():
    compare("256 EAM atoms of platinum", *start(PLATINUM), 4, 400_000)


def gradient(steps=100_000, power=0.012):
    """Heat goes into one slab and out of another at a constant rate, in kcal/(mol fs)."""
    lmp, _ = start("spce")
    lmp.commands_string(f"""
        unfix rigidify
        unfix nvt
        replicate 1 1 2
        fix nve all nve
        region hot block INF INF INF INF 0 $(lz/12) units box
        region cold block INF INF INF INF $(lz/2) $(lz*7/12) units box
        fix in all ehex 1 {power} region hot com constrain
        fix out all ehex 1 {-power} region cold com constrain
        fix rigidify all rattle 1e-8 100 0 b 1 a 1
        fix hold all temp/berendsen 298.15 298.15 5000
        compute slabs all chunk/atom bin/1d z lower $(1/12) units reduced
        run 10000
        reset_timestep 0
        fix T all ave/chunk 5 {steps // 50} {steps // 10} slabs temp adof 2 norm sample
        """)
    area, width, values = lmp.get_thermo("lx") * lmp.get_thermo("ly"), lmp.get_thermo("lz") / 12, []
    for _ in range(10):
        lmp.command(f"run {steps // 10}")
        profile = np.array([lmp.extract_fix("T", 0, 2, i, 2) for i in range(12)])
        values.append((np.polyfit(range(5), profile[7:], 1)[0] - np.polyfit(range(5), profile[1:6], 1)[0]) / 2 / width)
    kappa = power * 4184 / 6.02214076e23 * 1e25 / (2 * area * np.mean(values))
    error = kappa * np.std(values, ddof=1) / np.mean(values) / 10**0.5
    print(f"432 SPC/E waters, from {profile.min():.0f} to {profile.max():.0f} K:", quoted(kappa, error, "W/(m K)"))


def after_the_tests(instances, turns):
    """As `side_by_side`, from step 300 on. The flux tests itself three times before that, and next on step 2,000."""
    for lmp in instances:
        seconds(lmp, 300)
    return side_by_side(instances, 100, turns)


def cost():
    plain, tested = liquid(10), liquid(10)
    for lmp, _ in (plain, tested):
        seconds(lmp, 300)
    tested[1].transport("k", "thermal", 5, 100_000)
    first, later, step = seconds(tested[0], 300, True), seconds(tested[0], 300, True), seconds(plain[0], 300) / 300
    report("one test of the flux, 4,000 LJ atoms: as long as", (first - later) / 3 / step, " steps")
    plain, exact = (start("si", style="tersoff", a=5.43, cells=6, warmup=100) for _ in range(2))
    exact[1].transport("k", "thermal", 20, 100_000)
    times = after_the_tests([plain[0], exact[0]], 15)
    report("the exact flux every 20 steps, 1,728 Tersoff atoms: added", added(times[1], times[0]), "%", most=20)
    for name, setup, nevery in (("256 EAM atoms", PLATINUM, 5), ("216 ions with PPPM", "nacl", 2)):
        plain, sampled = start(setup), start(setup)
        sampled[1].transport("k", "thermal", nevery, 100_000)
        times = after_the_tests([plain[0], sampled[0]], 15)
        report(f"thermal every {nevery} steps, {name}: added", added(times[1], times[0]), "%")
    runs = [liquid(10) for _ in range(3)]
    for (_, driver), species in zip(runs[1:], ("none", "auto"), strict=True):
        driver.transport("k", "thermal", 5, 100_000, species=species)
    times = after_the_tests([lmp for lmp, _ in runs], 16)
    report("thermal every 5 steps, 4,000 LJ atoms, without currents: added", added(times[1], times[0]), "%")
    report("  the currents add", added(times[2], times[0]) - added(times[1], times[0]), " points", most=2)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (cost, silicon, graphene, water, salt, platinum, gradient)}
    for name in sys.argv[1:] or parts:
        parts[name]()

"""Mixtures, dielectric spectra and stress relaxation: real systems, the scatter of replicas, and the cost.

python benchmarks/response.py [replicas] [salt] [bands] [water] [melt] [cost]
"""

import sys
import tempfile

from measure import added, liquid, peak_mib, report, side_by_side, start  # isort: skip
import numpy as np

import lmpcorr

#: 24 pairs of ions among 208 neutral atoms.
SOLUTION = """
atom_style charge
lattice fcc 0.7
region box block 0 4 0 4 0 4
create_box 3 box
create_atoms 3 box
set atom 1*24 type 1
set atom 25*48 type 2
set type 1 charge 1.5
set type 2 charge -1.5
mass * 1
mass 2 2
pair_style lj/cut/coul/dsf 0.4 2.0 2.5
pair_coeff * * 1 1
neigh_modify every 1 delay 0 check yes
timestep 0.008
velocity all create 5 ${seed}
fix nvt all nvt temp 1.5 1.5 2
run 3000
reset_timestep 0
"""


def replicas(count=20, steps=40_000):
    found = []
    for seed in range(1, count + 1):
        lmp, driver = start(SOLUTION, seed=seed)
        fix = driver.transport("mix", "mixture", 5, steps)
        lmp.command(f"run {steps}")
        each = fix.result.report
        figures = {name: each[name] for name in ("conductivity", "nernst_einstein", "haven_ratio")}
        figures |= {"t+": each["transference"][0], "D of the solvent": each["species"][2]["diffusion"]}
        figures |= {f"Onsager 1{b + 1}": each["onsager"][0][b] for b in range(3)}
        figures |= {f"Maxwell-Stefan {a + 1}{b + 1}": each["maxwell_stefan"][a][b] for a, b in ((0, 1), (0, 2), (1, 2))}
        found.append(figures)
    for name in found[0]:
        value, error = np.array([[each[name]["value"], each[name]["error"]] for each in found]).T
        text = f"{name} = {value.mean():.4g} ± {value.std(ddof=1) / count**0.5:.2g}: scatter ÷ error"
        report(text, value.std(ddof=1) / np.sqrt(np.mean(error**2)), "×", least=0.7, most=1.4)


def salt(steps=100_000):
    lmp, driver = start("nacl")
    fix = driver.transport("mix", "mixture", 4, steps)
    lmp.command(f"run {steps}")
    print({key: entry for key, entry in fix.result.report.items() if key not in ("checks", "onsager")})


def spectrum_of(lmp, driver, nevery, steps):
    with tempfile.NamedTemporaryFile() as file:
        fix = driver.transport("eps", "dielectric", nevery, steps, spectrum=file.name)
        lmp.command(f"run {steps}")
        return fix.result, lmpcorr.read(file.name).data


def bands():
    """SPC/Fw (Wu, Tepper and Voth, J. Chem. Phys. 124, 024503)."""
    lmp, driver = start("spce", warmup=500)
    lmp.commands_string("""
        unfix rigidify
        set type 1 charge -0.82
        set type 2 charge 0.41
        bond_coeff 1 529.581 1.012
        angle_coeff 1 37.95 113.24
        timestep 0.5
        fix bath all langevin 298 298 100 5 zero yes
        run 2000
        unfix bath
        reset_timestep 0
        """)
    *_, absorption, wavenumber = spectrum_of(lmp, driver, 4, 16_000)[1].T
    for name, low, high in (("libration", 300, 1100), ("bend", 1100, 2500), ("stretch", 2500, 5000)):
        band = absorption * (wavenumber > low) * (wavenumber < high)
        report(f"flexible water: {name}", wavenumber[band.argmax()], " /cm")


def water():
    found = spectrum_of(*start("spce"), 4, 700_000)[0]
    print("SPC/E:", found.value, found.error, found.report["relaxation_time"], *found.report["advice"])


def melt(steps=8_000_000):
    lmp, driver = start("melt")
    with tempfile.NamedTemporaryFile() as file:
        driver.transport("eta", "viscosity", 4, steps, modulus=file.name)
        lmp.command(f"run {steps}")
        time, modulus, _ = lmpcorr.read(file.name, 1).data.T
    rouse = (time >= 3) & (time <= 80)
    report("melt: slope of log G from 3 to 80 τ", np.polyfit(np.log(time[rouse]), np.log(modulus[rouse]), 1)[0])


def cost():
    runs = [liquid(10) for _ in range(2)]
    for lmp, _ in runs:
        lmp.command("group half id 1:4000:2")
    runs[1][1].transport("mix", "mixture", 5, 100_000, species=["half"])
    times = side_by_side([lmp for lmp, _ in runs], 400, 12)
    report("mixture every 5 steps, 4,000 LJ atoms: added", added(times[1], times[0]), "%", most=8)
    with tempfile.TemporaryDirectory() as folder:
        runs = [start("spce", warmup=0) for _ in range(2)]
        runs[1][1].transport("eps", "dielectric", 5, 100_000, spectrum=f"{folder}/eps")
        times = side_by_side([lmp for lmp, _ in runs], 100, 15)
        report("dielectric every 5 steps, 216 waters: added", added(times[1], times[0]), "%", most=3)
        runs = [start("melt", warmup=0, chains=40) for _ in range(2)]
        for (_, driver), path in zip(runs, (None, f"{folder}/G"), strict=True):
            driver.transport("eta", "viscosity", 5, 1_000_000, modulus=path)
        times = side_by_side([lmp for lmp, _ in runs], 2000, 15)
        report("modulus every 5 steps, 1,000 beads: added to viscosity", added(times[1], times[0]), "%", most=3)
        lmp, driver = liquid(2, pair="zero 0.1")
        lmp.commands_string("group half id 1:16\nfix bath all langevin 1 1 0.1 5")
        driver.transport("mix", "mixture", 1, 50_000, species=["half"])
        driver.transport("eta", "viscosity", 1, 50_000, modulus=f"{folder}/G")
        peaks = []
        for steps in (150_000, 1_350_000):
            lmp.command(f"run {steps}")
            peaks.append(peak_mib())
        report("growth of memory from 150,000 to 1,500,000 samples", peaks[1] - peaks[0], " MiB")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (replicas, salt, bands, water, melt, cost)}
    for name in sys.argv[1:] or parts:
        parts[name]()

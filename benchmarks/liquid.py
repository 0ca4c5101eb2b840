"""Lennard-Jones at the triple point: 16 independent runs against published values, and their scatter."""

import json
import subprocess
import sys
import tempfile

from measure import liquid, report  # isort: skip
import numpy as np

RUNS, STEPS, T = 16, 80_000, 0.722
#: From STACIE's documentation, with their errors. Diffusion is a usual value for this size, and has none.
PUBLISHED = {"viscosity": (3.24, 0.03), "thermal": (6.93, 0.03), "bulk": (1.19, 0.02), "diffusion": (0.0325, None)}


def run(seed, folder):
    lmp, driver = liquid(7, 1.5, seed=seed)
    # Melt, cool, and set the total energy to the mean that it has at T.
    lmp.commands_string(f"""
        neigh_modify every 1 delay 0 check yes
        fix bath all langevin 2 2 0.5 {seed} zero yes
        run 1500
        fix bath all langevin {T} {T} 0.5 {seed} zero yes
        run 2000
        fix mean all ave/time 10 400 7500 c_thermo_pe
        run 4000
        velocity all scale $({T}+(f_mean-c_thermo_pe)/(1.5*(atoms-1)))
        unfix bath
        unfix mean
        run 1000
        reset_timestep 0
        """)
    fixes = {
        name: driver.transport(name, name, 5 + 15 * (name == "diffusion"), STEPS, series=f"{folder}/{name}.{seed}")
        for name in PUBLISHED
    }
    lmp.command(f"run {STEPS}")
    lmp.close()
    return {name: fix.result for name, fix in fixes.items()}


def main(folder):
    results = [run(seed, folder) for seed in range(1, RUNS + 1)]
    for name, (published, its_error) in PUBLISHED.items():
        files = [f"{folder}/{name}.{seed}" for seed in range(1, RUNS + 1)]
        command = [sys.executable, "-m", "lmpcorr", "transport", name, *files, "--json"]
        merged = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        value, error = merged["value"], merged["error"]
        text = f"{name} = {value:.4g} ± {error:.2g} at T = {merged['temperature']:.4f}, against {published}"
        if its_error:
            report(f"{text}: off by", abs(value - published) / np.hypot(error, its_error), " errors", most=3)
        else:
            report(f"{text}: off by", 100 * (value / published - 1), "%")
        values, errors, converged = np.array([[r[name].value, r[name].error, r[name].converged] for r in results]).T
        text = f"  scatter ÷ error (mean {values.mean():.4g}; {converged.sum():.0f} of {RUNS} converged"
        ratio = values.std(ddof=1) / np.sqrt(np.mean(errors**2))
        report(f"{text}; merged: {merged['converged']})", ratio, "×", least=0.6, most=1.5)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1] if sys.argv[1:] else scratch)

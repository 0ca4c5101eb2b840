"""Shear viscosity from Python, on any number of ranks: mpirun -n 2 python driven.py [steps]"""

import sys
from pathlib import Path

import lmpcorr

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 40000
lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none"])
lmp.file(str(Path(__file__).with_name("lj.setup")))
lmp.command("compute p all pressure thermo_temp")

driver = lmpcorr.attach(lmp)
scale = lmp.get_thermo("vol") / 0.722
stress = driver.correlate("SS", ["c_p[4*]"], nevery=2, nrepeat=250, nfreq=1000, ave="running", prefactor=scale)
for _ in range(4):
    lmp.command(f"run {steps // 4}")
    if lmp.extract_setting("world_rank") == 0:
        print(f"step {stress.result.step}: shear viscosity {stress.result.integral().mean():.3f}")
lmp.close()

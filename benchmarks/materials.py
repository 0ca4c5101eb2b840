"""Long runs of real materials, cut into windows of all lengths: how many are converged and yet far off.

python benchmarks/materials.py [FOLDER [NAME ...]]      runs that FOLDER has already are not made again
"""

import os
import sys
from pathlib import Path

from measure import EXAMPLES, report  # isort: skip
import numpy as np

import lmpcorr
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.properties import PROPERTIES, estimating, wording
from lmpcorr.properties.runs import Choices

PRESSURE = "compute flux all pressure thermo_temp"
CURRENT = "".join(f"variable {a} atom q*v{a}\n" for a in "xyz") + "compute j all reduce sum v_x v_y v_z"
HEAT = "compute k all ke/atom\ncompute u all pe/atom\ncompute s all stress/atom NULL virial\n"
HEAT += "compute flux all heat/flux k u s"
#: The units, the timestep, Nevery, the steps, the computes and their values, and each property's columns.
RUNS = {
    "lj": ("lj", 0.005, 5, 4_000_000, PRESSURE, "c_flux[*]", {"viscosity": slice(3, 9)}),
    "melt": ("lj", 0.01, 4, 8_000_000, PRESSURE, "c_flux[*]", {"viscosity": slice(3, 9)}),
    "ka": ("lj", 0.005, 5, 3_000_000, PRESSURE, "c_flux[*]", {"viscosity": slice(3, 9)}),
    "spce": ("real", 2, 4, 700_000, PRESSURE, "c_flux[*]", {"viscosity": slice(3, 9)}),
    "nacl": (
        "metal",
        0.004,
        2,
        400_000,
        f"{PRESSURE}\n{CURRENT}",
        "c_flux[*] c_j[*]",
        {"viscosity": slice(3, 9), "electrical": slice(9, 12)},
    ),
    "si": ("metal", 0.002, 10, 2_000_000, HEAT, "c_flux[*3]", {"thermal": slice(3, 6)}),
}


def samples(name):
    _, _, nevery, steps, computes, values, _ = RUNS[name]
    if not Path(f"{name}.raw").exists():
        lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none", "-nocite", "-sf", "opt"])
        lmp.file(str(EXAMPLES / f"{name}.setup"))
        lmp.commands_string(f"{computes}\nvariable temp equal temp\nvariable vol equal vol")
        lmp.command(f'fix out all ave/time {nevery} 1 {nevery} v_temp v_vol {values} file {name}.raw format " %.7g"')
        lmp.command(f"run {steps}")
        lmp.close()
    return lmpcorr.read(f"{name}.raw").data


def estimate(name, property, rows):
    units, timestep, nevery, *_, columns = RUNS[name]
    flux = Flux.of_array(property.components(rows[:, columns[property.name]], 3))
    point = {"temperature": rows[:, 1].mean(), "volume": rows[:, 2].mean(), "spacing": timestep * nevery}
    return estimating.estimate(
        property, [Replica(property=property.name, units=units, dimension=3, data=flux, **point)], Choices()
    )


def main(folder="build/materials", *names):
    os.makedirs(folder, exist_ok=True)
    os.chdir(folder)
    for name in names or RUNS:
        rows = samples(name)
        for property in map(PROPERTIES.get, RUNS[name][-1]):
            whole, shares = estimate(name, property, rows), {}
            print(
                f"{name}, {len(rows) - 1:,} samples: {wording.headline(property.title, whole)}", *whole.advice, sep="; "
            )
            for length in 2 ** np.arange(9, int(np.log2(len(rows)))):
                starts = np.linspace(0, len(rows) - length, min(2 * len(rows) // length - 1, 100)).astype(int)
                found = [estimate(name, property, rows[start : start + length]) for start in starts]
                shares[length] = [
                    (each.converged, each.converged and abs(each.value - whole.value) > 3 * each.error)
                    for each in found
                ]
            print(
                "  converged, and wrongly:",
                *("{}: {:.0%} {:.0%};".format(n, *np.mean(each, 0)) for n, each in shares.items()),
            )
            wrong = np.vstack(list(shares.values()))[:, 1]
            report(f"  converged and more than 3 errors off, of {len(wrong)} windows", 100 * wrong.mean(), "%", most=3)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""fix transport/py on a Langevin gas, and on one system in each unit style."""

from measure import report  # isort: skip
import numpy as np

import lmpcorr
from lmpcorr.core.units import UNITS

SIGMA, EPSILON, MASS, CHARGE = 3.405e-10, 1.654e-21, 6.634e-26, 1.602176634e-19
PROPERTIES = ("viscosity", "bulk", "thermal", "electrical", "diffusion")
TAU = SIGMA * (MASS / EPSILON) ** 0.5
#: In kilograms. The other styles have grams per mole.
MASS_UNITS = {"lj": MASS, "si": 1, "cgs": 1e-3, "micro": 1e-15, "nano": 1e-21}


def results(setup, properties, nevery, steps, style="lj", lattice="sc 0.1", charge=1):
    lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none", "-nocite"])
    lmp.commands_string(f"""
        units {style}
        atom_style charge
        lattice {lattice}
        region box block 0 4 0 4 0 4
        create_box 1 box
        create_atoms 1 box
        variable q atom {charge}*(2*(id%2)-1)
        set atom * charge v_q
        neigh_modify every 1 delay 0 check yes
        fix nve all nve
        {setup}
        """)
    fixes = [lmpcorr.attach(lmp).transport(name, name, nevery, steps) for name in properties]
    lmp.command(f"run {steps}")
    return [fix.result for fix in fixes]


def gas(kt=1.5, damp=0.2, mass=2.0):
    setup = f"mass 1 {mass}\npair_style zero 0.1\npair_coeff * *\nvelocity all create {kt} 1\n"
    found = results(setup + f"fix bath all langevin {kt} {kt} {damp} 7", ["diffusion", "electrical"], 5, 1_000_000)
    for result, exact in zip(found, (kt * damp / mass, 0.1 * damp / mass), strict=True):
        name = f"Langevin gas, {result.report['property']}: {result.value:.5g} ± {result.error:.2g} against {exact:.5g}"
        report(name, abs(result.value - exact) / result.error, " errors", most=3)


def argon(style):
    units = UNITS[style]
    length, energy, time, charge = SIGMA / units.length, EPSILON / units.energy, TAU / units.time, CHARGE / units.charge
    if style == "lj":
        length = energy = time = charge = 1.0
    setup = f"""
        mass 1 {MASS / MASS_UNITS.get(style, 1e-3 / 6.02214076e23)}
        pair_style lj/smooth/linear {2.5 * length}
        pair_coeff * * {energy} {length}
        neighbor {0.4 * length} bin
        timestep {0.003 * time}
        velocity all create {1.44 * energy / units.boltzmann} 5
        """
    lattice = f"fcc {0.8442 if style == 'lj' else length * (4 / 0.8442) ** (1 / 3)}"
    # The run is short, as rounding would soon part the trajectories.
    values = np.array([result.value for result in results(setup, PROPERTIES, 1, 300, style, lattice, charge)])
    viscosity = EPSILON * TAU / SIGMA**3
    to_si = [viscosity, viscosity, 1.380649e-23 / SIGMA / TAU, CHARGE**2 / EPSILON / SIGMA / TAU, SIGMA**2 / TAU]
    return values * to_si if style == "lj" else values


if __name__ == "__main__":
    gas()
    values = np.array([argon(style) for style in UNITS])
    report(
        "argon in all unit styles: largest relative spread",
        100 * np.ptp(values / values[0], axis=0).max(),
        "%",
        most=0.2,
    )

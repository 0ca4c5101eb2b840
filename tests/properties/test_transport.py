"""fix transport/py against the same series analysed by hand, and against exact results."""

import json
import re

import numpy as np
import pytest
from simulation import LIQUID, MIXTURE, thermo

import lmpcorr
from lmpcorr.core.units import UNITS

NAMES = ("viscosity", "bulk", "thermal", "electrical", "diffusion")
CHARGES = "variable charge atom 2*(id%2)-1\nset atom * charge v_charge\n"
GAS = """
atom_style charge
lattice sc 0.1
region box block 0 6 0 6 0 6
create_box 1 box
create_atoms 1 box
mass 1 2.0
pair_style zero 0.1
pair_coeff * *
velocity all create 1.5 1 dist gaussian
fix nve all nve
fix bath all langevin 1.5 1.5 0.2 8
timestep 0.01
"""


def report(sim, name):
    return json.loads(sim.read(name))


def failed(found):
    return {check["name"]: check["advice"] for check in found["checks"] if not check["passed"]}


def offline(sim, *words):
    sim.execute(["sh", "-c", '"$0" -m lmpcorr transport "$@" --json >offline', sim.python, *words])
    return report(sim, "offline")


@pytest.mark.parametrize("ranks", [1, 2])
def test_against_the_series_by_hand(sim, ranks):
    script = "atom_style charge\n" + LIQUID + CHARGES + "run 500\nreset_timestep 0\n"
    script += "".join(
        f"fix {name} all transport/py {name} 4 2000 file {name} series {name}.s verbose yes\n" for name in NAMES[::-1]
    )
    script += """
compute ke all ke/atom
compute pe all pe/atom
compute s all stress/atom NULL virial
compute J all heat/flux ke pe s
variable x atom q*vx
variable y atom q*vy
variable z atom q*vz
compute I all reduce sum v_x v_y v_z
fix own all transport/py viscosity 4 2000 flux c_p[4*] temp 2 volume 3 file own
fix raw all ave/time 4 1 4 c_thermo_temp c_p[*] c_J[*3] c_I[*] file raw format " %.17g"
thermo_style custom step f_thermal[*]
thermo_modify format float %.15g
run 4000
"""
    output = sim.run(script, ranks)
    _, t, xx, yy, zz, xy, xz, yz, *vectors = sim.table("raw").T
    t, volume = t.mean(), 108 / 0.8442
    expected = {
        "viscosity": ([xy, xz, yz, (yy - zz) / 2, (2 * xx - yy - zz) / 12**0.5], volume / t),
        "bulk": ([(xx + yy + zz) / 3], volume / t),
        "thermal": (vectors[:3], 1 / volume / t**2),
        "electrical": (vectors[3:], 1 / volume / t),
        "own": ([xy, xz, yz], 3 / 2),
    }
    for name, (flux, factor) in expected.items():
        ours, by_hand = report(sim, name), lmpcorr.green_kubo(np.transpose(flux), 0.02, factor)
        for entry in ("value", "error", "correlation_time"):
            assert ours[entry] == pytest.approx(getattr(by_hand, entry), rel=1e-4), name
    found = report(sim, "thermal")
    assert thermo(output[output.rindex("Per MPI rank") :])[-1, 1:] == pytest.approx(
        [*(float(found[entry]) for entry in ("value", "error", "correlation_time", "converged")), t, volume]
    )
    assert re.search(r"frequencies in the fit: [\d.]+ \(must be >= 40\)", output)
    for name in ("viscosity", "diffusion"):
        assert offline(sim, name, f"{name}.s")["value"] == pytest.approx(report(sim, name)["value"], rel=1e-5)
    term = 2.837297 * t / (6 * np.pi * report(sim, "viscosity")["value"] * volume ** (1 / 3))
    assert report(sim, "diffusion")["finite_size"]["correction"] == pytest.approx(term)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_langevin_gas(sim, dimension):
    """D = kT·damp/m, and σ = N·q²·D/(V·kT)."""
    gas, natoms, volume = GAS, 216, 2160
    if dimension == 2:
        gas = (
            "dimension 2\n"
            + GAS.replace("sc", "sq").replace("0 6 0 6 0 6", "0 14 0 14 -0.1 0.1")
            + "fix flat all enforce2d\n"
        )
        natoms, volume = 196, 1960
    script = "fix D all transport/py diffusion 10 30000 file D\nfix s all transport/py electrical 4 30000 file s\n"
    sim.run(gas + CHARGES + script + "fix v all transport/py viscosity 2 30000 file v\nrun 60000\n")
    diffusion = 1.5 * 0.2 / 2
    exact = {"D": diffusion, "s": natoms * diffusion / volume / 1.5, "v": natoms / volume * 1.5 * 0.2 / 2}
    for name, value in exact.items():
        found = report(sim, name)
        assert found["converged"] and abs(found["value"] - value) < 3 * found["error"] < 0.6 * value, found
    assert report(sim, "D")["correlation_time"] == pytest.approx(0.2, rel=0.05)


def test_one_system_in_all_units(sim):
    """Argon on one short trajectory. LAMMPS's own constants limit the agreement."""
    sigma, epsilon, mass, charge = 3.405e-10, 1.654e-21, 6.634e-26, 1.602176634e-19
    tau, gram_per_mole = sigma * (mass / epsilon) ** 0.5, 1e-3 / 6.02214076e23
    masses = {"real": gram_per_mole, "metal": gram_per_mole, "electron": gram_per_mole}
    masses |= {"si": 1, "cgs": 1e-3, "micro": 1e-15, "nano": 1e-21}
    found = {}
    for style, units in UNITS.items():
        length, energy, time, q = (
            sigma / units.length,
            epsilon / units.energy,
            tau / units.time,
            charge / units.charge,
        )
        if style == "lj":
            length = energy = time = q = 1.0
        sim.run(
            f"units {style}\natom_style charge\n"
            f"lattice fcc {0.8442 if style == 'lj' else length * (4 / 0.8442) ** (1 / 3)}\n"
            "region box block 0 3 0 3 0 3\ncreate_box 1 box\ncreate_atoms 1 box\n"
            f"mass 1 {mass / masses.get(style, mass)}\npair_style lj/smooth/linear {2.2 * length}\n"
            f"pair_coeff * * {energy} {length}\nneighbor {0.4 * length} bin\nneigh_modify every 1 delay 0 check yes\n"
            f"timestep {0.003 * time}\nvelocity all create {1.44 * energy / units.boltzmann} 5\nfix nve all nve\n"
            f"variable q atom {q}*(2*(id%2)-1)\nset atom * charge v_q\n"
            + "".join(f"fix {name} all transport/py {name} 1 300 file {name}\n" for name in NAMES)
            + "run 300\n"
        )
        found[style] = np.array([report(sim, name)["value"] for name in NAMES])
    viscosity, conductivity = epsilon * tau / sigma**3, 1.380649e-23 / sigma / tau
    found["lj"] *= [viscosity, viscosity, conductivity, charge**2 / epsilon / sigma / tau, sigma**2 / tau]
    for style, values in found.items():
        assert values / found["si"] == pytest.approx(1, rel=2e-3), style


def test_until_fires_once_when_all_are_precise(sim):
    script = "fix other all transport/py viscosity 2 1000 file other\n"
    script += "fix s all transport/py electrical 4 1000 until 0.1 file s\n"
    script += "fix D all transport/py diffusion 10 1000 until 0.5 file D\nrun 10000000\n"
    script += 'print "ended on $(step)"\nshell cp s s.1\nshell cp D D.1\nshell cp other other.1\nrun 3000\n'
    output = sim.run(GAS + CHARGES + script + 'print "went on to $(step)"\n', 2)
    step = int(re.search(r"ended on (\d+)", output)[1])
    assert step < 200000 and f"went on to {step + 3000}" in output and output.count("so the run ends") == 2
    for name, goal in (("s", 0.1), ("D", 0.5)):
        found = report(sim, f"{name}.1")
        assert found["converged"] and found["error"] <= goal * found["value"] and found["step"] == step
        assert (found["until"], found["steps_needed"]) == (goal, 0)
    assert re.search(r"fix s: step .*until 0.1: about [\d,]+ more steps, or \d+ s", sim.read("log.lammps"))
    assert "cannot be known yet" in output and "short of its target" not in output
    assert report(sim, "other.1")["step"] == step and report(sim, "s")["step"] == step + 3000
    assert output.count("fix s: step") < 8 + np.log(step / 1000) / np.log(1.1)


def test_what_is_flagged(sim):
    script = "fix k all transport/py thermal 2 2000 file k\nfix D all transport/py diffusion 2 2000 file D\n"
    script += "fix e all transport/py electrical 2 2000 file e\nfix few all transport/py bulk 100 2000 file few\n"
    output = sim.run(MIXTURE + "fix heat all temp/berendsen 10 20 0.5\n" + script + "run 2000\n")
    assert "at zero flow of" in output and "relative temperature drift" in failed(report(sim, "k"))
    assert "drift subtract" in failed(report(sim, "D"))["range of diffusive lags"]
    assert "mean flux in standard errors" in failed(report(sim, "e"))
    assert "too few samples; run about" in failed(report(sim, "few"))["samples"] and report(sim, "few")["value"] is None
    sim.run(LIQUID + "velocity all scale 0.1\nfix D all transport/py diffusion 5 5000 file D\nrun 5000\n")
    assert "solid" in report(sim, "D")["advice"][0]


def test_frozen_atoms_and_a_run_that_ends_between_outputs(sim):
    wall = "group wall id 1:20\nvelocity wall set 0 0 0\nfix still wall setforce 0 0 0\n"
    output = sim.run(LIQUID + wall + "fix v all transport/py viscosity 1 10 file v\nrun 15\n")
    assert "give temp" in failed(report(sim, "v"))["part of the atoms at rest"] and "after step 10 will count" in output


def test_the_mean_volume_and_the_systems_temperature(sim):
    script = "unfix nve\nfix npt all npt temp 1 1 0.5 iso 1 1 1\nvariable v equal vol\ngroup few id 1:4\n"
    script += 'compute t all temp\nfix raw all ave/time 2 1 2 c_t v_v file raw format " %.15g"\n'
    sim.run(LIQUID + script + "fix k few transport/py thermal 2 100 file k\nrun 100\n")
    found = report(sim, "k")
    assert [found["temperature"], found["volume"]] == pytest.approx(sim.table("raw").mean(axis=0)[1:])


def test_a_job_in_pieces(sim):
    """Without forces, the paths are the same on any ranks."""
    setup = LIQUID.replace("1.0 1.0", "0.0 1.0")
    script = "variable s equal sin(step^1.5)+sin(step/9)+cos(step^2)\n"
    script += "fix b all transport/py bulk 1 100 flux v_s file b checkpoint 50 b.ck resume ${r}\n"
    script += "fix D all transport/py diffusion 1 100 file D checkpoint 50 D.ck resume ${r}\n"
    sim.run(setup + script + "run 700\n", flags=["-var", "r", "no"])
    whole = [report(sim, name) for name in "bD"]
    sim.run(setup + script + "restart 350 r.*\nrun 420\n", flags=["-var", "r", "no"])
    sim.run("read_restart r.350\nfix nve all nve\n" + script + "run 350\n", 2, ["-var", "r", "yes"])
    for name, expected in zip("bD", whole, strict=True):
        for entry in ("samples", "value", "temperature"):
            assert report(sim, name)[entry] == pytest.approx(expected[entry], rel=1e-6)


def test_a_target_that_can_never_be_met(sim):
    output = sim.run(LIQUID + "fix a all transport/py viscosity 1 10 until 0.001\nrun 15")
    assert "until 0.001 can never be met" in output and output.count("ended on step 15, short of its target") == 1


def test_refusals(sim):
    sim.program(
        """
        lmp = liquid()
        driver = lmpcorr.attach(lmp)
        lmp.command("group few id 1 2")
        for line, causes in {
            "all viscosty 1 10": ["did you mean viscosity"],
            "all viscosity 3 10": ["multiple of Nevery"],
            "all viscosity 1 10 until 5": ["between 0 and 1"],
            "all viscosity 1 10 until 0": ["between 0 and 1"],
            "all viscosity 1 10 temp 0": ["temp", "above 0"],
            "all viscosity 1 10 volume -1": ["volume", "above 0"],
            "all viscosity 1 10 flux c_p[1*2]": ["all 6", "2 values"],
            "all viscosity 1 10 per molecule": ["for diffusion"],
            "few bulk 1 10": ["group all"],
            "all electrical 1 10": ["no charges"],
            "all diffusion 1 10 flux c_p": ["takes no flux"],
        }.items():
            refused(lambda: driver.fix("t " + line.replace(" ", " transport/py ", 1)), "fix t", *causes)
        driver.transport("t", "viscosity", 1, 10, until=0.1, tail=False)
        fix = driver.transport("t", "thermal", 1, 10)
        lmp.command("run 10")
        assert not fix.result.converged and fix.result.temperature > 0
        driver.unfix("t")
        assert not [id for id in lmp.available_ids("compute") if "lmpcorr" in id]
        """,
        2,
    )
    frozen = LIQUID + "unfix nve\nvelocity all set 0 0 0\nfix t all transport/py bulk 1 10\nrun 10\n"
    assert "must be above 0" in sim.error(frozen)
    infinite = "variable j equal exp(step*100)\nfix t all transport/py thermal 1 10 flux v_j\nrun 10\n"
    assert "the flux is not finite on step" in sim.error(LIQUID + infinite)

"""The temperature, the phase and the frames that an estimate rests on."""

import json
import re

import numpy as np
import pytest
from simulation import LIQUID, cores_and_shells, dump, material

CORE_SHELL = cores_and_shells(0.6, 3, 2.0) + "fix nvt all nvt temp 1.5 1.5 0.1\nfix_modify nvt temp T\nrun 500\n"
WALL = "group wall id 1:30\ngroup mobile subtract all wall\nvelocity wall set 0 0 0\nunfix nve\n"
FIX = "fix a {} transport/py bulk 2 1000 file a {}\n"
MEAN = 'fix mean all ave/time 2 1 2 c_T file mean format " %.15g"\n'


def report(sim, name="a"):
    found = json.loads(sim.read(name))
    return found, {check["name"]: check["advice"] for check in found["checks"] if not check["passed"]}


@pytest.mark.parametrize(
    ("script", "group", "keywords"),
    [
        (CORE_SHELL + "thermo_modify temp T\n", "all", ""),
        (CORE_SHELL, "all", ""),
        (CORE_SHELL, "all", "temp c_T"),
        (LIQUID + "compute T all temp\ncompute_modify T extra/dof 100\nthermo_modify temp T\n", "all", ""),
        (LIQUID + WALL + "compute T mobile temp\nfix nvt mobile nvt temp 1 1 0.2\n", "all", ""),
        (
            LIQUID + WALL + "compute T mobile temp\ncompute_modify T extra/dof 0\nfix nve mobile nve\n",
            "mobile",
            "flux c_p",
        ),
        (
            LIQUID + WALL.replace("set 0 0 0", "scale 9") + "compute T mobile temp\nfix nvt mobile nvt temp 1 1 0.2\n",
            "all",
            "",
        ),
    ],
    ids=["thermo", "thermostat", "named", "own freedom", "walls", "group", "walls with velocities"],
)
def test_the_temperature_is_the_runs_own(sim, script, group, keywords):
    sim.run(script + "reset_timestep 0\n" + FIX.format(group, keywords) + MEAN + "run 1000", 2)
    found, failed = report(sim)
    assert found["temperature"] == pytest.approx(sim.table("mean")[:, 1].mean(), rel=0.005)
    assert not {"part of the atoms at rest", "difference between two thermometers"} & set(failed)


def test_two_thermometers_that_disagree_are_both_named(sim):
    script = LIQUID + "compute T all temp\ncompute_modify T extra/dof 100\nfix b all temp/berendsen 1 1 0.1\n"
    sim.run(script + FIX.format("all", "") + "thermo_modify temp T\nrun 1000")
    assert re.search(r"thermo's temp gives 1\.4.*c_b_temp gives", report(sim)[1]["difference between two thermometers"])
    assert "no temperature compute" in sim.error(LIQUID + FIX.format("all", "temp c_thermo_pe"))


def test_rigid_spheres_do_not_stop_the_run(sim):
    script = """
        atom_style hybrid sphere molecular
        lattice sc 0.5
        region box block 0 6 0 4 0 4
        create_box 1 box
        create_atoms 1 box
        mass 1 1
        set atom * diameter 1.0
        set atom * mass 1.0
        variable m atom floor((id-1)/3)+1
        set atom * mol v_m
        pair_style zero 1.12
        pair_coeff * *
        comm_modify cutoff 3
        velocity all create 1 12
        fix r all rigid/nve molecule langevin 1.0 1.0 0.2 12
        compute T all temp/sphere
        thermo_style custom step c_T
        run 300
        fix given all transport/py viscosity 2 100 temp 1.0 file given
        fix a all transport/py viscosity 2 100 file a
        """
    sim.run(script + MEAN + "run 1000")
    assert report(sim, "given")[0]["temperature"] == 1
    assert report(sim)[0]["temperature"] == pytest.approx(sim.table("mean")[:, 1].mean(), rel=0.06)


@pytest.mark.parametrize("ranks", [1, 2])
def test_water(sim, ranks):
    """Its oxygens have the system's temperature, and it has no mobile charge until two molecules are made ions."""
    fixes = "fix D oxygen transport/py diffusion 2 20 file D\nfix s all transport/py electrical 2 20 until 0.1 file s\n"
    output = sim.run(material("spce", warmup=20) + fixes + "compute T all temp\n" + MEAN + "run 20", ranks)
    assert report(sim, "D")[0]["temperature"] == pytest.approx(sim.table("mean")[:, 1].mean())
    found = report(sim, "s")[0]
    assert (found["value"], found["converged"], found["steps_needed"]) == (0, False, None)
    assert "no mobile charge" in output and "until 0.1 can never be met" in output and "short of its target" in output
    ions = (
        "set atom 1 charge 0.1524\nset atom 4 charge -1.8476\ngroup plus id 1:3\ngroup minus id 4:6\nset atom * mol 7\n"
    )
    ions += "".join(f"variable j{i} equal vcm(plus,{a})-vcm(minus,{a})\n" for i, a in enumerate("xyz"))
    ions += 'fix j all ave/time 2 1 2 v_j0 v_j1 v_j2 file j format " %.15g"\n'
    sim.run(material("spce", warmup=20) + ions + "fix s all transport/py electrical 2 20 series s\nrun 20", ranks)
    assert np.allclose(sim.table("s")[:, 1:], sim.table("j")[:, 1:], rtol=1e-6, atol=1e-12)


def test_a_solid_has_no_viscosity(sim):
    fix = "run 500\nfix a all transport/py viscosity 2 500 file a\nrun 4000\n"
    sim.run(LIQUID + "velocity all scale 0.4\n" + fix, 2)
    assert "solid" in report(sim)[1]["part of the atoms that stay in place"]
    assert "solid" not in sim.run(LIQUID + "velocity all scale 4\n" + fix, 2)
    assert "part of the atoms that stay in place" not in report(sim)[1]


def test_rerun(sim):
    live = "fix a all transport/py viscosity 4 1200 file a\nfix m all ave/msd/py 4 1200 file m format %.12g\n"
    hot = LIQUID + "velocity all scale 4\n"
    sim.run(hot + dump(4, "id x y z ix iy iz vx vy vz") + live + "run 1200")
    expected, msd = report(sim)[0]["value"], sim.blocks("m")[1200]
    rerun = "rerun atoms.dump dump x y z ix iy iz vx vy vz"
    assert "WARNING: fix" not in sim.run(hot + live + rerun, 2)
    assert report(sim)[0]["value"] == pytest.approx(expected) and np.allclose(sim.blocks("m")[1200], msd)
    for style in ("transport/py viscosity 1 1200", "ave/vacf/py 6 10 1200", "ave/msd/py 2 1200"):
        error = sim.error(hot + f"fix a all {style}\n" + rerun)
        assert error.count("ERROR") == 1 and "use Nevery 4" in error
    assert "use an Nfreq that divides 1200" in sim.run(hot + "fix a all transport/py viscosity 4 5000\n" + rerun)
    assert "put ix iy iz into the dump" in sim.error(hot + live + rerun.replace("ix iy iz ", ""))
    assert "put vx vy vz into the dump" in sim.error(hot + live + rerun.removesuffix("vx vy vz"))


def test_replicate_after_the_definition(sim):
    fixes = "fix s all transport/py electrical 1 2\nfix k all transport/py thermal 1 2 file a\nreplicate 2 1 1\nrun 2"
    sim.run(material("spce", warmup=0) + "unfix rigidify\ntimestep 0.1\n" + fixes)
    found, failed = report(sim)
    assert found["species"][0]["count"] == 432 and "changes of the system" not in failed

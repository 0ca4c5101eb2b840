"""Set-ups that break what a formula assumes: each fails the check that names the cause, and its remedy works."""

import json
import re

import numpy as np
import pytest
from simulation import LIQUID, cores_and_shells, dump, frames, material

import lmpcorr

ENDS, EMPTY, UNLIKE = (
    "axes along which the matter ends",
    "empty share of the box",
    "components' distance from their mean",
)
IN_PLACE, DRIFT, CHANGES = (
    "share of the group that stays in place",
    "share of the MSD that is a drift",
    "changes of the system",
)
OF_SETUP = {ENDS, EMPTY, UNLIKE, IN_PLACE, DRIFT, CHANGES, "difference between two thermometers"}
HOT = LIQUID + "velocity all scale 3\nrun 300\nreset_timestep 0\n"
#: A cold crystal that holds together in any shape.
SOLID = """
boundary {boundary}
lattice fcc 1.05
region box block 0 6 0 6 0 6
create_box 1 box
region matter {shape}
create_atoms 1 region matter
mass 1 1
pair_style lj/cut 1.5
pair_coeff * * 1 1
velocity all create 0.05 5 mom yes rot yes loop geom
fix nve all nve
"""
#: Free particles with D = 0.1, of which 108 are of each type.
GAS = """
atom_style full
lattice sc 0.1
region box block 0 6 0 6 0 6
create_box 2 box
create_atoms 1 box
variable kind atom id%2+1
set atom * type v_kind
group A type 1
group B type 2
set group A charge 1
set group B charge -1
mass * 1
pair_style zero 0.1
pair_coeff * *
velocity all create 1 1 loop geom
fix nve all nve
fix bath all langevin 1 1 0.1 7
timestep 0.01
"""
PAIRS = cores_and_shells(0.7, 4, 1.6) + "uncompute T\nfix nve all nve\n"


def fix(name, words, group="all"):
    return f"fix {name} {group} transport/py {words} file {name}\n"


def report(sim, name):
    found = json.loads(sim.read(name))
    return found, {check["name"]: check["advice"] for check in found["checks"] if not check["passed"]}


def failed(sim, name):
    return {check: advice for check, advice in report(sim, name)[1].items() if check in OF_SETUP}


def near(found, exact):
    return found["converged"] and abs(found["value"] - exact) < 3 * found["error"] + 0.01 * exact


@pytest.mark.parametrize(
    ("boundary", "shape", "remedy", "filled"),
    [
        ("p p f", "block INF INF INF INF 0.9 3.1", "give axes xy, and the volume", 0.42),
        ("p p p", "block -1 7 1.9 4.1 -1 7", "give axes xz, and the volume", 0.42),
        ("p p p", "cylinder x 3 3 1.7 -1 7", "give axes x, and the volume", 0.25),
        ("p p p", "sphere 3 3 3 1.9", "simulate the bulk", 0.13),
        ("p p p", "sphere 3 3 3 2.6 side out", None, 0.66),
    ],
    ids=["film", "periodic film", "wire", "droplet", "bubble"],
)
def test_matter_that_does_not_fill_its_box(sim, boundary, shape, remedy, filled):
    axes = re.search("axes ([xyz]+)", remedy or "axes xyz")
    fixes = fix("k", "thermal 1 150 series k.series") + fix("D", "diffusion 1 150") + fix("eta", "viscosity 1 150")
    fixes += fix("right", f"thermal 1 150 axes {axes[1]} volume 100") if axes else ""
    sim.run(SOLID.format(boundary=boundary, shape=shape) + fixes + "run 150", 2)
    found = failed(sim, "k")
    assert abs(int(re.search(r"about (\d+)%", found[EMPTY])[1]) / 100 - filled) < 0.2
    assert (remedy in found[ENDS]) if remedy else ENDS not in found
    assert (ENDS in failed(sim, "D")) == bool(remedy) and "simulate the bulk" in failed(sim, "eta")[EMPTY]
    if axes:
        assert not failed(sim, "right")
        words = [sim.python, "-m", "lmpcorr", "transport", "thermal", "k.series"]
        assert "of the box; give the volume" in sim.execute(words)
        assert not re.search(
            "(matter ends|share of the box).*FAILED", sim.execute([*words, "--axes", axes[1], "--volume", "9"])
        )


def test_what_only_looks_empty(sim):
    """A dilute gas of large molecules, and a layered crystal in a tilted box."""
    clumps = GAS.replace("create_atoms 1 box", "create_atoms 1 random 20 5 NULL\n" * 12)
    clumps += "variable m atom (id-1)%20+1\nset atom * mol v_m\nunfix bath\n"
    clumps += "variable x atom 9*sin(v_m)\nvariable y atom 9*sin(v_m^2)\nvariable z atom 9*cos(v_m^3)\n"
    sim.run(clumps + "velocity all set v_x v_y v_z units box\n" + fix("a", "electrical 2 1000") + "run 1000")
    assert not {ENDS, EMPTY} & set(failed(sim, "a"))
    graphite = """
        units metal
        lattice custom 2.46 a1 1 0 0 a2 0 1.732 0 a3 0 0 1.362 &
            basis 0 0 0 basis 0.5 0.1667 0 basis 0.5 0.5 0 basis 0 0.6667 0
        region box prism 0 6 0 4 0 5 1 0 0
        create_box 1 box
        create_atoms 1 box
        mass 1 12
        pair_style zero 1
        pair_coeff * *
        velocity all create 1 1
        fix nve all nve
        """
    sim.run(graphite + fix("a", "viscosity 1 100") + "run 100")
    assert not failed(sim, "a")


def test_a_slit_between_frozen_walls(sim):
    walls = "region slab block INF INF INF INF 0 0.6\ngroup wall region slab\ngroup fluid subtract all wall\n"
    script = LIQUID + walls + "velocity wall set 0 0 0\nunfix nve\nfix nvt fluid nvt temp 2.5 2.5 0.2\nrun 1000\n"
    fixes = fix("all", "diffusion 20 20000 axes xy") + fix("xyz", "diffusion 20 20000", "fluid")
    fixes += fix("right", "diffusion 20 20000 axes xy", "fluid") + fix("k", "thermal 50 5000 axes xy", "fluid")
    sim.run(script + "reset_timestep 0\n" + fixes + fix("eta", "viscosity 50 5000") + "run 40000", 2)
    assert "33% of the group's atoms or molecules stay at rest" in failed(sim, "all")[IN_PLACE]
    assert "give axes xy" in failed(sim, "xyz")[ENDS] and "give the volume" in failed(sim, "k")[EMPTY]
    assert "take up momentum" in report(sim, "eta")[1]["share of all atoms at rest"]
    right = report(sim, "right")[0]
    assert right["converged"] and report(sim, "all")[0]["value"] == pytest.approx(right["value"] * 2 / 3, rel=0.05)


def test_a_slit_between_tethered_walls(sim):
    walls = "region slab block INF INF INF INF 0 0.6\ngroup wall region slab\ngroup fluid subtract all wall\n"
    script = LIQUID + walls + "fix tie wall spring/self 100\nunfix nve\nfix nvt all nvt temp 2.5 2.5 0.2\nrun 1000\n"
    fixes = fix("xyz", "diffusion 20 10000 series D.series checkpoint 10000 D.ck", "fluid")
    others = fix("right", "diffusion 20 10000 axes xy", "fluid") + fix("eta", "viscosity 50 10000")
    others += fix("k", "thermal 50 10000 axes xy")
    sim.run(script + "reset_timestep 0\n" + fixes + others + "run 10000", 2)
    assert "give axes xy" in failed(sim, "xyz")[ENDS] and "ends along z" in failed(sim, "eta")[ENDS]
    assert not failed(sim, "right") and not {ENDS, EMPTY} & set(failed(sim, "k"))
    assert "give axes xy" in lmpcorr.transport("diffusion", sim.folder / "D.series").report["advice"][0]


def test_tethered_atoms_and_directions_that_differ(sim):
    script = GAS + "group tied id 1:20\ngroup free subtract all tied\nfix tie tied spring/self 50\n"
    sim.run(script + fix("a", "diffusion 20 30000") + fix("b", "diffusion 20 30000", "free") + "run 30000")
    assert list(report(sim, "a")[1]) == [IN_PLACE] and near(report(sim, "b")[0], 0.1)
    script = GAS + "variable drag atom -20*vz\nfix drag all addforce 0 0 v_drag\n"
    for name, axes in {"plain": "", "xy": "axes xy", "xz": "axes xz", "mean": "axes xyz"}.items():
        script += fix(f"D{name}", f"diffusion 10 20000 {axes}") + fix(f"s{name}", f"electrical 2 20000 {axes}")
    sim.run(script + fix("mix", "mixture 2 20000") + fix("mixxy", "mixture 2 20000 axes xy") + "run 20000")
    for name in ("Dplain", "splain", "Dxz", "sxz"):
        assert "z is 0." in failed(sim, name)[UNLIKE]
    assert any(UNLIKE in name for name in report(sim, "mix")[1]) and near(report(sim, "mixxy")[0], 0.1)
    assert near(report(sim, "Dxy")[0], 0.1) and near(report(sim, "Dmean")[0], (0.2 + 0.1 / 9) / 3)
    assert not failed(sim, "sxy") and not failed(sim, "smean")


@pytest.mark.parametrize(
    ("barostat", "kept", "weights"),
    [
        ("iso 5 5 2", None, None),
        ("aniso 5 5 2", "of xy, xz, yz", [[0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 1, 0], [0, 0, 0, 0, 0, 1]]),
        ("z 5 5 2 xy 0 0 2", "of xz, yz, a free", [[0, 0, 0, 0, 1, 0], [0, 0, 0, 0, 0, 1], [0.5, -0.5, 0, 0, 0, 0]]),
        ("tri 5 5 2", None, None),
    ],
    ids=["iso", "aniso", "z and xy", "tri"],
)
def test_a_barostat_controls_some_of_the_stress(sim, command, barostat, kept, weights):

    script = HOT + f"change_box all triclinic\nunfix nve\nfix npt all npt temp 1.5 1.5 1 {barostat}\n"
    fixes = fix("eta", "viscosity 2 1000 series s modulus G") + fix("zeta", "bulk 2 1000")
    sim.run(script + fixes + 'fix p all ave/time 2 1 2 c_p[*] file p format " %.15g"\nrun 1000', 2)
    found, failing = report(sim, "eta")
    assert ("components that the barostat leaves free" in failing) == barostat.startswith("tri")
    assert (kept in found["note"]) if kept else "note" not in found
    assert "run in a fixed box" in report(sim, "zeta")[1]["ways in which the volume changes"]
    assert command(f"transport viscosity {sim.folder}/s")[0][0, 0] == pytest.approx(found["value"], rel=1e-6)
    if weights:
        by_hand = lmpcorr.green_kubo(sim.table("p")[:, 1:] @ np.transpose(weights), 0.01, found["volume"])
        assert found["value"] == pytest.approx(by_hand.value / found["temperature"], rel=1e-4)


def test_a_sheared_liquid_is_not_at_equilibrium(sim):
    shear = "change_box all triclinic\nfix shear all deform 1 xy erate 0.3 remap v\n"
    sim.run(HOT + shear + fix("eta", "viscosity 2 600") + "run 600")
    assert "being deformed" in report(sim, "eta")[1]["steady share of the box's strain"]


def test_a_crystal_under_a_barostat_has_the_msd_of_a_fixed_box(sim):
    crystal = LIQUID.replace("0.8442", "1.0").replace("0 3 0 3 0 3", "0 8 0 3 0 3").replace("1.44", "0.8")
    script = crystal + "unfix nve\nfix bath all langevin 0.4 0.4 1 5 zero yes\nfix npt all nph aniso 0 0 1\n"
    script += "run 500\nreset_timestep 0\n"
    script += "variable L equal lx\nvariable W equal (ly+lz)/2\nfix box all ave/time 10 300 3000 v_L v_W\n"
    script += (
        "fix a all ave/msd/py 10 3000 file a\nrun 3000\nvariable l equal $(f_box[1])\nvariable w equal $(f_box[2])\n"
    )
    script += "unfix a\nunfix npt\nchange_box all x final 0 $l y final 0 $w z final 0 $w remap units box\n"
    sim.run(script + "fix nve all nve\nfix b all ave/msd/py 10 3000 file b\nrun 3000", 2)
    breathing, fixed = (sim.blocks(name)[step][20:36, 2:5].mean(axis=0) for name, step in (("a", 3000), ("b", 6000)))
    # The slow shear waves of so long a box make y and z noisy on their own.
    assert [breathing[0], breathing.sum()] == pytest.approx([fixed[0], fixed.sum()], rel=0.1)


def test_a_drift_of_the_whole(sim):
    """All atoms also feel one random force, which gives their centre of mass about D = 0.1."""
    script = GAS + "".join(f"variable {axis} equal 45*normal(0,1,5)\n" for axis in "xyz")
    script += (
        "fix wind all addforce v_x v_y v_z\n"
        + fix("plain", "diffusion 20 30000")
        + fix("part", "diffusion 20 30000", "A")
    )
    script += fix("meant", "diffusion 20 30000 drift keep") + fix("framed", "diffusion 20 30000 frame all", "A")
    sim.run(script + fix("mix", "mixture 20 30000") + fix("mixed", "mixture 20 30000 frame all") + "run 30000")
    assert all("add frame all" in failed(sim, name)[DRIFT] for name in ("plain", "part"))
    assert not failed(sim, "meant") and report(sim, "meant")[0]["value"] > 0.14 and near(report(sim, "framed")[0], 0.1)
    assert [any(DRIFT in check for check in report(sim, name)[1]) for name in ("mix", "mixed")] == [True, False]


def test_a_frame_of_the_group_s_few_bodies(sim):
    fixes = {"plain": "", "own": "drift subtract series own.series", "kept": "drift keep", "framed": "frame all"}
    fixes = "".join(fix(name, f"diffusion 20 10000 {words}", "few") for name, words in fixes.items())
    script = GAS.replace("0 6 0 6 0 6", "0 4 0 4 0 4").replace("1 1 0.1 7", "1 1 0.025 7").replace("0.01", "0.005")
    sim.run(script + "group few id 1 2 63 64\n" + fixes + "run 10000", 2)
    assert all(near(report(sim, name)[0], 0.025) for name in ("plain", "kept", "framed"))
    assert "give drift keep" in report(sim, "own")[1]["share of the value that the frame takes off"]
    assert not lmpcorr.transport("diffusion", sim.folder / "own.series").converged


def test_a_frame_against_a_dump(sim):
    fixes = "fix m A ave/msd/py 2 200 frame B file m format %.15g checkpoint 100 m.ck resume {}\n"
    script = GAS + "velocity B set 3 0 1 sum yes units box\n" + dump(2, "id type xu yu zu")
    sim.run(script + fixes.format("no") + "run 100\n" + fixes.format("yes") + "run 100", 2)
    atoms = frames(sim.read("atoms.dump"))
    u = atoms[:, atoms[0, :, 1] == 1, 2:] - atoms[:, atoms[0, :, 1] == 2, 2:].mean(axis=1, keepdims=True)
    for lag in (1, 7, 15):
        assert sim.blocks("m")[200][lag, 2:5] == pytest.approx(np.mean((u[lag:] - u[:-lag]) ** 2, axis=(0, 1)))
    assert "has drift against B, and this job has keep" in sim.error(
        GAS + "reset_timestep 200\n" + fixes.format("yes").replace("frame B", "")
    )
    assert "takes the place of drift" in sim.error(GAS + "fix m A ave/msd/py 2 200 frame B drift keep")


def test_a_mixture_in_the_frame_of_a_species(sim):
    script = GAS + "group few id 1:30\n" + fix("centre", "mixture 2 6000") + fix("B", "mixture 2 6000 frame B")
    assert "whole species" in sim.error(script + "run 6000\n" + fix("few", "mixture 2 10 frame few"))
    centre, framed = report(sim, "centre")[0], report(sim, "B")[0]
    assert framed["value"] == pytest.approx(centre["value"]) and "centre of mass of B" in framed["note"]
    assert [each["value"] for each in framed["transference"]] == pytest.approx([1, 0])
    assert framed["onsager"][0][0]["value"] == pytest.approx(4 * centre["onsager"][0][0]["value"])


def test_the_species_are_those_of_the_group(sim):
    script = GAS + "group some id 1:60 100:216:2\ngroup someA intersect some A\ngroup someB intersect some B\n"
    fixes = fix("found", "mixture 2 1000", "some") + fix("named", "mixture 2 1000 species 2 someA someB", "some")
    sim.run(script + fixes + "run 1000", 2)
    assert report(sim, "found")[0]["value"] == pytest.approx(report(sim, "named")[0]["value"])


@pytest.mark.parametrize(
    ("change", "noticed"),
    [
        ("set atom 1*20 type 2", "mix eta D"),
        ("set atom 1 type 1\nset atom 2 type 2", "mix"),
        ("set atom 1 charge 0", ""),
    ],
    ids=["set", "swap", "charge"],
)
def test_a_change_of_the_makeup(sim, change, noticed):
    fixes = {"mix": "mixture", "eta": "viscosity", "D": "diffusion", "s": "electrical"}
    fixes = "".join(fix(name, f"{style} 2 100 checkpoint 100 {name}.ck") for name, style in fixes.items())
    sim.run(GAS + fixes + f"run 100\n{change}\nrun 100\n" + fixes.partition("\n")[2] + "run 100", 2)
    assert [name for name in ("mix", "eta", "D") if CHANGES in failed(sim, name)] == noticed.split()
    assert ("relative change of the charges" in report(sim, "s")[1]) == (not noticed)


@pytest.mark.parametrize("numbered", [True, False], ids=["molecule IDs", "bonds alone"])
def test_cold_springs_do_not_cool_the_temperature(sim, numbered):
    script = PAIRS + "variable m atom (id-1)%256+1\nset atom * mol v_m\n" * numbered
    script += 'compute T all temp\nfix mean all ave/time 1 1 1 c_T file mean format " %.15g"\n'
    output = sim.run(script + fix("a", "viscosity 1 400") + "run 400", 2)
    if numbered:
        assert report(sim, "a")[0]["temperature"] == pytest.approx(2 * sim.table("mean")[:, 1].mean(), rel=0.02)
        assert not failed(sim, "a") and "is that of the molecules' centres of mass" in output
    else:
        assert "small cells gives" in failed(sim, "a")["difference between two thermometers"]


@pytest.mark.parametrize(("name", "properties"), [("spce", "viscosity dielectric"), ("nacl", "electrical mixture")])
def test_real_materials_pass(sim, name, properties):
    fixes = "".join(fix(each, f"{each} 1 300") for each in properties.split())
    output = sim.run(material(name, warmup=300) + fixes + "run 300")
    for each in properties.split():
        assert not failed(sim, each) and {ENDS, EMPTY, CHANGES} <= {c["name"] for c in report(sim, each)[0]["checks"]}
    assert "FAILED" in output and " passed" not in output


def test_temp_is_one_value(sim):
    assert "one number or one compute" in sim.error(LIQUID + "fix x all transport/py viscosity 2 10 temp c_p[*]")


@pytest.mark.parametrize(("name", "sizes"), [("melt", "beads world 5 8"), ("spce", "n world 3 4")])
def test_partitions_make_their_own_molecules_and_leave_no_file(sim, name, sizes):
    script = f"variable {sizes}\n" + material(name, warmup=0) + 'print "$(atoms) atoms in all"\n'
    sim.run(script, 2, ["-partition", "2x1"])
    found = [int(re.search(r"(\d+) atoms in all", sim.read(f"screen.{i}"))[1]) for i in range(2)]
    assert found == {"melt": [50, 80], "spce": [81, 192]}[name] and not list(sim.folder.glob("*.mol"))

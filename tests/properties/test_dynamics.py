"""Runs whose dynamics are not those that are meant: a friction, a force field that changes, and walls."""

import json
import re

import pytest
from simulation import LIQUID, material

from lmpcorr.cli import main

FRICTION, CHANGES = "change of the value by a friction", "changes of the system"
OUTSIDE = "forces outside the heat flux"
HOT = LIQUID + "velocity all scale 3\nrun 300\nvelocity all scale 0.8\nreset_timestep 0\n"


def fix(name, words):
    return f"fix {name} all transport/py {words} file {name}\n"


def report(sim, name):
    return json.loads(sim.read(name))


def failed(found):
    return {check["name"]: check["advice"] for check in found["checks"] if not check["passed"]}


def offline(capfd, *words):
    main(["transport", *map(str, words), "--json"])
    return json.loads(capfd.readouterr().out)


def test_a_strong_friction_fails_and_its_remedy_passes(sim, capfd):
    script = HOT + "fix bath all langevin 0.8 0.8 {} 5 zero yes\n" + fix("k", "thermal 2 5000 series k.series")
    script += fix("eta", "viscosity 2 5000") + fix("D", "diffusion 10 5000") + "run 5000"
    sim.run(script.format(0.2))
    advice = [failed(report(sim, name))[FRICTION] for name in ("k", "eta")]
    assert all("fix langevin brakes each atom with a damping time of 0.2," in each for each in advice)
    assert FRICTION in failed(offline(capfd, "thermal", sim.folder / "k.series"))
    assert FRICTION not in failed(report(sim, "D")) and "damping time of 0.2," in report(sim, "D")["note"]
    sim.run(script.format(max(float(re.search(r"of (\S+) or more", each)[1]) for each in advice)))
    for name in ("k", "eta"):
        assert [check["passed"] for check in report(sim, name)["checks"] if check["name"] == FRICTION] == [True]


def test_the_friction_of_each_fix_is_read(sim):
    source = """
    import lmpcorr

    lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none"])
    driver = lmpcorr.attach(lmp)
    for line, time in {
        "all langevin 1 1 0.3 5": 0.3,
        "all langevin 1 1 0.3 5 scale 1 2 scale 2 2": 0.6,
        "half langevin 1 1 0.3 5": 0.6,
        "all temp/csld 1 1 0.7 5": 0.7,
        "all viscous 0.25": 4,
        "all ffl 0.4 1 1 5 no_flip": 0.4,
        "all gjf 1 1 0.8 5": 0.8,
        "all rigid molecule langevin 1 1 0.9 5": 0.9,
        "all rigid/small molecule langevin 1 1 0.9 5": 0.9,
        "all gld 1 1 1 5 pprony 1 1": "",
        "all rigid/small molecule": None,
        "all temp/csvr 1 1 0.1 5": None,
    }.items():
        style = line.split()[1]
        # In later versions fix ffl cannot run at all.
        if not lmp.has_style("fix", style) or (style == "ffl" and lmp.version() > 20240000):
            continue
        lmp.commands_string("clear\\natom_style molecular\\n" + SETUP + "group half id 1:108:2\\nmass * 1")
        lmp.commands_string("variable pair atom ceil(id/2)\\nset atom * mol v_pair")
        lmp.commands_string("unfix nve\\n" * style.startswith(("rigid", "ffl", "gjf", "gld")) + f"fix bath {line}")
        fix = driver.transport("D", "diffusion", 1, 4)
        lmp.command("run 4")
        note = fix.result.report.get("note")
        words = f"fix {style} brakes each atom" + f" with a damping time of {time}" * bool(time) + ","
        assert (words in note) if time is not None else not note, (line, note)
    """
    sim.program(source.replace("SETUP", repr(LIQUID)), 2)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_potential_that_changes_between_runs(sim, ranks):
    script = HOT + "thermo_style custom step temp\n" + fix("D", "diffusion 5 20") + fix("k", "thermal 5 20")
    script += fix("later", "viscosity 5 20 start 125") + "fix bath all langevin 1 1 5 7\nrun 40\n"
    harmless = ("velocity all create 1 5", "displace_atoms all random 0.02 0.02 0.02 1", "pair_modify shift yes")
    script += "".join(f"{line}\nrun 20\n" for line in (*harmless, "change_box all x scale 1.001 remap"))
    script += "shell cp D before\nrun 0\npair_coeff * * 1.03 1.0\nrun 20\n"
    sim.run(script, ranks)
    assert all(CHANGES not in failed(report(sim, name)) for name in ("before", "later"))
    assert all("changed by 3% between two runs" in failed(report(sim, name))[CHANGES] for name in ("D", "k"))


def test_the_comparison_leaves_water_as_it_was(sim):
    """Under a barostat, each run has another grid for kspace, and SHAKE moves the atoms in its setup."""
    script = material("spce", warmup=20) + "unfix nvt\nfix npt all npt temp 300 300 100 iso 1 1 200\n{}"
    script += 'run 20\nrun 20\nrun 20 pre no\nrun 20\nprint "=$(pe:%.17g) $(press:%.17g)"\n'
    script += "shell cp D before\nset type 1 charge -0.8\nset type 2 charge 0.4\nrun 20\n"
    outputs = [sim.run(script.format(line)) for line in ("", fix("D", "diffusion 5 20"))]
    assert len({re.search("^=.*", output, re.M)[0] for output in outputs}) == 1
    assert CHANGES not in failed(report(sim, "before")) and "two runs" in failed(report(sim, "D"))[CHANGES]


def test_a_wall_counts_only_along_its_normal(sim, capfd):
    script = "boundary p p f\n" + LIQUID + "change_box all z delta -1 0.2 units box\n"
    script += "fix walls all wall/lj93 zlo EDGE {0} 1 2.5 zhi EDGE {0} 1 2.5\nrun 100\n"
    script += fix("k", "thermal 2 200 axes xy series k.series") + "run 300"
    sim.run(script.format(10), 2)
    assert "kT in the energy of a wall" in failed(report(sim, "k"))[OUTSIDE]
    output = sim.run(script.format(1), 2)
    assert OUTSIDE not in failed(report(sim, "k")) and "will stay 0" not in output
    assert [check["name"] for check in report(sim, "k")["checks"] if OUTSIDE in check["name"]] == [OUTSIDE]
    for axes in ([], ["--axes", "xz"]):
        assert "give axes xy, along" in failed(offline(capfd, "thermal", sim.folder / "k.series", *axes))[OUTSIDE]

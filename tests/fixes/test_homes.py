"""Histories follow their atoms from rank to rank, and the results do not depend on where they are."""

import json
import re

import numpy as np
import pytest
from simulation import MIXTURE, assert_same_blocks

#: Free atoms, whose paths are the same on any number of ranks.
GAS = MIXTURE.replace("lj/cut 2.0", "zero 0.5").replace("* * 1.0 1.0", "* *").replace("0 3 0 3 0 3", "0 8 0 3 0 3")
GAS += "velocity all scale 0.3\nwrite_data start nocoeff\n"
AGAIN = """
processors * 1 1
read_restart {}
pair_style zero 0.5
pair_coeff * *
neigh_modify every 1 delay 0 check yes
fix nve all nve
variable f atom 0.2*sin(id+step/40)
fix push all addforce v_f 0 v_f
"""
STYLES = {
    "v": "ave/vacf/py 1 70 300 ave running drift subtract",
    "one": "ave/vacf/py 1 60 300 per molecule weight mass",
    "short": "ave/correlate/atom/py 1 5 300 vx q fz type upper ave running",
    "m": "ave/msd/py 1 300",
    "mol": "ave/msd/py 2 300 per molecule drift subtract",
}
FIXES = "".join(f"fix {id} all {style} file {id} format %.17g checkpoint 900 {id}.ck\n" for id, style in STYLES.items())


def prepare(sim):
    """Some IDs are far apart, and alike in their last bits."""
    sim.run(GAS)
    head, _, rest = sim.read("start").partition("Atoms")
    sim.write("start", head + "Atoms" + re.sub(r"(?m)^(\d*3) ", lambda match: f"{int(match[1]) << 14} ", rest))
    sim.run("atom_style full\natom_modify map hash sort 7 1.0\nread_data start\nwrite_restart start")


@pytest.mark.parametrize(
    "scene",
    ["", "change_box all x scale 3\ncomm_style tiled\nfix b all balance 700 0.9 rcb"],
    ids=["a flow", "a slab that is balanced"],
)
def test_any_number_of_ranks_gives_the_same(sim, scene):
    prepare(sim)
    script = f"{AGAIN.format('start')}{scene}\n{FIXES.replace('checkpoint', 'resume no checkpoint')}"
    sim.run(script + "run 1200")
    alone = {id: sim.blocks(id) for id in STYLES}
    sim.run(script + "run 900\nwrite_restart half", 3)
    sim.run(AGAIN.format("half") + FIXES + "run 300", 2)
    for id in STYLES:
        assert_same_blocks(sim.blocks(id), alone[id], 1e-9)


def test_homes_follow_a_flow_and_keep_their_share(sim):
    prepare(sim)
    flow = AGAIN.format("start") + "velocity all set 0.35 0 0 units box\n"
    sim.program(
        f"""
        lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none"])
        lmp.commands_string({flow!r})
        driver = lmpcorr.attach(lmp)
        fix, mix = driver.ave_vacf("v", 1, 60, 1000), driver.transport("mix", "mixture", 1, 3000)
        stream, ranks = fix.parts[1]._stream, fix.ranks
        first = set(stream.keys)
        lmp.command("run 3000")
        here = set(lmp.numpy.extract_atom("id")[: lmp.extract_setting("nlocal")])
        stayed, at_home = ranks.sum([len(first & here), len(set(stream.keys) & here)]) / stream.natoms
        assert stayed < 0.3 and at_home > 0.7, (stayed, at_home)
        assert stream.width <= stream.homes.capacity < 0.5 * stream.natoms
        own = [each["diffusion"]["value"] for each in mix.result.report["species"]]
        ranks.on_root(lambda: np.savetxt(f"D{{ranks.size}}", own))
        """,
        3,
    )
    sim.run(flow + "fix mix all transport/py mixture 1 3000 file mix\nrun 3000")
    alone = [each["diffusion"]["value"] for each in json.loads(sim.read("mix"))["species"]]
    assert np.allclose(sim.table("D3").ravel(), alone, rtol=1e-8)

"""Analyses, styles and properties that are written outside the package."""

import re
import shutil

import numpy as np
import pytest
from simulation import MIXTURE, ROOT, assert_close, dump, frames

import lmpcorr
from lmpcorr.analysis.base import Needs
from lmpcorr.analysis.origins import OriginAverage

OWN = f"""
from lmpcorr.analysis.base import Needs
from lmpcorr.analysis.origins import OriginAverage
from lmpcorr.fixes import STYLES
from lmpcorr.sampling.analysis_style import AnalysisStyle

class Work(OriginAverage):
    needs, labels = Needs(moves=True, velocities=True, masses=True), ("work", "quartic")

    def terms(self, earlier, later):
        moved = later.positions - earlier.positions
        return [self.bodies.masses * np.vecdot(moved, earlier.velocities), np.vecdot(moved, moved) ** 2]

class AveWork(AnalysisStyle):
    name = "ave/work/py"

    def analysis(self, grid, options):
        return Work(grid)

STYLES[AveWork.name] = AveWork
lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none"])
driver = lmpcorr.attach(lmp)
lmp.commands_string({MIXTURE + dump(2, "id mass xu yu zu vx vy vz")!r})
for resume in ("no", "yes"):
    fix = driver.fix("w all ave/work/py 2 400 file w format %.17g checkpoint 400 w.ck resume " + resume)
    lmp.command("run 400")
lmp.command("undump d")
assert np.allclose(lmpcorr.trajectory("atoms.dump").analyse(Work()).array, fix.result.array, rtol=1e-9, atol=1e-9)
"""


def test_an_analysis_of_positions_and_velocities_across_ranks_and_a_restart(sim):
    sim.program(OWN, 2)
    atoms = frames(sim.read("atoms.dump"))
    masses, u, v, expected = atoms[0, :, 1], atoms[..., 2:5], atoms[..., 5:], []
    for lag in range(1, 16):
        moved = u[lag:] - u[:-lag]
        expected.append([np.mean(masses * np.vecdot(moved, v[:-lag])), np.mean(np.vecdot(moved, moved) ** 2)])
    assert_close(sim.blocks("w")[800][1:16, 2:], expected)


def test_the_examples_of_the_page_on_two_ranks(sim):
    shutil.copy(ROOT / "input_examples/lj.setup", sim.folder)
    page = (ROOT / "docs/architecture.md").read_text()
    assert "ERROR" not in sim.program("".join(re.findall(r"(?ms)^```python\n(.*?)^```", page)[:2]), 2)


def test_the_examples_of_an_earlier_release(plugin):
    shutil.copy(ROOT / "input_examples/lj.setup", plugin.folder)
    assert "ERROR" not in plugin.program((ROOT / "tests/stored/programs/extensions.py.txt").read_text())


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"terms": lambda self, a, b: [a.velocities[..., 0]]}, "add velocities=True"),
        ({"terms": lambda self, a, b: [a.positions]}, "a list of arrays of the shapes"),
        ({"terms": lambda self, a, b: [np.subtract(a.positions, 1, out=a.positions)]}, "read-only"),
        ({"combine": lambda self, means: [*means, *means]}, "must return 1 arrays"),
        ({"labels": "msd"}, "a tuple of labels"),
    ],
)
def test_a_newcomers_mistakes_are_named(members, cause):
    usual = {"needs": Needs(moves=True), "labels": ("x",), "terms": lambda self, a, b: [b.positions[..., 0]]}
    walk = np.random.default_rng(0).normal(size=(20, 5, 3)).cumsum(axis=0)
    with pytest.raises(ValueError, match=cause):
        lmpcorr.trajectory(walk).analyse(type("Own", (OriginAverage,), usual | members)())

"""Results in a notebook, and LAMMPS inside ASE."""

import shutil
import sys

import pytest
from simulation import ROOT


@pytest.fixture
def here(plugin):
    """The tests' own environment alone has pandas, Jupyter and ASE."""
    if plugin.python != sys.executable:
        pytest.skip("this is another environment")
    return plugin


def test_the_example(here):
    shutil.copytree(ROOT / "input_examples", here.folder, dirs_exist_ok=True)
    here.program("""
        import nbclient, nbformat
        notebook = nbclient.execute(nbformat.read("liquid.ipynb", 4))
        shown = [cell.outputs[-1].data for cell in notebook.cells if cell.cell_type == "code"]
        assert "viscosity = " in shown[0]["text/html"] and "lag_time" in shown[3]["text/html"]
        assert "image/png" in shown[1] and "image/png" in shown[2]
        """)


def test_every_result_shows_itself(here):
    here.program("""
        from matplotlib.figure import Figure
        lmp = liquid()
        d = lmpcorr.attach(lmp)
        fixes = [
            d.correlate("a", ["c_p[4*6]"], 1, 20, 600, file="a"), d.correlate_long("b", ["c_p[1]"], 1, 600),
            d.ave_vacf("c", 1, 20, 600), d.msd("d", 2, 600), d.vacf("e", 600), d.average("f", ["c_p[1]"], 1, 600),
            d.transport("g", "viscosity", 1, 600, series="s"), d.transport("h", "diffusion", 1, 600),
        ]
        lmp.command("run 600")
        results = [*(fix.result for fix in fixes), d["c"].result.vdos(), lmpcorr.read("a"), lmpcorr.read("s")]
        for result in [*results, lmpcorr.green_kubo(np.random.default_rng(1).normal(size=999))]:
            ax = Figure().subplots()
            assert result.plot(ax) is ax.figure and ax.has_data() and ax.get_xlabel() and len(ax.figure.axes) == 1
            assert result.plot()._repr_png_()[1:4] == b"PNG"
            assert f"<th>{result.to_pandas().columns[-1]}</th>" in result._repr_html_()
        assert np.array_equal(results[3].to_pandas()["total"], results[3].values[:, 3])
        assert results[3].plot().axes[0].get_ylabel() == "mean squared displacement (σ²)"
        assert results[7].to_pandas()["quantity"].tolist() == ["diffusion", "axes[x]", "axes[y]", "axes[z]"]
        assert results[6].to_pandas()["value"][0] == results[6].value
        """)


def test_ase(here):
    output = here.program("""
        lmpcorr.open_lammps(["-log", "none", "-screen", "none"]).close()
        from ase.build import bulk
        from ase.calculators.lammpslib import LAMMPSlib
        from ase.md import VelocityVerlet
        atoms = bulk("Ar", cubic=True) * 2
        atoms.rattle(0.1)
        atoms.calc = LAMMPSlib(lmpcmds=["pair_style lj/cut 5", "pair_coeff * * 0.01 3.4"], keep_alive=True)
        atoms.get_forces()
        fix = lmpcorr.attach(atoms.calc.lmp).msd("m", 1, 20)
        atoms.calc.lmp.commands_string("fix move all nve\\nrun 20\\nunfix move")
        assert fix.result.values[10, 3] > 0
        print("by ASE", flush=True)
        VelocityVerlet(atoms, 0.1).run(12)
        """)
    assert output.count("stayed on step 20") == 1 and output.index("by ASE") < output.index("WARNING")

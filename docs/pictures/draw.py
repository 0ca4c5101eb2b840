"""Draws the pictures of the docs again: python docs/pictures/draw.py"""

import os
import shutil
import tempfile
from pathlib import Path

import lmpcorr
from lmpcorr.cli import main
from lmpcorr.plots.canvas import panels, save

HERE = Path(__file__).resolve().parent
LIQUID = """
include in.series
fix one all vacf/py 1
fix first all ave/time 1 1 1 f_one[4] file one.dat
fix every all ave/vacf/py 1 400 4000 file vacf.dat
fix vf all ave/correlate/atom/py 1 120 4000 vx fx type upper file vf.dat
run 4000
"""
ELECTROLYTE = """
include caf2.setup
fix sigma all transport/py electrical 2 60000 file sigma.json
fix D F transport/py diffusion 10 60000 frame Ca file fluoride.json
run 60000
"""
PLOTS = {
    "series": "series.dat --columns c_p[4*5] --timestep 0.005 --units lj",
    "correlate_atom": "vf.dat --timestep 0.005 --units lj",
    "vdos": "silicon.vdos",
    "viscosity": "eta.json",
    "diffusion": "D.json",
    "electrolyte_diffusion": "fluoride.json",
    "electrolyte_current": "sigma.json",
}


def run(script):
    Path("in.draw").write_text(script)
    lmp = lmpcorr.open_lammps(["-screen", "none"])
    lmpcorr.attach(lmp).file("in.draw")
    lmp.close()


with tempfile.TemporaryDirectory() as folder:
    os.chdir(shutil.copytree(HERE.parent.parent / "input_examples", folder, dirs_exist_ok=True))
    run(LIQUID)
    run(ELECTROLYTE)
    run("include in.phonons")
    run("include in.viscosity")
    run("include lj.setup\nfix D all transport/py diffusion 10 100000 file D.json\nrun 100000")
    for name, words in PLOTS.items():
        main(["plot", *words.split(), "-o", str(HERE / f"{name}.png")])
    every = lmpcorr.read("vacf.dat")
    with panels(1, 1, "256 Lennard-Jones atoms") as (figure, ((panel,),)):
        panel.plot(0.005 * every["TimeDelta"], lmpcorr.read("one.dat")["1"][:400], label="vacf/py")
        panel.plot(0.005 * every["TimeDelta"], every["total"], label="ave/vacf/py")
        panel.set(xlabel="lag (τ)", ylabel="VACF")
    save(figure, str(HERE / "vacf.png"))

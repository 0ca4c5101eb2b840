"""The commands on trajectories, against the live fixes."""

import gzip
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from simulation import LIQUID, MIXTURE, assert_close, material

import lmpcorr

SPELLINGS = ["iz x iy y ix z", "xs ys zs ix iy iz", "xu yu zu x y z", "xsu ysu zsu ix iy iz", "z y x", "xs ys zs"]
WALK = np.random.default_rng(0).normal(0, 0.3, (40, 12, 3)).cumsum(axis=0)


def dumped(name, columns, every=2):
    return f"dump {name} all custom {every} {name} {columns}\ndump_modify {name} format float %.17g\n"


def frame(step, x, items="", columns="id type xu yu zu"):
    rows = "".join(f"{i + 1} 1 {' '.join(f'{each:.12f}' for each in row)}\n" for i, row in enumerate(x))
    box = "ITEM: BOX BOUNDS pp pp pp\n" + "0 5\n" * 3
    return f"{items}ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(x)}\n{box}ITEM: ATOMS {columns}\n{rows}"


def frames(start, stop, walk=WALK, **more):
    return "".join(frame(10 * i, walk[i], **more) for i in range(start, stop))


def assert_walk(out, walk=WALK):
    naive = [np.sum((walk[lag:] - walk[: len(walk) - lag]) ** 2, axis=2).mean() for lag in range(12)]
    assert np.allclose(out[:12, 6], naive, atol=1e-6) and out[0, 2] == len(walk)


@pytest.mark.parametrize(
    "box",
    [
        "change_box all xy final 2 xz final -1 yz final 1.5 remap units box",
        "fix squeeze all deform 1 x erate -0.1 xy erate 1.2 remap x",
    ],
)
def test_every_spelling_equals_the_fix(sim, command, box):
    script = MIXTURE + f"change_box all triclinic\n{box}\nfix m all ave/msd/py 2 200 file m format %.17g\n"
    script += "".join(dumped(f"d{i}", f"type {columns} id") for i, columns in enumerate(SPELLINGS))
    sim.run(script + dumped("u", "id xu yu zu") + "run 200", 2)
    for i in range(len(SPELLINGS)):
        assert_close(command(f"msd {sim.folder}/d{i}")[0][:, 1:], sim.blocks("m")[200])
    # Without the wrapped position, the step on which an atom got its new image is not known.
    assert_close(command(f"msd {sim.folder}/u")[0][:, 1:], sim.blocks("m")[200], 1e-2 if "deform" in box else 1e-10)


def test_options_equal_the_fixes(sim, command):
    fixes = """
        fix v all ave/vacf/py 2 60 600 ave running weight mass per molecule drift subtract file v vdos dos format %.17g
        fix h heavy ave/vacf/py 2 5 600 ave running file h format %.17g
        fix m all ave/msd/py 2 600 per molecule drift subtract start 20 file m format %.17g
        fix D all transport/py diffusion 2 600 drift subtract
        """
    script = MIXTURE + fixes + dumped("d", "id mol type vz vy vx xu yu zu") + "dump_modify d time yes units yes\n"
    output = sim.run(script + 'run 300\nrun 300\nprint "D $(f_D[1]:%.17g) $(f_D[2]:%.17g)"', 2)
    dump, whole = f"{sim.folder}/d", "--drift subtract --masses 1,2.5"
    found = command(f"vacf {dump} --lags 60 --weight mass --per molecule {whole} --vdos own")[0]
    assert_close(found[:, 1:], sim.blocks("v")[600])
    assert_close(np.loadtxt("own"), sim.table("dos"), 1e-9)
    assert_close(command(f"vacf {dump} --lags 5 --types 2")[0][:, 1:], sim.blocks("h")[600])
    assert_close(command(f"msd {dump} --per molecule {whole} --skip 10")[0][:, 1:], sim.blocks("m")[600])
    live = np.array(output.rpartition("\nD ")[2].split()[:2], float)
    assert_close(command(f"transport diffusion {dump} {whole}")[0][0, :2], live, 1e-9)
    assert "give --masses" in command(f"msd {dump} --drift subtract", True)[1]
    assert "units lj, not real" in command(f"msd {dump} --units real", True)[1]
    assert "timestep of 0.005" in command(f"transport diffusion {dump} --timestep 0.01", True)[1]


def test_water_and_the_dumps_own_styles(sim, command):
    script = material("spce", warmup=10) + "fix m oxygen ave/msd/py 2 40 file m\ndump a all atom 2 a.*.dump\n"
    xyz = "extxyz" in subprocess.run([sim.lmp or "true", "-h"], capture_output=True, text=True).stdout
    sim.run(script + "dump x all extxyz 2 x\ndump_modify x element O H\n" * xyz + "run 40")
    for words in [" ".join(map(str, sorted(sim.folder.glob("a.*")))) + " --types 1", f"{sim.folder}/x --types O"][
        : 1 + xyz
    ]:
        assert_close(command(f"msd {words}")[0][:, 1:], sim.blocks("m")[40], 1e-3)


def test_a_flat_system(sim, command):
    flat = LIQUID.replace("fcc 0.8442", "hex 0.7").replace("0 3 0 3 0 3", "0 8 0 5 -0.1 0.1")
    script = "dimension 2\n" + flat + "fix 2d all enforce2d\nfix D all transport/py diffusion 5 1000\n"
    output = sim.run(script + dumped("d", "id xu yu", 5) + 'run 1000\nprint "D $(f_D[1]:%.17g)"')
    out, err = command(f"transport diffusion {sim.folder}/d --units lj --timestep 0.005")
    assert out[0, 0] == pytest.approx(float(output.rpartition("\nD ")[2].split()[0]), 1e-9) and "two dimensions" in err


@pytest.mark.parametrize("wrap", [False, True])
def test_what_ase_writes(command, wrap):
    from ase import Atoms, io, units

    cell, velocities = [[2, 0.5, 0.3], [1, 3, 0], [-0.5, 0.5, 3]], np.diff(WALK, axis=0, prepend=0)
    images = [
        Atoms("O4H8", x / 2, cell=cell, pbc=True, velocities=v / 1000 / units.fs)
        for x, v in zip(WALK, velocities, strict=True)
    ]
    for each in images * wrap:
        each.wrap()
    io.write("a.xyz.gz", images)
    assert_walk(command("msd a.xyz.gz")[0], WALK / 2)
    found = command("vacf a.xyz.gz --lags 3 --types H --vdos dos --units metal --timestep 0.5")[0]
    assert found[0, 6] == pytest.approx(3 * np.mean(velocities[:, 4:] ** 2), 1e-3) and np.loadtxt("dos")[-1, 0] == 1


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(st.integers(1, len(frame(300, WALK[30])) - 2), st.integers(20, 30))
def test_a_kill_anywhere_and_a_restart(command, cut, restart):
    lost = frames(0, restart) + frames(restart, 30, WALK + (restart < 29) * 0.01) + frame(300, WALK[30])[:cut]
    Path("d").write_text(frames(0, 30) + frame(300, WALK[30])[:cut])
    out, err = command("msd d")
    assert_walk(out, WALK[:30])
    Path("d").write_text(lost + frames(restart, 40))
    assert_walk(command("msd d")[0])
    Path("e").write_text(frames(restart, 40)), Path("d").write_text(lost)
    assert_walk(command("msd e d")[0])
    assert "cut off" in err


def test_a_cut_archive_a_pipe_and_reset_images(command):
    Path("d").write_bytes(gzip.compress(frames(0, 40).encode())[:-300])
    out, err = command("msd d")
    assert_walk(out, WALK[: int(out[0, 2])])
    assert out[0, 2] > 35 and "cut off" in err
    line = [sys.executable, "-m", "lmpcorr", "transport", "diffusion", "-", "--units", "lj", "--timestep", "1"]
    assert "40 frames" in subprocess.run(line, input=frames(0, 40), capture_output=True, text=True).stderr
    Path("d").write_text(frames(0, 20) + frames(20, 40, WALK + 10))
    out, err = command("msd d")
    assert "reset at step 200" in err and out[1, 2] == 38 and out[1, 6] == pytest.approx(0.27, 0.1)


@pytest.mark.parametrize(
    ("text", "words", "part"),
    [
        (frames(0, 40, 9 * WALK % 5, columns="id type x y z"), "msd d", "too far apart"),
        (frames(0, 5) + frames(7, 9), "msd d", "goes from 40 to 70"),
        (frames(0, 5) + frames(5, 9, WALK[:, 1:]), "msd d", "11 atoms are not"),
        (frames(0, 5, columns="q type xu yu zu"), "msd d", "dump id too"),
        (frames(0, 5).replace(f"{WALK[2, 3, 0]:.12f}", "nan"), "msd d", "line 55: xu is 'nan'"),
        (frames(0, 5), "vacf d --lags 2", "no velocities"),
        (frames(0, 5, columns="id type vx vy vz"), "vacf d --lags 99999999999", "lower --lags"),
        (frames(0, 5), "msd d --types 3", "no atoms of type 3"),
        (frames(0, 5), "msd d --per molecule", "mol column"),
        (frames(0, 5), "msd d --skip 4", "leaves 1 whole frame"),
        (frames(0, 5), "msd d -o d", "replace the input"),
        (frames(0, 5), "transport diffusion d", "give --units"),
        (frames(0, 5), "average d", "lmpcorr vacf, lmpcorr msd"),
        ("1 2\n3 4\n", "msd d", "not a trajectory"),
    ],
    ids=lambda each: each[:24],
)
def test_refusals(command, text, words, part):
    Path("d").write_text(text)
    out, err = command(words, True)
    assert out is None and part in err and err.count("\n") == 1


def test_the_output_is_read_and_drawn(command):
    Path("d").write_text(frames(0, 40))
    command("msd d -o out"), command("plot out --timestep 2 --units real -o out.svg")
    assert lmpcorr.read("out").kind == "msd" and "Å²" in Path("out.svg").read_text()


def test_mixed_spellings_and_a_time_without_a_unit(command):
    mixed = frames(0, 40, columns="id type xu yu z")
    Path("d").write_text(mixed)
    assert "positions of one kind" in command("msd d", True)[1]
    Path("d").write_text(mixed.replace("pp pp pp", "pp pp ff"))
    assert_walk(command("msd d")[0])
    rows = ["".join(f"O {x:.9f} {y:.9f} {z:.9f}\n" for x, y, z in each + 9 * np.arange(12)[:, None]) for each in WALK]
    Path("d").write_text("".join(f"12\n i = {5 * i}, time = {2.5 * i}, E = 0\n{each}" for i, each in enumerate(rows)))
    assert "give --timestep" in command("transport diffusion d --units metal", True)[1]
    assert "5 steps or 0.0025 ps apart" in command("transport diffusion d --units metal --timestep 0.0005")[1]

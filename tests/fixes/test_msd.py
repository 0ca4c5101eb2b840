"""fix ave/msd/py against a plain loop over a dump."""

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulation import LIQUID, MIXTURE, assert_close, dump, frames, watch

import lmpcorr
from lmpcorr.core.correlation.displacement import DisplacementSums
from lmpcorr.core.correlation.lag_grid import LagGrid

EDGES = " ".join(f"$({name}:%.17g)" for name in ("lx", "xy", "xz", 0, "ly", "yz", 0, 0, "lz"))
BOX = f'fix box all print 2 "{EDGES}" file box screen no\n'


@given(st.integers(2, 4), st.integers(1, 4), st.lists(st.integers(0, 60), min_size=1, max_size=6))
def test_any_pieces_give_the_plain_loop(ncount, ratio, sizes):
    u = np.random.default_rng(sizes).normal(size=(sum(sizes) + 1, 2, 3)).cumsum(axis=0)
    sums = DisplacementSums(LagGrid(ratio * ncount, ncount, 5), 2)
    for piece in np.split(u.transpose(0, 2, 1), np.cumsum(sizes)):
        sums.add(piece)
    expected = naive.msd([u], ratio * ncount, ncount, 5)
    assert np.array_equal(sums.count, expected[:, 1])
    assert_close(sums.sums, 2 * expected[:, 1:2] * expected[:, 2:5])


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_against_a_dump(sim, ranks):
    variants = {
        "plain": ("all", ""),
        "drift": ("heavy", "drift subtract"),
        "mol": ("all", "per molecule drift subtract"),
    }
    script = MIXTURE + "change_box all triclinic xy final 1.2 yz final -0.7 remap units box\ngroup few id 3\n"
    for id, (group, keywords) in variants.items():
        script += f"fix {id} {group} ave/msd/py 2 200 nlen 6 ncount 3 ncorr 5 {keywords}\n" + watch(id, 200)
    script += "fix few few ave/msd/py 2 200 start 100 file few.dat format %.17g\n"
    sim.run(script + dump(2, "id mol mass xu yu zu ix proc") + "run 250\nrun 150\n", ranks)
    atoms = frames(sim.read("atoms.dump"))
    assert atoms[-1, :, 6].any() and (ranks == 1 or (atoms[0, :, 7] != atoms[-1, :, 7]).any())
    for id, (group, keywords) in variants.items():
        own = atoms if group == "all" else atoms[:, atoms[0, :, 2] > 2]
        molecules = own[0, :, 1] if "molecule" in keywords else None
        u = naive.bodies(own[..., 3:6], own[0, :, 2], molecules, "drift" in keywords)[0]
        for step in (200, 400):
            assert_close(sim.blocks(f"{id}.seen")[step], naive.msd([u[: step // 2 + 1]], 6, 3, 5) * [2, 1, 1, 1, 1, 1])
    assert_close(sim.blocks("few.dat")[400], naive.msd([atoms[50:, 2:3, 3:6]]) * [2, 1, 1, 1, 1, 1])
    assert lmpcorr.read(sim.folder / "few.dat").kind == "msd"


@pytest.mark.parametrize(
    "motion",
    [
        "unfix nve\nfix npt all npt temp 1 1 0.5 tri 2 2 0.5 fixedpoint 1 2 9\nset atom * image 511 -300 7\n",
        "fix shear all deform 1 xy erate 1.5 xz erate -0.6 remap v\nfix cool all temp/rescale 1 1 1 0 1\n",
        "fix shear all deform 1 yz erate 1.5 xz erate 0.1 remap v\nfix cool all temp/rescale 1 1 1 0 1\n",
    ],
    ids=["barostat", "flips", "yz flips"],
)
def test_a_changing_box(sim, motion):
    """The reference needs no image flags: it takes the shortest move between two frames, in the new box.

    Under a barostat, that is the move of the scaled coordinates, in the mean box.
    """
    script = LIQUID + "change_box all triclinic\n" + motion + BOX + "fix m all ave/msd/py 2 400\n" + watch("m", 400)
    sim.run(script + dump(2, "id x y z xs ys zs") + "run 400\n", 2)
    atoms = frames(sim.read("atoms.dump"))
    x, boxes = atoms[..., 1:4], sim.table("box").reshape(-1, 3, 3)
    assert "deform" not in motion or np.abs(np.diff(boxes, axis=0)).max() > 4
    u, mean = [x[0]], boxes[0]
    for moved, scaled, box in zip(np.diff(x, axis=0), np.diff(atoms[..., 4:], axis=0), boxes[1:], strict=True):
        mean = mean + (box - mean) / 64
        sheared = moved - np.round(np.linalg.solve(box, moved.T)).T @ box.T
        u.append(u[-1] + (sheared if "deform" in motion else (scaled - np.round(scaled)) @ mean.T))
    assert_close(sim.blocks("m.seen")[400], naive.msd([np.array(u)]) * [2, 1, 1, 1, 1, 1])


def test_no_lag_spans_a_jump_or_a_minimization(sim):
    script = LIQUID + "fix m all ave/msd/py 2 100\n" + watch("m", 100) + dump(2, "id xu yu zu")
    output = sim.run(script + "run 40\nset atom * image 3 0 0\nrun 20\nmin_style sd\nminimize 0 0 10 1000\nrun 30\n")
    assert "moved or their image flags reset on step 40" in output
    u = frames(sim.read("atoms.dump"))[..., 1:]
    assert_close(sim.blocks("m.seen")[100], naive.msd([u[:21], u[21:31], u[35:]]) * [2, 1, 1, 1, 1, 1])


def test_a_jump_between_two_samples(sim):
    script = LIQUID + "fix m all ave/msd/py 2 60\n" + watch("m", 60) + dump(2, "id xu yu zu")
    output = sim.run(script + "run 11\nrun 30\nset atom 5 image 1 0 0\nrun 19\n")
    assert output.count("image flags reset") == 1 and "reset on step 41" in output
    u = frames(sim.read("atoms.dump"))[..., 1:]
    assert_close(sim.blocks("m.seen")[60], naive.msd([u[:21], u[21:]]) * [2, 1, 1, 1, 1, 1])

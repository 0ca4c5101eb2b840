"""Diffusion in solids: hops, bounds, traps, a host beside its guest, and the tensor of D."""

import json
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulation import LIQUID, ROOT

import lmpcorr
from lmpcorr.core.correlation.jumps import PathSums
from lmpcorr.core.correlation.lag_grid import LagGrid
from lmpcorr.formats.report import report_json

sys.path.append(str(ROOT / "benchmarks"))
from hopping_models import HOP, MODELS, RATTLE, ideal

#: Å²/ps in m²/s.
SI = 1e-8


def diffusion(positions, **options):
    return lmpcorr.trajectory(positions, 1.0, "metal", drift="keep").transport("diffusion", **options)


def failed(found):
    return {check.name: check.advice for check in found.checks if not check.passed}


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 40), min_size=1, max_size=5))
def test_products_are_a_naive_loops_and_jumps_do_not_depend_on_the_blocks(lengths):
    rows, grid = np.random.default_rng(0).normal(size=(sum(lengths), 3, 5)).cumsum(axis=0), LagGrid(ncorr=3)
    species = [np.array([0, 3]), np.array([1, 2, 4])]
    pieces, whole = (PathSums(grid, 5, lambda: species) for _ in range(2))
    whole.add(rows)
    for block in np.split(rows, np.cumsum(lengths)[:-1]):
        pieces.add(block)
    assert np.array_equal(pieces.jumps, whole.jumps)
    for row, lag in enumerate(grid.lag):
        stride = 2 ** (np.searchsorted(grid.starts, row, "right") - 1)
        moves = np.reshape([rows[t + lag] - rows[t] for t in range(0, len(rows) - lag, stride)], (-1, 3, 5))
        expected = [
            np.sum(moves[:, a, places] * moves[:, b, places])
            for pairs in ([(0, 0), (1, 1), (2, 2)], [(0, 1), (0, 2), (1, 2)])
            for places in species
            for a, b in pairs
        ]
        assert pieces.sums[row] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", ["ideal", "rattling"])
def test_ten_hops_for_each_ion_give_a_value(name):
    walk = MODELS[name](1, frames=2000)
    found = diffusion(walk.positions)
    assert found.converged and "upper_bound" not in found.report
    assert abs(found.value - walk.diffusion * SI) < 2 * found.error < 0.2 * found.value
    assert found.report["hops"] == pytest.approx(walk.hops, rel=0.08)
    assert found.report["hop_length"] == pytest.approx(HOP, rel=0.1)


@pytest.mark.parametrize("name", ["traps", "leaky traps", "random barriers"])
def test_hops_that_are_undone_give_none(name):
    assert list(failed(diffusion(MODELS[name](1, frames=1500).positions))) == ["fall of the MSD's slope, in errors"]


@pytest.mark.parametrize("hops", [0, 0.2])
def test_too_few_hops_give_a_bound_and_the_time_for_a_value(tmp_path, hops):
    walk = ideal(2, frames=1000, hops=hops, rattle=RATTLE / 2)
    found = diffusion(walk.positions)
    assert list(failed(found)) == ["hops"] and found.report["hops"] == walk.hops
    one_hop = HOP**2 / (6 * 64 * 1000) * SI
    assert max(walk.diffusion * SI, 3 * one_hop) < found.report["upper_bound"] < (2 * walk.hops + 10) * one_hop
    assert found.report["time_needed"] == pytest.approx(1000 * 640 / (walk.hops or 3))
    (tmp_path / "D.json").write_text(report_json(found.typed_report))
    assert lmpcorr.load(tmp_path / "D.json").report["upper_bound"] == found.report["upper_bound"]


def test_a_fluid_has_no_hops():
    found = diffusion(np.random.default_rng(0).normal(size=(1000, 64, 3)).cumsum(axis=0))
    assert found.converged and "hops" not in found.report


def test_the_advice_names_the_guest_of_a_host_that_rattles(tmp_path):
    guest, host = (ideal(seed, 32, 800, hops, RATTLE).positions for seed, hops in ((1, 12), (2, 0)))
    frame = "64\n\n" + "S %.3f %.3f %.3f\n" * 32 + "Li %.3f %.3f %.3f\n" * 32
    (tmp_path / "solid.xyz").write_text("".join(frame % tuple(each.ravel()) for each in np.hstack([host, guest])))
    frames = lmpcorr.trajectory(tmp_path / "solid.xyz", 1.0, "metal")
    assert frames.transport("diffusion").report["advice"][0].endswith("--types Li")
    assert frames.transport("diffusion", types=["Li"]).converged


def test_the_tensor_of_a_tilted_layer():
    normal = np.ones(3) / np.sqrt(3)
    steps = np.random.default_rng(3).normal(size=(1000, 64, 3))
    positions = (steps - 0.8 * (steps @ normal)[..., None] * normal).cumsum(axis=0)
    found, exact = diffusion(positions), (np.eye(3) - 0.96 * np.outer(normal, normal)) / 2 * SI
    values, errors = ([[each[part] for each in row] for row in found.report["tensor"]] for part in ("value", "error"))
    assert (np.abs(values - exact) < 3.5 * np.array(errors)).all() and np.max(errors) < 0.05 * exact.max()
    slowest = found.report["principal_axes"][-1]
    assert abs(slowest["value"] - 0.02 * SI) < 3 * slowest["error"] < 0.004 * SI
    assert slowest["direction"] == pytest.approx(normal, abs=0.02)
    assert "tilted" in found.report["advice"][0] and diffusion(positions, axes="xyz").converged


def test_a_run_names_the_mobile_type_and_its_series_keeps_the_tensor(sim):
    script = LIQUID + (
        "group host id 1:108:9\nset group host type 2\nvelocity all scale 4\n"
        "fix held host spring/self 50\nfix D all transport/py diffusion 10 3000 file D series S\nrun 3000\n"
    )
    sim.run(script, 2)
    report = json.loads(sim.read("D"))
    assert "mobile atoms are of type 1, while those of type 2" in report["advice"][0]
    again = lmpcorr.transport("diffusion", sim.folder / "S").report
    assert again["advice"][0] == report["advice"][0]
    assert again["tensor"][0][1] == pytest.approx(report["tensor"][0][1], rel=1e-3)

"""The conductivity of trapped ions, and mixtures with a host that does not diffuse."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmpcorr
from lmpcorr.analysis.ion_tracks import IonTracks
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import SpectrumFit
from lmpcorr.core.estimation.trapping import with_trapping

#: 64 ions that do not interact, each with D = kT·damp/m = 0.1 if it is free.
IONS = """
atom_style charge
atom_modify map array
lattice sc 1
region box block 0 4 0 4 0 4
create_box 4 box
create_atoms 1 box
variable kind atom 1+id%2
set atom * type v_kind
mass * 1.0
set type 1 charge 1
set type 2 charge -1
pair_style zero 0.1
pair_coeff * *
velocity all create 1 1 dist gaussian loop geom
fix nve all nve
fix bath all langevin 1 1 0.1 7
timestep 0.02
"""
#: 32 ions that bounce about in a crystal of 32 atoms, with the momentum conserved.
RECOILING = """
atom_style charge
lattice fcc 1.0
region box block 0 2 0 2 0 2
create_box 2 box
create_atoms 1 box
lattice fcc 1.0 origin 0.5 0 0
create_atoms 2 box
group host type 1
mass 1 1.0
mass 2 4.0
set type 1 charge -1
set type 2 charge 1
pair_style lj/cut 1.5
pair_coeff 1 1 5 1
pair_coeff 1 2 1 0.3 0.34
pair_coeff 2 2 0 0.3 0.34
velocity all create 1 1 mom yes
fix nve all nve
timestep 0.005
"""


def hopping(seed, hops, leak):
    """64 rattling ions in cages of two sites along each axis, whose walls are crossed at `leak` times the rate."""
    rng, paths = np.random.default_rng(seed), np.zeros((300, 64, 3), int)
    paths[0] = rng.integers(0, 20, (64, 3))
    for i in range(1, len(paths)):
        step = rng.choice([-1, 1], (64, 3))
        inside = (paths[i - 1] + step) // 2 == paths[i - 1] // 2
        paths[i] = paths[i - 1] + step * (rng.random((64, 3)) < hops / 900 * np.where(inside, 1, leak))
    return paths + 0.1 * rng.standard_normal(paths.shape)


def judged(paths, directions=(0, 1, 2), cutoff=0.5):
    """The report on a conductivity of 1 ± 0.1, for ions with these paths."""
    tracks = IonTracks(np.ones(paths.shape[1]))
    tracks.add(paths)
    point = {"property": "electrical", "units": "lj", "dimension": 3, "spacing": 1, "temperature": 1, "volume": 1}
    replica = Replica(**point, data=None, spread=tracks.spread())
    report = Report(value=1, error=0.1, samples=10 * len(paths), sections=(SpectrumFit(cutoff),))
    return with_trapping(report, [replica], list(directions))


def report_of(sim, name):
    return json.loads((sim.folder / name).read_text())


def failed_of_ions(report):
    """The verdicts of the checks of the ions' tracks, as the names of those that have failed."""
    checks = [check for check in report["checks"] if "ions'" in check["name"]]
    assert len(checks) == 3
    return [check["name"] for check in checks if not check["passed"]]


@settings(max_examples=15)
@given(st.lists(st.integers(0, 300), max_size=5))
def test_the_tracks_have_the_moments_of_a_naive_loop_in_any_pieces(sizes):
    paths, charges = np.random.default_rng(sizes).normal(size=(600, 4, 3)).cumsum(axis=0), np.array([1.0, -2, 1, 3])
    paths[300:, 3] = np.nan
    tracks = IonTracks(charges)
    for piece in np.split(paths, np.cumsum(sizes, dtype=int)):
        tracks = IonTracks.of_state(tracks.state())
        tracks.add(piece)
    spread, kept = tracks.spread(), paths[3::4, :3] - paths[3::4, :3].mean(axis=1, keepdims=True)
    for share, second, fourth in zip(spread.lag, spread.second, spread.fourth, strict=True):
        lag = round(share * 150)
        moves = np.array([kept[i + lag] - kept[i] for i in range(150 - lag)])
        assert np.mean(second, axis=1) == pytest.approx(np.average((moves**2).mean(axis=0), 0, [1, 4, 1]))
        assert fourth == pytest.approx(np.average((moves**4).mean(axis=0), 0, [1, 4, 1]))


@pytest.mark.parametrize("hops, leak", [(0, 0), (1, 0), (6, 0), (20, 0), (500, 0), (20, 0.1), (200, 0.1)])
def test_hops_that_are_undone_give_no_verdict(hops, leak):
    assert not any(judged(hopping(seed, hops, leak)).converged for seed in range(4))


@pytest.mark.parametrize("ions", [2, 8, 64])
def test_free_ions_pass_and_keep_their_error(ions):
    walks = [np.random.default_rng(seed).normal(size=(200, ions, 3)).cumsum(axis=0) for seed in range(40)]
    reports = [judged(paths) for paths in (*walks, *(hopping(seed, 15, 1) for seed in range(3)))]
    assert all(each.converged for each in reports) and np.mean([each.error for each in reports]) < 0.103


def test_a_cage_above_the_band_of_the_fit_does_no_harm():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(201, 256, 3))
    paths = rng.normal(size=(200, 256, 3)).cumsum(axis=0) + 0.7 * (noise[1:] + noise[:-1])
    assert judged(paths, cutoff=0.05).converged and not judged(paths).converged


def test_only_the_chosen_directions_count():
    paths = np.concatenate([hopping(0, 50, 1)[..., :2], hopping(1, 50, 0)[..., :1]], axis=2)
    assert judged(paths, [0, 1]).converged and not judged(paths, [2]).converged


@pytest.mark.parametrize("property", ["electrical", "mixture"])
def test_a_trajectory_tells_trapped_ions_from_free_ones(property):
    options = {"charges": [1, -1] * 32, "masses": [1, 2] * 32, "temp": 1, "volume": 64}
    for leak in (0, 1):
        paths = hopping(0, 20, leak)
        report = lmpcorr.trajectory(paths, 1, "lj").transport(property, **options).report
        assert bool(failed_of_ions(report)) == (not leak)


def test_a_run_tells_trapped_ions_from_free_ones(sim):
    script = "group a id 1:32\ngroup b id 33:64\nfix trap a spring/self 0.5\n"
    for group in "ab":
        script += f"fix {group} {group} transport/py electrical 1 4000 file {group} series {group}.series\n"
    # Image flags that are reset are no motion.
    sim.run(IONS + script + "run 200\nset group b image 50 0 0\nrun 3800", 2)
    assert failed_of_ions(report_of(sim, "a")) and not failed_of_ions(report_of(sim, "b"))
    again = lmpcorr.transport("electrical", sim.folder / "a.series").report
    assert failed_of_ions(again) == failed_of_ions(report_of(sim, "a"))


def test_a_host_of_two_species_carries_no_current(plugin):
    script = """
        set atom * type 3
        group first id 1:64:4
        group second id 3:64:4
        set group first type 1
        set group second type 2
        set type 1*2 charge -1
        set type 3 charge 1
        group host type 1 2
        fix lattice host spring/self 100
        fix a all transport/py mixture 2 20000 file a
        run 20000"""
    plugin.run(IONS + script)
    report = report_of(plugin, "a")
    assert "the host, which does not diffuse, is first and second" in report["note"]
    assert [each["value"] for each in report["transference"]] == pytest.approx([0, 0, 1])
    assert [each["diffusion"]["value"] for each in report["species"][:2]] == [0, 0]
    assert report["maxwell_stefan"][0][1]["value"] is None and report["converged"], report["advice"]
    # σ = N·q²·D/(V·kB·T), and the Maxwell-Stefan diffusivity is D times the host's mole fraction.
    for found, exact in (report["conductivity"], 0.05), (report["haven_ratio"], 1), (report, 0.05):
        assert abs(found["value"] - exact) < 3 * found["error"] < 0.4 * exact


def test_the_recoil_of_a_host_is_taken_out_as_by_its_frame(plugin):
    fixes = "fix a all transport/py mixture 5 20000 file a\nfix b all transport/py mixture 5 20000 file b frame host\n"
    plugin.run(RECOILING + fixes + "fix c all transport/py mixture 5 20000 file c drift keep\nrun 20000")
    found, framed, plain = (report_of(plugin, name) for name in "abc")
    value, goal, recoiled = (each["species"][1]["diffusion"] for each in (found, framed, plain))
    # Against the centre of mass of all, the guests' centre has 1/5 of its motion against the host.
    gain, error = (24 / 25 * 64 / 32**2 * found["onsager"][1][1][part] for part in ("value", "error"))
    assert value["value"] == pytest.approx(recoiled["value"] + gain) and value["error"] > recoiled["error"]
    assert abs(value["value"] - goal["value"]) < 2 * error
    assert framed["species"][0]["diffusion"]["value"] == 0
    assert found["conductivity"] == pytest.approx(framed["conductivity"], rel=1e-6)
    assert [each["value"] for each in found["transference"]] == [0, 1]


def test_a_species_that_diffuses_slowly_is_no_host(plugin):
    plugin.run(IONS + "mass 2 100\nvelocity all create 1 2\nfix a all transport/py mixture 2 8000 file a\nrun 8000")
    report = report_of(plugin, "a")
    assert "host" not in report["note"] and report["species"][1]["diffusion"]["value"] == pytest.approx(1e-3, rel=0.3)

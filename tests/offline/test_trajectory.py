"""A run, its dump and the array of its positions give the same results, checks and verdict."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter
from simulation import LIQUID, assert_close, frames

import lmpcorr

HOT = LIQUID + "velocity all scale 4\nrun 400\nreset_timestep 0\n"
WALL = "region slab block INF INF INF INF 0 1.2\ngroup wall region slab\ngroup fluid subtract all wall\n"
WIND = "".join(f"variable {a} equal 60*normal(0,1,5)\n" for a in "xyz") + "fix wind all addforce v_x v_y v_z\n"
#: Each set-up, and the checks that it must fail.
SETUPS = {
    "sound": (HOT, set()),
    "heated": (HOT + "unfix nve\nfix nvt all nvt temp 1.6 3.2 0.2\n", {"relative temperature drift"}),
    "frozen": (
        HOT + WALL + "velocity wall set 0 0 0\nunfix nve\nfix nvt fluid nvt temp 2.5 2.5 0.2\n",
        {"share of the group that stays in place", "axes along which the matter ends"},
    ),
    "drifting": (HOT + WIND + "fix bath all langevin 2 2 0.2 5\n", {"share of the MSD that is a drift"}),
    "compressed": (HOT + "unfix nve\nfix npt all npt temp 3 3 0.2 aniso 4 12 1\n", {"relative volume drift"}),
}
OUTPUTS = """
fix m all ave/msd/py 20 12000 file m format %.17g
fix v all ave/vacf/py 20 8 12000 ave running file v format %.17g
fix D all transport/py diffusion 20 12000 file D
dump d all custom 20 dump id type mass x y z ix iy iz vx vy vz xu yu zu
dump_modify d format float %.17g units yes time yes sort id
run 12000
"""
THERMOMETERS = {"part of the atoms at rest", "difference between two thermometers"}
WALK = np.random.default_rng(0).normal(0, 0.1, (400, 40, 3)).cumsum(axis=0)
WALK += np.random.default_rng(1).uniform(0, 6, (40, 3))


def verdicts(estimate):
    return {check.name: check.passed for check in estimate.checks}


@pytest.mark.parametrize("name", SETUPS)
def test_a_run_its_dump_and_its_array(sim, name):
    script, failing = SETUPS[name]
    sim.run(script + OUTPUTS, 2)
    live, dump = lmpcorr.load(sim.folder / "D"), lmpcorr.trajectory(sim.folder / "dump")
    atoms, edge = frames(re.sub(r"ITEM: (TIME|UNITS)\n.*\n", "", sim.read("dump"))), 3 * (4 / 0.8442) ** (1 / 3)
    array = lmpcorr.trajectory(atoms[..., 12:], 0.1, "lj", velocities=atoms[..., 9:12], box=[edge] * 3)
    assert failing <= {check for check, passed in verdicts(live).items() if not passed}
    assert live.converged == (not failing)
    # An array has no box that changes.
    for source in (dump, array)[: 2 - (name == "compressed")]:
        assert_close(source.msd().array[:, 1:], sim.blocks("m")[12000][:, 1:], 1e-8)
        assert_close(source.vacf(8).array[:, 1:], sim.blocks("v")[12000][:, 1:])
        found = source.transport("diffusion")
        assert (found.value, found.error) == pytest.approx((live.value, live.error), rel=1e-7)
        # A file has none of the script's thermometers.
        assert verdicts(live).keys() - verdicts(found).keys() <= THERMOMETERS
        own = {check.name: check for check in live.checks}
        for check in found.checks:
            assert check.passed == own[check.name].passed
            assert check.value == pytest.approx(own[check.name].value, abs=1e-6), check.name
        assert found.converged == live.converged and "unchecked" not in found.report


def test_what_a_file_does_not_hold_is_said(command):
    found = lmpcorr.trajectory(WALK, 1.0, "lj").transport("diffusion")
    assert found.value == pytest.approx(0.005, rel=0.1) and found.plot()
    unchecked = set(found.report["unchecked"])
    assert {"the temperature is steady", "the matter goes on without end along the axes"} <= unchecked
    rows = ["".join(f"Ar {x:.9f} {y:.9f} {z:.9f}\n" for x, y, z in each % 6) for each in WALK]
    Path("a.xyz").write_text("".join(f"40\nargon\n{each}" for each in rows))
    assert "give --box" in command("transport diffusion a.xyz --units lj --timestep 1", True)[1]
    out, err = command("transport diffusion a.xyz --units lj --timestep 1 --box 6,6,6")
    assert out[0, 0] == pytest.approx(found.value) and "not checked, that the temperature is steady\n" in err
    again = lmpcorr.transport("diffusion", "a.xyz", units="lj", timestep=1, box=[6, 6, 6])
    assert again.value == pytest.approx(out[0, 0]) and json.dumps(again.report)


def naive_msd(u, lag):
    return np.mean((u[lag:] - u[:-lag]) ** 2, axis=(0, 1))


def test_ase_and_mdanalysis():
    from ase import Atoms, units
    from MDAnalysis import Universe

    cell, speeds = np.array([[6, 0, 0], [1, 6, 0], [0, 2, 6.0]]), np.diff(WALK, axis=0, prepend=0)
    images = [
        Atoms("Li10O30", x, cell=cell, pbc=True, velocities=v / 1000 / units.fs)
        for x, v in zip(WALK, speeds, strict=True)
    ]
    for each in images:
        each.wrap()
    universe = Universe.empty(40, trajectory=True)
    universe.add_TopologyAttr("types", ["Li"] * 10 + ["O"] * 30)
    universe.add_TopologyAttr("masses", [7.0] * 10 + [16.0] * 30)
    positions = np.array([each.positions for each in images])
    universe.load_new(positions, order="fac", dimensions=images[0].cell.cellpar(), velocities=speeds)
    framed = WALK[:, :10] - WALK[:, 10:].mean(axis=1, keepdims=True)
    for source, options in ((images, {"types": "Li"}), (universe, {"types": ["Li"]}), (universe.atoms[:10], {})):
        found = lmpcorr.trajectory(source, 0.5, "metal", **options)
        assert found.msd().values[5, :3] == pytest.approx(naive_msd(WALK[:, :10], 5), rel=1e-4)
        assert found.msd(frame="O").values[5, :3] == pytest.approx(naive_msd(framed, 5), rel=1e-4)
        assert found.vacf(3).values[0, :3] == pytest.approx(np.mean(speeds[:, :10] ** 2, axis=(0, 1)), rel=1e-4)
        assert found.msd().lag_time[1] == 0.5 and found.vacf(3).vdos().plot() and found.msd().plot()
    with pytest.raises(lmpcorr.InputError, match="timestep=, the time between frames"):
        lmpcorr.trajectory(universe, units="metal").transport("diffusion")


def test_a_reset_between_the_first_two_frames(tmp_path):
    far = WALK[:50] + 6 * np.random.default_rng(2).integers(-3, 4, (40, 3))
    far[1:] -= 6 * np.floor(far[1] / 6)
    head = "ITEM: NUMBER OF ATOMS\n40\nITEM: BOX BOUNDS pp pp pp\n" + "0 6\n" * 3 + "ITEM: ATOMS id xu yu zu\n"
    rows = ["".join(f"{i + 1} {x} {y} {z}\n" for i, (x, y, z) in enumerate(each)) for each in far]
    (tmp_path / "dump").write_text("".join(f"ITEM: TIMESTEP\n{step}\n{head}{each}" for step, each in enumerate(rows)))
    with pytest.warns(UserWarning, match="reset at step 1,"):
        found = lmpcorr.trajectory(tmp_path / "dump").msd()
    assert found.values[3, :3] == pytest.approx(naive_msd(WALK[1:50], 3))


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (WALK[0], {}, "shape (frames, atoms, 3)"),
        (WALK[:1], {}, "1 whole frame"),
        ([WALK[0], WALK[1, 1:]], {}, "differ in shape"),
        (WALK * [1, 1, np.nan], {}, "frame 0: z is not finite"),
        (7, {}, "not this int"),
        ([], {}, "not this list"),
        ("absent", {}, "cannot read"),
        (WALK, {"velocities": WALK[1:]}, "give both for all"),
        (WALK, {"type": 1}, "did you mean types"),
        (WALK, {"types": 1}, "no type column"),
        (WALK, {"timestep": -1}, "above 0"),
        (WALK, {"box": [1, 2]}, "three lengths"),
        (WALK, {"frame": "all", "drift": "keep"}, "takes the place"),
        (WALK % 6, {}, "it has no box"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals(source, options, cause):
    with pytest.raises(lmpcorr.InputError) as refusal:
        lmpcorr.trajectory(source, **options).msd()
    assert cause in str(refusal.value)


@pytest.mark.parametrize("atoms", [1, 2, 5])
def test_a_few_atoms_without_a_box(atoms):
    for first in range(0, 40, 5):
        few = WALK[:, first : first + atoms]
        for each in (few, few * [1, 1, 0]):
            assert lmpcorr.trajectory(each).msd().values[3, :3] == pytest.approx(naive_msd(each, 3))
    with pytest.raises(lmpcorr.InputError, match="it has no box"):
        lmpcorr.trajectory(WALK[:, :atoms] % 2).msd()


def test_messages_name_what_python_takes():
    walk = lmpcorr.trajectory(WALK, 1.0, "lj")
    for call, remedy in (
        (lambda: lmpcorr.trajectory(WALK).msd().lag_time, "^this result has no timestep.*timestep="),
        (lambda: walk.vacf(20), "give velocities="),
        (lambda: walk.msd(nlength=8), "did you mean nlen"),
        (lambda: walk.transport("diffusion", axis="x"), "did you mean axes"),
        (lambda: lmpcorr.trajectory(WALK, dt=1), "timestep"),
        (lambda: lmpcorr.transport("viscosity", "a.series", temperature=1), "temp, volume"),
    ):
        with pytest.raises(lmpcorr.LmpcorrError, match=remedy):
            call()
    assert walk.transport("diffusion", axes=["y", "x"]).value == walk.transport("diffusion", axes="xy").value


def advice(estimate):
    return " ".join(check.advice for check in estimate.checks)


def test_a_few_bodies_neither_drift_nor_make_a_frame():
    """Independent walks with D = 0.5."""
    rng = np.random.default_rng(3)
    walks = rng.normal(size=(1500, 60, 3)).cumsum(axis=0)

    def found(positions, **options):
        return lmpcorr.trajectory(positions, 1.0, "lj").transport("diffusion", **options)

    for count, masses in ((1, None), (2, None), (4, None), (4, [1, 1, 1, 30])):
        plain = found(walks[:, :count], masses=masses)
        assert plain.converged and plain.value == pytest.approx(0.5, abs=3 * plain.error)
    for options in ({"frame": "all"}, {"drift": "subtract"}):
        framed = found(walks[:, :4], **options)
        assert not framed.converged and re.search(r"2\d% too low; .* give drift keep", advice(framed))
    assert found(walks, drift="subtract").converged
    # Four that keep their momentum at zero lose nothing.
    assert found(walks[:, :4] - walks[:, :4].mean(axis=1, keepdims=True), frame="all").converged
    blown = walks[:, :4] + 2 * walks[:, 4:5]
    assert "add frame all" in advice(found(blown)) and "dump of all atoms" in advice(found(blown, frame="all"))


def test_the_atoms_of_a_molecule_are_one_body(tmp_path):
    centres = np.random.default_rng(4).normal(size=(800, 3, 3)).cumsum(axis=0)
    head = (
        "ITEM: NUMBER OF ATOMS\n24\nITEM: BOX BOUNDS pp pp pp\n" + "0 60\n" * 3 + "ITEM: ATOMS id type mol xu yu zu\n"
    )
    rows = [
        "".join(f"{i + 1} 1 {i // 8 + 1} {x + i} {y} {z}\n" for i, (x, y, z) in enumerate(each.repeat(8, axis=0)))
        for each in centres
    ]
    (tmp_path / "dump").write_text("".join(f"ITEM: TIMESTEP\n{step}\n{head}{each}" for step, each in enumerate(rows)))
    dump = lmpcorr.trajectory(tmp_path / "dump", 1.0, "lj")
    assert "drift" not in advice(dump.transport("diffusion"))
    assert "give drift keep" in advice(dump.transport("diffusion", drift="subtract"))


def test_the_advice_on_a_few_bodies_that_are_not_seen_to_diffuse():
    """Velocities that last for 40 frames."""
    speeds = lfilter([1], [1, -0.975], np.random.default_rng(5).normal(size=(12000, 2, 3)), axis=0)
    for frames_kept, cause in ((300, "does not show when"), (12000, "follow more bodies")):
        said = advice(lmpcorr.trajectory(speeds[:frames_kept].cumsum(axis=0), 1.0, "lj").transport("diffusion"))
        assert cause in said and "the error does not fall" in said and "drift" not in said

"""`electrical`, `mixture` and `dielectric` from positions: against the fix on the same run, and exact results."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants

import lmpcorr
from lmpcorr.analysis.base import Block, OneProcess, Population
from lmpcorr.analysis.currents import CurrentSums
from lmpcorr.cli import main
from lmpcorr.core.estimation.sections import Composition, Electrolyte, Interdiffusion
from lmpcorr.errors import InputError

#: 27 polar dimers, of which 9 are cations, and 9 lone anions. All anions have one molecule ID, as in many data files.
FLUID = """
units lj
atom_style full
lattice sc 0.4
region box block 0 3 0 3 0 3
create_box 5 box bond/types 1 extra/bond/per/atom 1 extra/special/per/atom 1
mass * 1
mass 2 3
mass 5 2
molecule dimer dimer.mol
create_atoms 0 box mol dimer 7
group cations molecule <= 9
group heads type 1
group tails type 2
group a intersect cations heads
group b intersect cations tails
set group a type 3
set group b type 4
lattice sc 0.4 origin 0.5 0.5 0.5
region layer block 0 3 0 3 0 0.9
create_atoms 5 region layer
set type 1 charge 1
set type 2 charge -1
set type 3 charge 1.5
set type 4 charge -0.5
set type 5 charge -1
set type 5 mol 99
pair_style lj/cut/coul/dsf 0.8 2
pair_coeff * * 1 0.8
bond_style harmonic
bond_coeff 1 200 0.5
special_bonds lj/coul 0 0 0
velocity all create 3 5 mom yes
timestep 0.004
fix nvt all nvt temp 3 3 0.5
run 1000
reset_timestep 0
fix s all transport/py electrical 4 6000 temp 3 file s.json
fix m all transport/py mixture 4 6000 temp 3 file m.json
fix e all transport/py dielectric 4 6000 temp 3 file e.json spectrum live.dat
dump d all custom 4 dump id mol type mass q x y z ix iy iz
dump_modify d format float %.12g units yes time yes
run 6000
"""
DIMER = "\n\n2 atoms\n1 bonds\n\nCoords\n\n1 0 0 0\n2 0.5 0 0\n\nTypes\n\n1 1\n2 2\n\nBonds\n\n1 1 1 2\n"
EDGE, TEMP = 20.0, 500.0
#: σ in S/m of one elementary charge with D = 1 Å²/ps in that box.
ONE_ION = constants.e**2 * 1e-8 / (EDGE**3 * 1e-30 * constants.k * TEMP)


def failed(estimate):
    return {check.name for check in estimate.checks if not check.passed}


def walk(seed, frames, atoms, diffusion=0.05, rattle=0.0):
    """Return independent walkers whose frames are 1 ps apart."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, 1, (frames, atoms, 3)) * np.sqrt(2 * np.reshape(diffusion, (-1, 1)))
    return rng.uniform(0, EDGE, (atoms, 3)) + steps.cumsum(axis=0) + rng.normal(0, rattle, steps.shape)


def of_array(positions, **options):
    return lmpcorr.trajectory(positions, 1, "metal", box=[EDGE] * 3, **options)


def write_dump(path, positions, **columns):
    """Write wrapped positions with these further columns, each a number for each atom, or for each frame and atom."""
    names, count = " ".join(columns), positions.shape[1]
    head = f"ITEM: NUMBER OF ATOMS\n{count}\nITEM: BOX BOUNDS pp pp pp\n" + f"0 {EDGE}\n" * 3
    extra = [np.broadcast_to(each, positions.shape[:2]) for each in columns.values()]
    with path.open("w") as file:
        for i, x in enumerate(positions):
            file.write(f"ITEM: TIMESTEP\n{i}\n{head}ITEM: ATOMS id x y z {names}\n")
            np.savetxt(file, np.column_stack([1 + np.arange(count), x % EDGE, *(each[i] for each in extra)]), "%.10g")
    return lmpcorr.trajectory(path, 1, "metal")


def test_a_dump_agrees_with_the_fixes(plugin):
    plugin.write("dimer.mol", DIMER)
    plugin.run(FLUID)
    frames, folder = lmpcorr.trajectory(plugin.folder / "dump"), plugin.folder
    sigma, mixture, epsilon = (lmpcorr.load(folder / f"{name}.json") for name in "sme")

    found = frames.transport("dielectric", temp=3, spectrum=folder / "later.dat")
    assert (found.value, found.error) == pytest.approx((epsilon.value, epsilon.error), rel=1e-7)
    tables = [lmpcorr.read(folder / name).data for name in ("live.dat", "later.dat")]
    assert np.allclose(*tables, rtol=1e-4, atol=1e-6)
    assert any("1 of the IDs in mol" in note for note in frames.notes)

    found = lmpcorr.transport("electrical", folder / "dump", temp=3)
    assert abs(found.value - sigma.value) < 0.3 * sigma.error and found.error == pytest.approx(sigma.error, rel=0.3)

    reports = frames.transport("mixture", temp=3).typed_report, mixture.typed_report
    for own, live in zip(*(each.section(Composition).species for each in reports), strict=True):
        assert (own.count, own.mass, own.charge) == pytest.approx((live.count, live.mass, live.charge))
        assert own.diffusion.value == pytest.approx(live.diffusion.value, rel=1e-6)
    own, live = (
        [*np.ravel(each.section(Interdiffusion).onsager), each.section(Electrolyte).haven_ratio] for each in reports
    )
    assert all(abs(one.value - other.value) < 0.5 * other.error for one, other in zip(own, live, strict=True))


@given(st.integers(0, 99), st.lists(st.tuples(st.integers(1, 9), st.booleans()), min_size=1, max_size=5))
@settings(max_examples=20, derandomize=True, deadline=None)
def test_the_currents_are_those_of_a_loop_and_span_no_cut(seed, blocks):
    rng, sums, expected, fresh = np.random.default_rng(seed), CurrentSums(False), [], True
    sums.weights = weights = rng.normal(size=(2, 5))
    sums.start(
        Population(processes=OneProcess(), masses=np.ones(5), species=[slice(None)], capacity=5, count=5, mass=5)
    )
    for length, cuts in blocks:
        moves = rng.normal(size=(min(length, sums.room()), 5, 3))
        expected += [[w @ move[:, k] for w in weights for k in range(3)] for move in moves[int(fresh) :]]
        boxes = np.tile(EDGE * np.eye(3, 4), (len(moves), 1, 1))
        sums.add(Block(moves=moves, velocities=moves[:, :0], drift=np.zeros((0, 3)), boxes=boxes))
        if fresh := cuts:
            sums.cut()
    assert np.allclose(sums.series.rows, np.reshape(expected, (-1, 6)))


@pytest.mark.parametrize("rattle", [0, 0.5])
def test_frames_far_apart_give_the_exact_conductivity(rattle):
    """No frame remembers the velocity of the one before, and the positions are wrapped."""
    found = of_array(walk(1, 2500, 16, rattle=rattle) % EDGE, charges=[1, -1] * 8).transport("electrical", temp=TEMP)
    assert abs(found.value - 16 * 0.05 * ONE_ION) < 2.5 * found.error < 0.4 * found.value
    assert found.converged


def test_few_frames_fail_a_check():
    found = of_array(walk(1, 400, 16), charges=[1, -1] * 8).transport("electrical", temp=TEMP)
    assert "samples in all components" in failed(found) and found.error > 0.04 * found.value


def test_pairs_that_never_part_do_not_conduct():
    positions = np.repeat(walk(2, 2500, 8), 2, axis=1) + np.random.default_rng(3).normal(0, 0.3, (2500, 16, 3))
    assert not of_array(positions, charges=[1, -1] * 8).transport("electrical", temp=TEMP).converged


def test_ions_that_move_in_twos_have_a_haven_ratio_of_a_half():
    frames = of_array(
        np.repeat(walk(4, 2500, 16), 2, axis=1), charges=[1] * 16 + [-1] * 16, masses=[7] * 16 + [35] * 16
    )
    ratio = frames.transport("mixture", temp=TEMP).typed_report.section(Electrolyte).haven_ratio
    assert abs(ratio.value - 0.5) < 2.5 * ratio.error < 0.15


def test_ions_of_one_sign_need_a_frame(tmp_path):
    positions = walk(5, 300, 12, [0.05] * 6 + [0] * 6)
    still = write_dump(tmp_path / "still", positions, type=[1] * 6 + [2] * 6)
    drifting = write_dump(tmp_path / "drifting", positions + walk(6, 300, 1), type=[1] * 6 + [2] * 6)
    kept = still.transport("electrical", temp=TEMP, charges=[1, 0], drift="keep")
    assert "net charge" in failed(drifting.transport("electrical", temp=TEMP, charges=[1, 0])) - failed(kept)
    for options in ({"charges": {"1": 1, "2": -1}}, {"charges": {"1": 1}, "types": 1, "frame": 2}):
        found = drifting.transport("electrical", temp=TEMP, **options)
        assert found.value == pytest.approx(kept.value, rel=1e-6) and "net charge" not in failed(found)


def test_rigid_dipoles_give_their_mean_square_and_no_current(tmp_path):
    arms = np.random.default_rng(7).normal(size=(300, 8, 3))
    arms /= np.linalg.norm(arms, axis=2, keepdims=True)
    positions = np.concatenate([centres := walk(8, 300, 8), centres + arms], axis=1)
    frames = write_dump(tmp_path / "dump", positions, mol=[*range(1, 9)] * 2, q=[-0.5] * 8 + [0.5] * 8)
    square = np.mean((0.5 * arms.sum(axis=1) * constants.e * 1e-10) ** 2)
    excess = square / (constants.epsilon_0 * EDGE**3 * 1e-30 * constants.k * TEMP)
    assert frames.transport("dielectric", temp=TEMP).value == pytest.approx(1 + excess, rel=1e-5)
    assert frames.transport("electrical", temp=TEMP).value == 0


def test_charges_that_change_and_molecules_that_part_fail(tmp_path):
    positions = walk(9, 300, 8)
    positions[:, 4:] += positions[0, :4] - positions[0, 4:] + 1
    charges = np.outer(np.linspace(1, 1.1, 300), [1] * 4 + [-1] * 4)
    frames = write_dump(tmp_path / "dump", positions, type=[1] * 4 + [2] * 4, mol=[1, 2, 3, 4] * 2, q=charges)
    faults = {"relative change of the charges", "growth of the molecules"}
    assert faults <= failed(frames.transport("electrical", temp=TEMP))
    mended = frames.transport("electrical", temp=TEMP, per="atom", charges=[1, -1])
    assert mended.value > 0 and not faults & failed(mended)


def test_the_command_takes_charges_in_order_or_by_name(tmp_path, capsys):
    positions, path = walk(10, 300, 6), tmp_path / "salt.xyz"
    rows = [
        [f"{name} {x} {y} {z}\n" for name, (x, y, z) in zip(["S", "Li", "Li"] * 2, each, strict=True)]
        for each in positions
    ]
    path.write_text("".join("6\n\n" + "".join(each) for each in rows))
    expected = of_array(positions, charges=[-2, 1, 1] * 2).transport("electrical", temp=TEMP).value
    options = f"--units metal --timestep 1 --temp {TEMP} --box {EDGE},{EDGE},{EDGE} --json --charges"
    for charges in ("-2,1", "Li=+1,S=-2"):
        assert main(["transport", "electrical", str(path), *options.split(), charges]) == 0
        assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("property", "options", "words"),
    [
        ("electrical", {}, "no charges; give charges="),
        ("electrical", {"charges": [1, -1], "temp": None}, "give temp="),
        ("electrical", {"charges": [1]}, "has 1 for the types 1, 2"),
        ("electrical", {"charges": {"1": 1}}, "none for type 2"),
        ("electrical", {"charges": [1, np.nan]}, "finite numbers"),
        ("electrical", {"charges": "1,-1"}, "finite numbers"),
        ("dielectric", {"charges": [1, -1]}, "dump mol"),
        ("mixture", {}, "give masses="),
        ("mixture", {"types": 1}, "2 to 16 species"),
        ("diffusion", {"charges": [1, -1]}, "does not apply"),
        ("viscosity", {"charges": [1, -1]}, "for a trajectory of"),
    ],
)
def test_what_is_missing_is_asked_for(tmp_path, property, options, words):
    write_dump(tmp_path / "dump", walk(11, 3, 4), type=[1, 2] * 2)
    with pytest.raises(InputError, match=words):
        lmpcorr.transport(property, tmp_path / "dump", units="metal", timestep=1, **({"temp": TEMP} | options))

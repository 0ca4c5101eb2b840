"""The heat flux against exact results, and the conductivity of mixtures."""

import json
import re
import shutil

import numpy as np
import pytest
from clusters import CASES
from scipy.signal import lfilter
from simulation import LIQUID, ROOT, assert_close, dump, frames, material

import lmpcorr
from lmpcorr.cli import main

CRYSTAL = """
units metal
atom_modify map array sort 0 0
lattice {lattice}
region box prism 0 {n} 0 {n} 0 {n} {tilt} 0 0
create_box 1 box
create_atoms 1 box
mass 1 28
displace_atoms all random 0.1 0.1 0.1 5 units box
velocity all create 1000 7 loop geom
pair_style {style}
"""
SILICON = {"lattice": "diamond 5.43", "n": 4, "tilt": 0}
POTENTIALS = {
    "sw": (SILICON, "sw\npair_coeff * * Si.sw Si"),
    "tersoff, tilted": (SILICON | {"tilt": 1}, "tersoff\npair_coeff * * Si.tersoff Si"),
    "hybrid": (
        SILICON,
        "hybrid/overlay sw lj/cut 4.2 sw\npair_coeff * * sw 1 Si.sw Si\npair_coeff * * sw 2 Si.sw Si\n"
        "pair_coeff * * lj/cut 0.1 2.0",
    ),
    "rebo": ({"lattice": "diamond 3.567", "n": 6, "tilt": 0}, "rebo\npair_coeff * * CH.rebo C"),
    "snap": ({"lattice": "bcc 3.316", "n": 6, "tilt": 0}, "snap\npair_coeff * * Ta06A.snapcoeff Ta06A.snapparam Ta"),
}
ORACLE = """
    import ctypes
    lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none", *FLAGS])
    lmpcorr.attach(lmp).file("in.crystal")
    lmp.commands_string('''
        compute k all ke/atom
        compute u all pe/atom
        compute s all stress/atom NULL virial
        compute native all heat/flux k u s
        compute J all heat/flux/py
        thermo_style custom step c_J[1] c_native[1]
        run 0
        ''')
    ours, native = (lmp.numpy.extract_compute(id, 0, 1).copy() for id in ("J", "native"))
    lmp.commands_list(["thermo_style custom step c_native[1]", "fix keep all ave/atom 1 1 1 c_u"])
    x, v = (np.reshape(lmp.gather_atoms(name, 1, 3), (-1, 3)) for name in "xv")
    low, high, xy, *_ = lmp.extract_box()
    box = np.diag(np.subtract(high, low)) + [[0, xy, 0], [0, 0, 0], [0, 0, 0]]

    def rate(weights, h=1e-6):
        energies = []
        for side in (h, -h):
            moved = x + side * weights[:, None] * v
            lmp.scatter_atoms("x", 1, 3, moved.ctypes.data_as(ctypes.POINTER(ctypes.c_double)))
            lmp.command("run 1 post no")
            energies.append(np.array(lmp.gather("f_keep", 1, 1)))
        return (energies[0] - energies[1]) / (2 * h)

    # Each atom takes the wrapping whose cut is farther from it.
    whole, exact = rate(np.ones(len(x))), []
    for s in np.linalg.solve(box, x.T) % 1:
        terms = [each * whole - rate(each) for each in (s, (s + 0.5) % 1)]
        exact.append(np.where(np.abs(s - 0.5) < 0.25, *terms).sum())
    exact = box @ exact
    size = np.linalg.norm(exact)
    assert np.linalg.norm(ours[:3] - ours[3:] - exact) < 1e-4 * size, (ours, exact)
    assert np.linalg.norm(native[:3] - native[3:] - exact) > 0.01 * size
    assert np.allclose(ours[3:], native[3:])
"""


def crystal(name):
    shape, style = POTENTIALS[name]
    return CRYSTAL.format(style=style, **shape)


def report(sim, name="k"):
    found = json.loads(sim.read(name))
    return found, {check["name"]: check["advice"] for check in found["checks"] if not check["passed"]}


@pytest.mark.parametrize(
    ("name", "ranks", "flags"),
    [*((name, 1, []) for name in POTENTIALS), ("tersoff, tilted", 2, []), ("hybrid", 1, ["-sf", "omp"])],
)
def test_the_exact_flux_against_the_oracle(plugin, name, ranks, flags):
    plugin.write("in.crystal", crystal(name))
    plugin.program(ORACLE.replace("FLAGS", repr(flags)), ranks, OMP_NUM_THREADS="2" if flags else "1")


@pytest.mark.parametrize(("name", "ranks", "flags"), [("hybrid", 2, []), ("tersoff, tilted", 1, ["-sf", "omp"])])
def test_the_run_stays_the_same_to_the_last_bit(plugin, name, ranks, flags):
    script = crystal(name) + "fix nve all nve\ncompute u all pe/atom\ncompute s all stress/atom NULL\n"
    script += dump(5, "id x y z vx fx c_u c_s[4]") + "variable e equal pe\nvariable p equal press\n"
    ending = 'fix e all ave/time 5 1 5 v_e v_p file e format " %.17g"\nrun 20'
    results = []
    for fix in ("", "fix k all transport/py thermal 5 20 file k\n"):
        output = plugin.run(script + fix + ending, ranks, flags, OMP_NUM_THREADS="2" if flags else "1")
        results.append((plugin.read("atoms.dump"), plugin.read("e")))
    assert results[0] == results[1] and "the exact term of" in output and list(report(plugin)[1]) == ["samples"]


MOLECULE = """
atom_style molecular
region box block -9 9 -9 9 -9 9
create_box 2 box bond/types 1 angle/types 1 extra/bond/per/atom 2 extra/angle/per/atom 1 extra/special/per/atom 2
create_atoms 1 single 0 0 0 units box
create_atoms 2 single 0.8 0.6 0 units box
create_atoms 2 single -0.8 0.6 0 units box
set atom * mol 1
mass 1 3
mass 2 1
pair_style zero 2
pair_coeff * *
bond_style harmonic
bond_coeff 1 30 1
angle_style harmonic
angle_coeff 1 20 100
create_bonds single/bond 1 1 2
create_bonds single/bond 1 1 3
create_bonds single/angle 1 2 1 3
velocity all create 1 5 mom no
timestep 0.0002
compute k all ke/atom
compute u all pe/atom
fix k all transport/py thermal 1 200 series series file k
"""


@pytest.mark.parametrize(
    "held",
    ["fix a all nve", "fix a all nve\nfix b all shake 1e-12 99 0 b 1", "fix a all rigid/small molecule"],
    ids=["free", "shake", "rigid"],
)
def test_one_molecule_carries_its_energy_along(sim, held):
    """J = d/dt Σ r·e. The constraints come after the fix."""
    sim.run(MOLECULE + held + "\n" + dump(1, "id x y z c_k c_u") + "run 200")
    flagged = report(sim)[1].get("terms without a right heat flux", "")
    if not sim.modern and held != "fix a all nve":
        assert "from 2022 on" in flagged
        return
    atoms = frames(sim.read("atoms.dump"))
    moment = (atoms[:, :, 1:4] * atoms[:, :, 4:].sum(axis=2, keepdims=True)).sum(axis=1)
    exact, flux = np.gradient(moment, 0.0002, axis=0)[5:-1], sim.table("series")[5:-1, 1:4]
    assert not flagged and np.abs(flux - exact).max() < 0.003 * np.abs(exact).max()


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("name", "species", "words"),
    [
        ("spce", [("types 1+2x2", 216)], "centroid"),
        ("nacl", [("sodium", 108), ("chloride", 108)], "per-atom virial"),
        ("cu", [("type 1", 256)], "per-atom virial"),
        ("si", [("type 1", 216)], ""),
    ],
)
def test_real_materials(sim, ranks, name, species, words):
    native = "compute k all ke/atom\ncompute u all pe/atom\ncompute s all stress/atom NULL virial\n"
    native += "compute c all centroid/stress/atom NULL pair bond angle fix\ncompute f all stress/atom NULL kspace\n" * (
        name == "spce"
    )
    native += (
        "compute A all heat/flux k u c\ncompute B all heat/flux k u f\n"
        if name == "spce"
        else "compute A all heat/flux k u s\n"
    )
    terms = "c_A[*3] c_B[*]" if name == "spce" else "c_A[*3]"
    script = material(name, warmup=20) + native + f'fix J all ave/time 2 1 2 {terms} file J format " %.15g"\n'
    sim.run(script + "fix k all transport/py thermal 2 20 series series file k\nrun 20", ranks)
    (found, failed), expected = report(sim), sim.table("J")[:, 1:]
    assert [(each["name"], each["count"]) for each in found["species"]] == species and words in found["flux"]
    by_virial = name in ("spce", "nacl") or sim.route == "invoke"
    assert ("terms without a right heat flux" in failed) == (name == "spce" and not sim.modern)
    assert ("error of the heat flux" in failed) == (name in ("si", "cu") and by_virial)
    assert "forces outside the heat flux" not in failed
    assert sim.table("series").shape == (11, 4 + 3 * len(species))
    if by_virial:
        flux = expected[:, :3] + (expected[:, 3:6] - expected[:, 6:] if name == "spce" else 0)
        assert_close(sim.table("series")[:, 1:4], flux, 1e-8)


def test_where_there_is_no_right_flux(sim):
    fix = "fix k all transport/py thermal 1 10 file k\n"
    spline = material("cu", warmup=0) + fix + "pair_style meam/spline\npair_coeff * * Ti.meam.spline Ti\nrun 0"
    assert ("WARNING: fix k: converged will stay 0" in sim.run(spline)) == (sim.route == "invoke")
    advice = report(sim)[1].get("error of the heat flux", "")
    assert bool(re.search(r"\d% off .* meam/spline; use the plugin route", advice)) == (sim.route == "invoke")
    sim.run(MOLECULE.replace("fix k all", "fix a all rigid molecule\nfix k all") + "run 0")
    assert "rigid/small" in report(sim)[1]["terms without a right heat flux"]
    sim.run(LIQUID + "group half id 1:54\n" + fix.replace("all", "half") + "run 10")
    assert "use all" in report(sim)[1]["moving atoms outside the group"]
    alone = "compute J all heat/flux/py\nthermo_style custom step c_J[1]\nthermo 1\nrun 4"
    cases = {"reaxff": "% off", "addforce": "no per-atom energy"}
    for name, words in (cases if sim.route == "plugin" else {"lj": "needs the plugin route"}).items():
        assert words in sim.error(CASES[name] + "fix nve all nve\n" + alone)


def test_the_suffix_leaves_lammps_own_flux(plugin):
    script = crystal("sw") + "compute k all ke/atom\ncompute u all pe/atom\ncompute s all stress/atom NULL virial\n"
    script += 'compute J all heat/flux k u s\nthermo_style custom c_J[1]\nrun 0\nprint "=$(c_J[1])"'
    assert len({re.search("^=.*", plugin.run(script, flags=flags), re.M)[0] for flags in ([], ["-sf", "py"])}) == 1


def test_a_relabelled_liquid_keeps_its_conductivity(sim, capfd):
    """Five species that are one atom, in a bath that does not conserve the momentum."""
    script = LIQUID.replace("create_box 2", "create_box 5") + "variable t atom id%5+1\nset atom * type v_t\n"
    script += "pair_coeff * * 1 1 2.5\nvelocity all scale 3\n"
    script += "fix bath all langevin 0.9 0.9 2 5\nrun 1000\nreset_timestep 0\ngroup A type 1 2\n"
    script += "fix k all transport/py thermal 4 40000 file k series series\n"
    script += "fix two all transport/py thermal 4 40000 file two species 1 A axes xy\n"
    sim.run(script + "fix bare all transport/py thermal 4 40000 file bare species none\nrun 40000")
    five, two, bare = (report(sim, name)[0] for name in ("k", "two", "bare"))
    assert len(five["species"]) == 5 and [each["name"] for each in two["species"]] == ["A", "the rest"]
    assert all(abs(each["value"] - 6.6) < 3 * each["error"] < 5 for each in (five, two))
    assert bare["value"] > 1.3 * five["value"] and "no currents" in bare["note"] and "note" not in five
    assert main(["transport", "thermal", str(sim.folder / "series"), "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["value"] == pytest.approx(five["value"], rel=1e-6)


def mixture(seed, count, n=16384):
    """White noise of the integral 1/2, and slow currents, of which the last is minus the sum of the others."""
    rng = np.random.default_rng(seed)
    currents = list(lfilter([1], [1, -0.9], rng.normal(size=(count - 1, n, 3)), axis=1))
    return rng.normal(size=(n, 3)), [*currents, -sum(currents)]


@pytest.mark.parametrize("count", [2, 5])
def test_the_currents_are_taken_out(count):
    values = []
    for seed in range(12):
        flux, currents = mixture(seed, count)
        plain, shifted = (
            lmpcorr.green_kubo(flux + c * currents[0] - c * currents[-1] / 3, currents=currents) for c in (0, 40)
        )
        assert shifted.value == pytest.approx(plain.value, rel=1e-8) and abs(plain.value - 0.5) < 3 * plain.error
        values.append(plain.value)
    assert np.mean(values) == pytest.approx(0.5, rel=0.03)
    with pytest.raises(lmpcorr.InputError, match="same components"):
        lmpcorr.green_kubo(flux, currents=[flux[:, :2]])


def test_currents_and_axes_from_files(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, n in enumerate((9000, 12000)):
        flux, currents = mixture(seed, 3, n)
        table = np.hstack([flux * [1, 1, 3] + currents[0] + 2 * currents[1], *currents])
        np.savetxt(f"run{seed}", table, header=" ".join(f"{name}{axis}" for name in "Jabc" for axis in "xyz"))

    def run(line):
        status = main(f"transport thermal run0 run1 --units lj --timestep 1 --temp 1 --volume 1 --json {line}".split())
        output = capfd.readouterr()
        return output.err if status else json.loads(output.out)

    found = run("--currents a* --currents b* --currents c* --axes xy")
    for each, exact in ((found, 0.5), *zip(found["axes"].values(), (0.5, 0.5, 4.5), strict=True)):
        assert abs(each["value"] - exact) < 3 * each["error"] < 0.5 * exact
    assert "mixture" in run("--columns J*")["note"] and "both" in run("--columns J* --currents J*")
    assert "same components" in run("--columns J* --currents ax") and "beyond" in run("--columns Jx,Jy --axes z")


def test_directions_of_diffusion_and_current(sim):
    """A bath that holds the atoms still along z."""
    script = "atom_style charge\n" + LIQUID.replace("1.0 1.0", "0.0 1.0") + "set atom * charge 1\n"
    script += "fix bath all langevin 1 1 0.1 5\nfix flat all setforce NULL NULL 0\nvelocity all set NULL NULL 0\n"
    script += "fix D all transport/py diffusion 10 20000 axes xy temp 1 file D series D.series\n"
    sim.run(script + "fix s all transport/py electrical 2 20000 axes xy temp 1 file s\nrun 20000")
    for name, exact in (("D", 0.1), ("s", 0.08442)):
        found = report(sim, name)[0]
        assert all(abs(each["value"] - exact) < 3 * each["error"] < 1.1 * exact for each in (found, found["axes"]["x"]))
        assert not found["axes"]["z"]["value"]
    assert "which is for" in sim.error(LIQUID + "fix a all transport/py viscosity 1 10 axes x")
    assert "shares atoms" in sim.error(LIQUID + "fix a all transport/py thermal 1 10 species 2 all all")


def test_stored_states_with_and_without_currents(sim, capfd):
    """in.save has made the files of this folder, which must never be made again."""
    shutil.copytree(ROOT / "tests/stored/thermal", sim.folder, dirs_exist_ok=True)
    for name in ("plain", "currents"):
        output = sim.run(sim.read("in.save"), flags=["-var", "job", "resume", "-var", "name", name])
        assert "resumed on step 20" in output and report(sim, "report")[0]["samples"] == 301
        assert ("lack the current" in output) == (name == "plain")
    files = [str(ROOT / f"tests/stored/thermal/{name}.series") for name in ("plain", "currents")]
    assert [main(["transport", "thermal", *each]) for each in (files[:1], files[1:], files)] == [0, 0, 1]
    assert "number of species' currents" in capfd.readouterr().err

"""Mixtures, dielectric spectra and stress relaxation, against exact results."""

import json
import lzma
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from simulation import LIQUID, ROOT, dump, frames, material

import lmpcorr
from lmpcorr.cli import main
from lmpcorr.core.estimation.onsager import maxwell_stefan

#: Three kinds of free ions, each with D = kT·damp/m.
IONS = """
atom_style charge
lattice sc 0.1
region box block 0 6 0 6 0 6
create_box 4 box
create_atoms 1 box
variable kind atom 1+(id>54)+2*(id>108)
set atom * type v_kind
mass * 1.0
mass 2 2.0
mass 4 4.0
set type 1 charge 1
set type 2 charge -1
pair_style zero 0.1
pair_coeff * *
velocity all create 1 1 dist gaussian loop geom
fix nve all nve
fix bath all langevin 1 1 0.1 7
timestep 0.01
"""
#: 64 free pairs of ±0.5, with the reduced mass 1/2 and the spring constant 50, so that ω₀ = 10.
DIPOLES = """
atom_style full
lattice sc 0.01
region box block 0 4 0 4 0 4
create_box 2 box bond/types 1 extra/bond/per/atom 1 extra/special/per/atom 1
create_atoms 1 box
create_atoms 2 box
group plus type 1
group minus type 2
displace_atoms minus move 0.01 0 0 units box
mass * 1
set group plus charge 0.5
set group minus charge -0.5
pair_style zero 1.5
pair_coeff * *
bond_style harmonic
bond_coeff 1 25 0
special_bonds lj/coul 0 1 1
create_bonds many plus minus 1 0 0.1
velocity all create 1 1 loop geom
fix nve all nve
fix bath all langevin 1 1 0.5 7
timestep 0.01
run 500
reset_timestep 0
"""


def report(sim, name="a"):
    return json.loads(sim.read(name))


def near(found, exact, widest=0.25):
    return abs(found["value"] - exact) <= 3 * found["error"] + 0.01 * abs(exact) and found["error"] < widest * abs(
        exact
    )


def offline(capfd, *words):
    assert main(["transport", *map(str, words), "--json"]) == 0
    return json.loads(capfd.readouterr().out)


@given(st.integers(2, 6), st.integers(0, 1000))
def test_maxwell_stefan_undoes_the_friction_law(count, seed):
    rng = np.random.default_rng(seed)
    x, masses, diffusivities = (
        rng.dirichlet(np.full(count, 5)),
        rng.uniform(1, 9, count),
        rng.uniform(1, 3, (count, count)),
    )
    diffusivities += diffusivities.T
    friction = -np.outer(x, x) / diffusivities
    friction -= np.diag(friction.sum(axis=1))
    frame = np.eye(count) - x * masses / (x @ masses)
    onsager = np.outer(x, x) * (frame @ np.linalg.pinv(friction, 1e-12) @ frame.T)
    np.fill_diagonal(diffusivities, np.nan)
    assert np.allclose(maxwell_stefan(onsager, x), diffusivities, equal_nan=True)


def test_free_ions_in_a_solvent(sim, capfd):
    output = sim.run(IONS + "fix a all transport/py mixture 4 20000 file a series a.series\nrun 40000")
    found, counts, masses = report(sim), np.array([54, 54, 108]), np.array([1, 2, 4])
    own, frame = 0.1 / masses, np.eye(3) - np.outer(counts, masses) / (counts @ masses)
    exact = frame @ np.diag(counts * own) @ frame.T / 216
    assert [each["name"] for each in found["species"]] == ["type 1", "type 2", "type 4"]
    assert all(near(each["diffusion"], value, 0.05) for each, value in zip(found["species"], own, strict=True))
    values, errors = (np.array([[each[key] for each in row] for row in found["onsager"]]) for key in ("value", "error"))
    assert (np.abs(values - exact) < 3 * errors).all() and errors.max() < 0.2 * exact.max()
    assert np.allclose(values @ masses, 0, atol=1e-12)
    assert (
        near(found, maxwell_stefan(exact, counts / 216)[0, 1], 0.6) and found["maxwell_stefan"][0][0]["value"] is None
    )
    sigma = counts[:2] @ own[:2] / 2160
    assert (
        near(found["conductivity"], sigma) and near(found["nernst_einstein"], sigma) and near(found["haven_ratio"], 1)
    )
    assert near(found["transference"][0], 2 / 3) and found["transference"][2]["value"] == 0
    assert "against the centre of mass" in output and "transference of type 1" in output
    assert offline(capfd, "mixture", sim.folder / "a.series")["haven_ratio"] == pytest.approx(
        found["haven_ratio"], 1e-5
    )
    assert main(["plot", str(sim.folder / "a"), "-o", str(sim.folder / "a.svg")]) == 0
    assert "self-diffusion of type 4" in sim.read("a.svg")


def test_a_molten_salt_in_pieces(sim):
    fix = "fix a all transport/py mixture 1 100 file a checkpoint 200 a.ck resume {}\n"
    sim.run(material("nacl", warmup=40) + fix.format("no") + "run 200\nwrite_restart half\nrun 100")
    whole = report(sim)
    assert whole["transference"][0]["value"] == pytest.approx(35.453 / (35.453 + 22.990))
    again = "read_restart half\nkspace_style pppm 1e-4\nneighbor 1.0 bin\nfix nvt all nvt temp 1100 1100 0.4\n"
    assert "resumed on step 200" in sim.run(again + fix.format("yes") + "run 100", 2)
    for entry in (lambda found: found, lambda found: found["species"][1]["diffusion"]):
        assert entry(report(sim))["value"] == pytest.approx(entry(whole)["value"], rel=0.02)


def test_harmonic_dipoles(sim, capfd):
    sim.run(DIPOLES + "fix a all transport/py dielectric 2 60000 file a spectrum eps series a.series\nrun 60000")
    found, excess = report(sim), 4 * np.pi * 64 * 0.25 / (6400 * 50)
    assert found["converged"] and near({"value": found["value"] - 1, "error": found["error"]}, excess, 0.06)
    table = lmpcorr.read(sim.folder / "eps")
    frequency, real, imaginary, absorption = table.data.T
    lorentz = excess * 100 / (100 - (2 * np.pi * frequency) ** 2 - 4j * np.pi * frequency)
    assert table.kind == "response" and frequency[0] < 1 / 500 and frequency[-1] == pytest.approx(25)
    assert np.abs(imaginary - lorentz.imag).max() < 0.2 * lorentz.imag.max()
    assert np.abs(real - 1 - lorentz.real).max() < 0.2 * lorentz.imag.max()
    assert np.allclose(absorption, 2 * np.pi * frequency * imaginary, rtol=1e-4)
    again = offline(capfd, "dielectric", sim.folder / "a.series", "--spectrum", sim.folder / "again")
    assert again["value"] == pytest.approx(found["value"]) and np.allclose(sim.table("again"), table.data, atol=1e-6)
    assert all(main(["plot", str(sim.folder / name)]) == 0 for name in ("a", "eps"))


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_dipole_of_water_with_ions_and_without_images(sim, ranks):
    script = (
        material("spce", warmup=20) + "set atom 1 charge 0.1524\nset atom 4 charge -1.8476\nset atom * image 0 0 0\n"
    )
    fix = "fix a all transport/py dielectric 2 10 series a.series\n"
    assert "ions" in sim.run(script + fix + dump(2, "id q mass x y z") + "run 10", ranks)
    atoms, edge = frames(sim.read("atoms.dump")).reshape(6, -1, 3, 6), 6 * 3.1064
    q, m, r = atoms[..., 1:2], atoms[..., 2:3], atoms[..., 3:] - atoms[:, :, :1, 3:]
    r -= edge * np.rint(r / edge)
    exact = (q * (r - (m * r).sum(axis=2, keepdims=True) / m.sum(axis=2, keepdims=True))).sum(axis=(1, 2))
    assert np.allclose(sim.table("a.series")[:, 1:4], exact, atol=1e-7)


def test_a_maxwell_liquid_from_a_file(tmp_path, capfd):
    """G(t) = exp(−t/20)."""
    pole = np.exp(-1 / 20)
    stress = lfilter([(1 - pole**2) ** 0.5], [1, -pole], np.random.default_rng(1).normal(size=(200000, 3)), axis=0)
    np.save(tmp_path / "p.npy", stress)
    state = ["--units", "lj", "--timestep", 1, "--temp", 1, "--volume", 1]
    offline(capfd, "viscosity", tmp_path / "p.npy", *state, "--modulus", tmp_path / "G")
    time, modulus, error = lmpcorr.read(tmp_path / "G", 1).data.T
    assert 60 < time[-1] < 400 and np.abs(modulus - np.exp(-time / 20)).max() < 0.02 and 0.001 < error.mean() < 0.02
    omega, storage, loss = lmpcorr.read(tmp_path / "G", 2).data.T
    exact = 20j * omega / (1 + 20j * omega)
    assert np.allclose(loss[omega < 0.5], exact.imag[omega < 0.5], rtol=0.1, atol=0)
    assert np.allclose(storage[omega > 0.02], exact.real[omega > 0.02], rtol=0.1, atol=0)
    assert main(["plot", str(tmp_path / "G")]) == 0


def test_the_modulus_of_a_liquid(sim):
    fix = "fix a all transport/py viscosity 2 5000 file a modulus G checkpoint 5000 a.ck resume {}\n"
    raw = 'fix p all ave/time 2 1 2 c_p[*] file p format " %.12g"\n'
    sim.run(
        LIQUID
        + "velocity all scale 3\nrun 1000\nreset_timestep 0\n"
        + fix.format("no")
        + raw
        + "run 10000\n"
        + fix.format("yes")
        + "run 10000"
    )
    found, (_, xx, yy, zz, *shear) = report(sim), sim.table("p").T
    squares = np.mean(np.square([*shear, (yy - zz) / 2, (2 * xx - yy - zz) / 12**0.5]))
    assert lmpcorr.read(sim.folder / "G", 1).data[0, 1] == pytest.approx(
        squares * found["volume"] / found["temperature"], 1e-5
    )
    omega, _, loss = lmpcorr.read(sim.folder / "G", 2).data[0]
    assert near(found, loss / omega)


def test_what_does_not_fit(sim):
    sim.program(
        f"""
        def check(setup, cases):
            lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none"])
            lmp.commands_string(setup)
            for line, cause in cases.items():
                refused(lambda: lmpcorr.attach(lmp).fix("a all transport/py " + line), cause)
            return lmp

        check({LIQUID!r}, {{"mixture 1 10": "use diffusion", "dielectric 1 10": "no charges"}})
        check({LIQUID!r}, {{"bulk 1 10 modulus G": "for viscosity"}})
        check({IONS!r}, {{"dielectric 1 10": "use electrical", "mixture 1 10 species 1 al": "did you mean all"}})
        lmp = check({DIPOLES!r} + "pair_style coul/cut 1.5\\npair_coeff * *", {{"mixture 1 10": "2 to 16 species"}})
        fix = lmpcorr.attach(lmp).transport("a", "dielectric", 1, 10)
        lmp.command("run 0")
        assert any("use a kspace style" in advice for advice in fix.result.report["advice"])
        lmp.command("pair_style tip4p/cut 1 2 1 1 0.1 1.5")
        refused(lambda: lmpcorr.attach(lmp).transport("b", "dielectric", 1, 10), "dipole/tip4p")
        """,
        2,
    )


def test_bands_on_a_dipole_that_has_not_turned(tmp_path, capfd):
    band = lfilter([1], [1, -1.98 * np.cos(1), 0.99**2], np.random.default_rng(1).normal(size=(4000, 3)), axis=0)
    np.save(tmp_path / "m.npy", band + np.array([300, 5, 20]))
    state = ["--units", "lj", "--timestep", 1, "--temp", 1, "--volume", 1]
    assert not offline(capfd, "dielectric", tmp_path / "m.npy", *state, "--spectrum", tmp_path / "eps")["converged"]
    table = lmpcorr.read(tmp_path / "eps")
    assert 2 * np.pi * table.data[table.data[:, 3].argmax(), 0] == pytest.approx(1, 0.03)
    assert table.notes == ("not converged",)


def test_unlike_replicas_and_coarse_samples(tmp_path, capfd):
    for seed, size in enumerate((1, 1.02, 1.5)):
        np.save(tmp_path / f"{seed}.npy", size * np.random.default_rng(seed).normal(size=(9000, 3)))
    state = ["--units", "lj", "--timestep", 1, "--temp", 1, "--volume", 1]
    alike, unlike = (offline(capfd, "dielectric", tmp_path / "0.npy", tmp_path / f"{i}.npy", *state) for i in (1, 2))
    assert alike["converged"] and alike["relaxation_time"]["value"] is None
    assert not unlike["converged"] and "replicas disagree" in unlike["advice"][0]


def test_species_that_are_not_of_one_kind(sim):
    fixes = "fix a all transport/py mixture 1 300 file a species 1 plus\nfix b part transport/py mixture 1 300 file b\n"
    sim.run(IONS + "group plus type 1\ngroup part type 1 4\n" + fixes + "run 300")
    assert "conductivity" not in report(sim) and "different charges" in report(sim)["note"]
    assert any("not neutral" in advice for advice in report(sim, "b")["advice"])
    assert "whole molecules" in sim.error(DIPOLES + "fix a all transport/py mixture 1 10 species 1 plus")


def test_stored_files(sim, capfd):
    """in.save has made the files of this folder, which must never be made again."""
    shutil.copytree(ROOT / "tests/stored/response", sim.folder, dirs_exist_ok=True)
    for name in ("mixture", "dielectric"):
        again = offline(capfd, name, sim.folder / f"{name}.series")
        assert again["value"] == pytest.approx(report(sim, f"{name}.json")["value"], 1e-3)
        assert main(["plot", str(sim.folder / f"{name}.json")]) == 0
    assert [lmpcorr.read(sim.folder / name).data.shape[1] for name in ("modulus", "spectrum")] == [3, 4]
    sim.write("newer", sim.read("modulus").replace("response 1", "response 2"))
    with pytest.raises(lmpcorr.InputError, match="upgrade"):
        lmpcorr.read(sim.folder / "newer")
    for packed in sim.folder.glob("*.xz"):
        packed.with_suffix("").write_bytes(lzma.decompress(packed.read_bytes()))
    assert sim.run(sim.read("in.save"), flags=["-var", "job", "resume"]).count("resumed on step 300") == 3

"""Estimates from arrays and from files, against exact integrals."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from simulation import ROOT

import lmpcorr
from lmpcorr.cli import main
from lmpcorr.core.estimation.bounded import BoundedSeries
from lmpcorr.core.estimation.replica import steadiness
from lmpcorr.core.quoting import quoted
from lmpcorr.properties import PROPERTIES

TAU = 9.5


def process(seed, n=20000, ncolumns=3):
    """Unit variance, and a one-sided integral of TAU."""
    return lfilter([0.19**0.5], [1, -0.9], np.random.default_rng(seed).normal(size=(n + 200, ncolumns)), axis=0)[200:]


def failed(estimate):
    return {check.name: check.advice for check in estimate.checks if not check.passed}


@given(st.lists(st.integers(0, 300), min_size=1, max_size=8), st.integers(2, 40))
def test_a_bounded_series_drops_nothing(sizes, capacity):
    x = np.random.default_rng(sizes).normal(size=(sum(sizes) + 2, 2)) + 1e3
    series = BoundedSeries(2, capacity)
    for piece in np.split(x, np.cumsum(sizes)):
        series.add(piece)
    n, block = len(series.rows), series.block
    assert n == len(x) // block <= capacity and (block == 1 or len(x) // (block // 2) > capacity)
    assert np.allclose(series.rows, x[: n * block].reshape(n, block, 2).mean(axis=1), rtol=1e-13)
    assert np.allclose(series.mean, x.mean(axis=0), rtol=1e-13) and np.allclose(series.variance, x.var(axis=0))
    assert np.allclose(series.roughness, np.mean(np.diff(x, axis=0) ** 2, axis=0))


@given(st.integers(0, 1000))
def test_the_five_components_hold_the_traceless_tensor_in_any_frame(seed):
    rng = np.random.default_rng(seed)
    tensor, rotation = rng.normal(size=(3, 3)), np.linalg.qr(rng.normal(size=(3, 3)))[0]
    tensor += tensor.T
    turned = (rotation @ tensor @ rotation.T)[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    traceless = tensor - np.trace(tensor) / 3 * np.eye(3)
    assert np.sum(PROPERTIES["viscosity"].components(turned[None], 3) ** 2) == pytest.approx(np.sum(traceless**2) / 2)


@pytest.mark.parametrize("n", [20000, 600000], ids=["whole", "averaged"])
def test_an_exact_integral(n):
    x = process(1, n)
    found = lmpcorr.green_kubo(1e-20 * x, timestep=0.5, prefactor=3e40)
    assert found.converged and abs(found.value - 1.5 * TAU) < 2.5 * found.error
    assert found.error / found.value < 3.5 / n**0.33
    assert found.correlation_time == pytest.approx(found.value / 3 / x.var(axis=0).mean())


def test_what_is_flagged():
    assert "times as long" in failed(lmpcorr.green_kubo(process(2, 700)))["frequencies in the fit"]
    for n in (0, 1, 100):
        found = lmpcorr.green_kubo(process(2, n))
        assert not found.converged and np.isnan(found.value) and "too few samples" in failed(found)["samples"]
    assert "samples in all components" in failed(lmpcorr.green_kubo(process(3, 6000)))
    assert list(failed(lmpcorr.green_kubo(process(3) + 0.5))) == ["mean flux in standard errors"]
    assert lmpcorr.green_kubo(process(3) + 1e6, mean="subtract").converged
    assert "smaller Nevery" in failed(lmpcorr.green_kubo(process(4, 100000)[::30]))["samples per decay time"]
    for odd in (np.ones(1000), np.arange(1000.0), np.arange(1000) % 2, np.eye(1000)[0], np.sin(np.arange(1000))):
        assert not lmpcorr.green_kubo(odd).converged
    noise = 1 + 0.03 * np.random.default_rng(5).normal(size=400)
    for t, v, names in (
        (noise, noise, []),
        (noise + np.linspace(0, 0.05, 400), noise, ["relative temperature drift"]),
        (noise, noise + np.repeat([0, 1, 1, 0], 100), ["relative volume range"]),
    ):
        assert [check.name for check in steadiness(t, v) if not check.passed] == names
    assert list(failed(lmpcorr.green_kubo(process(3) * [1, 1, 0]))) == ["constant components"]


@pytest.mark.parametrize(
    ("series", "options", "cause"),
    [
        (process(0).T, {}, "transpose"),
        ([1, 2, np.inf], {}, "sample 2 of component 0 is inf"),
        ([1, 2], {"timestep": 0}, "timestep"),
        ([1, 2], {"mean": "drop"}, "subtract"),
    ],
)
def test_refused_arrays(series, options, cause):
    with pytest.raises(lmpcorr.InputError, match=cause):
        lmpcorr.green_kubo(series, **options)


@pytest.fixture
def transport(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run(line):
        """The report, or the error."""
        status = main(["transport", *line.split(), "--json"])
        output = capfd.readouterr()
        return output.err if status else json.loads(output.out)

    return run


def write_log(name, names, columns):
    rows = np.column_stack([10 * np.arange(len(columns)), columns])
    np.savetxt(name, rows, "%.12g", header=f"LAMMPS (1 Jan 2025)\nStep {names}", footer="Loop time of 1", comments="")


def test_replicas_of_different_lengths(transport):
    for name, seed, n in (("a", 1, 6000), ("b", 2, 6000), ("c", 3, 14000)):
        np.savetxt(name, process(seed, n))
    one, merged = transport("integral a --timestep 2"), transport("integral a b c --timestep 2")
    assert one["value"] == pytest.approx(lmpcorr.green_kubo(process(1, 6000), 2).value)
    assert merged["converged"] and merged["samples"] == 26000 and merged["error"] < 0.7 * one["error"]
    assert abs(merged["value"] - 2 * TAU) < 2.5 * merged["error"]


def test_si_values_from_logs(transport):
    x, constants = process(6, 3000), np.tile([300.0, 8000.0], (3000, 1))
    integral = lmpcorr.green_kubo(x, 10 * 2.0).value
    write_log("p", "Temp Volume Pyz Pxz Pxy", np.column_stack([constants, x]))
    write_log("j", "Temp Volume c_j[1] c_j[2] c_j[3]", np.column_stack([constants, x / 50]))
    kt, volume, flux = 1.380649e-23 * 300, 8e-27, "j --columns c_j[*] --timestep 2 --norm yes --atoms 50"
    expected = {
        "viscosity p --timestep 2 --units real": (101325**2 * volume / kt * 1e-15, "Pa s"),
        f"thermal {flux} --units real": ((4184 / 6.02214076e23 * 1e5) ** 2 / volume / kt / 300 * 1e-15, "W/(m K)"),
        f"electrical {flux} --units metal": ((1.602176634e-19 * 100) ** 2 / volume / kt * 1e-12, "S/m"),
    }
    for line, (factor, unit) in expected.items():
        report = transport(line)
        assert report["value"] == pytest.approx(factor * integral, rel=1e-5) and report["unit"] == unit


def test_refused_files(transport):
    x = process(7, 50)
    for name, temperature, rows in (("a", 300, x), ("b", 350, 2 * x), ("cold", 0, x)):
        write_log(name, "Temp Pxy Pxz Pyz", np.column_stack([np.full(50, temperature), rows]))
    np.savetxt("gap", np.column_stack([[*range(49), 60], x]), header="step a b c")
    np.savetxt("wide", x.T)
    np.savetxt("nan", [1, np.nan])
    (lj := Path("lj")).write_text(Path("a").read_text().replace("Step", "units lj\nStep"))
    real = "--units real --timestep 1 --volume 9"
    for line, cause in {
        f"viscosty a {real}": "did you mean viscosity",
        f"viscosity a b {real}": "a has the temperature 300, and b has 350",
        f"viscosity {lj} {real}": "has `units lj`",
        f"viscosity {ROOT}/tests/stored/version1/bulk.json": "this is a report",
        f"viscosity a a {real}": "same numbers",
        f"viscosity cold {real}": "above 0",
        f"viscosity a {real} --temp -3": "above 0",
        f"viscosity a {real} --prefactor 2": "does not apply",
        f"viscosity a {real} --columns Pxy,Pxz": "needs Pxy, Pxz and Pyz",
        "viscosity a --timestep 1 --volume 9": "give --units",
        "viscosity a --units real --volume 9": "give --timestep",
        "viscosity a --units real --timestep 1": "give --volume",
        f"thermal a {real} --columns P*": "--norm",
        f"thermal a {real} --columns P* --norm yes": "--atoms",
        f"bulk a {real} --columns P*": "scalar pressure",
        f"diffusion a {real}": "`series` file",
        "integral gap": "uneven",
        "integral wide": "transpose",
        "integral nan": "line 2",
    }.items():
        assert cause in transport(line), line
    assert transport(f"viscosity a {real}")["value"] is None


@pytest.mark.parametrize("property", ["bulk", "diffusion"])
def test_version_1_keeps_opening(transport, tmp_path, property):
    stored = ROOT / "tests/stored/version1"
    saved = json.loads((stored / f"{property}.json").read_text())
    assert transport(f"{property} {stored}/{property}.series")["value"] == pytest.approx(
        saved["value"], abs=2 * saved["error"]
    )
    assert main(["plot", str(stored / f"{property}.json"), "-o", "picture.svg"]) == 0
    assert quoted(saved["value"], saved["error"]) in (tmp_path / "picture.svg").read_text()
    text = (stored / f"{property}.series").read_text()
    for changed, cause in {
        text[: text.rindex("\n", 0, -1) + 1]: "rows; copy it again",
        text.replace("series 1", "series 2"): "upgrade",
        text.replace('"spacing"', '"spacin'): "damaged",
    }.items():
        (tmp_path / "changed").write_text(changed)
        assert cause in transport(f"{property} changed")

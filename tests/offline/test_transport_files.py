"""lmpcorr.transport and lmpcorr.load, and what skip does to a series."""

import json
import logging
from pathlib import Path

import numpy as np
import pytest
from simulation import LIQUID, ROOT

import lmpcorr
from lmpcorr.cli import main
from lmpcorr.core.estimation.report import Report
from lmpcorr.formats.report import report_json

STORED = ROOT / "tests/stored"
BULK, DIELECTRIC = STORED / "version1/bulk.series", STORED / "response/dielectric.series"
STATE = {"units": "lj", "timestep": 0.01}
FLAGS = "--units lj --timestep 0.01"


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("ab"):
        noise = np.random.default_rng(seed).normal(size=(2009, 6))
        fluxes = sum(noise[lag : lag + 2000] * 0.6**lag for lag in range(10))
        rows = np.column_stack([fluxes, np.full(2000, 0.7), np.full(2000, 300)])
        np.savetxt(name, rows, header="jx jy jz px py pz Temp Volume")


@pytest.mark.parametrize(
    ("line", "files", "options"),
    [
        (f"bulk {BULK}", [BULK], {}),
        (f"mixture {STORED}/response/mixture.series", [STORED / "response/mixture.series"], {}),
        (f"diffusion {STORED}/version1/diffusion.series", [STORED / "version1/diffusion.series"], {}),
        (f"dielectric {DIELECTRIC} --spectrum theirs", [DIELECTRIC], {"spectrum": Path("ours")}),
        (
            f"viscosity a b {FLAGS} --columns 0,1,2 --skip 10 --tail no --modulus theirs",
            [["a", Path("b")]],
            {**STATE, "columns": np.arange(3), "skip": np.int64(10), "tail": False, "modulus": "ours"},
        ),
        (
            f"thermal a b {FLAGS} --columns j? --currents px,py,pz --norm yes --atoms 5 --axes xy --temp 2",
            ["a", "b"],
            {**STATE, "columns": "j?", "currents": [["px", "py", "pz"]], "norm": True, "atoms": 5, "axes": "xy"}
            | {"temp": np.float32(2)},
        ),
        (
            f"electrical a {FLAGS} --columns 0,1 --dimension 2 --volume 9 --mean subtract --run 1",
            ["a"],
            {**STATE, "columns": (0, "jy"), "dimension": np.int64(2), "volume": 9, "mean": "subtract", "run": 1},
        ),
        ("integral a --columns 3 --prefactor 2", ["a"], {"columns": 3, "prefactor": 2}),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_python_gives_what_the_command_prints(capfd, line, files, options):
    assert main(["transport", *line.split(), "--json"]) == 0
    printed = capfd.readouterr().out
    estimate = lmpcorr.transport(line.split()[0], *files, **options)
    assert capfd.readouterr() == ("", "")
    assert report_json(Report.of_dict(estimate.report)) == printed
    if "theirs" in line:
        assert Path("ours").read_text() == Path("theirs").read_text()
    Path("report").write_text(printed)
    np.testing.assert_array_equal(lmpcorr.load("report").array, estimate.array)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tail": "no"}, "tail must be True or False, not 'no'"),
        ({"norm": "no"}, "norm must be True or False"),
        ({"skip": -1}, "skip must be a whole number from 0"),
        ({"skip": 1.5}, "skip must be a whole number from 0"),
        ({"skip": 2000}, "a: skip=2000 leaves none"),
        ({"temp": "300"}, "temp must be a finite number above 0, not '300'"),
        ({"temp": True}, "temp must be a number"),
        ({"atoms": 2.5}, "atoms must be a whole number"),
        ({"run": True}, "run must be a whole number or 'all'"),
        ({"dimension": 1}, "dimension must be 2 or 3"),
        ({"axes": ["x", "w"]}, "unknown axes"),
        ({"units": ["lj"]}, "unknown unit style"),
        ({"columns": [0.5]}, "columns must be a name"),
        ({"currents": ["px", "py", "pz"]}, "currents must be a list of lists"),
        ({"masses": [0]}, "each of masses must be"),
        ({"modulus": True}, "modulus must be a path"),
        ({"modulus": "out"}, "thermal takes no modulus=, which is for viscosity"),
        ({"norm": True}, "norm=True needs atoms=N"),
        ({"units": None}, "a: give units=, the LAMMPS unit style"),
        ({"notes": []}, "notes must be"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(lmpcorr.InputError, match=message):
        lmpcorr.transport("thermal", "a", **STATE | {"columns": "j?"} | options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["viscosty", "a"], "did you mean viscosity"),
        (["bulk"], "there is no file"),
        (["bulk", []], "there is no file"),
        (["bulk", np.zeros((9, 3))], "each file must be a path"),
        (["bulk", "--skip"], "^--skip: cannot read it"),
        (["bulk", BULK, BULK], "the same numbers"),
        (["bulk", STORED / "version1/bulk.json"], "this is a report"),
    ],
)
def test_wrong_files(arguments, message):
    with pytest.raises(lmpcorr.InputError, match=message):
        lmpcorr.transport(*arguments)


def test_remarks_are_logged_and_warnings_point_to_the_caller(caplog):
    with caplog.at_level(logging.INFO, "lmpcorr"), pytest.warns(UserWarning, match="timestep= is not used") as caught:
        lmpcorr.transport("bulk", BULK, timestep=2)
    assert caught[0].filename == __file__ and "a series of bulk with a spacing of 0.05" in caplog.text


@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.json")), ids=lambda path: path.name)
def test_stored_reports_load_and_draw(path):
    estimate, entries = lmpcorr.load(path), json.loads(path.read_text())
    assert (estimate.value, estimate.converged, estimate.step) == tuple(
        map(entries.get, ("value", "converged", "step"))
    )
    assert estimate.plot().axes


@pytest.mark.parametrize(
    ("path", "message"), [(BULK, "no JSON report"), ("none", "cannot read"), (3, "must be a path")]
)
def test_load_takes_only_reports(path, message):
    with pytest.raises(lmpcorr.InputError, match=message):
        lmpcorr.load(path)


def test_skip_on_an_old_series_says_whose_temperature_it_has():
    with pytest.warns(UserWarning, match="are the whole run's"):
        assert lmpcorr.transport("bulk", BULK, skip=20).temperature == lmpcorr.transport("bulk", BULK).temperature


def test_skip_takes_the_state_point_of_the_kept_part(sim):
    """The run begins hot and is expanded, and its thermometer is not the plain one."""
    sim.run(
        LIQUID
        + """
        compute T all temp
        compute_modify T extra/dof 10
        thermo_modify temp T
        fix whole all transport/py viscosity 1 2400 series whole
        fix given all transport/py viscosity 1 2400 series given temp 0.9 volume 100
        fix late all transport/py viscosity 1 2400 series late start 800
        fix bath all langevin 3 3 0.05 1
        run 400
        change_box all x scale 1.07 y scale 1.07 z scale 1.07 remap
        fix bath all langevin 1 1 0.05 1
        run 2000
        """
    )

    def drifts(estimate):
        return {check.name for check in estimate.checks if check.name.startswith("relative") and not check.passed}

    whole, late = (lmpcorr.transport("viscosity", sim.folder / name) for name in ("whole", "late"))
    kept = lmpcorr.transport("viscosity", sim.folder / "whole", skip=800)
    assert whole.temperature > 1.2 * late.temperature and whole.volume < 0.98 * late.volume
    assert kept.temperature == pytest.approx(late.temperature, rel=1e-3)
    assert kept.volume == pytest.approx(late.volume, rel=1e-6)
    assert [kept.value, kept.correlation_time] == pytest.approx([late.value, late.correlation_time], rel=2e-3)
    steady = {"relative temperature range", "relative volume range"}
    assert steady <= drifts(whole) and drifts(kept) == drifts(late) and not steady & drifts(kept)
    given = lmpcorr.transport("viscosity", sim.folder / "given", skip=800)
    assert (given.temperature, given.volume) == (0.9, 100)
    with pytest.warns(UserWarning, match="keeps too little"):
        assert steady <= drifts(lmpcorr.transport("viscosity", sim.folder / "whole", skip=2400))

    title, rows = sim.read("whole").split("\n", 1)
    settings = json.loads(title[title.index("{") :])
    for damage in ({"block": 0}, {"samples": 9}, {"volume": [1.0]}, {"volume": [2.0] * 300}, {"volume": [-1.0] * 300}):
        damaged = settings | {"trace": settings["trace"] | damage}
        Path("bad").write_text(f"# lmpcorr series 1 {json.dumps(damaged)}\n{rows}")
        with pytest.raises(lmpcorr.InputError, match="is damaged: in trace"):
            lmpcorr.transport("viscosity", "bad", skip=800)

"""Each format that lmpcorr writes and reads back, damaged: the result is a number or one line, never a traceback.

LMPCORR_TEST_MUTATIONS multiplies the number of mutations.
"""

import dataclasses
import lzma
import math
import os
from pathlib import Path

import mutations
import numpy as np
import pytest
from simulation import LIQUID, ROOT

import lmpcorr
from lmpcorr.cli import main
from lmpcorr.core.schema import DamageError, Schema, encoded
from lmpcorr.formats import checkpoint
from lmpcorr.formats.checkpoint_files import CheckpointFiles

STORED = ROOT / "tests/stored"
MORE = int(os.environ.get("LMPCORR_TEST_MUTATIONS", "1"))
SERIES = {
    "version1/bulk.series": "bulk",
    "version1/diffusion.series": "diffusion",
    "thermal/currents.series": "thermal",
    "driven/kappa.series": "thermal --spectrum out",
    "response/mixture.series": "mixture",
    "response/dielectric.series": "dielectric --spectrum out",
}
REPORTS = [
    "version1/bulk.json",
    "version1/diffusion.json",
    "response/mixture.json",
    "response/dielectric.json",
    "driven/kappa.json",
]
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def outcome(tmp_path, monkeypatch, capfd):
    """Runs a command on the file `bad` with this text, and gives its status and its remarks."""
    monkeypatch.chdir(tmp_path)

    def outcome(line, text):
        Path("bad").write_text(text)
        status = main(line.split())
        return status, capfd.readouterr().err

    return outcome


@pytest.fixture
def survives(outcome):
    def survives(line, cases):
        faults = []
        for description, text in cases:
            try:
                status, said = outcome(line, text)
                faults += [f"{description}: {said}"] * (status != 0 and said.count("\n") != 1)
            except Exception as error:
                faults.append(f"{description}: {error!r}")
        assert not faults

    return survives


@pytest.mark.parametrize("name", SERIES)
def test_series(outcome, survives, name):
    text, line = (STORED / name).read_text(), f"transport {SERIES[name]} bad"
    assert outcome(line, text)[0] == 0
    survives(line, [*mutations.of_entries(text, 40 * MORE), *mutations.of_text(text, 10 * MORE)])


@pytest.mark.parametrize("name", REPORTS)
def test_reports(outcome, survives, name):
    text = (STORED / name).read_text()
    survives("plot bad -o out.svg", [*mutations.of_entries(text, 5 * MORE), *mutations.of_text(text, 2 * MORE)])


@pytest.mark.parametrize("name", ["response/modulus", "response/spectrum", "driven/kappa.spectrum"])
def test_response_tables(survives, name):
    survives("plot bad -o out.svg", mutations.of_text((STORED / name).read_text(), 3 * MORE))


def test_tables_of_fixes(plugin, outcome, survives):
    fixes = """
        fix c all ave/correlate/py 1 5 10 c_p[4*5] file correlation
        fix l all ave/correlate/long/py 1 10 c_p[4] nlen 4 ncorr 3 file long
        fix m all ave/msd/py 1 10 nlen 4 ncorr 3 file msd
        fix v all ave/vacf/py 1 8 10 vdos spectrum
        variable phi equal sin(step)
        fix a all average/py 1 2 v_phi periodic 1 -pi pi file colvar
        run 20
        """
    plugin.run(LIQUID + fixes)
    for name in ("correlation", "long", "msd", "spectrum", "colvar"):
        survives("average bad", mutations.of_text(plugin.read(name), 30 * MORE))
        survives("plot bad -o out.svg", mutations.of_text(plugin.read(name), 2 * MORE))
    status, said = outcome("plot bad", plugin.read("spectrum") + "nan 1 1 1 1\n")
    assert status == 1 and "is nan" in said


@pytest.mark.parametrize("name", ["version1/a.ck", "version1/h.ck", "thermal/currents.ck", "response/c.ck.xz"])
def test_no_damaged_checkpoint_is_used(tmp_path, name):
    data, path = (STORED / name).read_bytes(), tmp_path / "ck"
    path.write_bytes(data := lzma.decompress(data) if name.endswith("xz") else data)
    with path.open("rb") as file:
        step = checkpoint.read_head(file)[0]
    assert CheckpointFiles(str(path)).find(step)[0]
    for damaged in mutations.of_bytes(data, 50 * MORE):
        path.write_bytes(damaged)
        found, _, fault = CheckpointFiles(str(path)).find(step)
        assert found is None and "\n" not in fault


@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("version1/bulk.series", ("flux", "block"), 0),
        ("version1/bulk.series", ("flux", "block"), 2),
        ("version1/bulk.series", ("flux", "samples"), 3010),
        ("version1/bulk.series", ("flux", "variance"), None),
        ("version1/bulk.series", ("flux", "variance"), 7.17),
        ("version1/bulk.series", ("flux", "roughness"), 0),
        ("version1/bulk.series", ("volume",), "128"),
        ("version1/bulk.series", ("volume",), -128),
        ("version1/bulk.series", ("temperature",), math.nan),
        ("version1/bulk.series", ("spacing",), 0.5),
        ("version1/bulk.series", ("units",), "furlongs"),
        ("version1/bulk.series", ("dimension",), True),
        ("version1/bulk.series", ("checks", 0, "value"), 5),
        ("version1/diffusion.series", ("spacing",), 0.05),
        ("version1/diffusion.series", ("origins", 0, 0), -8),
        ("thermal/currents.series", ("flux", "currents"), mutations.REMOVED),
        ("thermal/currents.series", ("dimension",), 2),
        ("response/dielectric.series", ("flux", "currents"), 10**9),
        ("response/dielectric.series", ("relaxation", "weights", 1, 0), 0),
        ("response/mixture.series", ("paths", 1), mutations.REMOVED),
        ("response/mixture.series", ("species", 0, "mass"), 0),
        ("version1/diffusion.json", ("error",), []),
        ("version1/diffusion.json", ("value",), mutations.REMOVED),
        ("version1/bulk.json", ("converged",), True),
        ("version1/bulk.json", ("curves", "fit", 0), mutations.REMOVED),
        ("response/mixture.json", ("maxwell_stefan", 0, 1, "error"), "1"),
    ],
)
def test_a_damaged_setting_is_refused(outcome, name, path, value):
    line = f"transport {SERIES[name]} bad" if name in SERIES else "plot bad"
    status, said = outcome(line, mutations.with_entry((STORED / name).read_text(), path, value))
    assert status == 1 and "damaged: " in said and said.count("\n") == 1


def test_a_report_may_have_unknown_entries(outcome):
    text = mutations.with_entry((STORED / "version1/diffusion.json").read_text(), ("mine",), {"a": [None]})
    assert outcome("plot bad -o out.svg", mutations.with_entry(text, ("checks", 0, "mine"), 1))[0] == 0


@dataclasses.dataclass(frozen=True)
class Inner:
    axes: tuple[str, ...]
    sizes: dict[str, float]


@dataclasses.dataclass(frozen=True)
class Outer:
    count: int
    inner: list[Inner] | None = None


def test_any_dataclass_comes_back_checked():
    entries = encoded(record := Outer(np.int64(3), [Inner(("x", "y"), {"x": 1.5})]), "%g")
    assert Schema({}).record(Outer, entries) == record
    with pytest.raises(DamageError, match=r'inner\[0\].sizes.x is "1", not a number'):
        Schema({}).record(Outer, mutations.changed(entries, ("inner", 0, "sizes", "x"), "1"))


def test_a_series_has_its_own_names(plugin):
    properties = ["viscosity", "bulk", "thermal", "diffusion"]
    plugin.run(LIQUID + "".join(f"fix {p} all transport/py {p} 1 20 series {p}\n" for p in properties) + "run 20\n")
    assert "(yy-zz)/2" in lmpcorr.read(plugin.folder / "viscosity").names
    for path in [*(plugin.folder / name for name in properties), *STORED.glob("*/*.series")]:
        table = lmpcorr.read(path)
        assert list(table.names) == path.read_text().splitlines()[1].split()[1:] and not any(table.units)
        assert all(np.array_equal(table[name], table.data[:, i]) for i, name in enumerate(table.names))

"""One random walk, as other codes write it."""

import gzip
import pickle
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmpcorr
from lmpcorr.formats.reading.text import opened
from lmpcorr.formats.trajectory.dialects import fields_in
from lmpcorr.formats.trajectory.files import frames_in
from lmpcorr.formats.trajectory.topology import read_topology

pytestmark = pytest.mark.filterwarnings("ignore:::MDAnalysis", "ignore::DeprecationWarning")

BOHR, ATOMIC_FS = 0.529177210903, 0.024188843265857
#: The edges as rows, and their lengths and angles.
CELL = np.array([[6, 0, 0], [3, 27**0.5, 0], [0, 0, 7]])
SHAPE = [6, 6, 7, 90, 90, 60]
#: In Å, with frames 50 fs apart, and in Å/fs.
MOVES = np.random.default_rng(0).normal(0, 0.3, (30, 12, 3))
FREE, SPEEDS = MOVES.cumsum(axis=0) + np.random.default_rng(1).random((12, 3)) @ CELL, MOVES / 50
PARTS = FREE @ np.linalg.inv(CELL) % 1
WRAPPED, SYMBOLS = PARTS @ CELL, ["Li"] * 4 + ["S"] * 8
LATTICE = f'Lattice="{" ".join(map(str, CELL.ravel()))}"'
EXTENDED = f"{LATTICE} Properties=species:S:1:pos:R:3"
REAL = {"units": "real", "timestep": 50}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(table, names=SYMBOLS, number="%.8f"):
    return "".join(name + f" {number}" * len(row) % tuple(row) + "\n" for name, row in zip(names, table, strict=True))


def xyz(comment, columns=FREE, **style):
    return "".join(f"12\n{comment(n)}\n{rows(each, **style)}" for n, each in enumerate(columns))


def cp2k(n):
    return f" i = {100 * n:8d}, time = {50 * n:12.3f}, E = {-3.5:20.10f}"


def gpumd(n):
    return f'Time={50 * n + 50:.8f} pbc="T T T" {EXTENDED}:vel:R:3:unwrapped_position:R:3'


def ipi(tags, cell=BOHR):
    shape = " ".join(f"{each:10.5f}" for each in np.divide(SHAPE, [cell] * 3 + [1] * 3))
    return lambda n: f"# CELL(abcABC): {shape}  Step: {100 * n:10d}  Bead: 0 {tags}"


def xdatcar(changing=False, stride=1, parts=PARTS):
    header = f"title\n 2.0\n{rows(CELL / 2, [''] * 3)} Li_sv S/1a2b\n 4 8\n"
    return "".join(
        header * (changing or not n) + f"Direct configuration= {stride * (n + 1):5d}\n{rows(each, [''] * 12)}"
        for n, each in enumerate(parts)
    )


def source(text, name="a", **options):
    Path(name).write_text(text)
    return lmpcorr.trajectory(name, **options)


def assert_walk(frames, spacing=50, atoms=slice(None), length=30, tolerance=1e-4):
    found, walk = frames.msd(), FREE[:length, atoms]
    assert found.count[0] == length
    assert found.values[5, :3] == pytest.approx(np.mean((walk[5:] - walk[:-5]) ** 2, axis=(0, 1)), rel=tolerance)
    assert found.lag_time[1] == pytest.approx(spacing, rel=1e-5)


def first_frame(path, topology=None):
    with opened(path) as content:
        frame = next(frames_in(path, content, print))
    frame.topology = topology and read_topology(topology)
    return frame


BY_STEP = {"units": "real", "timestep": 0.5}
DIALECTS = {
    "CP2K": (xyz(cp2k), {}),
    "GPUMD": (xyz(gpumd, np.concatenate([WRAPPED, SPEEDS, FREE], axis=2)), {}),
    "i-PI": (xyz(ipi("positions{atomic_unit}  cell{atomic_unit}"), WRAPPED / BOHR), BY_STEP),
    "i-PI in two units": (xyz(ipi("x_centroid{angstrom}  cell{atomic_unit}"), WRAPPED), BY_STEP),
    "i-PI in nm": (xyz(ipi("positions{nanometer}  cell{angstrom}", 1), WRAPPED / 10), BY_STEP),
    "atomic numbers": (xyz(lambda n: "", names=["3"] * 4 + ["16"] * 8), REAL),
    "an atom at the origin": (xyz(lambda n: "", FREE - FREE[0, 0], number="%g"), REAL),
    "no final newline": (xyz(lambda n: "", number="%g")[:-1], REAL),
    "the size of a step": (xyz(lambda n: f"{EXTENDED} timestep=2 step={100 * n} time={n}", WRAPPED), BY_STEP),
    "only the size of a step": (xyz(lambda n: "timestep=2"), REAL),
    "a constant time": (xyz(lambda n: "Time=0.0"), REAL),
    "a rounded time": (xyz(lambda n: f"time= {n * 0.125:.2f}"), REAL),
    "the time of day": (xyz(lambda n: f"time=12:00:{n:02d}"), REAL),
    "a time with its unit": (xyz(lambda n: f"time = {n * 0.05:.2f} ps"), {"units": "real"}),
    "lists": (xyz(lambda n: f"Lattice={CELL.tolist()} pbc=[T, T, T]", WRAPPED), REAL),
    "a given box": (xyz(lambda n: "", WRAPPED), REAL | {"box": CELL}),
    "XDATCAR": (xdatcar(), REAL),
    "XDATCAR with a header for each frame": (xdatcar(changing=True) + "\n", REAL),
    "XDATCARs joined": (xdatcar(parts=PARTS[:11]) + xdatcar(parts=PARTS[11:]), REAL),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_dialects(name):
    text, options = DIALECTS[name]
    assert_walk(source(text, **options))


@pytest.mark.parametrize(("units", "fs"), [("real", 1), ("metal", 1000)])
def test_velocities_and_times_follow_the_unit_style(units, fs):
    atomic = SPEEDS * ATOMIC_FS / BOHR
    for name, text, timestep in (
        ("dump.xyz", DIALECTS["GPUMD"][0], None),
        ("run-vel-1.xyz", xyz(cp2k, atomic, number="%.10e"), None),
        ("run.vel_0.xyz", xyz(ipi("velocities{atomic_unit} cell{atomic_unit}"), atomic, number="%.5e"), 0.5 / fs),
    ):
        found = source(text, name, units=units, timestep=timestep).vacf(2)
        assert found.values[0, :3] == pytest.approx(np.mean((SPEEDS * fs) ** 2, axis=(0, 1)), rel=1e-5)
        assert found.lag_time[1] == pytest.approx(50 / fs)


@settings(max_examples=30, derandomize=True)
@given(st.lists(st.floats(1, 50), min_size=3, max_size=3), st.lists(st.floats(65, 115), min_size=3, max_size=3))
def test_the_cell_of_ipi(lengths, angles):
    a, b, c = fields_in(f"# CELL(abcABC): {' '.join(map(str, lengths + angles))}", "")["box"].T
    assert np.linalg.norm([a, b, c], axis=1) == pytest.approx(lengths) and a[1] == a[2] == b[2] == 0
    cosines = [u @ v / np.linalg.norm(u) / np.linalg.norm(v) for u, v in ((b, c), (a, c), (a, b))]
    assert np.degrees(np.arccos(cosines)) == pytest.approx(angles)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (DIALECTS["i-PI"][0], {}, "give units=.*timestep=, the MD timestep"),
        (xdatcar(), {}, "give units=.*timestep=, the time between frames"),
        (xyz(lambda n: f"{EXTENDED} Time={50 * n}"), {"units": "real"}, "give timestep="),
        (xyz(lambda n: f"time={50 * n}fs"), {}, "give units="),
        (xyz(cp2k), {"timestep": 2}, "a timestep of 0.5 fs, not 2"),
        (xyz(cp2k), {"units": "lj"}, "physical units"),
        (xyz(cp2k), {"name": "run-frc-1.xyz"}, "CP2K's forces"),
        (xyz(ipi("forces{atomic_unit} cell{atomic_unit}")), BY_STEP, "line 2: this is i-PI's forces"),
        (xyz(lambda n: f"time={n + (n > 9)}"), REAL, "time between the frames changes"),
        (xyz(lambda n: f"time={n // 2}"), REAL, "more digits"),
        (xyz(lambda n: f"step={n // 4}"), REAL, "several frames before this one have the step 0"),
        (xdatcar().replace("=    30", "=    31"), REAL, "31 follows 29"),
        (xdatcar().replace(" Li_sv S/1a2b\n", ""), REAL, "line 6: the elements should stand here"),
        (xdatcar().replace(f"{PARTS[3, 2, 1]:.8f}", "oops"), REAL, "the frame at line 47 cannot be read"),
        (" vasp.6.4.2 20Jul23\n", REAL, "give the run's XDATCAR"),
        (xyz(cp2k), {"topology": "absent"}, "topology=? absent: cannot read"),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "",
)
def test_what_is_not_settled_is_asked_for(text, options, cause):
    with pytest.raises(lmpcorr.InputError, match=cause):
        source(text, **options).transport("diffusion")


def test_a_table_under_a_number_is_no_trajectory():
    Path("a").write_text("3\n# step a b c\n" + "".join(f"{n} 0.5 1.5 2.5\n" for n in range(3)))
    with opened("a") as content:
        assert not content.trajectory()


def test_elements_without_types():
    head = "ITEM: NUMBER OF ATOMS\n12\nITEM: BOX BOUNDS pp pp pp\n" + "0 9\n" * 3 + "ITEM: ATOMS id element xu yu zu\n"
    names = [f"{i + 1} {symbol}" for i, symbol in enumerate(SYMBOLS)]
    text = "".join(f"ITEM: TIMESTEP\n{n}\n{head}{rows(each, names)}" for n, each in enumerate(FREE))
    assert_walk(source(text, types="Li", **REAL), atoms=slice(4))
    weighed = source(text).msd(drift="subtract").values
    numbered = source(DIALECTS["atomic numbers"][0]).msd(drift="subtract", masses=[6.94, 32.06]).values
    assert weighed == pytest.approx(numbered, rel=1e-3)


def test_an_xdatcar_that_is_cut_packed_or_thinned():
    Path("a.gz").write_bytes(gzip.compress(xdatcar(stride=10)[:-50].encode()))
    assert_walk(frames := lmpcorr.trajectory("a.gz", types="S", **REAL), atoms=slice(4, None), length=29)
    assert "10 times POTIM" in frames.notes[0] and "cut off" in frames.notes[1]


def test_an_xdatcar_is_not_read_ahead_or_kept():
    Path("a").write_text(xdatcar().replace(f"{PARTS[3, 2, 1]:.8f}", "oops"))
    with opened("a") as content:
        frames = frames_in("a", content, print)
        positions = weakref.ref(next(frames).columns["x"].base)
        assert next(frames).count == 12 and positions() is None


def images():
    from ase import Atoms, units

    charges = [1] * 4 + [-0.5] * 8
    return [
        Atoms(SYMBOLS, x, cell=CELL, pbc=True, velocities=v / units.fs, charges=charges)
        for x, v in zip(WRAPPED, SPEEDS, strict=True)
    ]


@pytest.mark.parametrize("name", ["a.traj", "a.xyz"])
def test_what_ase_writes(name):
    from ase.io import write

    write(name, images())
    frames = lmpcorr.trajectory(name, types="Li", **REAL)
    assert_walk(frames, atoms=slice(4))
    assert frames.vacf(2).values[0, :3] == pytest.approx(np.mean(SPEEDS[:, :4] ** 2, axis=(0, 1)), rel=1e-5)
    assert list(first_frame(name).numbers(["q"])["q"]) == [1] * 4 + [-0.5] * 8


def write_with_mdanalysis(name):
    import MDAnalysis

    universe = MDAnalysis.Universe.empty(12, 4, atom_resindex=np.arange(12) // 3, trajectory=True, velocities=True)
    universe.add_TopologyAttr("names", SYMBOLS)
    universe.add_TopologyAttr("resids", [1, 2, 3, 4])
    options = {"pdb": {"multiframe": True}, "ncdf": {"velocities": True}}.get(name.partition(".")[2], {})
    with MDAnalysis.Writer(name, 12, **options) as writer:
        for n, step in enumerate([universe.trajectory.ts] * (1 if name.endswith("gro") else 30)):
            step.positions, step.velocities, step.dimensions, step.time = WRAPPED[n], SPEEDS[n] * 1000, SHAPE, 0.05 * n
            writer.write(universe.atoms)


@pytest.mark.parametrize("suffix", ["dcd", "xtc", "trr", "ncdf", "pdb"])
def test_what_mdanalysis_writes(suffix, command):
    write_with_mdanalysis(f"a.{suffix}"), write_with_mdanalysis("top.gro")
    Path(f"a.{suffix}").rename("a")
    before, timed = set(Path().iterdir()), suffix not in ("dcd", "pdb")
    options = {"units": "real"} if timed else REAL
    assert_walk(lmpcorr.trajectory("a", **options), tolerance=1e-2)
    assert_walk(lmpcorr.trajectory("a", topology="top.gro", types="Li", **options), atoms=slice(4), tolerance=1e-2)
    assert set(Path().iterdir()) == before
    assert ("0.05 ps apart" if timed else "time between frames") in command("transport diffusion a", not timed)[1]
    assert "of 4 molecules" in command("msd a --topology top.gro --per molecule")[1]
    if suffix in ("trr", "ncdf"):
        found = lmpcorr.trajectory("a", units="real").vacf(2).values[0, :3]
        assert found == pytest.approx(np.mean(SPEEDS**2, axis=(0, 1)), rel=1e-5)
    if suffix in ("dcd", "xtc", "trr"):
        Path("cut").write_bytes(Path("a").read_bytes()[:-20])
        assert_walk(lmpcorr.trajectory("cut", **options), length=29, tolerance=1e-2)
    if suffix != "pdb":
        Path("cut").write_bytes(Path("a").read_bytes()[:30])
        assert command("msd cut", True)[1].count("\n") == 1


def test_a_damaged_file_prints_no_traceback():
    Path("a").write_bytes(b"CDF\x02" + bytes(range(30)))
    done = subprocess.run([sys.executable, "-m", "lmpcorr", "msd", "a"], capture_output=True, text=True)
    assert done.returncode and done.stderr.count("\n") == 1 and "its header cannot be read" in done.stderr


def test_topologies():
    from ase.io import write

    atoms = "".join(f"{i + 1} {i // 3 + 1} {1 + (i > 3)} {i / 10} 0 0 0\n" for i in reversed(range(12)))
    box = "".join(f"0 9 {axis}lo {axis}hi\n" for axis in "xyz")
    Path("data.a").write_text(f"a\n\n12 atoms\n2 atom types\n\n{box}\nMasses\n\n1 7\n2 32\n\nAtoms # full\n\n{atoms}")
    head = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp pp\n" + "0 9\n" * 3
    Path("dump").write_text(head + "ITEM: ATOMS id x y z\n8 0 0 0\n2 1 1 1\n")
    frame = first_frame("dump", "data.a")
    assert np.allclose(list(frame.numbers(["q", "mol", "mass"]).values()), [[0.7, 0.1], [3, 1], [32, 7]])
    assert frame.words("type") == ["2", "1"]
    write_with_mdanalysis("a.dcd"), write("POSCAR", images()[0]), write("short.xyz", images()[0][1:])
    for topology, kind in (("data.a", "1"), ("POSCAR", "Li")):
        assert_walk(lmpcorr.trajectory("a.dcd", topology=topology, types=kind, **REAL), atoms=slice(4))
    with pytest.raises(lmpcorr.InputError, match=r"has 12 atoms, and topology=? has 11"):
        lmpcorr.trajectory("a.dcd").msd(topology="short.xyz")


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize("start", [b"", b"PickleTrajectory"])
def test_a_pickle_is_never_opened(command, start):
    Path("a.traj").write_bytes(start + pickle.dumps(Trap()))
    Path("a").write_text(xyz(cp2k))
    for words in ("msd a.traj", "transport diffusion a.traj", "msd a --topology a.traj"):
        assert "is a pickle" in command(words, True)[1]
    assert not Path("unpickled").exists()


def test_a_missing_extra_is_named(command, monkeypatch):
    for module in ("ase.io.vasp", "MDAnalysis"):
        monkeypatch.setitem(sys.modules, module, None)
    Path("a").write_text(xdatcar()), Path("b").write_bytes(b"T\0\0\0CORD" + bytes(99))
    assert "pip install 'lmpcorr[ase]'" in command("msd a", True)[1]
    assert "pip install 'lmpcorr[mdanalysis]'" in command("transport diffusion b", True)[1]


def test_a_library_shows_its_progress():
    write_with_mdanalysis("a.dcd")
    shares = []
    with opened("a.dcd", lambda done, size: shares.append(done / size)) as content:
        assert sum(1 for _ in frames_in("a.dcd", content, print)) == 30
    assert shares[-30:] == pytest.approx(np.arange(1, 31) / 30, abs=1e-3)

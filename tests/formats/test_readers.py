"""Files of every kind, saved in every way, and broken."""

import bz2
import gzip
import io
import lzma

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from simulation import LIQUID

import lmpcorr
from lmpcorr.formats.reading import text as limits

CLEAN = "step x y\n0 1.5 -2000.0\n10 0.25 3\n20 7 1.0e-03\n"
DATA = [[0, 1.5, -2000], [10, 0.25, 3], [20, 7, 0.001]]
SAVED = {
    "clean": CLEAN,
    "comment header": "# a title\n# " + CLEAN + "# the end\n",
    "title": "Results of run 3, 2024\n\n" + CLEAN,
    "units": CLEAN.replace("y\n", "y\n(1) (nm) (eV)\n"),
    "bare units": CLEAN.replace("y\n", "y\n- nm eV\n"),
    "blank lines": CLEAN.replace("\n", "\n \n\n"),
    "no last end": CLEAN[:-1],
    "remarks": CLEAN.replace(" 3\n", " 3 # odd\n"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(" ", "\t"),
    "csv": CLEAN.replace(" ", ", "),
    "quoted": '"' + CLEAN.replace(" ", '","').replace("\n", '"\n"')[:-1],
    "trailing": CLEAN.replace(" ", ",").replace("\n", ",\n"),
    "semicolons": "sep=;\n" + CLEAN.replace(" ", ";").replace(".", ","),
    "decimal commas": CLEAN.replace(".", ","),
    "fortran": CLEAN.replace("-2000.0", "-2.0D+03").replace("e-03", "d-03"),
    "code page": ("# 1 Å\n" + CLEAN).encode("cp1252"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")},
    **{module.__name__: module.compress(CLEAN.encode("utf-16")) for module in (gzip, bz2, lzma)},
}


@pytest.fixture
def read(tmp_path):
    def read(content, run=None):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return lmpcorr.read(tmp_path / "file", run)

    return read


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize("way", SAVED)
def test_however_it_was_saved(read, way):
    table = read(SAVED[way])
    assert table.names == ("step", "x", "y") and table.data.tolist() == DATA


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False)] * 3), min_size=1, max_size=30),
    st.sampled_from([(" ", "."), (",", "."), (";", ","), ("\t", ",")]),
    st.integers(20, 500),
)
def test_numbers_come_back_in_chunks_of_any_size(read, monkeypatch, rows, dialect, chunk):
    monkeypatch.setattr(limits, "_CHUNK", chunk)
    text = "".join(dialect[0].join(repr(x).replace(".", dialect[1]) for x in row) + "\n" for row in rows)
    assert read(text).data.tolist() == list(map(list, rows))


@settings(
    suppress_health_check=[HealthCheck.function_scoped_fixture],
    max_examples=300,
)
@given(st.lists(st.sampled_from([
    "1", "2", "0.5", " ", "\t", ",", ";", "\n", "\n", "\n", "x", "#", '"', "@", "&", "#! FIELDS ", "# Timestep: 1\n",
    "Loop time of\n", "Step", "keywords: [", "- [", "]", "---- Step 1 ---- CPU = 1\n", "=", "# Fix print output\n",
    "# TimeStep Number-of-rows\n", "nan",
]), max_size=25))  # fmt: skip
def test_any_text_gives_a_table_or_a_message(read, pieces):
    try:
        table = read("".join(pieces))
    except lmpcorr.InputError as error:
        assert "\n" not in str(error)
    else:
        assert table.data.shape[1] == len(table.names) and table.data.size


def test_programs_tables(read):
    xvg = read('# gmx\n@ xaxis label "Time (ps)"\n@TYPE xy\n@ s0 legend "Kinetic En."\n 0.0 1.0\n 0.2 2.0\n')
    assert xvg.names == ("Time (ps)", "Kinetic En.") and xvg["time"].tolist() == [0, 0.2]
    openmm = read('#"Progress (%)","Step","Energy (kJ/mole)"\n50.0%,10,1.5\n100.0%,20,2.5\n')
    assert openmm["Energy"].tolist() == [1.5, 2.5]
    header = "#! FIELDS time a\n#! SET min_a 0\n#! SET max_a 2pi\n"
    colvar = f"{header}0 1\n1 2\n2 3\n{header}1 5\n2 6\n3 7\n#! FIELDS time b a\n0 1.25 1.25\n1 2.25 2.2"
    assert read(colvar, 1)["a"].tolist() == [1, 5, 6, 7] and read(colvar, 1).periodic == {"a": (0, 2 * np.pi)}
    assert read(colvar).data.tolist() == [[0, 1.25, 1.25]] and "cut off" in read(colvar).notes[0]
    assert read("0,5\n1,05\n").data.tolist() == [[0.5], [1.05]] and read("a,b\n0,5\n").data.tolist() == [[0, 5]]
    for array in (np.array(DATA), np.asfortranarray(DATA).astype(">f8")):
        assert read(gzip.compress(npy(array))).data.tolist() == DATA


def test_choosing_columns(read):
    table = read("c_f[1] c_f[2] c_f[10] d1.x d1.bias\n0 1 2 3 4\n")
    words = {"c_f[*]": [0, 1, 2], "c_f[2*]": [1, 2], "*.bias,0": [4, 0], "d1.*": [3, 4], r"(c_f\[.{1,1}\])": [0, 1]}
    assert {word: table[word][0].tolist() for word in words} == words


def test_what_lammps_writes(sim):
    script = """
        compute rdf all rdf 4
        fix a all ave/time 5 1 5 c_p[1] c_p[2] file scalar
        fix b all ave/time 5 1 5 c_rdf[*] mode vector file vector title1 'my own' title2 '#'
        fix c all ave/correlate 1 3 10 c_p[*2] type lower file even
        fix d all print 5 "step $(step) p = $(c_p[1]:%.6g)" file printed screen no
        fix e all print 5 "$(step) 1 2"
        fix f all print 5 "WARNING: a = 3"
        thermo_style custom step temp c_p[1]
        thermo 5
        run 20
        run 10 pre no
        thermo_modify line multi
        run 15
        """
    newer = "thermo_modify line yaml\nfix g all ave/correlate/long 1 10 c_p[1] file long\nrun 25\n"
    sim.run(LIQUID + script + newer * (sim.modern))

    def read(name, run=None):
        return lmpcorr.read(sim.folder / name, run)

    scalar = read("scalar")
    assert scalar.names == ("TimeStep", "c_p[1]", "c_p[2]")
    for run, (first, last) in enumerate([(0, 20), (20, 30), (30, 45), (45, 70)][: 3 + (sim.modern)], 1):
        table = read("log.lammps", run)
        assert table["Step"].tolist() == list(range(first, last + 1, 5)) and table.names[-1] == "c_p[1]"
        assert np.allclose(table["c_p[1]"], scalar["c_p[1]"][first // 5 : last // 5 + 1], atol=1e-4)
    assert read("printed").names == ("step", "p") and set(read("printed")["p"]) <= set(scalar["c_p[1]"])
    assert read("vector").data.shape == (len(scalar.data), 13)
    assert read("even", 2).kind == "correlation" and read("even", 2)["Ncount"].tolist() == [11, 10, 9]
    if sim.modern:
        assert (read("long").kind, read("long").runs, read("long").names) == (
            "correlation",
            3,
            ("Time", "c_p[1]*c_p[1]"),
        )
    log = sim.read("log.lammps")
    sim.write("killed", "x\n" + log[: log.index("\nLoop time") - 8])
    assert read("killed")["Step"].tolist() == [0, 5, 10, 15] and "cut off" in read("killed").notes[0]


BROKEN = {
    "empty": (b"", "empty"),
    "comments": ("# a b\n", "no rows"),
    "binary": (bytes(range(256)), "binary"),
    "zeros": ("1 2\n" * 2000 + "\0\0", "line 2001: there are binary zeros"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-12], "cut off"),
    "cut bzip2": (bz2.compress(CLEAN.encode())[:-12], "cut off"),
    "damaged xz": (lzma.compress(CLEAN.encode())[:30] + bytes(100), "damaged"),
    "bomb": (gzip.compress((b"1" + b" " * 999 + b"\n") * 40_000), "200 times"),
    "long line": ("1 " * 3_000_000, "line 1: it is longer"),
    "ragged": (CLEAN + "30 1\n", "line 5: this row has 2 columns"),
    "word": (CLEAN.replace("0.25", "oops"), "line 3: 'oops'"),
    "word in the first row": (CLEAN.replace("1.5", "oops"), "line 2: 'oops'"),
    "a spreadsheet's error": ("a,b\n1,#N/A\n2,3\n", "line 2: '#N/A'"),
    "a dump": ("ITEM: TIMESTEP\n0\n", "a LAMMPS dump.*lmpcorr msd"),
    "xyz": ("1\n\nAr 0.0 1.5 2.0\n", "XYZ.*lmpcorr vacf"),
    "one comma": ("1,5\n2,25\n", "line 1: .* ambiguous"),
    "thousands": ("1.5;2\n1,234;3\n", "line 2: '1,234' is ambiguous"),
    "objects": (npy(np.array([{}])), "real numbers"),
    "cut npy": (npy(np.ones(9))[:-3], "cut off"),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_broken(read, fault):
    with pytest.raises(lmpcorr.InputError, match=f"file: .*{BROKEN[fault][1]}"):
        read(BROKEN[fault][0])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('a,b\n"1,000",2\n"2,500",1\n900,3\n', "line 2.*thousands"),
        ("a\tb\n900\t3\n1,000\t2\n", "line 3.*thousands"),
        ("Potential energy\n1,5\n2,5\n", "ambiguous"),
        ("a b\n*** ***\n1 2\n", "line 2.*not a number"),
    ],
)
def test_no_guesses(read, content, cause):
    with pytest.raises(lmpcorr.InputError, match=cause):
        read(content)


def test_one_clear_decimal_comma_settles_the_others(read):
    assert read("a\tb\n1,000\t2\n2,500\t0,125\n").data.tolist() == [[1, 2], [2.5, 0.125]]


@pytest.mark.parametrize("columns", ["temp press", "step temp"])
def test_printed_numbers_are_no_thermo_rows(sim, columns):
    sim.run(LIQUID + f'fix s all print 25 "$(vol) 99"\nthermo_style custom {columns}\nthermo 10\nrun 100\n')
    data = lmpcorr.read(sim.folder / "log.lammps").data
    assert len(data) == 11 and 99 not in data


@pytest.mark.parametrize("columns", ["step v_x", "v_x v_x"])
def test_thermo_rows_that_fill_their_columns(sim, columns):
    sim.run(LIQUID + f"variable x equal 1-step*1.000000123456789\nthermo_style custom {columns}\nthermo 1\nrun 3\n")
    assert lmpcorr.read(sim.folder / "log.lammps").data[:, 1] == pytest.approx([1, -1.23456789e-7, -1, -2], rel=1e-6)


def test_a_large_file_is_no_bomb(read):
    assert read(("1" + " " * 999 + "\n") * 40_000).data.shape == (40_000, 1)

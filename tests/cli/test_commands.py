"""The commands on files, and fix average/py against them."""

import re
import subprocess
import sys

import numpy as np
import pytest
from simulation import LIQUID, assert_close


def tau(err):
    return float(re.search(r": tau = (\S+)", err)[1])


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("-u", [35 / 9, 1.8, 0.875]),
        ("-ux", [52 / 3, 14.4, 12.75]),
        ("-m", [0, 2.8, 6.75]),
        ("-aef", [1, 1.8 * 9 / 35, 0.875 * 9 / 35]),
        ("-x", [1, 14.4 * 3 / 52, 12.75 * 3 / 52]),
    ],
)
def test_hand_sized_functions(command, flags, expected):
    out, err = command(f"autocorrelation {flags} --columns 0 six 0 2")
    assert_close(out, np.column_stack([range(3), expected]))
    assert "tau" not in err if flags[1] in "um" else tau(err) == pytest.approx(0.5 + sum(expected[1:]))


def test_cross_terms_constants_and_warnings(command):
    assert command("autocorrelation -uxc 0:1 six 1 2")[0][:, 1].tolist() == [12 / 5, 6 / 4, pytest.approx(8 / 3)]
    out, err = command("autocorrelation -a --columns 1,2 six 0 2")
    assert tau(err) == pytest.approx(0.5 + np.abs(out[1:, 1]).sum()) and out[1, 1] < 0
    assert np.isnan(out[:, 2]).all() and "constant" in err and "too short" in err
    np.savetxt("uneven", [[0, 1], [5, 2], [10, 1], [20, 3], [25, 1]], header="Step x")
    assert "line 5: uneven time steps: Step goes from 10 to 20" in command("autocorrelation uneven 0 1")[1]


def test_only_f_cuts(command):
    series = np.random.default_rng(0).normal(size=10500).cumsum()
    np.save("x.npy", series)
    for flags, n in {"-ux": 10500, "-uxef": 10500, "-uxf": 10496}.items():
        assert command(f"autocorrelation {flags} x.npy 0 3")[0][0, 1] == pytest.approx(np.mean(series[:n] ** 2), 1e-12)


def test_average_rows(command):
    assert command("average six --columns 0 --skip 1 --stride 2")[0].tolist() == [[4, 4.5]]
    assert command("average six --columns 0 --clear 4 --normalization false")[0].tolist() == [[4, 10]]
    assert command("average six --columns 0 --clear 4 --running")[0][:, 1].tolist()[3:] == [2.5, 5, 6]
    out, err = command("average six --bias 1 --temp 300 --periodic 2 -pi pi")
    weights = np.exp(np.loadtxt("six")[:, 1] / (0.0083144621 * 300))
    assert_close(out, [[6, np.average([1, 2, 4, 3, 5, 7], weights=weights), 3]])
    assert f"{weights.sum() ** 2 / (weights @ weights):.6g}" in err


@pytest.mark.parametrize(
    ("line", "part"),
    [
        ("autocorrelation -o kept six 6 1", "six: STARTTIME 6"),
        ("autocorrelation -o kept six 2 4", "at most 3"),
        ("autocorrelation -o kept --columns z bad 0 1", "0 a, 1 b"),
        ("autocorrelation -o kept bad 0 1", "bad: line 4: column b is nan"),
        ("autocorrelation -o kept missing 0 1", "missing: cannot read"),
        ("autocorrelation -o kept function 0 1", "correlation function already"),
        ("autocorrelation -o six six 0 1", "replace the input"),
        ("autocorrelation -mx six 0 1", "cannot be combined"),
        ("autocorrelation six 0", "MAXTIME"),
        ("average six --stride 2 --clear 3", "multiple"),
        ("average six --bias 1", "--temp"),
        ("average six --bias 0 --temp 0.1 --normalization false", "range of a float"),
        ("plot six -o six.bmp", ".png"),
    ],
)
def test_refusals(command, tmp_path, line, part):
    (tmp_path / "kept").write_text("old")
    (tmp_path / "bad").write_text("a b\n1 2\n\n3 nan\n")
    command("autocorrelation -o function --columns 0 six 0 3")
    out, err = command(line, fails=True)
    assert out is None and part in err and err.count("\n") == 1 and (tmp_path / "kept").read_text() == "old"


def test_pipes_and_imports(tmp_path):
    text = "".join(f"{i % 7}\n" for i in range(50000)).encode()
    line = [sys.executable, "-X", "importtime", "-m", "lmpcorr", "autocorrelation", "STDIN", "0", "49999"]
    with (tmp_path / "err").open("w") as err, subprocess.Popen(line, stdin=-1, stdout=-1, stderr=err) as process:
        process.stdin.write(text)
        process.stdin.close()
        assert process.stdout.readline().startswith(b"#")
    err = (tmp_path / "err").read_text()
    assert process.returncode == 0 and "numpy" in err
    assert not re.search("Error|lammps|mpi4py|matplotlib|scipy", err)


def test_pictures(command, tmp_path):
    command("autocorrelation -o function --columns 0 six 0 3")
    (tmp_path / "dos").write_text("# frequency(THz) total x y z\n0 0 0 0 0\n1 3 1 1 1\n")
    labels = {"six": "autocorrelation", "function": "running integral", "dos": "frequency (THz)"}
    for name, label in labels.items():
        command(f"plot {name} -o picture.svg")
        assert label in (tmp_path / "picture.svg").read_text()
    command("plot six -o six.pdf"), command("plot six")
    assert [(tmp_path / name).read_bytes()[1:4] for name in ("six.pdf", "six.png")] == [b"PDF", b"PNG"]


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_fix_equals_the_command(sim, command, ranks):
    cases = {
        "a": ("c_p[*2] clear 12", "--columns c_p[*] --clear 12"),
        "b": ("c_p[1] v_angle periodic 2 -pi pi logweights v_big bias 0.5 c_p[2]",
              "--columns 1,3 --periodic 3 -pi pi --logweights 4 --bias 2 --temp 0.5 --units lj"),
        "c": ("c_p[1] normalization ndata logweights c_p[2] clear 8",
              "--columns 1 --normalization ndata --logweights 2 --clear 8"),
    }  # fmt: skip
    script = LIQUID + "variable angle equal 3+sin(step)\nvariable big equal 1000*cos(step/20)\n"
    script += 'fix raw all ave/time 1 1 1 c_p[*2] v_angle v_big file raw format " %.17g"\n'.replace(
        "c_p[*2]", "c_p[1] c_p[2]"
    )
    for id, (keywords, _) in cases.items():
        script += f"fix {id} all average/py 2 6 {keywords} file {id} format %.17g\n"
    script += 'fix seen all ave/time 6 1 6 f_a[2] f_c file seen format " %.17g"\n'
    sim.run(script + "run 31\nrun 29\n", ranks)
    for id, (_, flags) in cases.items():
        assert_close(sim.table(id), command(f"average raw --skip 1 --stride 2 --running {flags}")[0][2::3])
    assert_close(sim.table("seen")[1:, 1:], np.column_stack([sim.table("a")[:, 2], sim.table("c")[:, 1]]))


def test_the_fix_from_python(sim):
    sim.program("""
        lmp = liquid()
        lmp.commands_string("variable s equal step\\nvariable w equal 1000\\nrun 3")
        driver = lmpcorr.attach(lmp)
        refused(lambda: driver.average("a", ["v_s"], 2, 4, clear=3), "multiple")
        refused(lambda: driver.average("a", ["v_s"], 1, 4, periodic={2: (0, 1)}), "1 to 1")
        refused(lambda: driver.average("a", ["v_s"], 1, 4, bias=[0, "v_w"]), "above 0")
        fix = driver.average("a", ["v_s", "v_s"], 1, 3, periodic={2: (-4, 4)}, logweights=["v_w"])
        lmp.command("run 3")
        assert np.allclose(fix.result.values, [5, -3]) and fix.result.count == 3 and fix.result.seconds > 0
        """)
    script = (
        LIQUID + "variable w equal 1000\nfix a all average/py 1 2 c_p[1] logweights v_w normalization false\nrun 2\n"
    )
    assert re.search("fix a: .*range of a float", sim.error(script, 2))


def test_pictures_have_units_means_and_plain_labels(command, tmp_path):
    rows = "".join(f"{10 * i} {np.sin(i):.3f} {np.cos(i):.3f}\n" for i in range(200))
    (tmp_path / "steps").write_text("# Step v_pxy v_pxz\n" + rows)
    legends = '@ s0 legend "\\xr\\f{} (nm\\S-3\\N)"\n@ s1 legend "' + "long name " * 9 + '"\n'
    (tmp_path / "xvg").write_text('@ xaxis label "Time (ps)"\n' + legends + rows)
    command("autocorrelation -o function steps 0 20")
    wanted = {
        "function --timestep 50 --units real": ["lag (fs)", "mean of v_pxy, v_pxz", ">10000<"],
        "steps --timestep 2 --units metal --skip 5": ["time (ps)", "lag (ps)"],
        "xvg": ["lag (ps)", "ρ", "…"],
    }
    for words, parts in wanted.items():
        command(f"plot {words} -o picture.svg")
        picture = re.sub(r"<!--.*?-->", "", (tmp_path / "picture.svg").read_text(), flags=re.S)
        assert all(part in picture for part in parts) and "\\" not in picture, words

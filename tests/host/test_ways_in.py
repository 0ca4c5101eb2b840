"""lmpcorr run, the driver, lmpcorr_command and lmpcorr doctor."""

import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulation import LIQUID

from lmpcorr.host import words

pytestmark = pytest.mark.fresh

FIX = "ave/correlate/py 2 5 10 c_p[1]"


def test_script_syntax_stays_lammps_own(sim):
    sim.write("in.part", f"fix included all {FIX} file ${{name}}.included\n")
    sim.write("in.last", f"print skipped\nlabel here\nfix jumped all {FIX} file jumped\nrun 10\nprint done")
    output = sim.run(
        LIQUID
        + f'''
variable style string ave/correlate/py
variable whole string "fix whole all {FIX} file whole"
variable part string in.part
fix styled all ${{style}} $(1+1) 5 &
   10 c_p[1] file "with space" title1 """# it's "$x" here"""
${{whole}}
include ${{part}}
if "${{n}} > 1" then "print first" "fix chosen all {FIX} file chosen" else "fix other all {FIX} file other"
if "1" then "if '0' then quit else 'fix nested all {FIX} file nested'"
# fix commented all {FIX} file commented
print """
fix quoted all {FIX} file quoted
"""
jump in.last here
print skipped
''',
        2,
        ["-var", "name", "x", "-v", "n", "2", "-log", "my.log"],
    )
    assert "done" in output and "skipped" not in output and "done" in sim.read("my.log")
    files = ["with space", "whole", "x.included", "chosen", "nested", "jumped"]
    assert len({sim.read(name).split("\n", 1)[1] for name in files}) == 1
    assert sim.read("with space").startswith('# it\'s "$x" here\n')
    assert list(sim.blocks("whole")) == [0, 10]
    assert not any((sim.folder / name).exists() for name in ("other", "commented", "quoted"))


def test_standard_input_and_crlf(sim):
    script = (LIQUID + "fix a all ave/correlate/py 2 5 &\n 10 c_p[1] file a.dat\nrun 10\n").replace("\n", "\r\n")
    sim.execute([sim.python, "-m", "lmpcorr", "run"], 2, stdin=script)
    assert list(sim.blocks("a.dat")) == [0, 10]


def test_partitions(sim):
    script = LIQUID + f"variable w world 1 2\nvelocity all scale $w\nfix a all {FIX} file a$w\n"
    sim.run(script + f"partition yes 2 fix b all {FIX} file b$w\nrun 10", 3, ["-partition", "2", "1"])
    assert sim.blocks("a1")[10][0, 2] != sim.blocks("a2")[10][0, 2] == sim.blocks("b2")[10][0, 2]
    assert not (sim.folder / "b1").exists()


@pytest.mark.parametrize("ranks", [1, 3])
def test_driver(sim, ranks):
    sim.write("in.more", "fix more all ave/correlate/py 2 10 20 c_p[4*] ave running\nrun 40\n")
    sim.program(
        f"""
        from mpi4py import MPI
        comm = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank == 1)
        early, lmp = liquid(comm), liquid(comm)
        lmp.command("run 7")
        driver = lmpcorr.attach(lmp)
        assert driver is lmpcorr.attach(lmp) and driver.route == "{sim.route}"
        lmp.command("variable n equal 10")
        a = driver.fix("a all ave/correlate/py 2 ${{n}} 20 c_p[4*] ave running")
        b = driver.correlate("b", ["c_p[4*]"], nevery=2, nrepeat=10, nfreq=20, ave="running", overwrite=False)
        refused(lambda: a.result, "no output yet", "step 20")
        other = lmpcorr.attach(early).correlate("a", ["c_p[1]"], 1, 3, 5)
        lmp.command("variable k equal trap(f_a[3])*2*dt")
        lmp.command("run 33")
        early.command("run 12")
        result = driver["a"].result
        assert (result.step, other.result.step, result.count[0]) == (40, 10, 17)
        assert result.labels == ("c_p[4]*c_p[4]", "c_p[5]*c_p[5]", "c_p[6]*c_p[6]")
        assert np.array_equal(result.array, b.result.array) and result.seconds > 0
        assert all(np.array_equal(array, result.array) for array in comm.allgather(result.array))
        assert result.array.tolist() == [[lmp.extract_fix("a", 0, 2, i, j) for j in range(5)] for i in range(10)]
        assert np.isclose(result.integral()[0], lmp.extract_variable("k", None, 0), rtol=1e-12)
        assert np.allclose(result.lag_time, 0.01 * np.arange(10))

        driver.unfix("a")
        lmp.command("unfix b")
        lmp.command("run 20")
        assert b.result.step == 40
        driver.file("in.more")
        assert list(driver) == ["more"] and driver["more"].result.step == 100
        lmp.command("timestep 0.001")
        lmp.command("run 20")
        refused(lambda: driver["more"].result.integral(), "timestep's size changed")
        lmp.command("clear")
        assert "more" not in driver
        lmp.close()
        refused(lambda: driver.file("in.more"), "closed")
        again = liquid(comm)
        lmpcorr.attach(again).file("in.more")
        early.command("run 8")
        assert (lmpcorr.attach(again)["more"].result.step, other.result.step) == (40, 20)
        """,
        ranks,
    )


@pytest.mark.parametrize("ranks", [1, 2])
def test_plain_lmp(invoke, ranks):
    lmp = invoke.lmp
    path = subprocess.check_output(
        [
            invoke.python,
            "-c",
            "import os, numpy, lmpcorr; print(*(m.__path__[0] + '/..' for m in (lmpcorr, numpy)), sep=':')",
        ],
        text=True,
    ).strip()

    def call(line):
        return (
            f'python lmpcorr_command input 2 SELF "{line}" format ps here "from lmpcorr import lmpcorr_command"\n'
            "python lmpcorr_command invoke\n"
        )

    script = LIQUID + "variable n equal 5\n" + call("fix a all ave/correlate/py 2 ${n} 10 c_p[1] file a.dat")
    script += "fix b all ave/correlate 2 5 10 c_p[1] file b.dat\nrun 30\nunfix b\n" + call("unfix a") + "run 20\n"
    invoke.write("in.plain", script)
    invoke.execute([lmp, "-in", "in.plain"], ranks, PYTHONPATH=path)
    assert invoke.read("a.dat") == invoke.read("b.dat").replace("fix b", "fix a")
    invoke.write("in.plain", LIQUID + call("fix a all ave/correlate/py 2 5 10 c_q[1]"))
    assert "fix a: c_q[1]" in invoke.execute([lmp, "-in", "in.plain"], ranks, fails=True, PYTHONPATH=path)


def test_no_threads_are_started(sim):
    script = LIQUID + "fix a all ave/correlate/py 1 100 200 c_p[*]\nrun 200\n"
    counts = sim.execute(
        [
            sim.python,
            "-c",
            "import sys, lmpcorr.cli, threadpoolctl\n"
            f"lmpcorr.cli.main({sim.command(script)[3:]!r})\n"
            "print('threads', {pool['num_threads'] for pool in threadpoolctl.threadpool_info() "
            "if pool['user_api'] == 'blas'})",
        ]
    )
    assert "threads {1}" in counts


def test_doctor(sim):
    assert f"route     {sim.route}" in sim.execute([sim.python, "-m", "lmpcorr", "doctor"])


plain = st.text("abc_[]*1/.", min_size=1)
quoted = st.tuples(st.sampled_from(['"', "'", '"""']), st.text("ab #$&", min_size=1))


@given(st.lists(plain.map(lambda text: ("", text)) | quoted, min_size=1))
def test_quotes_protect_spaces_comments_and_dollars(items):
    line = "  ".join(quote + text + quote for quote, text in items) + " $x ${long} $((1)+2) # $y 'open"
    expanded = words.substitute(words.uncommented(line), lambda reference: str(len(reference)))
    assert words.split(expanded) == [text for _, text in items] + ["2", "7", "8"]

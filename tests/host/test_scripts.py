"""`lmpcorr run` and an attached instance read input as LAMMPS does, and keep their own commands out of the log."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulation import LIQUID, assert_same_blocks, dump, watch

from lmpcorr.host import words

PXY = LIQUID + "variable pxy equal pxy\n"
FIX = "ave/correlate/py 2 5 10 v_pxy"
FLOW = '''
variable stage index 2
if "${stage} == 1" then "print '=first'" elif "${stage} == 2" "print '=second'" "print '=too'" else "print '=other'"
if ${stage}>5 then quit else "if '1' then 'print =nested'"
variable a loop 3
label outer
  variable b index x y z
  label inner
    print "=$a $b"
    if "$b == y && $a == 2" then "variable b delete" "jump SELF break" "print =skipped"
    next b
    jump SELF inner
  label break
next a
jump SELF outer
variable command string "include in.part"
${command}
print """=one

  =two &
=three"""
run 6 post no every 2 "if '$(step) == 4' then 'jump SELF after'"
print =skipped
label after
print "=step $(step)"
jump in.last here
'''


def native(sim, name):
    """The output of a script that LAMMPS reads itself."""
    return sim.program(f"lmpcorr.open_lammps(['-log', 'native.log']).file({name!r})")


def test_control_flow(sim):
    sim.write("in.part", "variable i loop 2\nlabel top\nprint =part$i\nnext i\njump SELF top\n")
    sim.write("in.last", "print =skipped\nlabel here\nprint =last")
    ours, theirs = (re.findall(r"^ *=.*", text, re.M) for text in (sim.run(LIQUID + FLOW, 2), native(sim, "in.test")))
    assert ours == theirs and len(ours) == 17 and "=skipped" not in ours


def test_the_log_has_the_users_lines_alone(sim):
    lines = "fix a all transport/py thermal 1 10\nfix b all ave/vacf/py 1 5 10\nrun 10\nunfix a\n"
    output = sim.run(LIQUID + lines)
    log = sim.read("log.lammps")
    assert all(log.count(line) == 1 for line in lines.splitlines())
    assert "lmpcorr_" not in log + output and "deprecated" not in output.lower() and "Loading plugin" not in output
    assert len(re.findall(f"^lmpcorr .* {sim.route} route", log, re.M)) == 1


@pytest.mark.parametrize(
    ("line", "part"),
    [
        ("fix a all ave/correlate/py 2 5 10 c_q", "no compute 'q'"),
        ("fix a all transprot/py viscosity 1 10", "did you mean transport/py?"),
        ("fix a all transport viscosity 1 10", "did you mean transport/py?"),
        ("fix a al transport/py viscosity 1 10", "did you mean all?"),
        ("fix a all transport/py viscosity $(nothing) 10", "Invalid thermo keyword"),
    ],
)
def test_an_error_shows_once_with_the_users_line(sim, line, part):
    for text in (sim.run(LIQUID + line, 2, fails=True), sim.read("log.lammps")):
        assert len(re.findall("^ERROR", text, re.M)) == 1 and part in text
        # On the plugin route LAMMPS itself reports an error in $(), with a last line of its own.
        if "$" not in line or sim.route != "plugin":
            assert re.search(f"Last (command|input line): {re.escape(line.split('$')[0])}", text)
        assert not re.search(r"lmpcorr[/_:]\w", text.replace(str(sim.folder), ""))


def test_pasted_text(sim):
    sim.write("in.part", f"\ufefffix\u00a0a all {FIX} prefactor \u22122 file \u201ca b\u201d # \u00e9\n")
    sim.run(PXY + f"include in.part\nfix b all {FIX} prefactor -2 file b\nrun 20")
    assert_same_blocks(sim.blocks("a b"), sim.blocks("b"))


@pytest.mark.parametrize(
    "between",
    ["replicate 2 1 1", "minimize 0 0 3 30\nminimize 0 0 3 30\nreset_timestep 0", "reset_timestep 1003"],
)
def test_commands_between_the_definition_and_the_first_run(sim, between):
    sim.run(PXY + f"fix a all {FIX} file a\n{between}\nfix b all ave/correlate 2 5 10 v_pxy file b\nrun 30", 2)
    assert_same_blocks(sim.blocks("a"), sim.blocks("b"))


def test_a_reset_that_no_run_follows(sim):
    loop = f"variable n loop 3\nlabel top\nreset_timestep 0\nfix a all {FIX} file a$n\nrun 20\nnext n\njump SELF top\n"
    output = sim.run(PXY + loop + "reset_timestep 5\nwrite_restart end\nunfix a\nrun 5")
    assert all(list(sim.blocks(f"a{n}")) == [0, 10, 20] for n in (1, 2, 3)) and "ERROR" not in output


def test_frames_from_read_dump(sim):
    sim.run(PXY + dump(2, "id x y z vx vy vz", name="frames") + f"fix a all {FIX} file a\nrun 20")
    loop = "variable n loop 0 10\nlabel top\nread_dump frames $(2*v_n) x y z vx vy vz\nrun 0\nnext n\njump SELF top"
    sim.run(PXY + f"fix a all {FIX} file b\n" + loop)
    assert_same_blocks(sim.blocks("b"), sim.blocks("a"), 1e-5)


def test_the_last_suffix_counts_and_threads_work(sim):
    script = PXY + "fix a all ave/correlate 2 5 10 v_pxy mean subtract file ${name}\nrun 20"
    sim.run(script, flags=["-sf", "opt", "-sf", "py", "-var", "name", "a"])
    sim.run(script, flags=["-sf", "py", "-sf", "opt", "-var", "name", "b"], fails=True)
    if not sim.modern:
        return  # Debian 12's build has no OPENMP package.
    output = sim.run(script, flags=["-sf", "hybrid", "py", "omp", "-var", "name", "b"], OMP_NUM_THREADS="2")
    assert "lj/cut/omp" in output
    assert_same_blocks(sim.blocks("b"), sim.blocks("a"), 1e-5)


def test_a_variable_that_runs_out_leaves_the_output_whole(sim):
    script = PXY + f"variable n loop 1\nfix a all {FIX} file a\nnext n\nvariable v vector c_p\nrun 20\n"
    output = sim.run(script + 'print "=$(f_a[2][3]:%.6g)"')
    assert float(re.search("^=(.*)", output, re.M)[1]) == sim.blocks("a")[20][1, 2]


def test_the_instance_takes_py_lines_and_raises_their_errors(sim):
    sim.program(
        f"""
        lmp = liquid()
        driver = lmpcorr.attach(lmp)
        lmp.commands_list(["variable pxy equal pxy", "fix a all {FIX}"])
        lmp.commands_string("fix b all &\\n{FIX}\\nrun 10")
        assert list(driver) == ["a", "b"] and driver["b"].result.step == 10
        lmp.command("unfix b")
        lmp.command("fix c all ave/msd/py 1 10")
        lmp.command("run 5")
        lmp.command("timestep 0.001")
        refused(lambda: lmp.command("run 5"), "fix c: the timestep's size changed")
        lmp.command("unfix c")
        lmp.command("run 5")
        assert driver["a"].result.step == 20
        """,
        2,
    )


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.fresh
def test_ctrl_c_ends_the_run_and_keeps_the_instance(sim, ranks):
    sim.write("in.long", "run 2000000000\nrun 2000000000\n")
    sim.program(
        """
        import os, signal, threading
        lmp = liquid()
        driver = lmpcorr.attach(lmp)
        fix = driver.fix("a all ave/correlate/py 1 5 10 c_p[1] ave running")
        driver.fix("rare all ave/correlate/py 1000000000 1 1000000000 c_p[1]")
        lmp.command("run 10")
        for action in (lambda: lmp.command("run 2000000000"), lambda: driver.file("in.long")):
            if lmp.extract_setting("world_rank") == 0:
                threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
            try:
                action()
                raise SystemExit("not interrupted")
            except KeyboardInterrupt:
                step = lmp.extract_global("ntimestep")
            lmp.command("run 10")
            assert lmp.extract_global("ntimestep") == step + 10
            assert fix.result.step == step // 10 * 10 + 10 == fix.result.count[0] - 1
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        """,
        ranks,
    )


def test_rerun_has_each_output_on_its_own_frame(sim):
    script = PXY + dump(2, "id x y z vx vy vz") + "run 20\nundump d\nreset_timestep 0\n"
    script += f"fix a all {FIX}\nfix b all ave/correlate 2 5 10 v_pxy\n" + watch("a", 10) + watch("b", 10)
    sim.run(script + "rerun atoms.dump dump x y z vx vy vz")
    assert_same_blocks(sim.blocks("a.seen"), sim.blocks("b.seen"))


def test_an_index_beyond_the_end_is_never_sampled_as_zero(sim):
    shorter = "compute k all reduce sumsq vx vy\nfix a all ave/correlate/py 2 3 10 c_k[2]\nrun 10\nuncompute k\n"
    assert "fix a: c_k" in sim.error(LIQUID + shorter + "compute k all reduce sumsq vx\nrun 10")
    chunks = "compute c all chunk/atom type\ncompute v all vcm/chunk c\nfix a all ave/correlate/py 2 3 10 c_v[5][1]\n"
    assert re.search("fix a: c_v|out-of-range", sim.error(LIQUID + chunks + "run 10"))


def test_respa(sim):
    script = PXY + f"run_style respa 2 2 bond 1 pair 2\nfix a all {FIX} file a\n"
    sim.run(script + "fix b all ave/correlate 2 5 10 v_pxy file b\nrun 13\nrun 17")
    assert_same_blocks(sim.blocks("a"), sim.blocks("b"))


def test_a_long_fix_resumes_with_another_nfreq_and_name(sim):
    fix = "fix a all ave/correlate/long/py 2 {} v_{} checkpoint 40 a.ck file {}\n"
    sim.run(PXY + fix.format(40, "pxy", "whole").replace("a.ck", "whole.ck") + "run 80")
    sim.run(PXY + fix.format(20, "pxy", "a") + "run 40\nwrite_restart half")
    again = "read_restart half\nneigh_modify every 1 delay 0 check yes\nfix nve all nve\nvariable q equal pxy\n"
    assert "resumed on step 40" in sim.run(again + fix.format(40, "q", "a") + "run 40")
    assert sim.read("a").split("# Timestep: 80")[1] == sim.read("whole").split("# Timestep: 80")[1]


@given(st.lists(st.text("ab #'", max_size=6), min_size=1), st.sampled_from(["\n", "\r\n", " \n"]))
def test_continued_lines_are_joined(pieces, ending):
    assert list(words.logical_lines(f"&{ending}".join(pieces) + f"x{ending}")) == ["".join(pieces) + "x"]

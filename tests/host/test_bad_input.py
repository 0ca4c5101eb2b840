"""Errors before and during a run."""

import signal
import subprocess
import time
from pathlib import Path

import pytest
from simulation import LIQUID, PROGRAM

pytestmark = pytest.mark.fresh

SOURCES = """
compute ke all ke/atom
compute pairs all pair/local dist
compute rdf all rdf 10
fix slow all ave/time 10 1 10 c_thermo_temp
variable peratom atom vx
variable text string hello
variable vector vector c_rdf[2]
"""
REFUSED = {
    "2 5 10 c_q": ["c_q", "no compute 'q'", "define it before"],
    "2 5 10 f_none[1]": ["no fix 'none'"],
    "2 5 10 v_none": ["no variable 'none'"],
    "2 5 10 c_p[7]": ["c_p[7]", "1 to 6"],
    "2 5 10 c_p[0]": ["c_p[0]", "1 to 6"],
    "2 5 10 c_p[4*9]": ["c_p[4*9]", "1 to 6"],
    "2 5 10 v_vector[11]": ["1 to 10"],
    "2 5 10 c_rdf[1][4]": ["1 to 3"],
    "2 5 10 c_rdf[*]": ["c_rdf[I][J]"],
    "2 5 10 c_thermo_pe[*]": ["no global vector"],
    "2 5 10 c_p[1": ["not a value"],
    "2 5 10 c_ke": ["per-atom", "compute reduce"],
    "2 5 10 c_pairs": ["local"],
    "2 5 10 v_peratom": ["per-atom"],
    "2 5 10 v_text": ["no numbers"],
    "2 5 10 f_nve": ["no numbers"],
    "2 5 10 f_slow": ["f_slow", "multiple of 10"],
    "2 5 10 f_JJ[1][1]": ["itself"],
    "2 5 10": ["at least one of c_ID"],
    "2 5": ["Nfreq"],
    "0 5 10 c_p[1]": ["Nevery", "'0'"],
    "2 5.5 10 c_p[1]": ["Nrepeat", "'5.5'"],
    "3 2 10 c_p[1]": ["Nfreq (10)", "try 9"],
    "2 7 10 c_p[1]": ["lower Nrepeat to 6"],
    "2 5 10 c_p[1] avg running": ["'avg'", "did you mean ave"],
    "2 5 10 c_p[1] type ful": ["'ful'", "did you mean full"],
    "2 5 10 c_p[1] type upper": ["two values"],
    "2 5 10 c_p[1] overwrite": ["ave running"],
    "2 5 10 c_p[1] prefactor nan": ["'nan'"],
    "2 5 10 c_p[1] format %s": ["'%s'", "%g"],
    "2 5 10 c_p[1] title1 'open": ["not closed"],
    "2 5 ${none} c_p[1]": ["no variable"],
    "2 5 10 c_p[1] file": ["needs a value for file"],
    "2 5 10 c_p[1] file no/such/folder": ["no/such/folder", "No such file"],
    "2 5 10 c_p[1] file .": ["Is a directory"],
    "1 2000000000 10 c_p[*] type full ave running": ["TiB of memory", "lower Nrepeat"],
}


@pytest.mark.parametrize("ranks", [1, 2])
def test_python_gets_an_exception_and_a_usable_instance(sim, ranks):
    sim.write("in.inner", "if 1 then 'fix JJ all ave/correlate/py 2 5 10 c_q' 'run 5'\nrun 5\n")
    sim.write("in.outer", "include in.inner\nrun 5\n")
    sim.program(
        f"""
        lmp = liquid()
        lmp.commands_string({SOURCES!r})
        driver = lmpcorr.attach(lmp)
        good = driver.fix("JJ all ave/correlate/py 2 5 10 c_p[1] file kept")
        lmp.command("run 10")
        for arguments, parts in {REFUSED!r}.items():
            refused(lambda: driver.fix("JJ all ave/correlate/py " + arguments), "fix JJ: ", *parts)
        refused(lambda: driver.fix("JJ all ave/correlate/py 2 5 10 c_q file kept"), "c_q")
        refused(lambda: driver.fix("JJ nobody ave/correlate/py 2 5 10 c_p[1]"), "group 'nobody'")
        refused(lambda: driver.fix("JJ all ave/corelate/py 2 5 10 c_p[1]"), "did you mean ave/correlate/py")
        refused(lambda: driver.fix("nve all ave/correlate/py 2 5 10 c_p[1]"), "unfix it first")
        refused(lambda: driver.correlate("a\\nquit", ["c_p[1]"], 2, 5, 10), "letters, digits")
        refused(lambda: driver.unfix("J"), "did you mean JJ")
        refused(lambda: driver.file("in.none"), "in.none")
        lmp.command("run 10")
        assert good.result.step == 20
        driver.unfix("JJ")
        refused(lambda: driver.file("in.outer"), "fix JJ: c_q")
        driver.fix("JJ all ave/correlate/py 2 5 10 c_p[1]")
        lmp.command("run 10")
        assert driver["JJ"].result.step == 30
        """,
        ranks,
    )
    assert list(sim.blocks("kept")) == [0, 10, 20]


@pytest.mark.parametrize("arguments", ["2 5 10 c_p[7]", "2 5 10 c_p[1] file no/such/folder"])
def test_a_script_ends_on_all_ranks_before_the_run(sim, arguments):
    output = sim.run(LIQUID + f"fix JJ all ave/correlate/py {arguments}\nrun 10", 3, fails=True)
    assert all(part in output for part in ["ERROR: fix JJ: ", *REFUSED[arguments]]) and "Step" not in output
    assert "ERROR: fix JJ: " in sim.read("log.lammps")


def test_reset_timestep(sim):
    script = LIQUID + "fix a all ave/correlate/py 10 2 20 c_p[1]\nrun 25\n"
    assert "fix a: reset_timestep moved the step from 25 to 0" in sim.error(script + "reset_timestep 0\nrun 20", 2)
    sim.run(script + "reset_timestep 25\nrun 5\nunfix a\nreset_timestep 0\nrun 5")
    program = """
        lmp = lmpcorr.open_lammps(["-log", "none"])
        lmpcorr.attach(lmp).file("in.start")
        lmp.command("reset_timestep 26")
        try:
            lmp.command("run 20")
        except Exception:
            raise SystemExit(1)
        """
    sim.write("in.start", script)
    assert "from 25 to 26" in sim.program(program, fails=True)


def test_pre_no_right_after_the_definition(sim):
    script = LIQUID + "run 10\nfix a all ave/correlate/py 3 2 6 c_p[1]\nrun 20 pre no\nrun 12\n"
    output = sim.run(script, 2) if sim.route == "plugin" else sim.error(script, 2)
    assert "`run ... pre no` skipped the fix's setup, so it has no samples from step 10 to 30" in output


def test_pre_no_right_after_a_redefinition(plugin):
    fix = "fix a all ave/correlate/py 3 2 6 c_p[1] ave running file a\n"
    output = plugin.run(LIQUID + fix + "run 10\n" + fix + "run 20 pre no\nrun 12\n")
    assert output.count("no samples from step 10 to 30") == 1
    assert plugin.blocks("a")[42][:, 1].tolist() == [5, 4]
    assert "no samples" not in plugin.run(LIQUID + fix + "minimize 0 0 5 50\nrun 6\nrun 6 pre no\n")


def test_a_full_disk_leaves_whole_blocks(sim):
    script = LIQUID + "fix a all ave/correlate/py 1 20 20 c_p[*] file a.dat\nrun 1000"
    sim.write("in.full", script)
    limit = """
        import resource, signal
        lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none"])
        driver = lmpcorr.attach(lmp)
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
        try:
            driver.file("in.full")
        except lmpcorr.RunError as error:
            raise SystemExit(str(error))
        """
    assert "fix a: cannot write" in sim.program(limit, 2, fails=True)
    assert list(sim.blocks("a.dat")) == [0, 20, 40, 60]


def test_an_exception_on_one_rank_stops_all(sim):
    output = sim.program(
        """
        from mpi4py import MPI
        lmp = liquid()
        fix = lmpcorr.attach(lmp).fix("a all ave/correlate/py 1 5 10 c_p[1]")
        if MPI.COMM_WORLD.rank == 1:
            fix.take = lambda samples: bytearray(1 << 60)
        lmp.command("run 100000000")
        """,
        2,
        fails=True,
    )
    assert "ERROR on proc 1: fix a: unexpected MemoryError" in output


def wait_for(process, condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize(("way", "sign"), [("script", "SIGINT"), ("python", "SIGINT"), ("script", "SIGKILL")])
def test_a_signal_ends_the_job_and_leaves_a_whole_file(sim, way, sign):
    fix = "a all ave/correlate/py 1 100 100 c_p[*] type full ave running overwrite file a.dat"
    if way == "script":
        command = sim.command(LIQUID + f"fix {fix}\nrun 1000000000")
    else:
        source = f"lmp = liquid()\nlmpcorr.attach(lmp).fix({fix!r})\n"
        sim.write("run.py", PROGRAM + source + "try: lmp.command('run 1000000000')\nexcept KeyboardInterrupt: exit(1)")
        command = [sim.python, "run.py"]
    process = sim.start(command)
    path = sim.folder / "a.dat"
    wait_for(
        process,
        lambda: path.exists() and "\n100 99 0 " not in (text := path.read_text()) and "\n100 " in text,
    )
    for _ in range(100):
        assert len(sim.blocks("a.dat")) == 1
    process.send_signal(getattr(signal, sign))
    assert "Traceback" not in process.communicate(timeout=60)[0] and process.returncode
    assert [block.shape for block in sim.blocks("a.dat").values()] == [(100, 38)]


def test_a_missing_route(sim):
    other = {"plugin": "invoke", "invoke": "plugin"}[sim.route]
    command = [sim.python, "-m", "lmpcorr", "doctor"]
    if subprocess.run(command, env=sim.environment(LMPCORR_ROUTE=other), capture_output=True).returncode == 0:
        pytest.skip("this LAMMPS has both routes")
    assert f"the {other} route is not usable" in sim.run(LIQUID, 2, fails=True, LMPCORR_ROUTE=other)


def test_no_compiler(plugin):
    output = plugin.run(LIQUID, 2, fails=True, CXX="no-such-c++", LMPCORR_CACHE="empty")
    assert "needs a C++ compiler" in output and "apt-get install g++" in output


def test_two_mpi_libraries(plugin, invoke):
    libraries = Path(plugin.python).parent.parent / "lib"
    if plugin.python == invoke.python or not (libraries / "libmpi.so.12").exists():
        pytest.skip("this needs the wheel's MPICH beside the system's Open MPI")
    open_mpi = {"MPI4PY_LIBMPI": "libmpi.so.40"}
    assert "needs another MPI library than mpi4py's Open MPI" in plugin.run(LIQUID, fails=True, **open_mpi)
    assert "but mpi4py uses Open MPI" in plugin.run(LIQUID, fails=True, LD_LIBRARY_PATH=str(libraries), **open_mpi)
    assert "belongs to another MPI" in invoke.execute(plugin.command(LIQUID), 2, fails=True)


def test_what_would_mix_up_two_fixes_or_their_atoms(sim):
    fix = LIQUID + "fix A all ave/vacf/py 1 3 10 file same\nrun 10\n"
    assert "atom IDs" in sim.error(fix + ("reset_atoms id" if sim.modern else "reset_atom_ids") + " sort yes\n")
    assert "style" in sim.error(fix + "fix A all ave/time 1 1 1 c_p\n")
    assert "fix A already has the file" in sim.error(fix + "fix B all average/py 1 10 c_p file ./same\n")

"""One file has one writer."""

import os
import signal
import time

import pytest
from simulation import LIQUID

from lmpcorr.formats.locks import HeldError, OutputLock
from lmpcorr.formats.output import check_writable, replace, replacing

REFUSAL = "another partition or job writes"


def hidden(folder):
    return [path.name for path in folder.glob(".*")]


def test_two_partitions(sim):
    if "is serial" in sim.doctor:
        pytest.skip("this LAMMPS has no MPI")
    script = LIQUID + "fix x all transport/py viscosity 5 10 series p.series\nrun 10\n"
    sim.run(script, 2, flags=["-partition", "2x1"], fails=True)
    assert REFUSAL in sim.read("screen.0") + sim.read("screen.1")


def test_a_job_is_refused_until_the_other_is_killed(sim):
    fixes = "fix m all ave/msd/py 1 10 file msd checkpoint 10 m.*.ck\n"
    fixes += "fix x all transport/py viscosity 5 1000 file report modulus modulus\n"
    first = sim.start(sim.command(LIQUID + fixes + "run 10\nshell touch ready\nshell sleep 300\n", name="in.first"))
    try:
        while not (sim.folder / "ready").exists():
            assert first.poll() is None, first.communicate()[0]
            time.sleep(0.05)
        before = sim.read("msd")
        os.symlink("msd", sim.folder / "link")
        source = f"""
        driver = lmpcorr.attach(liquid())
        for rest in ("file msd", "file link", "vdos modulus", "file report", "checkpoint 10 m.*.ck"):
            refused(lambda: driver.fix("v all ave/vacf/py 1 5 10 " + rest), {REFUSAL!r}, "its own name")
        driver.fix("v all ave/vacf/py 1 5 10 file other")
        """
        sim.program(source, 1 if "is serial" in sim.doctor else 2)
        assert sim.read("msd") == before
    finally:
        os.killpg(first.pid, signal.SIGKILL)
        first.communicate()
    sim.run(LIQUID + fixes.replace(".ck", ".ck resume no") + "run 10\n")
    assert not hidden(sim.folder)


def test_a_file_is_free_once_its_fix_has_ended(sim):
    source = """
    from lmpcorr.formats.locks import HeldError, OutputLock

    def is_held(path="out"):
        try:
            OutputLock(path).release()
        except HeldError:
            return True
        return False

    line = "fix m all ave/msd/py 1 10 file out"
    for end in ("unfix m", "clear", line + "2", "close"):
        lmp = liquid()
        driver = lmpcorr.attach(lmp)
        lmp.commands_list([line, "run 10", line, "run 10"])
        refused(lambda: driver.fix(line[4:] + " checkpoint 10 no/ck"), "folder exists")
        lmp.command("run 10")
        assert is_held()
        lmp.close() if end == "close" else lmp.command(end)
        assert not is_held(), end

    first, second = liquid(), liquid()
    for lmp in (first, second):
        lmpcorr.attach(lmp)
        lmp.commands_list([line, "run 10"])
    """
    sim.program(source)
    assert list(sim.blocks("out")) == [0, 10] and not hidden(sim.folder)
    output = sim.program(source + 'refused(lambda: first.command("run 10"), "has since taken over")\n')
    assert list(sim.blocks("out")) == [0, 10], output


def test_a_lock_between_nodes(tmp_path):
    path = str(tmp_path / "out")
    # As a killed job leaves it.
    (tmp_path / ".out.lock").touch()
    lock = OutputLock(path, between_nodes=True)
    with pytest.raises(HeldError):
        OutputLock(path, between_nodes=True)
    lock.release()
    assert not hidden(tmp_path)


def test_writers_at_once_share_no_scratch_file(tmp_path):
    path = str(tmp_path / "out")
    with replacing(path) as file:
        file.write(b"the first, ")
        file.flush()
        check_writable(path)
        replace(path, "the second")
        assert (tmp_path / "out").read_text() == "the second"
        file.write(b"whole")
    assert (tmp_path / "out").read_text() == "the first, whole" and not hidden(tmp_path)


def test_resuming_from_before_the_first_run_repeats_no_block(sim):
    fixes = {"v": "ave/vacf/py 2 5 10", "c": "ave/correlate/py 2 5 10 v_s", "l": "ave/correlate/long/py 2 10 v_s"}
    fixes |= {"m": "ave/msd/py 2 10", "a": "average/py 2 10 v_s"}
    lines = "variable s equal sin(step)+1\n"
    lines += "".join(f"fix {id} all {rest} file {id} checkpoint 1000 {id}.ck\n" for id, rest in fixes.items())
    sim.run(LIQUID + lines + "write_restart r\nrun 20\n")
    whole = {id: sim.read(id) for id in fixes}
    sim.run("read_restart r\nneigh_modify every 1 delay 0 check yes\nfix nve all nve\n" + lines + "run 20\n")
    assert {id: sim.read(id) for id in fixes} == whole

"""A job in pieces gives what one job gives."""

import os
import random
import re
import shutil
import signal
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulation import LIQUID, MIXTURE, ROOT, assert_close

from lmpcorr.formats import checkpoint

AGAIN = "read_restart {}\nneigh_modify every 1 delay 0 check yes\nfix nve all nve\ncompute p all pressure thermo_temp\n"
STYLES = {
    "one": "all ave/correlate/py 2 10 40 c_p[4*] type upper mean subtract",
    "fft": "all ave/correlate/py 1 70 50 c_p[4*5] type full ave running",
    "long": "all ave/correlate/long/py 1 40 c_p[4*5] type full nlen 6 ncount 3",
    "vacf": "all ave/vacf/py 1 60 50 ave running overwrite per molecule weight mass vdos ${out}.vdos",
    "atom": "heavy ave/correlate/atom/py 2 8 40 vx fx type full",
    "msd": "all ave/msd/py 2 40 nlen 4 per molecule drift subtract",
    "late": "heavy ave/msd/py 4 40 start 150",
    "mean": "all average/py 2 20 c_p c_p[4] clear 80 bias 9 c_thermo_pe periodic 2 -1 1",
}


def fixes(keywords):
    lines = [
        f"fix {id} {words} file ${{out}}.{id} format %.15g {keywords.replace('ID', id)}\n"
        for id, words in STYLES.items()
    ]
    return "".join(lines) + "fix first all vacf/py 10\n"


SHOW = 'variable shown equal f_first[4]\nprint "${shown} $(f_long[30][8]) $(f_msd[5][6])" file ${out}.shown\n'


def numbers(text):
    return [
        np.array(line.replace("# Timestep:", "").split(), float) for line in text if "#" not in line[:1] or ":" in line
    ]


def assert_same_files(sim, ours="pieces", reference="whole"):
    for name in [*STYLES, "vdos", "shown"]:
        lines, expected = (sim.read(f"{out}.{name}").splitlines() for out in (ours, reference))
        assert [line for line in lines if "#" in line] == [line for line in expected if "#" in line], name
        assert len(lines) == len(expected), name
        for row, other in zip(numbers(lines), numbers(expected), strict=True):
            assert np.allclose(row, other, rtol=1e-8, atol=1e-9), name


def out(name):
    return ["-var", "out", name]


@pytest.mark.parametrize(("first", "second"), [(1, 3), (2, 1)])
@pytest.mark.parametrize("name", ["ID.ck", "ID.*.ck"])
def test_checkpoints(sim, first, second, name):
    """The first job runs on past the step of its restart file."""
    script = fixes(f"checkpoint 20 {name}")
    sim.run(MIXTURE + fixes("") + "run 200\n" + SHOW, first, out("whole"))
    sim.run(MIXTURE + script + f"restart 100 r.*\nrun {179 if '*' in name else 139}\n", first, out("pieces"))
    output = sim.run(AGAIN.format("r.100") + script + "run 100\n" + SHOW, second, out("pieces"))
    assert output.count("resumed on step 100") == len(STYLES) and "WARNING: fix" not in output.replace("fix vacf", "")
    assert_same_files(sim)


def test_restart_files_need_no_keyword(plugin):
    script = (
        fixes("")
        .replace("c_p[4*] type upper", "c_p[4*] resume yes type upper")
        .replace("full ave", "full resume yes ave")
    )
    plugin.run(MIXTURE + script + "run 200\n" + SHOW, 2, out("whole"))
    plugin.run(MIXTURE + script + "restart 67 r.*\nrun 130\n", 2, out("pieces"))
    plugin.run(AGAIN.format("r.67") + script + "run 53\nwrite_restart r\n", 1, out("pieces"))
    output = plugin.run(AGAIN.format("r") + script + "run 80\n" + SHOW, 3, out("pieces"))
    assert output.count("resumed on step 120 from the restart file") == len(STYLES)
    assert_same_files(plugin)
    output = plugin.run(AGAIN.format("r") + fixes("") + "run 0\n", flags=out("other"))
    assert "fix one: resumed" not in output and "fix long: resumed" in output
    output = plugin.run(AGAIN.format("r") + "reset_timestep 0\n" + fixes("") + "run 0\n", flags=out("other"))
    assert "resumed" not in output and "its state of step 120, and this is step 0" in output


@pytest.mark.parametrize("routes", [("plugin", "invoke"), ("invoke", "plugin")], ids="-".join)
def test_from_one_route_to_the_other(on_route, routes):
    """The two builds cannot read each other's restart files, so the atoms go through a data file."""
    first, second = map(on_route, routes)
    script, show = fixes("checkpoint 1000 ID.ck"), SHOW.replace("f_first[4]", "1")
    first.run(MIXTURE + fixes("") + "run 200\n" + show, 2, out("whole"))
    first.run(MIXTURE + script + "run 90\nwrite_restart unused\nwrite_data data\n", 2, out("pieces"))
    again = "atom_style full\npair_style lj/cut 2.0\n" + AGAIN.replace("restart {}", "data data")
    again += "group heavy type 2\nreset_timestep 90\n"
    second.run(again + script + "run 110\n" + show, flags=out("pieces"))
    assert_same_files(first)


def test_a_large_history_is_left_out_of_restart_files(plugin):
    fix = "fix v all ave/vacf/py 1 400 800 ave running file v\n"
    setup = LIQUID.replace("0 3 0 3 0 3", "0 8 0 8 0 8").replace("fix nve all nve", "")
    output = plugin.run(setup + fix + "run 500\nwrite_restart r\n")
    assert "is above 16 MiB" in output and "checkpoint N FILE" in output
    assert (plugin.folder / "r").stat().st_size < 2**20
    assert "without its per-atom history" in plugin.run("read_restart r\n" + fix + "run 300\n", 2)
    block, lag = plugin.blocks("v")[800], np.arange(400)
    assert np.array_equal(block[:, 1], 501 - lag + np.maximum(300 - lag, 0))
    assert np.allclose(block[:, 5], 3 * 1.44 * 2047 / 2048, rtol=1e-5)


def test_the_native_long_fix_and_ours_share_a_restart_file(plugin):
    fix = "fix L all ave/correlate/long 1 10 c_p[4] file ${out}\n"
    plugin.run(LIQUID + fix + "run 20\nwrite_restart native\nrun 20\n", flags=out("whole"))
    assert "LAMMPS's own fix" in plugin.run(AGAIN.format("native") + fix, flags=[*out("x"), "-sf", "py"])
    plugin.run(LIQUID + fix + "run 20\nwrite_restart ours\n", flags=[*out("pieces"), "-sf", "py"])
    plugin.run(AGAIN.format("ours") + fix + "run 20\n", flags=[*out("pieces"), "-sf", "py"])
    assert plugin.read("pieces") == plugin.read("whole")


def test_the_invoke_route_warns_without_a_checkpoint(invoke):
    script = "fix a all ave/msd/py 1 10\nfix b all ave/msd/py 1 10 resume no\nfix c all ave/correlate/py 1 2 10 c_p\n"
    for output in (invoke.run(LIQUID + script + "run 10\nwrite_restart r\n"), invoke.run(AGAIN.format("r") + script)):
        assert output.count("WARNING: fix") == 1 and "WARNING: fix a" in output and "add checkpoint" in output
    assert "WARNING: fix" not in invoke.run(LIQUID + "run 10\n" + script + "run 10\n")


def test_the_invoke_route_warns_of_restart_files_without_checkpoints(invoke):
    script = "fix a all ave/msd/py 1 10\nrestart 20 r\nfix b all ave/msd/py 1 10 checkpoint 10 b\n"
    script += "fix c all ave/msd/py 1 10 checkpoint 10 c*\nfix d all ave/msd/py 1 10 checkpoint 20 d\n"
    assert re.findall(r"WARNING: fix (.)", invoke.run(LIQUID + script)) == ["a", "b"]


def test_a_checkpoint_of_another_trajectory(sim):
    fix = "fix m all ave/msd/py 2 40 checkpoint 40 ck"
    sim.run(LIQUID + fix + "\nrun 80\nwrite_restart r\n")
    sim.run(LIQUID + "velocity all create 3 7\n" + fix + " resume no\nrun 80\n")
    output = sim.run(AGAIN.format("r") + fix + "\n")
    assert "another trajectory" in output and ("from the restart file" in output) == (sim.route == "plugin")


def test_a_job_that_does_not_resume_keeps_the_earlier_output(sim):
    fix = "fix m all ave/msd/py 2 40 file m checkpoint 40 ck*\n"
    sim.run(LIQUID + fix + "restart 40 r.*\nrun 120\n")
    before = sim.read("m")
    assert "timestep size" in sim.error(AGAIN.format("r.40") + fix + "timestep 0.001\nrun 10\n")
    assert sim.read("m") == before
    assert "m.old" in sim.run(AGAIN.format("r.120") + "run 0\n" + fix.replace("ck*", "typo"))
    assert sim.read("m.old") == before


def test_kills(sim):
    """A gas without forces moves alike however it is restarted. Most of this job's time goes into checkpoints."""
    gas = LIQUID.replace("1.0 1.0", "0.0 1.0").replace("0 3 0 3 0 3", "0 5 0 5 0 5")
    lines = "fix v all ave/vacf/py 1 100 50 ave running file ${out}.v format %.15g K\n"
    lines += "fix m all ave/msd/py 1 50 file ${out}.m format %.15g K\n"
    lines += "variable s equal sin(step)\nfix l all ave/correlate/long/py 1 50 v_s file ${out}.l format %.15g K\n"
    sim.run(gas + lines.replace("K", "") + "run 600\n", flags=out("whole"))
    for id in "vml":
        lines = lines.replace("K", f"checkpoint 2 {id}.ck", 1)
    sim.run(gas + lines + "restart 2 r.*.tmp\nrun 2\n", flags=out("pieces"))
    chance, steps = random.Random(5), []

    def latest():
        """A kill may cut LAMMPS's newest file short."""
        written = sorted((int(path.name.split(".")[1]) for path in sim.folder.glob("r.*.tmp")), reverse=True)
        return next(n for n in written if b"LammpS RestartT" in (sim.folder / f"r.{n}.tmp").read_bytes()[-24:])

    for attempt in range(7):
        steps.append(latest())
        script = AGAIN.format(f"r.{steps[-1]}.tmp") + lines + "restart 2 r.*.tmp\nrun 600 upto\n"
        if attempt == 6:
            sim.run(script, flags=out("pieces"))
            break
        process = sim.start(sim.command(script, out("pieces")))
        goal = sim.folder / f"r.{steps[-1] + 2 * chance.randrange(1, 30)}.tmp"
        # Every other kill waits for a checkpoint that is being written.
        for path, pause in ((goal, 0.001), (sim.folder / ".v.ck.tmp", 0))[: 1 + attempt % 2]:
            while not path.exists():
                assert process.poll() is None, process.communicate()[0]
                time.sleep(pause)
        time.sleep(0 if attempt % 2 else chance.uniform(0, 0.01))
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    assert len(set(steps)) > 3
    for name in "vm":
        pieces = sim.blocks(f"pieces.{name}")
        for step, block in sim.blocks(f"whole.{name}").items():
            assert_close(pieces[step], block, 1e-9)
    assert_close(sim.table("pieces.l"), sim.table("whole.l"))


@pytest.mark.parametrize("ranks", [1, 2])
def test_refusals_leave_all_files_as_they_are(sim, ranks):
    source = """
    import os, shutil
    from pathlib import Path
    from mpi4py import MPI

    def on_root(action):
        MPI.COMM_WORLD.Barrier()
        MPI.COMM_WORLD.rank or action()
        MPI.COMM_WORLD.Barrier()

    lmp = liquid()
    driver = lmpcorr.attach(lmp)
    lmp.commands_string("group odd id 1:108:2\\ngroup even id 2:108:2")
    line = "v odd ave/vacf/py 2 5 10 file out checkpoint 10 ck"
    driver.fix(line)
    lmp.command("run 25")
    driver.checkpoint()
    files = {name: Path(name).read_bytes() for name in ("ck", "ck.prev", "out")}
    result = driver["v"].result

    refused(lambda: driver.fix(line.replace(" 5 ", " 4 ")), "has Nrepeat 5, and this job has 4", "resume no")
    refused(lambda: driver.fix(line + " weight mass"), "has weight none, and this job has mass")
    refused(lambda: driver.fix(line.replace("odd", "even")), "another set of atoms")
    refused(lambda: driver.fix(line.replace("odd", "all")), "group size 54")
    refused(lambda: driver.fix("w" + line[1:].replace("out", "other")), "fix v already has")
    refused(lambda: driver.fix(line.replace("10 ck", "15 ck")), "(15) must be a multiple of Nevery (2)")
    refused(lambda: driver.fix(line.replace("10 ck", "10 out")), "two outputs")
    refused(lambda: driver.fix(line.replace("10 ck", "10 no/ck")), "folder exists")
    lmp.command("timestep 0.004")
    refused(lambda: driver.fix(line), "timestep size 0.005, and this job has 0.004")
    lmp.command("timestep 0.005")
    good = files["ck"]
    for content, cause in {
        good[:-100]: "checksum",
        good[:-100] + b"x" + good[-99:]: "checksum",
        good[:10]: "cut off",
        b"": "empty",
        b"1 2 3": "no checkpoint of lmpcorr",
        good.replace(b"point 2", b"point 3", 1): "newer format version 3",
    }.items():
        on_root(lambda: Path("ck").write_bytes(content))
        refused(lambda: driver.fix(line), "ck", cause)
        assert Path("ck").read_bytes() == content
    on_root(lambda: Path("ck").write_bytes(good))
    assert np.array_equal(driver.fix(line).result.array, result.array)

    on_root(lambda: os.symlink("/dev/full", ".ck.tmp"))
    lmp.command("run 1")
    refused(driver.checkpoint, "No space left", "is kept")
    refused(lambda: driver.fix(line), "no checkpoint for step 26", "steps 20, 25")
    assert files == {name: Path(name).read_bytes() for name in files}
    refused(lambda: driver.fix(line + " resume no").result, "no output yet")
    """
    sim.program(source, ranks)


def test_a_job_that_ends_on_its_timer(sim):
    fix = "fix m all ave/msd/py 1 10 checkpoint 1000000 ck\n"
    sim.run(LIQUID + fix + "timer timeout 0:00:01 every 7\nrun 100000000\nwrite_restart r\n")
    assert "fix m: resumed" in sim.run(AGAIN.format("r") + fix + "run 10\n")
    assert "timestep size 0.005, not 0.001" in sim.error(AGAIN.format("r") + fix + "timestep 0.001\nrun 10\n")


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_keeps_opening(sim, version):
    """in.save has made the files of this folder, which must never be made again."""
    shutil.copytree(ROOT / f"tests/stored/version{version}", sim.folder, dirs_exist_ok=True)
    script = sim.read("in.save")
    output = sim.run(script, flags=["-var", "job", "resume"])
    assert output.count("resumed on step 20") == len(list(sim.folder.glob("*.ck"))) > 0
    resumed = sim.table("values")
    sim.run(script, flags=["-var", "job", "whole"])
    assert np.allclose(resumed, sim.table("values"), rtol=1e-9) and resumed.all()


plain = st.recursive(
    st.none() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text("abc\n"), inner),
    max_leaves=5,
)


@given(plain, st.lists(st.lists(st.integers(0, 3), max_size=3), max_size=3))
def test_any_state_comes_back(data, shapes):
    arrays = [np.random.default_rng(0).normal(size=shape).T * 9 for shape in shapes if shape]
    arrays += [array.astype(int) for array in arrays]
    back = checkpoint.unpack(checkpoint.pack({"data": data, "arrays": arrays}))
    assert back["data"] == data
    assert all(a.dtype == b.dtype and np.array_equal(a, b) for a, b in zip(arrays, back["arrays"], strict=True))

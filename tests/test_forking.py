"""The forks that run most of the tests' jobs hide no failure, and pass nothing on."""

import os
import time

import pytest


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("end", ["os._exit(3)", "os.kill(os.getpid(), 9)"])
def test_a_silent_end_of_one_rank_fails_the_job(sim, ranks, end):
    source = f"""
        import os
        if liquid().extract_setting("world_rank") == {ranks - 1}:
            print("about to end", flush=True)
            {end}
        """
    with pytest.raises(AssertionError, match="about to end"):
        sim.program(source, ranks)


def test_each_job_starts_clean_and_its_ranks_differ(sim):
    source = """
        import os, sys
        assert "mpi4py.MPI" not in sys.modules and not hasattr(lmpcorr, "left") and "LEFT" not in os.environ
        lmpcorr.left = os.environ["LEFT"] = "behind"
        lmp = liquid()
        from mpi4py import MPI
        assert lmp.extract_setting("world_size") == 2
        assert len(set(MPI.COMM_WORLD.allgather(hash("word")))) == 2 or "PYTHONHASHSEED" in os.environ
        """
    sim.program(source, 2)
    sim.program(source, 2)


def test_a_fork_ends_with_its_job(sim):
    sim.write("hang.py", "import os, time\nprint(os.getpid(), flush=True)\ntime.sleep(300)\n")
    process = sim.fork([sim.python, "hang.py"], 1)
    fork = int(process.stdout.readline())
    assert fork != process.pid
    process.kill()
    process.communicate(timeout=60)
    deadline = time.monotonic() + 60
    while os.path.exists(f"/proc/{fork}"):
        assert time.monotonic() < deadline
        time.sleep(0.01)

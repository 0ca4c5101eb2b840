"""Running scripts and Python programs in real LAMMPS processes, and reading what they write."""

import atexit
import os
import re
import shutil
import signal
import subprocess
import tempfile
import textwrap
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
FORKING = str(ROOT / "tests/forking.py")
BLAS_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

LIQUID = """
lattice fcc 0.8442
region box block 0 3 0 3 0 3
create_box 2 box
create_atoms 1 box
mass * 1.0
velocity all create 1.44 87287 loop geom
pair_style lj/cut 2.0
pair_coeff * * 1.0 1.0
neigh_modify every 1 delay 0 check yes
fix nve all nve
compute p all pressure thermo_temp
"""

#: Two masses, molecules of five that straddle the ranks, gaps in the IDs, a drift, and frequent sorting.
MIXTURE = (
    "atom_style full\natom_modify sort 7 1.0\n"
    + LIQUID
    + """
variable molecule atom floor((id+4)/5)*3
set atom * mol v_molecule
variable charge atom 0.1*(id%3)
set atom * charge v_charge
group heavy id 2:108:3
set group heavy type 2
mass 2 2.5
group gone id 7:108:11 20:31
delete_atoms group gone compress no
velocity all set 3.0 1.0 0.0 sum yes units box
"""
)


def cores_and_shells(density, cells, cutoff):
    """A liquid at T = 1.5 with a cold light particle on each atom, and its compute T. Nothing moves it yet."""
    return f"""
atom_style bond
lattice fcc {density}
region box block 0 {cells} 0 {cells} 0 {cells}
create_box 2 box bond/types 1 extra/bond/per/atom 1 extra/special/per/atom 1
create_atoms 1 box
create_atoms 2 box
group cores type 1
group shells type 2
displace_atoms shells move 0.001 0 0 units box
mass 1 0.9
mass 2 0.1
pair_style lj/cut {cutoff}
pair_coeff * * 0.0 1.0 0.1
pair_coeff 1 1 1.0 1.0
bond_style harmonic
bond_coeff 1 2000.0 0.0
special_bonds lj 0 1 1
create_bonds many cores shells 1 0.0 0.005
comm_modify vel yes
timestep 0.002
compute T all temp/cs cores shells
velocity all create 1.5 12 dist gaussian mom yes bias yes temp T
velocity all scale 1.5 temp T
"""


#: The start of a Python program with a live instance.
PROGRAM = f"""
import numpy as np
import lmpcorr

def liquid(comm=None):
    lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none"], comm=comm)
    lmp.commands_string({LIQUID!r})
    return lmp

def refused(action, *parts):
    try:
        action()
    except lmpcorr.LmpcorrError as error:
        assert all(part in str(error) for part in parts), (parts, str(error))
    else:
        raise AssertionError(f"no error with {{parts}}")
"""


def material(name, **variables):
    """The lines that set up one of input_examples/."""
    lines = [f"variable {key} index {value}" for key, value in variables.items()]
    return "\n".join([*lines, f'include "{ROOT}/input_examples/{name}.setup"', ""])


#: These let ranks share a core, and spare Open MPI a daemon and a search for network hardware at each start.
MPI_SETTINGS = {
    "MPIR_CVAR_POLLS_BEFORE_YIELD": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "^tcp,openib,ofi,uct,usnic",
    "OMPI_MCA_ess_singleton_isolated": "1",
}


def own_cores():
    """This pytest worker's share of the cores."""
    cores = sorted(os.sched_getaffinity(0))
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    return cores[worker % len(cores) :: int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))]


class Servers:
    """The servers of forking.py for one interpreter, one for each rank. They end with this process.

    The first server starts the others, so that all ranks are in one session of their own. Linux shares a core out
    by sessions, and only within one does a rank that yields hand the core to the rank that it waits for.
    """

    def __init__(self, python):
        self.python, self.processes = python, []
        self.folder = tempfile.mkdtemp(prefix="lmpcorr-")
        atexit.register(self.close)

    def stand_in(self, ranks):
        """The words that take the place of the interpreter in a command."""
        words = [self.python, "-I", "-S", FORKING, "ask", self.folder]
        while (rank := len(self.processes)) < ranks:
            server = subprocess.Popen(
                [*(words if rank else [self.python]), "-P", FORKING, "serve", f"{self.folder}/{rank}"],
                env=os.environ | dict.fromkeys(BLAS_SETTINGS, "1"),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                start_new_session=True,
            )
            said = ""
            while (line := server.stdout.readline()) != "ready\n":
                assert line, said
                said += line
            self.processes.append(server)
        return words

    def close(self):
        for server in reversed(self.processes):
            server.communicate()
        shutil.rmtree(self.folder)


servers_of = cache(Servers)


def probe(python, route):
    """Whether this interpreter can take the route, and what `lmpcorr doctor` says."""
    if not os.path.exists(python):
        return False, "not installed"
    environment = os.environ | MPI_SETTINGS | {"LMPCORR_ROUTE": route}
    done = subprocess.run([python, "-m", "lmpcorr", "doctor"], capture_output=True, text=True, env=environment)
    return not done.returncode, done.stdout + done.stderr


@dataclass
class Simulation:
    """One route's LAMMPS, in one test's folder.

    A Python command that is to succeed runs in forks that have made their imports already. It gets fresh
    processes if it is to fail, has its own environment, comes through `start`, or if the test is marked `fresh`.
    """

    route: str
    python: str
    doctor: str
    folder: Path
    fresh: bool = False

    @property
    def modern(self):
        """Whether LAMMPS is from 2023 or later."""
        return int(re.search(r"version (\d+)", self.doctor)[1]) > 20230000

    @property
    def lmp(self):
        """The plain executable of this build."""
        return shutil.which("lmp", path=f"{Path(self.python).parent}:{Path(self.python).resolve().parent}")

    def environment(self, **more):
        inherited = {name: value for name, value in os.environ.items() if name not in BLAS_SETTINGS}
        path = f"{Path(self.python).parent}:{os.environ['PATH']}"
        return inherited | MPI_SETTINGS | {"LMPCORR_ROUTE": self.route, "PATH": path} | more

    def start(self, command, ranks=1, **environment):
        """Fresh processes, which the caller waits for or ends."""
        return self.launch(command, ranks, self.environment(**environment))

    def fork(self, command, ranks):
        """The same for forks. They keep to this worker's cores, where a rank that waits makes way for the others."""
        environment = self.environment(**dict.fromkeys(BLAS_SETTINGS, "1"))
        return self.launch([*servers_of(self.python).stand_in(ranks), *command[1:]], ranks, environment, own_cores())

    def launch(self, command, ranks, environment, cores=None):
        def prepare():
            # A shell's background jobs inherit an ignored Ctrl-C.
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            if cores:
                os.sched_setaffinity(0, cores)

        if ranks > 1 and "is serial" in self.doctor:
            pytest.skip("this LAMMPS has no MPI")
        launcher = [shutil.which("mpirun", path=environment["PATH"]), "-n", str(ranks)] if ranks > 1 else []
        pipe = subprocess.PIPE
        process = subprocess.Popen(
            [*launcher, *command],
            cwd=self.folder,
            env=environment,
            stdin=pipe,
            stdout=pipe,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            preexec_fn=prepare,
        )
        atexit.register(process.terminate)
        return process

    def execute(self, command, ranks=1, fails=False, stdin="", **environment):
        """The output of a command, which must end as `fails` says, without a hang or a traceback."""
        if self.fresh or fails or environment or command[0] != self.python:
            process = self.start(command, ranks, **environment)
        else:
            process = self.fork(command, ranks)
        try:
            output = process.communicate(stdin, timeout=300)[0]
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGTERM)
            raise
        assert bool(process.returncode) == fails, output
        assert "Traceback" not in output and "Segmentation" not in output, output
        return output

    def command(self, script, flags=(), name="in.test"):
        self.write(name, script)
        return [self.python, "-m", "lmpcorr", "run", "-in", name, *flags]

    def run(self, script, ranks=1, flags=(), **options):
        return self.execute(self.command(script, flags), ranks, **options)

    def error(self, script, ranks=1):
        """The error lines of a script that must fail."""
        return "\n".join(re.findall("ERROR.*", self.run(script, ranks, fails=True)))

    def program(self, source, ranks=1, **options):
        self.write("program.py", PROGRAM + textwrap.dedent(source))
        return self.execute([self.python, *["-m", "mpi4py"] * (ranks > 1), "program.py"], ranks, **options)

    def write(self, name, text):
        (self.folder / name).write_text(textwrap.dedent(text))

    def read(self, name):
        return (self.folder / name).read_text()

    def table(self, name):
        return np.loadtxt(self.folder / name, ndmin=2)

    def blocks(self, name):
        """A file of fix ave/correlate or of fix ave/time in vector mode: step → rows, without their index."""
        lines = [line.split() for line in self.read(name).splitlines() if not line.startswith("#")]
        found = {}
        while lines:
            step, nrows = map(int, lines[0])
            assert step not in found and len(lines) > nrows
            found[step] = np.array(lines[1 : nrows + 1], float)[:, 1:]
            lines = lines[nrows + 1 :]
        return found


def frames(text):
    """A `dump custom` that is sorted by ID, as an array of the shape (time, atoms, columns)."""
    tables = [frame.split("ITEM: ATOMS")[1].splitlines()[1:] for frame in text.split("ITEM: TIMESTEP")[1:]]
    return np.array([[line.split() for line in table] for table in tables], float)


def dump(every, columns, group="all", name="atoms.dump"):
    return f"dump d {group} custom {every} {name} {columns}\ndump_modify d sort id format float %.17g\n"


def watch(id, nfreq):
    """A line that writes the array f_ID, as LAMMPS sees it, to ID.seen."""
    return f'fix {id}_seen all ave/time {nfreq} 1 {nfreq} f_{id}[*] mode vector file {id}.seen format " %.17g"\n'


def thermo(output):
    """All rows of numbers in the thermo tables of a run's output."""
    tables = re.findall(r"^ *Step .*?\n(.*?)^Loop time", output, re.M | re.S)
    rows = [line.split() for table in tables for line in table.splitlines()]
    return np.array([row for row in rows if row[0].isdigit()], float)


def assert_close(ours, reference, tolerance=1e-10):
    """Equal to within `tolerance` of each column's largest value."""
    ours, reference = np.asarray(ours), np.asarray(reference)
    assert ours.shape == reference.shape
    assert np.all(np.abs(ours - reference) <= tolerance * np.abs(reference).max(axis=0)), (ours, reference)


def assert_same_blocks(ours, reference, tolerance=1e-10):
    assert list(ours) == list(reference) and reference
    for step, block in reference.items():
        assert np.array_equal(ours[step][:, :2], block[:, :2]), step
        assert_close(ours[step], block, tolerance)

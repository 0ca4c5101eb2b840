"""Choosing a route, building the plugin, and the numbers of every style on each build."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from simulation import LIQUID, thermo

pytestmark = pytest.mark.fresh

EVERY_STYLE = """
compute ke all ke/atom
compute native all vacf
fix n all ave/correlate 2 10 300 c_p[4] c_p[5] ave running
{}
thermo 300
thermo_style custom step c_native[4]
run 300 post no
print "=$(f_n[5][3]) $(f_c[5][3]) $(c_native[4]) $(f_v[4]) $(f_l[5][3]) $(f_w[10][6]) $(f_a[10][4]) $(f_m[20][6])"
print "=$(f_eta[5]) $(f_d[1]) $(f_av[2])"
"""
FIXES = [
    "fix c all ave/correlate/py 2 10 300 c_p[4] c_p[5] ave running",
    "fix v all vacf/py 1",
    "fix l all ave/correlate/long/py 2 300 c_p[4] ncorr 3",
    "fix w all ave/vacf/py 2 10 300 ave running",
    "fix a all ave/correlate/atom/py 2 10 300 vx c_ke ave running",
    "fix m all ave/msd/py 2 300 ncorr 3",
    "fix eta all transport/py viscosity 1 300",
    "fix d all transport/py diffusion 1 300",
    "fix av all average/py 2 300 c_thermo_temp c_thermo_pe",
]


def numbers(output):
    return np.array(" ".join(re.findall("^=(.*)", output, re.M)).split(), float)


def lmpcorr(sim, *words, **options):
    return sim.execute([sim.python, "-m", "lmpcorr", *words], **options)


def through_plain_lmp(sim, ranks):
    if sim.route == "plugin":
        script = f'plugin load "{lmpcorr(sim, "plugin").strip()}"\n' + LIQUID + EVERY_STYLE.format("\n".join(FIXES))
        environment = {}
    else:
        call = 'python lmpcorr_command input 2 SELF "{}" format ps here "from lmpcorr import lmpcorr_command"\n'
        script = LIQUID + EVERY_STYLE.format("".join(call.format(f) + "python lmpcorr_command invoke\n" for f in FIXES))
        where = "import numpy, lmpcorr; print(*(m.__path__[0] + '/..' for m in (lmpcorr, numpy)), sep=':')"
        environment = {"PYTHONPATH": subprocess.check_output([sim.python, "-c", where], text=True).strip()}
    sim.write("in.plain", script)
    return sim.execute([sim.lmp, "-in", "in.plain"], ranks, **environment)


@pytest.mark.parametrize("way", ["run", "python", "lmp"])
@pytest.mark.parametrize("ranks", [1, 2])
def test_every_style_gives_the_same_numbers(sim, plugin, way, ranks):
    script = LIQUID + EVERY_STYLE.format("\n".join(FIXES))
    if way == "run":
        output = sim.run(script, ranks)
    elif way == "python":
        source = f"lmp = lmpcorr.open_lammps()\nlmpcorr.attach(lmp)\nlmp.commands_string({script!r})"
        output = sim.program(source, ranks)
    else:
        output = through_plain_lmp(sim, ranks)
    found = numbers(output)
    assert len(found) == 11 and np.all(found) and len(thermo(output)) == 2
    assert found[[1, 3]] == pytest.approx(found[[0, 2]], rel=1e-10)
    assert found == pytest.approx(numbers(plugin.run(script)), rel=1e-6)


def test_a_plain_lmp_shows_the_plugins_error_once(plugin):
    script = f'plugin load "{lmpcorr(plugin, "plugin").strip()}"\nclear\n' + LIQUID
    plugin.write("in.plain", script + "fix a all ave/correlate/py 2 5 10 c_q\n")
    output = plugin.execute([plugin.lmp, "-in", "in.plain"], 2, fails=True)
    assert output.count("fix a: c_q") == 1 and "Last input line: fix a all" in output


def headers_of(sim):
    where = "import lammps; print(lammps.__path__[0])"
    return Path(subprocess.check_output([sim.python, "-c", where], text=True).strip(), "include/lammps")


def test_headers_of_another_version_are_refused(plugin):
    headers = Path(shutil.copytree(headers_of(plugin), plugin.folder / "src"))
    (headers / "version.h").write_text('#define LAMMPS_VERSION "2 Aug 2023"\n')
    output = plugin.run(LIQUID, 2, fails=True, LMPCORR_LAMMPS_INCLUDE=str(headers))
    assert "of LAMMPS 2 Aug 2023, and this LAMMPS is of 22 Jul 2025" in output
    # Without a version, only the members' places can tell.
    (headers / "version.h").unlink()
    update = headers / "update.h"
    update.write_text(update.read_text().replace("  bigint ntimestep;", "  bigint more, ntimestep;"))
    include = f"{headers_of(plugin).parents[5]}/include"
    options = {"LMPCORR_LAMMPS_INCLUDE": str(headers), "LMPCORR_CACHE": "own", "CPATH": include}
    assert "headers are of another version" in plugin.run(LIQUID, fails=True, **options)


def test_a_rank_that_does_not_see_the_cache(plugin):
    plugin.program(
        """
        import os
        from mpi4py import MPI
        if MPI.COMM_WORLD.rank:
            # As on a node with a disk of its own.
            isfile = os.path.isfile
            os.path.isfile = lambda path: "lmpcorrplugin" not in str(path) and isfile(path)
        lmp = liquid()
        fix = lmpcorr.attach(lmp).fix("a all ave/correlate/py 2 5 10 c_p[1]")
        lmp.command("run 10")
        assert fix.result.count[0] == 6
        assert ("memfd:lmpcorr" in open("/proc/self/maps").read()) == bool(MPI.COMM_WORLD.rank)
        """,
        2,
    )


def test_an_old_wheel_is_told_what_to_install(plugin):
    record = plugin.folder / "lammps-2024.8.29.1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: lammps\nVersion: 2024.8.29.1.0\n")
    assert "pip install --upgrade 'lammps[mpi]>=2025.7.22.4'" in lmpcorr(plugin, "doctor", fails=True)


def test_without_the_plugin_the_other_route_is_taken_in_one_line(invoke):
    output = invoke.run(LIQUID, LMPCORR_ROUTE="", LMPCORR_LAMMPS_INCLUDE="nowhere")
    assert re.search("takes the invoke route, as (this LAMMPS lacks the PLUGIN|LAMMPS's headers are not in)", output)

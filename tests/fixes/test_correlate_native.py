"""fix ave/correlate/py beside LAMMPS's own fix, on the same trajectory."""

import naive
import numpy as np
import pytest
from simulation import LIQUID, assert_close, assert_same_blocks, thermo, watch

FLUX = """
compute ke all ke/atom
compute pe all pe/atom
compute stress all stress/atom NULL virial
compute flux all heat/flux ke pe stress
"""


def both(id, arguments, native=None):
    nfreq = arguments.split()[2]
    return (
        f"fix {id} all ave/correlate/py {arguments} file {id}.dat\n{watch(id, nfreq)}"
        f"fix n{id} all ave/correlate {native or arguments} file n{id}.dat\n{watch(f'n{id}', nfreq)}"
    )


def assert_like_native(sim, id, files=True):
    assert_same_blocks(sim.blocks(f"{id}.seen"), sim.blocks(f"n{id}.seen"))
    if files:
        assert sim.read(f"{id}.dat") == sim.read(f"n{id}.dat").replace(f"fix n{id}\n", f"fix {id}\n")


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_types_windows_and_keywords(sim, ranks):
    types = ["auto", "upper", "lower", "auto/upper", "auto/lower", "full"] + ["first"] * sim.modern
    cases = {f"t{i}": f"2 60 120 c_p[*3] type {type}" for i, type in enumerate(types)}
    cases |= {
        "running": "1 70 100 c_p[4*] c_flux[1*2] ave running prefactor 2.5",
        "direct": "3 4 12 c_p[2] c_thermo_temp",
        "late": "2 5 20 c_p[*] start 51 ave running overwrite",
        "titles": "1 5 100 c_flux[1] title1 '# one  #1' title2 \"# it's two\" title3 '# three'",
    }
    if not sim.modern:
        cases |= {"tight": "2 51 100 c_p[1]", "wide": "1 150 50 c_p[1] ave running"}
    sim.run(LIQUID + FLUX + "".join(both(*case) for case in cases.items()) + "run 300", ranks)
    for id, arguments in cases.items():
        assert_like_native(sim, id, files="lower" not in arguments)
    # LAMMPS's own header is wrong for these two.
    assert sim.read("t2.dat").splitlines()[2].split()[4:] == [
        "c_p[2]*c_p[1]",
        "c_p[3]*c_p[1]",
        "c_p[3]*c_p[2]",
    ]
    assert sim.read("t4.dat").splitlines()[3:] == sim.read("nt4.dat").splitlines()[3:]


def test_values_on_steps_that_nothing_else_books(sim):
    sources = """
    variable twice equal 2*c_p[4]
    compute rdf all rdf 10
    fix mean all ave/time 1 1 1 c_p[*3]
    fix table all ave/time 1 1 1 c_rdf[*] mode vector
    variable vector vector 3*f_mean
    variable e1 equal c_rdf[6][2]
    variable e2 equal f_table[7][3]
    """
    plain = "c_p[5] c_flux[1] c_flux[2] v_twice f_mean[2] f_mean[3] v_e1 v_e2"
    vectors = [f"v_vector[{i}]" for i in (1, 2, 3, 1, 2, 2, 3, 2, 3)]
    record = f'fix r all ave/time 3 1 3 {plain} {" ".join(vectors)} file series format " %.17g"\nrun 90'
    sim.run(LIQUID + FLUX + sources + record)
    words = "c_p[5] c_flux[*2] v_twice f_mean[2*] c_rdf[6][2] f_table[7][3]"
    words += " v_vector[*] v_vector[*2] v_vector[2*] v_vector[2*3]"
    sim.run(
        LIQUID + FLUX + sources + f"fix a all ave/correlate/py 3 8 90 {words} type first mean subtract "
        "file a.dat format %.17g\nrun 90"
    )
    series = sim.table("series")[:, 1:]
    expected = naive.correlation([series], 8, [(0, j) for j in range(17)], subtract=True)[1]
    assert_close(sim.blocks("a.dat")[90][:, 2:], expected)
    # Alone, with no other fix to book the steps for pressure and per-atom energy.
    sim.run(LIQUID + FLUX + "fix a all ave/correlate/py 3 8 90 c_p[5] c_flux[*2] file a.dat format %.17g\nrun 90")
    assert_close(sim.blocks("a.dat")[90][:, 2:], naive.correlation([series], 8, [(0, 0), (1, 1), (2, 2)])[1])


SEQUENCES = {
    "several runs": "{fixes} run 33\nrun 0\nrun 27\nrun 0\nrun 70 pre no post no\nrun 50 every 7 NULL",
    "defined late": "run 37\n{fixes} run 150",
    "minimize": "{fixes} run 70\nminimize 0 0 7 100\nrun 110",
    "short minimize": "{fixes} run 72\nminimize 0 0 1 100\nrun 110",
    "respa": "run_style respa 2 2\n{fixes} run 61\nrun 61",
    "halted": "variable s equal step\n{fixes} fix h all halt 1 v_s == 47 error continue\nrun 100\nrun 100",
    "other timestep": "{fixes} run 50\ntimestep 0.002\nrun 80",
}


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_sequences_of_commands(sim, sequence):
    fixes = both("one", "3 10 30 c_p[*2] type full") + both("all", "1 60 60 c_p[*2] ave running")
    if "minimize" in sequence:
        fixes = "".join(line + "\n" for line in fixes.splitlines() if "_seen" not in line)
    sim.run(LIQUID + SEQUENCES[sequence].format(fixes=fixes), 2)
    for id in ("one", "all"):
        assert len(sim.blocks(f"{id}.dat")) >= 2
        assert sim.read(f"{id}.dat") == sim.read(f"n{id}.dat").replace(f"fix n{id}\n", f"fix {id}\n")


GREEN_KUBO = f"""
variable i loop 2
label again
clear
{LIQUID}
velocity all scale $(v_i)
fix JJ all ave/correlate 2 10 20 c_p[4*] ave running
fix copy all ave/time 20 1 20 f_JJ[3] mode vector file copy$i
variable k equal trap(f_JJ[3])
thermo_style custom step temp f_JJ[1][2] f_JJ[2][1] f_JJ[2][4] v_k
thermo 20
run 60
fix JJ all ave/correlate 2 10 20 c_p[1*3] prefactor 3 &
    file JJ$i.dat   # defined again, on the step of an output
run 40
variable n equal f_JJ[1][2]
fix JJ all ave/correlate 2 10 20 c_p[1*3] ave running
fix stop all halt 20 v_n > 25 error continue
run 1000
print "ended on $(step) with ${{k}}"
unfix stop
unfix copy
unfix JJ
uncompute p
thermo_style custom step temp pe ke press vol
run 10
next i
jump SELF again
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_suffix_gives_the_same_script_output(sim, ranks):
    results = []
    for flags in ([], ["-sf", "py"]):
        output = sim.run(GREEN_KUBO + "\n", ranks, flags)
        ends = [line for line in output.splitlines() if line.startswith("ended")]
        results.append((thermo(output).tolist(), ends, [sim.read(name) for name in ("copy2", "JJ1.dat", "JJ2.dat")]))
    assert results[0] == results[1]
    assert results[0][1][0].startswith("ended on 160")
    # `mean` shows that the suffix has taken effect.
    line = "fix a all ave/correlate 1 2 2 c_p[1] mean subtract\n"
    sim.run(LIQUID + line, flags=["-sf", "py"])
    sim.run(LIQUID + "suffix py\n" + line)
    sim.run(LIQUID + "suffix off\n" + line, flags=["-sf", "py"], fails=True)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_trajectory_is_untouched(sim, ranks):
    script = LIQUID + FLUX + "unfix nve\nfix npt all npt temp 1 1 0.5 iso 1 1 5\n{}\nrun 200\n"
    script += "write_dump all custom last id x y z vx vy vz modify format float %.17g"
    states = []
    for fix in ("", "fix a all ave/correlate/py 1 60 100 c_p[*] c_flux[*]"):
        sim.run(script.format(fix), ranks)
        states.append(sim.read("last"))
    assert states[0] == states[1]


def test_a_bad_sample_spoils_only_its_own_pairs(sim):
    output = sim.run(
        LIQUID + "variable bad equal exp(1000*(step==30))\n"
        "fix a all ave/correlate/py 1 60 100 c_p[1] v_bad type full file a.dat\nrun 200",
        2,
    )
    assert output.count("WARNING: fix a: v_bad is not finite on step 30") == 1
    first, second = (sim.blocks("a.dat")[step][:, 2:] for step in (100, 200))
    assert np.isnan(first).sum(axis=0).tolist() == [0, 31, 60, 60]
    assert np.isfinite(second).all()


@pytest.mark.parametrize("first", [0, 10])
def test_rerun(sim, first):
    script = "dump d all custom 2 frames id x y z vx vy vz\nrun 40\nundump d\nreset_timestep 0\n"
    for id, style in (("native", "ave/correlate"), ("ours", "ave/correlate/py")):
        script += f"fix {id} all {style} 2 3 10 c_p[4] start {first} file {id}\n"
    sim.run(LIQUID + script + f"rerun frames first {first} dump x y z vx vy vz\n")
    assert_same_blocks(sim.blocks("ours"), sim.blocks("native"), 1e-5)


@pytest.mark.parametrize("values", ["c_p[4] v_x c_p[1]", "v_x", "c_p[1] c_thermo_pe"])
def test_long_runs_among_other_commands(sim, values):
    """Where it can, the invoke route has LAMMPS gather the samples of a long run."""
    fixes = "".join(
        f"fix {id} all ave/correlate{py} 2 30 80 {values} ave running file {id}\n"
        for id, py in (("a", "/py"), ("b", ""))
    )
    runs = """
        run 333
        run 5 pre no
        run 310 pre no
        variable n index 250
        run ${n}
        write_restart restart
        run 170 pre no
        variable late equal step>1400
        fix stop all halt 7 v_late > 0 error continue
        run 1000
        unfix stop
        run 200 every 50 NULL
        run 2000 upto
        """
    sim.run(LIQUID + "variable x equal sin(step)\n" + fixes + runs, 2)
    assert_same_blocks(sim.blocks("a"), sim.blocks("b"), 1e-5)


def test_a_fix_that_is_defined_again_on_an_earlier_step(sim):
    script = LIQUID
    for values, then in (("c_p[*3]", ""), ("c_p[*2]", "unfix a\nunfix b\nreset_timestep 160\n"), ("c_p[4*]", "")):
        script += f"fix a all ave/correlate/py 2 3 80 {values} file a\nfix b all ave/correlate 2 3 80 {values} file b\n"
        script += f"run 160\n{then}"
    sim.run(script)
    assert_same_blocks(sim.blocks("a"), sim.blocks("b"), 1e-5)


def test_a_run_without_setup_after_a_variable_is_deleted(sim):
    script = "variable i loop 1\n" + LIQUID + "variable x equal 2\nvariable y equal 3\n"
    script += "fix a all ave/correlate/py 1 2 20 v_x file a\nrun 10\nvariable i delete\nrun 10 pre no\n"
    if sim.route == "plugin":
        assert "leave `pre no` out" in sim.error(script, 2)
    else:
        sim.run(script, 2)
        assert sim.blocks("a")[20][:, 2].tolist() == [4, 4]

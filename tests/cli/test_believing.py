"""The commands go by what a file says about itself: units, names, bounds, blocks, cuts and runs."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from simulation import LIQUID

import lmpcorr
from lmpcorr.core.measures import conversion
from lmpcorr.core.units import UNITS

STRESS = 300 * lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=(3000, 6)), axis=0)
ROWS, STATE = np.arange(3000.0)[:, None], "--temp 300 --volume 27000"
MEMORY = "Per MPI rank memory allocation (min/avg/max) = 3 | 3 | 3 Mbytes\n"


def saved(header, *columns):
    np.savetxt("file", np.hstack(columns), header=header, comments="")


def viscosity(command, options=f"--units real {STATE}"):
    return command(f"transport viscosity file {options}")[0][0, 0]


def table(text, run=None):
    Path("file").write_text(text)
    return lmpcorr.read("file", run)


def log(*runs, before="units real\n", names="Step x"):
    texts = ("".join(f"{step:>10} {value} \n" for step, value in run) for run in runs)
    ends = "Loop time of 1 on 1 procs for 10 steps with 100 atoms\n"
    return "LAMMPS (22 Jul 2025)\n" + before + "".join(f"{MEMORY}{names}\n{text}{ends}" for text in texts)


@pytest.mark.parametrize(
    ("header", "time", "pressure"),
    [
        ("# Time[ps] Pxy Pxz Pyz", 1e-3, 1),
        ("# Time (ns) Pxy (bar) Pxz (bar) Pyz (bar)", 1e-6, 1.01325),
        ("t/ps v_sxy_GPa v_sxz_GPa v_syz_GPa", 1e-3, 1.01325e-4),
        ("Time[ps] P12[bar] P13[bar] P32[bar]", 1e-3, 1.01325),
        ("# column 1 --> time{picosecond} : t\n# cols. 2-4 --> stress_md : s", 1e-3, 101325 / 2.9421015697e13),
        ("time pxy pxz pyz\nps MPa MPa MPa", 1e-3, 0.101325),
        ('@ xaxis label "Time (ps)"\n@ yaxis label "(K), (bar)"\n@ s0 legend "Pres-XY"\n@ s1 legend "Pres-XZ"\n'
         '@ s2 legend "Pres-ZY"', 1e-3, 1.01325),
    ],
)  # fmt: skip
def test_units_in_names(command, header, time, pressure):
    saved("Time a b c", 10 * ROWS, STRESS[:, :3])
    plain = viscosity(command)
    saved(header, 10 * time * ROWS, pressure * STRESS[:, :3])
    assert viscosity(command) == pytest.approx(plain, 1e-6)
    assert "conflicts with lj" in command(f"transport viscosity file --units lj {STATE}", True)[1]
    assert "drop --timestep" in command(f"transport viscosity file --units real --timestep 1 {STATE}", True)[1]


def test_the_state_in_other_units_and_units_that_are_wrong(command):
    saved("Time Pxy Pxz Pyz Temp[K] Volume(nm^3)", ROWS, STRESS[:, :3], 300 + 0 * ROWS, 27 + 0 * ROWS)
    assert viscosity(command, "--units real") == pytest.approx(viscosity(command))
    saved("Time Pxy[eV] Pxz[eV] Pyz[eV]", ROWS, STRESS[:, :3])
    assert "not known as a unit of pressure" in command(f"transport viscosity file --units real {STATE}", True)[1]


@given(st.sampled_from([("ps", "time", 1), ("eV*A/ps", "heat flux times volume", 1), ("kbar", "pressure", 1000),
    ("kcal/mol", "energy", 0.0433641), ("Debye", "dipole", 0.2081943), ("nm\\S3\\N", "volume", 1000),
    ("kJ mol^-1", "energy", 0.01036427), ("Femtoseconds", "time", 1e-3)]), st.text(max_size=12))  # fmt: skip
def test_any_unit_is_converted_or_refused(known, text):
    assert conversion(*known[:2], UNITS["metal"]) == pytest.approx(known[2], 1e-6)
    try:
        assert conversion(text, "time", UNITS["metal"]) > 0
    except lmpcorr.InputError as error:
        assert "unit of time" in str(error)


@pytest.mark.parametrize("prefix", ["v_p", "Pres-", "stress_", ""])
def test_components_in_any_order(command, prefix):
    saved("Time a b c d e f", ROWS, STRESS)
    plain, order = viscosity(command), [5, 3, 0, 4, 2, 1]
    names = " ".join(prefix + ["xx", "yy", "zz", "xy", "xz", "yz"][i] for i in order)
    saved(f"Time {names}" + " Xy Xz Yz" * bool(prefix), ROWS, STRESS[:, order], *[ROWS] * 3 * bool(prefix))
    assert viscosity(command) == plain == viscosity(command, f"--units real {STATE} --columns 1,2,3,4,5,6")


def test_what_a_log_has_echoed(command):
    saved("Time a b c", 10 * ROWS, STRESS[:, :3])
    plain, rows = viscosity(command), [(5 * i, " ".join(map(str, row[:3]))) for i, row in enumerate(STRESS)]
    text = log(rows[:1001], rows[1000:], before="units real\ntimestep 2\n", names="Step Pxy Pxz Pyz")
    table(text)
    assert viscosity(command, f"{STATE} --run all") == pytest.approx(plain)
    assert viscosity(command, f"{STATE} --run all --skip 1000") == viscosity(command, STATE) != plain
    assert "units real" in command(f"transport viscosity file --units metal {STATE}", True)[1]
    assert "last of 2 runs; --run" in command("autocorrelation file 0 2500", True)[1]
    table(text.replace("timestep 2\n", 'timestep 2\nif "1" then "timestep 1"\n'))
    assert "give --timestep" in command(f"transport viscosity file {STATE}", True)[1]


@pytest.mark.parametrize(
    ("before", "bias", "temp", "right"),
    [
        ("units real\n", 1, 300, 0.8426),
        ("units lj\n", 0.02, 1, 0.8808),
        ("units lj\nthermo_modify norm no\n", 2, 1, 0.8808),
    ],
)
def test_a_bias_in_a_log(command, before, bias, temp, right):
    table(log([(0, "0 0"), (10, f"1 {bias}")], before=before, names="Step v_x f_spring"))
    assert command(f"average file --bias f_spring --temp {temp}")[0][0, 1] == pytest.approx(right, abs=1e-4)


def test_periodic_bounds(command):
    angle = np.pi + STRESS[:, :1] / 3000
    saved("time phi", ROWS, angle)
    plain = [command(f"autocorrelation {flag} file 0 5")[0] for flag in ("-u", "-m")]
    saved("#! FIELDS time phi\n#! SET min_phi -pi\n#! SET max_phi pi", ROWS, np.angle(np.exp(1j * angle)))
    assert np.allclose([command(f"autocorrelation {flag} file 0 5")[0] for flag in ("-u", "-m")], plain)
    assert f"mean = {command('average file')[0][0, 1]:.9f}"[:-1] in command("autocorrelation file 0 5")[1]


def test_blocks_of_any_width(sim, command):
    fixes = """
        compute c all chunk/atom bin/1d x lower 0.5 units reduced
        variable one atom 0.7
        variable three vector c_p[1]*0+c_p
        fix a all ave/chunk 5 1 5 c v_one file chunk
        fix b all ave/chunk 5 1 5 c v_one file titled title1 '# a' title2 '# b' title3 '# c'
        fix c all ave/histo 5 1 5 0 1 2 v_one mode vector file histo
        fix d all ave/time 5 1 5 c_p mode vector file narrow title1 '# a' title2 '# b' title3 '# c'
        """
    sim.run(LIQUID + fixes.replace("variable three", "#") + "run 20")
    assert command(f"average {sim.folder}/chunk --columns v_one")[0].tolist() == [[20, 0.7, 0.7]]
    shapes = {name: lmpcorr.read(sim.folder / name).data.shape for name in ("titled", "histo", "narrow")}
    assert shapes == {"titled": (5, 7), "histo": (5, 7), "narrow": (5, 7)}
    assert table("0 2\n1 5\n2 7\n").data.shape == (3, 2)


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("# Time-averaged data\n# TimeStep x\n5 3.1e-05\n10 3.06289e-05\n15 3.06289e-0", [3.1e-5, 3.06289e-5]),
        ("# step x\n5 3.1e-05\n10 3e-05\n15 3.06289", [3.1e-5, 3e-5]),
        ("# step x\n5 1250.5\n10 1249.5\n15 12", [1250.5, 1249.5]),
        ("step,x\n5,1.5\n10,2.5\n15", [1.5, 2.5]),
        ("#! FIELDS time x\n0 1\n1 2\n2 3\n3#! FIELDS time x\n2 5\n3 6\n", [1, 2, 5, 6]),
        ("# step x\n0 1\n1 2\n2 3\n3 0.# step x\n2 5\n3 6\n", [1, 2, 5, 6]),
        ("step,x\n0,1\n1,2\n2,step,x\n2,5\n", [1, 2, 5]),
        ("# step x\n10 1\n20 2\n30 3.20 5\n30 6\n40 7\n", [1, 5, 6, 7]),
        (log([(0, 1), (10, 2)]).partition("Loop")[0] + "        20 3." + log([(10, 5), (20, 6)]), [1, 5, 6]),
        ("# Time-averaged data\n# TimeStep Number-of-rows\n# Row x\n5 1\n1 1.5\n10 1\n1 2.# Time-averaged data\n"
         "# TimeStep Number-of-rows\n# Row x\n10 1\n1 3.5\n", [1.5, 3.5]),
    ],
)  # fmt: skip
def test_cut_lines(command, text, right):
    found = table(text, "all")
    assert found["x"].tolist() == right and any("cut off" in note for note in found.notes)


@pytest.mark.parametrize("text", ["x\n1.5\n2.25\n3", "x\n10\n12\n11\n9", "x\n1e-3\n2e-3\n0.003"])
def test_a_last_line_without_an_end_may_be_whole(command, text):
    assert len(table(text).data) == text.count("\n")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ('@TYPE xy\n@ s0 legend "a"\n@ s1 legend "b"\n0 1\n&\n0 2\n&\n', ("0", "b")),
        ('@TYPE xydy\n@ s0 legend "a"\n@ s1 legend "b"\n0 1 2 3 4\n', ("0", "a", "a error", "b", "b error")),
        ("Time,Temp,Press\nps,K,bar\n0,1,2\n", ("Time", "Temp", "Press")),
        ("# Time (ps) Temp (K)\n0 1\n", ("Time (ps)", "Temp (K)")),
        ("# Time (ps) Total energy (eV) Temp\n0 1 2\n", ("Time (ps)", "Total energy (eV)", "Temp")),
        ("# column 1 --> step : s\n# cols. 2-3 --> d{nm} : d\n0 1 2\n", ("step", "d[1] (nm)", "d[2] (nm)")),
        (log([(0, "1 2")], names="   Step     Temp     P (atm)  "), ("Step", "Temp", "P (atm)")),
    ],
)
def test_names_stay_with_their_columns(command, text, names):
    assert table(text).names == names


def test_columns_of_text(command):
    table("step,phase,date,temp\n0,nvt,2024-01-02,300.5\n1,npt,2024-01-03,301.5\n")
    out, err = command("average file")
    assert out.tolist() == [[1, 301]] == command("average file --columns 3")[0].tolist() and "phase, date" in err
    assert "holds text" in command("average file --columns phase", True)[1]


def test_joining_runs(command):
    early, late = [(0, 1), (10, 2), (20, 3), (23, 9)], [(23, 9), (30, 4), (40, 5)]
    assert table(log(early, late), "all")["x"].tolist() == [1, 2, 3, 4, 5]
    found = table(log(late, early, late), "all")
    assert found["Step"].tolist() == [0, 10, 20, 30, 40] and "before 2 are left out" in found.notes[0]
    with pytest.raises(lmpcorr.InputError, match="cannot be joined"):
        table(log(early, early), "all")


def test_units_behind_numbers_and_in_ases_log(command):
    found = table("# Fix print output for fix p\ntime 0.5 ps e 2 Pxy = 3 GPa\ntime 1 ps e 2 Pxy = 4 GPa\n")
    assert found.names == ("time", "e", "Pxy") and found.units == ("ps", "", "GPa")
    found = table("Time[ps]  T[K]  ------ stress [GPa] ------\n0 300 1 2 3 4 5 6\n")
    assert found["stress_xy"] == 6 and found.units[-1] == "GPa"
    assert "does not fit" in table("Time[ps] T[K] P[bar]\n0 300 1 2\n").notes[0]


def test_columns_that_are_not_the_flux(command):
    saved("Time " + " ".join(f"c_p[{i + 1}]" for i in range(6)), ROWS, STRESS)
    assert "c_p[4*6]" in command(f"transport viscosity file --units real {STATE} --columns c_p[*3]", True)[1]
    saved("Time Pxy Pxz Pyz", ROWS, STRESS[:, :3])
    assert "--columns" in command(f"transport thermal file --units real {STATE}", True)[1]

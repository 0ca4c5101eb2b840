"""The per-atom styles against a plain loop over a sorted dump, and against compute vacf."""

import re

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dct
from simulation import LIQUID, MIXTURE, assert_close, dump, frames, watch

from lmpcorr.core.correlation.pairs import pairs_of
from lmpcorr.core.correlation.vibrations import VelocityCorrelation

AUTO = pairs_of("auto", 3)
VARIANTS = {
    "plain": ("all", ""),
    "mass": ("all", "weight mass drift subtract"),
    "mol": ("all", "per molecule"),
    "molmass": ("heavy", "per molecule weight mass drift subtract"),
    "few": ("few", ""),
}


def vacf_of(segments, nlags, keywords=""):
    """From frames with the columns id mol mass vx vy vz."""
    series = []
    for atoms in segments:
        molecules = atoms[0, :, 1] if "molecule" in keywords else None
        v, masses = naive.bodies(atoms[..., 3:6], atoms[0, :, 2], molecules, "drift" in keywords)
        series.append(v * np.sqrt(masses / masses.mean())[:, None] if "weight" in keywords else v)
    count, means = naive.correlation(series, nlags, AUTO)
    return np.column_stack([count, means, means.sum(axis=1)])


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_against_a_dump(sim, ranks):
    script = MIXTURE + "group few id 3 4\ncompute ke all ke/atom\ncompute s all stress/atom NULL\n"
    script += "variable u atom vx*x\nfix balance all balance 20 0.9 shift xyz 5 1.0\n"
    for id, (group, keywords) in VARIANTS.items():
        script += f"fix {id} {group} ave/vacf/py 2 55 120 ave running {keywords}\n" + watch(id, 120)
    script += "fix one all ave/vacf/py 4 6 20 start 30 prefactor 2 file one.dat format %.17g\n"
    script += "fix any heavy ave/correlate/atom/py 2 50 120 c_s[4*5] vy c_ke v_u fx q type full ave running\n"
    script += watch("any", 120) + "compute native heavy vacf\nfix single heavy vacf/py 2\n"
    script += 'fix both all ave/time 2 1 2 c_native[*] f_single[*] file both format " %.17g"\n'
    script += dump(2, "id mol mass vx vy vz c_s[4] c_s[5] vy c_ke v_u fx q proc")
    output = sim.run(script + "run 130\nrun 110\n", ranks)
    assert re.search(r"fix plain: a history of 55 samples of 87 atoms will take [\d.]+ KiB", output)
    atoms = frames(sim.read("atoms.dump"))
    assert ranks == 1 or (atoms[0, :, -1] != atoms[-1, :, -1]).any()
    groups = {"all": atoms, "heavy": atoms[:, atoms[0, :, 2] > 2], "few": atoms[:, np.isin(atoms[0, :, 0], [3, 4])]}
    for id, (group, keywords) in VARIANTS.items():
        for step, block in sim.blocks(f"{id}.seen").items():
            assert np.array_equal(block[:, 0], 2 * np.arange(55))
            assert_close(block[:, 1:], vacf_of([groups[group][: step // 2 + 1]], 55, keywords))
    windows = sim.blocks("one.dat")
    assert list(windows) == list(range(40, 241, 20))
    for step, block in windows.items():
        window = atoms[max(32, step - 20) // 2 : step // 2 + 1 : 2]
        assert_close(block[:, 1:], vacf_of([window], 6) * [1, 2, 2, 2, 2])
    count, means = naive.correlation([groups["heavy"][..., 6:13]], 50, pairs_of("full", 7))
    assert_close(sim.blocks("any.seen")[240][:, 1:], np.column_stack([count, means]))
    both = sim.table("both")
    assert len(both) == 121
    assert_close(both[:, 5:], both[:, 1:5], 1e-12)


@pytest.mark.parametrize("ranks", [1, 4])
def test_a_cloud_that_visits_every_rank_within_a_block(sim, ranks):
    script = "processors * 1 1\n" + LIQUID.replace("lj/cut 2.0", "zero 0.5").replace("* * 1.0 1.0", "* *")
    script += "region slab block 0 0.6 INF INF INF INF\ngroup cloud region slab\natom_modify sort 5 1.0\n"
    script += "velocity cloud set 40 0 0 sum yes units box\nfix noise all langevin 1 1 5 7\n"
    script += "fix v cloud ave/vacf/py 1 60 150\nfix m cloud ave/msd/py 1 150\n" + watch("v", 150) + watch("m", 150)
    sim.run(script + dump(1, "id type mass vx vy vz xu yu zu proc", "cloud") + "run 150\n", ranks)
    atoms = frames(sim.read("atoms.dump"))
    assert len(set(atoms[1:33, 0, -1])) == ranks
    assert_close(sim.blocks("v.seen")[150][:, 1:], vacf_of([atoms], 60))
    assert_close(sim.blocks("m.seen")[150], naive.msd([atoms[..., 6:9]]))


def test_two_dimensions_a_rank_without_atoms_and_a_minimization(sim):
    script = """
        dimension 2
        atom_style molecular
        lattice sq 0.7
        region box block 0 30 0 5 -0.5 0.5
        region left block 4 9 0 5 -0.5 0.5
        create_box 1 box
        create_atoms 1 region left
        mass 1 1.0
        velocity all create 0.3 1
        pair_style lj/cut 2.0
        pair_coeff * * 1.0 1.0
        fix nve all nve
        fix flat all enforce2d
        fix v all ave/vacf/py 1 8 20 ave running file v.dat format %.17g
        """
    columns = "id mol mass vx vy vz"
    script += dump(1, columns) + "run 10\nundump d\nminimize 0 0 3 100\n" + dump(1, columns, name="second") + "run 7\n"
    sim.run(script, 3)
    assert_close(
        sim.blocks("v.dat")[20][:, 1:], vacf_of([frames(sim.read(name)) for name in ("atoms.dump", "second")], 8)
    )


def test_vacf_integrates_and_goes_through_a_restart(sim):
    fixes = """
        compute native all vacf
        fix ours all vacf/py 1
        fix a all vector 1 c_native[4]
        fix b all vector 1 f_ours[4]
        variable a equal dt*trap(f_a)
        variable b equal dt*trap(f_b)
        fix both all ave/time 10 1 10 c_native[4] f_ours[4] v_a v_b file both format " %.17g"
        run 30
        """
    sim.run(LIQUID + "run 5\n" + fixes + "unfix both\nunfix a\nunfix b\nwrite_restart half\n", 2)
    first = sim.table("both")
    sim.run("read_restart half\nfix nve all nve\n" + fixes, 3)
    both = np.concatenate([first, sim.table("both")])
    assert both[3, 1] < 0.5 * both[0, 1]
    assert_close(both[:, [2, 4]], both[:, [1, 3]], 1e-12)


def test_springs_give_one_peak_and_no_tail(sim):
    script = LIQUID.replace("lj/cut 2.0", "zero 1.0").replace("* * 1.0 1.0", "* *")
    script = "units metal\n" + script.replace("0.8442", "4.0").replace("mass * 1.0", "mass * 20")
    script += "fix spring all spring/self 2.0\nfix v all ave/vacf/py 10 201 4000 vdos v.dos format %.15g\n"
    peak = np.sqrt(2.0 * 1.602176634e-19 / 1e-20 / (20 * 1.66053907e-27)) / (2 * np.pi) / 1e12
    output = sim.run(script + "fix coarse all ave/vacf/py 100 21 4000 vdos coarse.dos\nrun 4000\n")
    assert re.findall(r"WARNING: fix (\w+):.*Nyquist.*lower Nevery", output) == ["coarse"]
    frequency, total, *parts, wavenumber = sim.table("v.dos").T
    assert abs(frequency[total.argmax()] - peak) < frequency[1] / 2
    assert np.abs(total[np.abs(frequency - peak) > 3]).max() < 1e-3 * total.max()
    assert np.trapezoid(total, frequency) == pytest.approx(1, abs=1e-12)
    assert np.allclose(sum(parts), total) and np.allclose(wavenumber, 33.35641 * frequency)


@given(st.integers(2, 60), st.sampled_from([("lj", 1), ("real", 1e-3), ("si", 1e12), ("nano", 1e3)]))
def test_vdos_is_the_windowed_cosine_transform(nlags, style):
    values = np.random.default_rng(nlags).random((nlags, 4))
    lag, n = 3 * np.arange(nlags), nlags - 1
    spectrum = VelocityCorrelation(
        step=0, lag=lag, count=lag + 1, values=values, labels=(), timestep=0.5, units=style[0]
    ).vdos()
    frequency = np.arange(nlags) / (2 * n * 1.5 * style[1])
    parts = dct(values[:, :3] * np.cos(np.pi * np.arange(nlags) / (2 * n))[:, None] ** 2, type=1, axis=0)
    assert_close(spectrum.frequency, frequency)
    assert_close(spectrum.components, parts / np.trapezoid(parts.sum(axis=1), frequency))


def test_driver_and_refusals(sim):
    sim.program(
        """
        lmp = liquid()
        lmp.commands_string('''
            group nobody empty
            region half block 0 1.5 INF INF INF INF
            group moving dynamic all region half
            compute ke all ke/atom
            compute s all stress/atom NULL
            fix slow all ave/atom 10 1 10 vx
            ''')
        driver = lmpcorr.attach(lmp)
        for style in ("vacf/py 1", "ave/vacf/py 1 5 10", "ave/correlate/atom/py 1 5 10 vx"):
            refused(lambda: driver.fix(f"a nobody {style}"), "fix a", "nobody has no atoms")
            refused(lambda: driver.fix(f"a moving {style}"), "dynamic")
        refused(lambda: driver.ave_vacf("a", 1, 5, 10, per="molecule"), "molecule IDs")
        refused(lambda: driver.ave_vacf("a", 1, 1, 10, vdos="x"), "2 lags")
        refused(lambda: driver.ave_vacf("a", 1, 10**9, 10**9), "TiB", "would fit", "with Nevery")
        for word, part in {"c_p[1]": "global", "q": "charges", "c_s": "c_s[I]", "c_s[7]": "1 to 6",
                           "c_ke[1]": "one value", "f_slow": "multiple of 10", "x": "vx"}.items():
            refused(lambda: driver.correlate_atoms("a", [word], 1, 5, 10), word, part)
        lmp.commands_string("fix ids all property/atom mol ghost yes")
        refused(lambda: driver.ave_vacf("a", 1, 5, 10, per="molecule"), "108 atoms", "molecule ID 0")

        single, every = driver.vacf("a", 5), driver.ave_vacf("b", 1, 5, 10)
        driver.correlate_atoms("c", ["vx"], 1, 5, 10)
        lmp.command("variable vz atom vz")
        same = driver.correlate_atoms("c", ["vx", "vy", "v_vz"], 1, 5, 10)
        lmp.command("run 0")
        assert np.allclose(single.result.values, every.result.values[0]) and single.result.labels[3] == "total"
        lmp.command("run 10")
        assert np.allclose(same.result.values, every.result.values[:, :3])
        assert every.result.vdos().wavenumber is None
        """,
        ranks=2,
    )


@pytest.mark.parametrize("style", ["vacf/py 2", "ave/vacf/py 2 5 100", "ave/msd/py 2 100"])
def test_atoms_that_vanish_or_are_swapped_stop_the_run(sim, style):
    start = LIQUID + f"fix v all {style}\nregion everywhere block INF INF INF INF INF INF\n"
    message = sim.error(start + "fix out all evaporate 7 3 everywhere 1\nrun 20\n", 2)
    assert "fix v: group all has 105 atoms on step 8, where it had 108" in message
    swap = "run 2\ngroup one id 5\ndelete_atoms group one compress no\ncreate_atoms 1 single 0.25 0.25 0.25\nrun 2\n"
    # The MSD looks at the atoms in each run's setup.
    assert f"still has 108 atoms on step {2 if 'msd' in style else 4}" in sim.error(start + swap)


def test_a_mass_that_changes_during_a_run_stops_it(sim):
    script = LIQUID + "variable m equal 1+(step>12)\nfix grow all adapt 1 atom diameter v_m\n"
    script = "atom_style sphere 1\n" + script.replace("mass * 1.0\n", "")
    message = sim.error(script + "fix v all ave/vacf/py 1 5 100 weight mass\nrun 40\n", 2)
    assert "still has 108 atoms on step 13" in message


def test_a_program_cannot_run_on_after_the_group_has_changed(plugin):
    plugin.program(
        """
        lmp = liquid()
        driver = lmpcorr.attach(lmp)
        lmp.command("group most id 1:100")
        driver.ave_vacf("v", 1, 5, 10, group="most")
        lmp.commands_string("run 3\\ngroup most id 101")
        for _ in range(2):
            try:
                lmp.command("run 7")
            except Exception as error:
                assert "101 atoms on step 4" in str(error), error
            else:
                raise AssertionError("it ran on")
            lmp.commands_string("group most clear\\ngroup most id 1:100")
        """
    )


def test_no_ids_a_changed_timestep_and_a_bad_value(sim):
    assert "atom_modify id no" in sim.error(
        "atom_modify id no\n" + LIQUID.replace("loop geom", "loop local") + "fix v all ave/vacf/py 1 5 10\n"
    )
    script = LIQUID + "fix v all ave/vacf/py 1 5 10 vdos v.dos\nrun 5\ntimestep 0.001\nrun 5\n"
    assert "timestep's size changed" in sim.error(script)
    script = LIQUID + "variable bad atom exp(1000*(id==9)*(step==3))\n"
    output = sim.run(script + "fix v all ave/correlate/atom/py 1 3 10 vx v_bad file v.dat\nrun 10\n", 2)
    assert output.count("v_bad is not finite on step 3") == 1
    assert np.isnan(sim.blocks("v.dat")[10]).any(axis=0).tolist() == [False, False, False, True]

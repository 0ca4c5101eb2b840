"""The multiple-tau correlator against a plain loop, and against LAMMPS's own fix."""

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulation import LIQUID, assert_close, watch

import lmpcorr
from lmpcorr.core.correlation.pairs import TYPES, pairs_of


@given(
    st.integers(2, 5),
    st.integers(1, 6),
    st.integers(1, 7),
    st.lists(st.integers(0, 400), min_size=1, max_size=6),
    st.sampled_from(TYPES),
)
def test_any_pieces_give_the_plain_loop(ncount, ratio, ncorr, sizes, type):
    x = np.random.default_rng(sizes).normal(size=(sum(sizes) + 1, 3)) + 1
    correlator = lmpcorr.MultiTau(nlen=ratio * ncount, ncount=ncount, ncorr=ncorr, type=type, prefactor=2, timestep=0.5)
    for piece in np.split(x, np.cumsum(sizes)):
        correlator.add(piece)
    result, expected = correlator.result(), naive.multitau(x, pairs_of(type, 3), ratio * ncount, ncount, ncorr)
    assert np.array_equal(result.array[:, :2], expected[:, :2])
    assert_close(result.values, 2 * expected[:, 2:])
    reached = expected[expected[:, 1] > 0]
    integral = np.trapezoid(2 * reached[:, 2:], 0.5 * reached[:, 0], axis=0)
    assert np.allclose(result.array[-1, -len(integral) :], integral)


def test_cross_terms_pair_the_first_value_with_the_later_second():
    samples = [[1, 10], [2, 20], [3, 50], [4, 70]]
    for correlator in (lmpcorr.MultiTau(type="upper", nlen=2, ncorr=2), lmpcorr.Correlator(2, type="upper")):
        correlator.add(samples)
        assert correlator.result().values[1, 0] == pytest.approx((1 * 20 + 2 * 50 + 3 * 70) / 3)
    plain = lmpcorr.autocorrelation([1, 2, 3, 4], 1, other=[10, 20, 50, 70], normalize=False, subtract=False)
    assert plain[1] == pytest.approx(110)
    coarse = lmpcorr.MultiTau(type="upper", nlen=2, ncorr=2)
    coarse.add(samples)
    assert coarse.result().values[2, 0] == 1.5 * 60


def test_cross_terms_in_every_fix(sim):
    script = "variable a equal step+1\nvariable b equal exp(step*ln(10))\n"
    script += "variable c atom step+1\nvariable d atom exp(step*ln(10))\n"
    script += (
        "fix A all ave/correlate/py 1 2 2 v_a v_b type upper\nfix B all ave/correlate/long/py 1 2 v_a v_b type upper\n"
    )
    script += "fix C all ave/correlate/atom/py 1 2 2 v_c v_d type upper\n" + "".join(watch(id, 2) for id in "ABC")
    sim.run(LIQUID + script + "run 2\n")
    for id in "ABC":
        assert sim.blocks(f"{id}.seen")[2][1, :3] == pytest.approx([1, 2, (1 * 10 + 2 * 100) / 2])


@pytest.mark.parametrize(
    ("arguments", "rule"),
    [
        ({"nlen": 15}, r"multiple of ncount \(2\).*try nlen 16"),
        ({"ncount": 32}, "try nlen 32"),
        ({"ncount": 1}, "at least 2"),
        ({"ncorr": 0}, "at least 1"),
        ({"nlen": 2**20}, "at most 65536"),
    ],
)
def test_impossible_ladders(arguments, rule):
    with pytest.raises(lmpcorr.InputError, match=rule):
        lmpcorr.MultiTau(**arguments)


def test_files_equal_the_native_ones(plugin):
    cases = [f"2 100 c_p[1] c_p[4*5] type {type}" for type in TYPES if "lower" not in type]
    cases += [f"2 100 c_p[4*] type {type} title2 lower" for type in ("lower", "auto/lower")]
    cases += [
        "1 1 c_p[4] nlen 4 ncorr 3",
        "1 70 c_p[4*] type full nlen 12 ncount 3 ncorr 4 start 33",
        "3 300 c_p[4*] nlen 32 ncount 16 overwrite title1 one title2 'two words'",
        "1 50 c_p[4] nlen 4 ncount 4 ncorr 1",
    ]
    steps = "run 430\nrun 0\nrun 70\nminimize 0 0 5 50\nrun 400\n"
    script = LIQUID + "".join(
        f"fix a{i} all ave/correlate/long {case} file ${{kind}}{i}\n" for i, case in enumerate(cases)
    )
    plugin.run(script + steps, flags=["-var", "kind", "native"])
    assert "samples were missed" in plugin.run(script + steps, flags=["-var", "kind", "ours", "-sf", "py"])
    for i, case in enumerate(cases):
        assert plugin.read(f"ours{i}") == plugin.read(f"native{i}"), case


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_array_and_the_file(sim, ranks):
    script = "fix L all ave/correlate/long 2 200 c_p[4*5] type full nlen 8 ncorr 9 prefactor 3 file long format %.17g\n"
    if sim.route == "invoke" and sim.modern:
        # There, -sf py leaves this style to the build's own fix.
        script = script.replace("/long ", "/long/py ")
    script += watch("L", 200) + 'fix s all ave/time 2 1 2 c_p[4*5] file series format " %.17g"\n'
    sim.run(LIQUID + script + "run 250\nrun 150\n", ranks, ["-sf", "py"])
    expected = naive.multitau(sim.table("series")[:, 1:], pairs_of("full", 2), 8, 2, 9) * [2, 1, 3, 3, 3, 3]
    array = sim.blocks("L.seen")[400]
    assert np.array_equal(array[:, :2], expected[:, :2]) and array[-1, 1] == 0
    assert_close(array[:, 2:6], expected[:, 2:])
    reached = expected[expected[:, 1] > 0]
    assert np.allclose(array[-1, 6:], np.trapezoid(reached[:, 2:], 0.005 * reached[:, 0], axis=0))
    table = lmpcorr.read(sim.folder / "long")
    assert table.kind == "correlation" and table.runs == 3
    assert_close(table.data, np.column_stack([0.005 * reached[:, 0], reached[:, 2:]]))


def test_a_new_timestep_is_refused(sim):
    script = "fix L all ave/correlate/long/py 1 10 c_p[4]\nrun 0\ntimestep 0.004\nrun 10\ntimestep 0.002\nrun 10\n"
    assert "changed from 0.004 to 0.002" in sim.error(LIQUID + script)

import subprocess
import sys

import naive
import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st
from simulation import assert_close

import lmpcorr
from lmpcorr.core.correlation.kernels import fast_length
from lmpcorr.core.correlation.lagsums import LagSums
from lmpcorr.core.correlation.pairs import TYPES, pairs_of

pieces = st.lists(st.integers(0, 3000), min_size=1, max_size=4)


@given(st.integers(1, 300), pieces, st.sampled_from(TYPES), st.sampled_from(["keep", "subtract"]))
def test_any_pieces_give_the_plain_loop(nlags, sizes, type, mean):
    x = np.random.default_rng(nlags).normal(size=(sum(sizes) + 3, 3)) + 1
    correlator = lmpcorr.Correlator(nlags, type=type, mean=mean, prefactor=2.0)
    for piece in np.split(x, np.cumsum(sizes)):
        correlator.add(piece)
        result = correlator.result()
    count, means = naive.correlation([x], nlags, pairs_of(type, 3), mean == "subtract")
    assert np.array_equal(result.count, count)
    assert_close(result.values, 2 * means)


@given(
    st.integers(1, 130),
    st.lists(st.integers(1, 400), min_size=1, max_size=3),
    st.sampled_from([1, 2, 450]),
    st.sampled_from([1, 1000]),
    st.booleans(),
)
def test_gaps_atoms_and_bad_samples_in_both_kernels(nlags, sizes, width, between, spoil):
    rng = np.random.default_rng(sizes)
    segments = [rng.normal(size=(size, width, 2)) for size in sizes]
    if spoil:
        segments[-1][rng.integers(sizes[-1]), -1, 1] = np.nan
    pairs = pairs_of("full", 2)
    sums = LagSums(nlags, 2, pairs, width, between)
    for segment in segments:
        sums.cut()
        for piece in np.array_split(segment, 3):
            sums.add(piece)
    count, means = naive.correlation(segments, nlags, pairs)
    assert np.array_equal(sums.count(), count)
    np.testing.assert_allclose(sums.sums(), means * count[:, None] * width, atol=1e-9)


def test_the_second_value_is_the_later_one():
    correlator = lmpcorr.Correlator(2, type="upper", timestep=0.5)
    correlator.add([[1, 10], [2, 20], [3, 50]])
    result = correlator.result()
    assert result.array.tolist() == [[0, 3, (10 + 40 + 150) / 3], [1, 2, (1 * 20 + 2 * 50) / 2]]
    assert result.integral() == pytest.approx(0.5 * (200 / 3 + 60) / 2)
    with pytest.raises(ValueError, match="read-only"):
        result.values[0] = 0


def test_a_large_mean_costs_no_digits():
    x = np.random.default_rng(1).normal(size=(5000, 1))
    correlator = lmpcorr.Correlator(100, mean="subtract")
    correlator.add(x + 1e5)
    assert_close(correlator.result().values, naive.correlation([x], 100, [(0, 0)], True)[1])


@given(st.integers(1, 10**7))
def test_fast_length(n):
    assert fast_length(n) == scipy.fft.next_fast_len(n, real=True)


def test_bad_arguments():
    for arguments, part in [
        ({"nrepeat": 0}, "nrepeat"),
        ({"nrepeat": 5, "type": "uper"}, "did you mean upper"),
    ]:
        with pytest.raises(lmpcorr.InputError, match=part):
            lmpcorr.Correlator(**arguments)
    correlator = lmpcorr.Correlator(5)
    with pytest.raises(lmpcorr.InputError, match="no samples"):
        correlator.result()
    correlator.add(np.ones((4, 3)))
    with pytest.raises(lmpcorr.InputError, match=r"shape \(1, 3\)"):
        correlator.add(np.ones(3))


def test_the_public_names_load_nothing_heavy():
    check = """
import sys, lmpcorr
[getattr(lmpcorr, name) for name in lmpcorr.__all__]
assert not {"lammps", "mpi4py", "stacie", "matplotlib", "scipy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", check], check=True)

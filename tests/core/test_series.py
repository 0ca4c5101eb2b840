"""The functions of whole series and the averages, against direct sums."""

import math

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.special import logsumexp
from simulation import assert_close

import lmpcorr
from lmpcorr.core.average import Formula
from lmpcorr.core.series import statistics

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(2, 3000), st.sampled_from([0, 1e5]), st.booleans(), st.booleans())
def test_correlation(seed, n, mean, subtract, cross):
    a, b = np.random.default_rng(seed).normal(mean, 1, (2, n))
    b = b if cross else a
    nlags = 1 + seed % min(n, 150)
    direct = naive.correlation([np.column_stack([a, b])], nlags, [(0, 1), (0, 0), (1, 1)], subtract)[1]
    options = {"other": b if cross else None, "subtract": subtract}
    size = math.sqrt(direct[0, 1] * direct[0, 2])
    assert np.allclose(lmpcorr.autocorrelation(a, nlags - 1, normalize=False, **options), direct[:, 0], 0, 1e-10 * size)
    assert np.allclose(lmpcorr.autocorrelation(a, nlags - 1, **options), direct[:, 0] / size, 0, 1e-10)


@pytest.mark.parametrize("n", [2, 7, 500, 300_000])
def test_msd_of_noise_walks_and_trends(n):
    noise = np.random.default_rng(n).normal(size=n)
    series = 1e5 + np.column_stack([noise, noise.cumsum(), np.arange(n) + noise])
    ours = lmpcorr.msd(series)
    assert not ours[0].any()
    for lag in np.unique(np.geomspace(1, n - 1, 40).astype(int)):
        assert np.allclose(ours[lag], ((series[lag:] - series[:-lag]) ** 2).mean(axis=0), rtol=1e-9, atol=0), lag


@pytest.mark.parametrize("pole", [0.9, 0.0, -0.6, 0.97 * np.exp(0.1j)])
def test_the_error_of_a_mean_is_its_scatter(pole):
    series = lfilter([1], [1, -pole], np.random.default_rng(3).normal(size=(300, 8000))).real
    found = [statistics(row) for row in series]
    assert np.mean([each.error for each in found]) == pytest.approx(series.mean(axis=1).std(), rel=0.2)
    assert not found[0].too_short and statistics(series[0].cumsum()).too_short


@given(seeds, st.sampled_from([1, 1000]), st.integers(1, 60))
def test_average(seed, spread, n):
    random = np.random.default_rng(seed)
    samples, logs = random.uniform(1, 7, (n, 2)), random.uniform(-spread, spread, n)
    periodic = {1: (1.0, 7.0)}
    expected = []
    for end in range(1, n + 1):
        weights = np.exp(logs[:end] - logsumexp(logs[:end]))
        angle = np.angle(weights @ np.exp(2j * np.pi * (samples[:end, 1] - 1) / 6))
        expected.append([weights @ samples[:end, 0], 1 + (angle * 6 / (2 * np.pi)) % 6])
    average = lmpcorr.Average(periodic=periodic)
    for part in np.array_split(np.arange(n), 4):
        average.add(samples[part], logs[part])
    assert np.allclose(average.result().values, expected[-1], rtol=1e-11)
    assert average.result().effective_count == pytest.approx(1 / (weights @ weights))
    assert_close(Formula("true", periodic).running(samples[None], logs[None])[0], expected)


def test_raw_sums_and_their_range():
    for normalization, expected in {"false": 8, "ndata": 4}.items():
        average = lmpcorr.Average(normalization=normalization)
        average.add([1, 2], np.log([2, 3]))
        assert average.result().values == pytest.approx([expected])
        average.add([1], [1000])
        with pytest.raises(lmpcorr.InputError, match="range of a float"):
            average.result()


@pytest.mark.parametrize(
    ("call", "part"),
    [
        (lambda: lmpcorr.autocorrelation([1, np.nan]), "sample 1"),
        (lambda: lmpcorr.autocorrelation(np.ones((3, 100)), 10), "first axis is time"),
        (lambda: lmpcorr.msd([]), "empty"),
        (lambda: lmpcorr.Average(periodic={0: (1, 1)}), "lower one first"),
        (lambda: lmpcorr.Average().add([1, 2], [0]), "one for each"),
    ],
)
def test_refusals(call, part):
    with pytest.raises(lmpcorr.InputError, match=part):
        call()

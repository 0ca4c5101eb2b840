"""Slow decays, the verdict, `until`'s rule, and how numbers are quoted."""

import math
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulation import ROOT

import lmpcorr
from lmpcorr.core.estimation.checks import at_most
from lmpcorr.core.estimation.forecast import FitHistory
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.quoting import quoted

sys.path.append(str(ROOT / "benchmarks"))
from families import series


def held(name, **options):
    found = [(lmpcorr.green_kubo(x, **options), exact) for x, exact in (series(name, seed) for seed in range(20))]
    return sum(abs(each.value - exact) < 1.96 * each.error for each, exact in found)


def test_the_error_allows_for_a_slow_part():
    assert held("a shoulder, 25 times slower") >= 15 > 11 >= held("a shoulder, 25 times slower", tail=False)
    assert held("a negative tail") >= 17


def test_a_run_that_is_short_against_a_slow_decay_has_not_converged():
    for seed in range(10):
        quick, slow = series("exponential", seed, 8192, 5)[0], series("exponential", seed + 99, 64, 5)[0]
        found = lmpcorr.green_kubo(quick + 0.2 * np.repeat(slow, 128, axis=0))
        assert not found.converged
        assert any(
            "slow decay" in advice for advice in lmpcorr.green_kubo(quick + slow[::8].repeat(1024, 0)).report["advice"]
        )


@given(st.floats(1e-30, 1e30), st.floats(1e-3, 1e3))
def test_the_estimate_scales_with_its_units(factor, timestep):
    x = series("exponential", 0, 1024)[0]
    one, other = lmpcorr.green_kubo(x), lmpcorr.green_kubo(x * factor, timestep)
    assert [other.value, other.error] == pytest.approx(
        np.array([one.value, one.error]) * factor**2 * timestep, rel=1e-8, abs=0
    )


def course(*fits):
    found = FitHistory(0.5)
    for samples, value, error, converged in fits:
        found.add(Report(samples=samples, value=value, error=error, checks=(at_most("x", not converged, 0, ""),)))
    return found


def test_until_needs_a_value_that_has_held():
    assert not course((1000, 1, 0.01, True)).has_reached(0.1)
    assert not course((1000, 1, 0.01, True), (1100, 1, 0.01, True)).has_reached(0.1)
    assert not course((1000, 1, 0.01, False), (2000, 1, 0.01, True)).has_reached(0.1)
    assert not course((1000, 1, 0.01, True), (2000, 1.1, 0.01, True)).has_reached(0.1)
    assert not course((1000, 1, 0.2, True), (1500, 1, 0.2, True), (2000, 1, 0.09, True)).has_reached(0.1)
    assert course((1000, 1, 0.1, True), (2000, 1.1, 0.07, True)).has_reached(0.1)
    assert course((1000, 1, 0.2, True), (4000, 1, 0.1, True)).samples_needed(0.05) == pytest.approx(12000)
    assert math.isnan(course((1000, 1, 0.5, False)).samples_needed(0.05))


def test_numbers_are_quoted_as_people_do():
    assert quoted(0.000651, 0.000104, "Pa s") == "0.65 ± 0.10 mPa s"
    assert quoted(0.00020707, 8.6e-6, "Pa s") == "0.207 ± 0.009 mPa s"
    assert quoted(2.4512e-9, 5.2e-11, "m^2/s") == "(2.45 ± 0.05)e-9 m^2/s"
    assert (quoted(349.2, 13.4, "S/m"), quoted(1234, 560), quoted(0, 0)) == ("349 ± 13 S/m", "1200 ± 600", "0")


@given(st.floats(-1e12, 1e12), st.floats(1e-3, 10))
def test_quoting_loses_less_than_the_error(value, relative):
    error = max(abs(value), 1e-12) * relative
    numbers, _, power = quoted(value, error).removeprefix("(").partition(")e")
    shown, doubt = (float(word) * 10.0 ** int(power or 0) for word in numbers.split(" ± "))
    assert abs(shown - value) <= 0.15 * error and doubt == pytest.approx(error, rel=0.15)

"""The choice of the fields and the limit at zero field, on fluxes whose response is known exactly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from lmpcorr.core.estimation.driving.extrapolation import Points, limit_of, temperatures
from lmpcorr.core.estimation.driving.schedule import Schedule
from lmpcorr.core.estimation.driving.stretch import analysed
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.stages import Drive, Stretch

DECAY = 10


class Medium:
    """Three components that decay in DECAY samples with the integral 1, and answer a field F with F·response(F).

    With `carried`, a species' current has the same decay and integral, and the flux carries that multiple of it.
    """

    def __init__(self, seed, response=lambda field: 1, carried=None):
        self.random, self.response, self.carried = np.random.default_rng(seed), response, carried
        self.memory = np.zeros((1, 2, 3))

    def samples(self, count, stage=None):
        pushes = np.sqrt(2) * self.random.normal(size=(count, 2, 3))
        if stage:
            pushes[:, 0, stage.axis] += stage.field * self.response(abs(stage.field))
            pushes[:, 1, stage.axis] += stage.field * (self.carried - stage.offsets[0]) if self.carried else 0
        kept = np.exp(-1 / DECAY)
        both, self.memory = lfilter([1 - kept], [1, -kept], pushes, axis=0, zi=self.memory)
        return both[:, 0] + (self.carried or 0) * both[:, 1], both[:, 1 : 1 + bool(self.carried)]


class SlowMedium(Medium):
    """The same with a second part, whose integral is `size`, and which decays in `time`."""

    def __init__(self, seed, size, time):
        super().__init__(seed, lambda field: 1 + 0.08 * field**2)
        self.size, self.kept, self.slow_memory = size, np.exp(-1 / time), np.zeros((1, 3))
        self.samples(5 * time)

    def samples(self, count, stage=None):
        pushes = np.sqrt(2 * max(self.size, 0)) * self.random.normal(size=(count, 3))
        if stage:
            pushes[:, stage.axis] += stage.field * self.size
        slow, self.slow_memory = lfilter([1 - self.kept], [1, -self.kept], pushes, axis=0, zi=self.slow_memory)
        quick, currents = super().samples(count, stage)
        return quick + slow, currents


def begun(field=None, safe=1.0, offsets=()):
    schedule = Schedule(Drive(automatic=field is None, axes=[0, 1, 2], nevery=1, coupling=1.0, heat=False), field)
    currents = np.eye(len(offsets)).tolist()
    stretch = Stretch(decay_time=DECAY, integral=1.0, offsets=list(offsets), current_integrals=currents)
    schedule.begin(stretch, safe, 1.0, 1.0)
    return schedule


def driven(schedule, medium, count, piece=10**9, warming=0.0):
    while count:
        stage, size = schedule.stage, min(count, schedule.samples_left(), piece)
        schedule.add(*medium.samples(size, stage), np.full(size, 1 + warming * stage.field**2))
        count -= size
    return schedule.drive


def limit(drive, doubt=0.0):
    return limit_of(Points.of([drive], [1.0], [1.0]), drive.automatic, 0.5, doubt)


@pytest.mark.parametrize("seed", range(5))
def test_the_stretch_gives_the_decay_time_and_the_integral_to_a_factor_of_two(seed):
    def flux(count):
        own, currents = Medium(seed, carried=2.0).samples(count)
        return Flux(np.hstack([own, currents[:, 0]]), 1, count, 1.0, 1.0, 1)

    found = analysed(flux(4000))
    assert 0.5 < found.decay_time / DECAY < 2 and 0.5 < found.integral < 2
    assert found.offsets == pytest.approx([2], abs=0.4)
    assert analysed(flux(20 * DECAY)) is None


@pytest.mark.parametrize("bend", [0, 0.1, -0.1])
def test_the_interval_holds_the_limit_at_zero_field(bend):
    found = [limit(driven(begun(), Medium(seed, lambda f: 1 + bend * f**2), 12_000)) for seed in range(40)]
    values, errors = np.array([[each.value, each.error] for each in found]).T
    assert np.sum(np.abs(values - 1) < 1.96 * errors) >= 36
    assert abs(values.mean() - 1) < 0.02 and 0.7 < values.std() / errors.mean() < 1.3


def test_one_field_keeps_its_bias():
    found = limit(drive := driven(begun(-2.0), Medium(1, lambda field: 1 + 0.1 * field**2), 20_000))
    assert found.value == pytest.approx(1.4, abs=3 * found.error) and found.error < 0.01
    assert {stage.field for stage in drive.stages} == {-2, 2} and drive.stages[0].field == -2


@pytest.mark.parametrize(("safe", "last"), [(8.0, (0.5, 2)), (2.0, (1, 2))])
def test_a_first_field_that_is_too_strong_is_lowered(safe, last):
    found = limit(drive := driven(begun(safe=safe), Medium(2, lambda f: 1 + 0.1 * f**2 + 0.002 * f**4), 60_000))
    assert last[0] <= drive.field <= last[1] and found.value == pytest.approx(1, abs=3 * found.error)


def test_a_linear_response_gets_stronger_fields_up_to_a_bound():
    assert driven(begun(safe=2.0), Medium(3), 250_000).strongest == 8


def test_a_wrong_offset_is_found_from_the_flow_of_the_species():
    drive = driven(begun(offsets=[2.5]), Medium(4, carried=2.0), 40_000)
    assert drive.stages[-1].offsets == pytest.approx([2], abs=0.05)
    assert (found := limit(drive)).value == pytest.approx(1, abs=3 * found.error)


def test_noise_alone_neither_lowers_the_fields_nor_makes_a_species_seem_to_flow():
    drives = [driven(begun(safe=0.1, offsets=[2.0]), Medium(seed, carried=2.0), 20_000) for seed in range(30)]
    values, errors = np.array([[(found := limit(each)).value, found.error] for each in drives]).T
    assert sum(each.field < 0.1 for each in drives) <= 1 and abs(values.mean() - 1) < 3 * errors.mean() / 30**0.5


@pytest.mark.parametrize(("size", "time"), [(0.3, 1000), (1, 300), (1, 3000), (5, 3000), (-0.3, 1000)])
def test_a_part_that_is_slower_than_the_stages_is_found(size, time):
    drives = [driven(begun(), SlowMedium(seed, size, time), 40_000) for seed in range(12)]
    held = [
        sum(abs((found := limit(each, doubt)).value - 1 - size) < 2 * found.error for each in drives)
        for doubt in (0, 1)
    ]
    assert held[1] >= 10 and (held[0] <= 6 or time == 300)


def test_a_field_that_heats_too_much_is_lowered():
    assert driven(begun(), Medium(5), 100_000, warming=0.2).field == 0.5


def test_the_temperatures_of_the_weak_and_the_strong_stages():
    drive = driven(begun(), Medium(6, lambda field: 1 + 0.12 * field**2), 1500, warming=0.05)
    assert temperatures(drive) == pytest.approx((1.0125, 1.05))


@given(st.integers(1, 400), st.integers(1, 2999))
def test_neither_the_batches_nor_a_restart_change_the_stages(piece, stop):
    whole, medium, resumed = driven(begun(offsets=[2.0]), Medium(7, carried=2.0), 3000), Medium(7, carried=2.0), begun()
    driven(first := begun(offsets=[2.0]), medium, stop, piece)
    resumed.restore(first.state())
    for ours, theirs in zip(driven(resumed, medium, 3000 - stop, piece).stages, whole.stages, strict=True):
        assert (ours.axis, ours.field) == (theirs.axis, theirs.field) and ours.means == pytest.approx(theirs.means)

"""The rules for unwrapping, for a jump, for walls and for components that disagree, on arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from lmpcorr.analysis.base import OneProcess
from lmpcorr.analysis.held_walls import HeldWalls
from lmpcorr.analysis.unwrapping import Unwrapper, packed
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.isotropy import agreement_of_fluxes

BOX = np.array([[5, 1, -2, 0.3], [0, 6, 2, -7], [0, 0, 7, 2.0]])


def unwrapped(scaled, boxes, pieces=(), periodic=(1, 1, 1)):
    """The moves and the jumps of scaled coordinates, which are wrapped and fed in pieces."""
    samples = [packed(s % 1 @ box[:, :3].T + box[:, 3], np.floor(s)) for s, box in zip(scaled, boxes, strict=True)]
    rule, moves, jumps = Unwrapper(OneProcess(), np.array(periodic, bool), 3), [], []
    for places in np.split(np.arange(len(samples)), sorted(pieces)):
        found = rule.moves(np.array(samples)[places], np.array(boxes)[places])
        moves.append(found[0])
        jumps += [places[0] + each for each in found[1]]
    return np.concatenate(moves), jumps


@given(st.integers(0, 99), st.integers(1, 29), st.sets(st.integers(1, 29), max_size=4))
def test_a_reset_of_the_images_is_a_jump_on_any_sample(seed, reset, pieces):
    rng = np.random.default_rng(seed)
    walk = rng.normal(0, 0.01, (30, 20, 3)).cumsum(axis=0) + rng.uniform(-3, 3, (20, 3))
    expected = np.diff(walk, axis=0, prepend=walk[:1]) @ BOX[:, :3].T
    moves, jumps = unwrapped(walk, [BOX] * 30, pieces)
    assert np.allclose(moves, expected) and not jumps
    walk[reset:] -= np.floor(walk[reset])
    moves, jumps = unwrapped(walk, [BOX] * 30, pieces)
    assert jumps == [reset] and np.allclose(moves, expected * (np.arange(30) != reset)[:, None, None])


@given(st.integers(0, 99), st.floats(0.2, 5))
def test_frames_that_are_far_apart_have_no_jumps(seed, size):
    walk = np.random.default_rng(seed).normal(0, size, (20, 50, 3)).cumsum(axis=0)
    assert not unwrapped(walk, [BOX] * 20)[1]


def test_a_breathing_crystal_goes_nowhere():
    rng = np.random.default_rng(1)
    scaled = rng.uniform(0, 1, (30, 3)) + rng.normal(0, 0.01, (5000, 30, 3))
    boxes = BOX * (1 + rng.normal(0, 0.02, (5000, 3, 4)))
    path = unwrapped(scaled, boxes)[0].cumsum(axis=0)
    exact = (scaled - scaled[0]) @ BOX[:, :3].T
    assert np.mean(path[-500:] ** 2) == pytest.approx(np.mean(exact[-500:] ** 2), rel=0.05)


def test_a_shrink_wrapped_edge_carries_no_atoms():
    rng = np.random.default_rng(1)
    x = rng.uniform(1, 4, (1, 9, 3)) + rng.normal(0, 0.05, (20, 9, 3))
    boxes = [np.column_stack([np.diag([5, 5, 6 + each]), [0, 0, -each]]) for each in rng.uniform(0, 1, 20)]
    scaled = [(each - box[:, 3]) / box.diagonal() for each, box in zip(x, boxes, strict=True)]
    assert np.allclose(unwrapped(scaled, boxes, periodic=(1, 1, 0))[0][1:], np.diff(x, axis=0))


@pytest.mark.parametrize("currents", [0, 2])
def test_like_components_agree_and_a_weak_one_is_found(currents):
    def passes(seed, weights):
        noise = lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=(1 + currents, 8000, 3)), axis=1)
        flux = Flux.of_array(noise[0] * np.sqrt(weights) + 30 * noise[1:].sum(axis=0), list(noise[1:]))
        return agreement_of_fluxes([flux], "xyz", 0.02, "")[0]

    assert all(passes(seed, [1, 1, 1]).passed for seed in range(100))
    assert all("y is 0." in passes(seed, [1, 0.3, 1]).advice for seed in range(20))


@pytest.mark.parametrize("natoms", [500, 20000])
@pytest.mark.parametrize(("held", "walls"), [("slab", [0, 0.25, 0]), ("scattered", [0, 0, 0]), ("all", [])])
def test_atoms_that_stay_in_place_are_a_wall_if_they_are_a_slab_in_a_fluid(natoms, held, walls):
    rng = np.random.default_rng(0)
    first, edge, found = rng.random((natoms, 3)), natoms ** (1 / 3), HeldWalls(OneProcess())
    tied = first[:, 1] < 0.25 if held == "slab" else rng.random(natoms) < (0.6 if held == "scattered" else 1)
    for walk in [0, *rng.normal(0, 0.5, (20, natoms, 3)).cumsum(axis=0)]:
        moves = np.where(tied[:, None], rng.normal(0, 0.2, (natoms, 3)), walk)
        state, found = found.state(), HeldWalls(OneProcess())
        found.restore(state)
        found.add(np.arange(1, natoms + 1), (first + moves / edge) % 1, edge * np.eye(3), natoms, 1)
    assert found.shares() == pytest.approx(walls, rel=0.3)

"""Seeded models of ions that hop on a cubic lattice, each with its exact diffusion coefficient.

Lengths are in Å, and the unit of time is the frame. `MODELS[name](seed, ions=64, frames=5000, hops=10)` gives a `Walk`,
in which each ion tries about `hops` hops.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

#: The length of a hop, and the standard deviation of the rattling along each axis.
HOP, RATTLE = 2.8, 0.45
_STEPS = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])
#: The edge of the periodic lattice of random barriers, in sites.
_EDGE = 12


@dataclass(frozen=True)
class Walk:
    """Unwrapped positions (frames, ions, 3), the true D in Å² for each frame, and the number of hops that were made."""

    positions: np.ndarray
    diffusion: float
    hops: int


def _walk(rng, rates: Callable, sites: np.ndarray, frames: int, rattle: float, diffusion: float) -> Walk:
    """Run kinetic Monte Carlo from `sites` (ions, 3). `rates` gives the rates (ions, 6) of the `_STEPS` from sites."""
    moves, time, hops = np.zeros((frames, len(sites), 3)), np.zeros(len(sites)), 0
    moves[0], sites = sites, sites.copy()
    while True:
        running = np.cumsum(rates(sites), axis=1)
        time += rng.exponential(1 / running[:, -1])
        if not len(ions := np.flatnonzero(time < frames - 1)):
            break
        steps = _STEPS[(running < rng.random((len(sites), 1)) * running[:, -1:]).sum(axis=1)][ions]
        moves[time[ions].astype(int) + 1, ions] += steps
        sites[ions] += steps
        hops += len(ions)
    positions = HOP * moves.cumsum(axis=0)
    return Walk(positions + rattle * rng.standard_normal(positions.shape), diffusion * HOP**2, hops)


def ideal(seed: int, ions: int = 64, frames: int = 5000, hops: float = 10, rattle: float = 0.0) -> Walk:
    """Independent hops at one rate."""
    rng, rate = np.random.default_rng(seed), max(hops, 1e-12) / frames / 6
    return _walk(rng, lambda _: np.full((ions, 6), rate), rng.integers(0, _EDGE, (ions, 3)), frames, rattle, rate)


def traps(
    seed: int, ions: int = 64, frames: int = 5000, hops: float = 10, rattle: float = RATTLE, size: int = 2, leak=0.0
) -> Walk:
    """Cages of `size`³ sites, whose walls are crossed at `leak` times the rate within. Without a leak, D is 0."""
    rng, rate = np.random.default_rng(seed), hops / frames / 6 / (1 - (1 - leak) / size)

    def rates(sites: np.ndarray) -> np.ndarray:
        return rate * np.where(np.hstack([sites % size == size - 1, sites % size == 0]), leak, 1.0)

    # Along each axis, the bonds are resistors in series.
    diffusion = rate * size * leak / (1 + (size - 1) * leak)
    return _walk(rng, rates, rng.integers(0, size * _EDGE, (ions, 3)), frames, rattle, diffusion)


@cache
def _landscape(spread: float) -> tuple[np.ndarray, float]:
    """Return the rates (x, y, z, 6) of a lattice of random barriers, with a mean of 1, and its exact D."""
    from scipy.sparse.linalg import LinearOperator, cg

    bonds = np.exp(-spread * np.random.default_rng(0).random((3, _EDGE, _EDGE, _EDGE)))
    bonds /= bonds.mean()

    def gradient(potential: np.ndarray) -> np.ndarray:
        return np.array([np.roll(potential.reshape(bonds.shape[1:]), -1, i).ravel() - potential for i in range(3)])

    def inflow(fields: np.ndarray) -> np.ndarray:
        currents = bonds * fields.reshape(bonds.shape)
        return sum(np.roll(currents[i], 1, i) - currents[i] for i in range(3)).ravel()

    # D is the conductivity of the network of resistors whose conductances are the rates.
    network, along = LinearOperator((_EDGE**3,) * 2, lambda potential: inflow(gradient(potential))), []
    for axis in range(3):
        field = np.outer(np.eye(3)[axis], np.ones(_EDGE**3))
        field += gradient(cg(network, -inflow(field), rtol=1e-8)[0])
        along.append(np.mean(bonds[axis].ravel() * field[axis]))
    return np.stack([*bonds, *(np.roll(bonds[i], 1, i) for i in range(3))], axis=-1), float(np.mean(along))


def barriers(
    seed: int, ions: int = 64, frames: int = 5000, hops: float = 10, rattle: float = RATTLE, spread: float = 8.0
) -> Walk:
    """Sites of one energy, between which the barriers are spread evenly over `spread` times kB·T."""
    rng, rate, (table, diffusion) = np.random.default_rng(seed), hops / frames / 6, _landscape(spread)
    sites = rng.integers(0, _EDGE, (ions, 3))
    return _walk(rng, lambda now: rate * table[tuple(now.T % _EDGE)], sites, frames, rattle, rate * diffusion)


MODELS: dict[str, Callable[..., Walk]] = {
    "ideal": ideal,
    "rattling": partial(ideal, rattle=RATTLE),
    "traps": traps,
    "wide traps": partial(traps, size=3),
    "leaky traps": partial(traps, leak=0.1),
    "random barriers": barriers,
    "mild barriers": partial(barriers, spread=4.0),
}

"""How often the 95% interval of green_kubo holds the exact integral of seeded processes.

With the argument `models`, it compares STACIE's models on fewer series instead.
"""

import sys

from measure import report  # isort: skip
import numpy as np
import stacie
from scipy.signal import lfilter
from scipy.special import zeta

import lmpcorr
from lmpcorr.core.estimation import greenkubo

SAMPLES, COMPONENTS, SERIES = 32_000, 4, 200


def filtered(rng, n, poles):
    """An autoregressive process. Its one-sided integral is half its spectrum at zero."""
    return lfilter([1], poles, rng.normal(size=(n + 5000, COMPONENTS)), axis=0)[5000:], 0.5 / sum(poles) ** 2


def exponential(rng, n, tau=15, variance=1.0):
    pole = (2 * tau - 1) / (2 * tau + 1)
    x, integral = filtered(rng, n, [1, -pole])
    return x * (variance * (1 - pole**2)) ** 0.5, integral * variance * (1 - pole**2)


def ringing(rng, n):
    radius = np.exp(-1 / 30)
    return filtered(rng, n, [1, -2 * radius * np.cos(0.15), radius**2])


def two_time_scales(rng, n):
    (fast, one), (slow, other) = exponential(rng, n, 4, 0.8), exponential(rng, n, 60, 0.2)
    return fast + slow, one + other


def with_white_noise(rng, n):
    x, integral = exponential(rng, n, 30, 0.5)
    return x + 0.5**0.5 * rng.normal(size=x.shape), integral + 0.25


def power_law_tail(rng, n, scale=7.5):
    """C(t) = (1 + t/scale)^(-3/2), by embedding it in a circulant matrix."""
    lag = np.arange(2 * n + 1)
    spectrum = np.fft.rfft((1 + np.concatenate([lag, lag[-2:0:-1]]) / scale) ** -1.5).real
    noise = np.fft.rfft(rng.normal(size=(4 * n, COMPONENTS)), axis=0)
    return np.fft.irfft(noise * spectrum[:, None] ** 0.5, axis=0)[:n], scale**1.5 * zeta(1.5, scale) - 0.5


KINDS = [exponential, ringing, two_time_scales, with_white_noise]


def whole(kind, seed, n=SAMPLES):
    x, truth = kind(np.random.default_rng(seed), n)
    return lmpcorr.green_kubo(x), truth


def stopped(kind, seed, goal=0.08):
    """As `until` does: a fit whenever the series has grown by a quarter, up to the first that is good enough."""
    x, truth = kind(np.random.default_rng(10_000 + seed), 400_000)
    n = 2000
    while not ((found := lmpcorr.green_kubo(x[:n])).converged and found.error <= goal * found.value) and n < len(x):
        n = n * 5 // 4
    return found, truth


def summary(name, results, least=None, most=None):
    value, error, converged = np.array([[e.value / truth, e.error / truth, e.converged] for e, truth in results]).T
    text = f"{name} (bias {np.nanmean(value) - 1:+.1%}, {converged.mean():.0%} converged)"
    report(f"{text}: held", 100 * np.mean(np.abs(value - 1) <= 1.96 * error), "%", least=least)
    report("  median error", 100 * np.nanmedian(error), "%", most=most)


def main():
    everything = []
    for kind in KINDS:
        everything += (results := [whole(kind, seed) for seed in range(SERIES)])
        summary(kind.__name__, results, 90)
    summary("all four", everything, 90, 8)
    summary("power_law_tail", [whole(power_law_tail, seed) for seed in range(SERIES)])
    for n in (300, 1500):
        short = [whole(kind, seed, n)[0].converged for kind in KINDS for seed in range(SERIES // 4)]
        report(f"flagged at {n} samples", 100 * (1 - np.mean(short)), "%", least=95)
    everything = []
    for kind in KINDS:
        everything += (results := [stopped(kind, seed) for seed in range(SERIES // 4)])
        summary(f"until 0.08, {kind.__name__}", results)
    summary("until 0.08, all four", everything, 90)


def models():
    for model in (*map(stacie.ExpPolyModel, ([0, 2], [0, 1, 2], [0, 2, 4])), stacie.PadeModel([0, 2], [2])):
        greenkubo._model = lambda model=model: model
        summary(model.name, [whole(kind, seed) for kind in KINDS for seed in range(25)])


if __name__ == "__main__":
    models() if sys.argv[1:] == ["models"] else main()

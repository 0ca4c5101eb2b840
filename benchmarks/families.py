"""Random processes with an exact integral of their autocorrelation function."""

from functools import cache

import numpy as np
from scipy.special import zeta

LAGS = np.arange(2.0**21)


def decay(tau, power=1):
    return np.exp(-((LAGS / tau) ** power))


def ringing(tau, omega):
    return decay(tau) * (np.cos(omega * LAGS) + np.sin(omega * LAGS) / (omega * tau))


def tail(tau, power):
    """With what lies beyond the last lag put into that one, so that the sum is exact."""
    function = (1 + LAGS / tau) ** -power
    function[-1] = tau**power * zeta(power, tau + LAGS[-1])
    return function


def integral(function):
    return function.sum() - function[0] / 2


def mixed(*shares_and_functions):
    """Each function gives its share of the integral."""
    return sum(share * function / integral(function) for share, function in shares_and_functions)


def oscillator(frequency, quality):
    roots = np.roots([1, 2 * np.pi * frequency / (quality + 1e-6), (2 * np.pi * frequency) ** 2]).astype(complex)
    return np.real((roots[1] * np.exp(roots[0] * LAGS) - roots[0] * np.exp(roots[1] * LAGS)) / (roots[1] - roots[0]))


def white():
    return 1.0 * (LAGS == 0)


QUICK = {
    "exponential": lambda: decay(8),
    "ringing": lambda: ringing(20, 0.2),
    "a negative tail": lambda: mixed((1.5, decay(4)), (-0.5, decay(12))),
    "a weak decay under an optical peak": lambda: 0.05 * decay(10) + ringing(40, 1.0),
    "white noise added": lambda: decay(15) + white(),
    "two exponentials": lambda: 0.8 * decay(4) + 0.2 * decay(40),
}
SLOW = {
    "a shoulder, 25 times slower": lambda: mixed((0.8, decay(4)), (0.2, decay(100))),
    "a drop, then stretched": lambda: 0.8 * decay(2) + 0.2 * decay(40, 0.6),
    "the same, slower": lambda: 0.9 * decay(2) + 0.1 * decay(100, 0.55),
    "Rouse modes": lambda: 20 * decay(1.5) + sum(decay(200 / p**2) for p in range(1, 13)),
    "t^-2": lambda: tail(8, 2),
    "t^-3/2": lambda: tail(7.5, 1.5),
    "t^-2, as a third": lambda: mixed((2 / 3, decay(4)), (1 / 3, tail(15, 2))),
    "t^-3/2, as a third": lambda: mixed((2 / 3, decay(4)), (1 / 3, tail(15, 1.5))),
}
#: The estimator's constants were not chosen with these. The oscillators are of the kinds in the ACID set.
OTHER = {
    "exp, 5 samples": lambda: decay(5),
    "two close exponentials": lambda: mixed((0.5, decay(2)), (0.5, decay(5))),
    "critical oscillator": lambda: oscillator(0.04, 0.5),
    "overdamped oscillator": lambda: oscillator(0.15, 0.2),
    "underdamped oscillator": lambda: oscillator(0.03, 1.4),
    "the same with white noise": lambda: mixed((0.9, oscillator(0.03, 1.4)), (0.1, white())),
    "two oscillators": lambda: mixed((0.8, oscillator(0.04, 0.5)), (0.2, oscillator(0.35, 0.1))),
    "Gaussian": lambda: decay(10, 2),
    "a deep cage": lambda: mixed((4, decay(3)), (-3, decay(8))),
    "a weak, slow cage": lambda: mixed((1.25, decay(4)), (-0.25, decay(40))),
    "stretched alone": lambda: decay(10, 0.5),
    "t^-5/2": lambda: tail(10, 2.5),
    "three exponentials": lambda: mixed((0.4, decay(2)), (0.3, decay(15)), (0.3, decay(120))),
}


@cache
def _filter(name, n):
    function = (QUICK | SLOW | OTHER)[name]()
    spectrum = np.fft.rfft(np.concatenate([function[: 2 * n + 1], function[2 * n - 1 : 0 : -1]])).real
    return np.sqrt(np.maximum(spectrum, 0))[:, None], integral(function)


def series(name, seed, n=32768, components=3):
    """Samples, by embedding the function in a circulant matrix, and the one-sided integral."""
    gain, exact = _filter(name, n)
    noise = np.random.default_rng([seed, *name.encode()]).normal(size=(4 * n, components))
    return np.fft.irfft(np.fft.rfft(noise, axis=0) * gain, axis=0)[:n], exact

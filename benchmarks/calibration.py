"""How often the 95% interval of green_kubo holds the exact integral of seeded processes.

With the argument `stacie`, it compares with STACIE's fit of a plateau, on fewer series.
"""

import sys
import time
import warnings

from measure import report  # isort: skip
import numpy as np
from families import OTHER, QUICK, SLOW, series

import lmpcorr


def ours(x):
    found = lmpcorr.green_kubo(x)
    return found.value, found.error, found.converged


def peer(x):
    import stacie

    with warnings.catch_warnings(action="ignore"):
        spectrum = stacie.compute_spectrum(x.T, include_zero_freq=False)
        found = stacie.estimate_acint(spectrum, stacie.ExpPolyModel([0, 2]), neff_max=None, fcut_spacing=1.0)
    return found.acint, found.acint_std, True


def results(name, count, estimator=ours, **shape):
    """Value and error over the truth, and the verdict, for each series."""
    return np.array(
        [
            np.divide(estimator(x), [exact, exact, 1])
            for x, exact in (series(name, seed, **shape) for seed in range(count))
        ]
    )


def summary(name, found, least=None):
    value, error, converged = found.T
    wrong = np.mean(converged * (np.abs(value - 1) > 3 * error))
    text = f"error {np.median(error):.1%}, bias {value.mean() - 1:+.0%}"
    text += f", converged {converged.mean():.0%}, wrongly {wrong:.1%}"
    report(f"{name} ({text}): held", 100 * np.mean(np.abs(value - 1) <= 1.96 * error), "%", least=least)


def main():
    for title, families, each, together in (
        ("quick", QUICK, 92, 92),
        ("slow", SLOW, 75, 88),
        ("other", OTHER, None, None),
    ):
        found = {name: results(name, 200 if each else 100) for name in families}
        for name in families:
            summary(name, found[name], each)
        summary(f"all {title}", np.vstack(list(found.values())), together)
    for n, components in ((2048, 3), (8192, 5), (32768, 1), (32768, 12), (262144, 3)):
        for title, families in (("quick", QUICK), ("slow", SLOW)):
            found = [results(name, 25, n=n, components=components) for name in families]
            summary(f"{n} × {components}, {title}", np.vstack(found))
    x, started = series("exponential", 0)[0], time.perf_counter()
    for _ in range(20):
        ours(x)
    report("a fit of 32,768 × 3 samples", 50 * (time.perf_counter() - started), " ms", most=50)


def against_stacie():
    for name in QUICK | SLOW:
        summary(f"STACIE, {name}", theirs := results(name, 20, peer))
        ratio = np.median(results(name, 100)[:, 1]) / np.median(theirs[:, 1])
        report("  our error ÷ its", ratio, "×", most=1.7 if name in QUICK else None)


if __name__ == "__main__":
    against_stacie() if sys.argv[1:] == ["stacie"] else main()

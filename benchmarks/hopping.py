"""D of hopping ions from lmpcorr and from kinisi, on the same files: the values, the intervals that hold, and the time.

python benchmarks/hopping.py [SEEDS]
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

from measure import report  # isort: skip
import ase.io
import numpy as np
import scipp
from hopping_models import MODELS
from kinisi.analyze import DiffusionAnalyzer

import lmpcorr

IONS, FRAMES, EDGE = 64, 1000, 33.6
#: The hops of each ion. Barriers need many, as most hops there are undone.
CASES = {"ideal": 30, "rattling": 30, "random barriers": 100}
#: kinisi leaves the start of the fit to its user. This is a twentieth of the run, beyond the rattling.
START = FRAMES / 20


def write(path, positions):
    """Write extended XYZ, with frames 1 ps apart. kinisi measures against a host, so there is one atom at rest."""
    head = f'{IONS + 1}\nLattice="{EDGE} 0 0 0 {EDGE} 0 0 0 {EDGE}" Properties=species:S:1:pos:R:3 pbc="T T T"\n'
    rows = "Li %.4f %.4f %.4f\n" * IONS + "O 1 1 1\n"
    path.write_text("".join(head + rows % tuple(frame.ravel() % EDGE) for frame in positions))


def ours(path):
    """Return D and the ends of its 95% interval in Å²/ps, and the verdict."""
    found = lmpcorr.trajectory(path, timestep=1, units="metal").transport("diffusion", types=["Li"], drift="keep")
    return *(1e8 * (found.value + np.array([0, -1.96, 1.96]) * found.error)), found.converged


def peer(path):
    """Return the same from kinisi, with its defaults. It gives no verdict."""
    step, skip = scipp.scalar(1.0, unit="ps"), scipp.scalar(1, unit="dimensionless")
    analyzer = DiffusionAnalyzer.from_ase(ase.io.read(path, ":"), "Li", step, skip, progress=False)
    analyzer.diffusion(START * step, progress=False, random_state=np.random.RandomState(0))
    return *(1e4 * np.percentile(analyzer.D.values, [50, 2.5, 97.5])), True


def measured(estimator, path, exact):
    """Return the value and the interval's ends over the truth, the verdict, and the seconds of the processor."""
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        *numbers, converged = estimator(path)
    return *np.divide(numbers, exact), converged, time.process_time() - started


def main(seeds, path):
    seconds = []
    for name, hops in CASES.items():
        found = []
        for seed in range(seeds):
            walk = MODELS[name](seed, IONS, FRAMES, hops)
            write(path, walk.positions)
            found.append([measured(estimator, path, walk.diffusion) for estimator in (ours, peer)])
        for who, (value, low, high, converged, _) in zip(
            ("lmpcorr", "kinisi"), np.transpose(found, (1, 2, 0)), strict=True
        ):
            holds, is_ours = (low <= 1) & (high >= 1), who == "lmpcorr"
            text = f"D ÷ truth {value.mean():.3f} ± {np.median(high - low) / 3.92:.3f}"
            text += f", converged {converged.mean():.0%}" * is_ours
            least = 90 if is_ours and name != "random barriers" else None
            report(f"{name}, {who} ({text}): held", 100 * holds.mean(), "%", least=least)
            if is_ours:
                wrong = np.abs(value - 1) > 3 * (high - low) / 3.92
                report("  converged, and over three errors off", 100 * np.mean(converged * wrong), "%", most=5)
        seconds += [[each[-1] for each in pair] for pair in found]
    mine, theirs = np.median(seconds, axis=0)
    report(f"from the file to D: kinisi's time ÷ ours ({theirs:.3g} against {mine:.3g} s)", theirs / mine, "×", least=5)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(int(sys.argv[1]) if sys.argv[1:] else 20, Path(folder) / "hopping.xyz")

"""Whether an estimate has held as its run grew, and how much longer a target will take."""

import math

import numpy as np

from lmpcorr.core.estimation.report import Report

#: A value has held if a fit to this many times fewer samples had converged, and agrees within this many of its errors.
_GROWN, _AGREEMENT = 1.5, 2
#: The trend of the error is that of the fits since the run was this many times shorter.
_RECENT = 8
#: Beyond this relative error, the value may be off by any factor.
_VAGUE = 0.3


class FitHistory:
    """The fits of one run. Their relative error falls about as the number of samples to the `power`."""

    def __init__(self, power: float) -> None:
        self._power = power
        #: The samples, the value, the error and the verdict of each fit.
        self.fits: list[tuple[int, float, float, bool]] = []
        self._lengthen = math.nan

    def add(self, report: Report) -> None:
        """Keep a new fit, in place of any with as many samples or more."""
        # Many short runs make a fit each, of which one in a few per cent is enough to keep.
        if len(self.fits) > 1 and report.samples < 1.05 * self.fits[-2][0]:
            self.fits.pop()
        self.fits = [fit for fit in self.fits if fit[0] < report.samples]
        self.fits.append((report.samples, report.value, report.error, report.converged))
        self._lengthen = 1.0 if report.converged else report.lengthen or math.nan

    def has_reached(self, goal: float) -> bool:
        """Return whether the latest fit has converged, has held as the run grew, and is within the error `goal`."""
        if not self.fits:
            return False
        samples, value, error, converged = self.fits[-1]
        earlier = [fit for fit in self.fits if _GROWN * fit[0] <= samples][-1:]
        held = any(sound and abs(value - then) <= _AGREEMENT * its_error for _, then, its_error, sound in earlier)
        return converged and held and error <= goal * abs(value) and samples >= self._samples_for(goal)

    def _samples_for(self, goal: float) -> float:
        """Return the samples at which the trend of the recent fits reaches the relative error `goal`.

        One fit's error scatters by a fifth, and a run must not stop on a lucky one.
        """
        since = self.fits[-1][0] / _RECENT
        recent = [(n, error / abs(value)) for n, value, error, _ in self.fits if n >= since and abs(value) > 0 < error]
        return math.exp(
            np.mean([math.log(n) + math.log(error / goal) / self._power for n, error in recent] or math.nan)
        )

    def samples_needed(self, goal: float) -> float:
        """Return how many more samples the relative error `goal` needs; nan if that cannot be known yet."""
        if self.has_reached(goal):
            return 0
        now, value, error, _ = self.fits[-1]
        if not 0 < error <= _VAGUE * abs(value) or math.isnan(self._lengthen):
            return math.nan
        sound_from = next((n for n, _, _, converged in self.fits if converged), now * self._lengthen)
        return max(self._samples_for(goal), _GROWN * sound_from, now * self._lengthen, 1.1 * now) - now

"""Self-diffusion from the slope of the mean squared displacement, with an error from blocks of time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.estimation.checks import at_least, at_most, longer, too_few
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import Directions, MsdCurves, MsdFit, Quantity

#: A run is cut into between MAX_BLOCKS/2 and MAX_BLOCKS blocks.
MAX_BLOCKS, MIN_BLOCKS = 32, 8
#: The levels of the grid of lags.
LEVELS = 24
#: A window's last lag over its first, and the least number of lags in it.
_SPAN, _POINTS = 2, 4
#: How far the exponent of MSD ∝ t^α may be from 1, and the slope from that of the next window, beyond the noise.
_TOLERANCE, _SETTLED = 0.1, 0.02
#: What is left of the approach to the slope hides in the noise, so the window moves on by up to this factor.
_MARGIN = 8
#: The advice for an MSD that rises faster than a line up to its longest lags.
STILL_RISING = (
    "the motion is not diffusive yet, and the MSD does not show when it will be; "
    f"{longer(4)} at the least (until then the fit moves to longer lags, so the error does not fall)"
)


@dataclass(frozen=True, eq=False)
class Blocks:
    """One run's MSD for each block of time. A pair of samples belongs to the block of the later one."""

    #: The lags that all blocks have reached, in samples.
    lag: Floats
    #: Of the shape (lags, blocks).
    msd: Floats
    origins: Floats
    #: The parts of x, y and z, of the shape (3, lags, blocks); nan if they were not kept.
    parts: Floats

    @classmethod
    def of_totals(cls, lag: Floats, totals: Floats) -> "Blocks":
        """Return the blocks from the origins, the sum and its three parts up to each one's end, (blocks, 5, lags)."""
        origins, *sums = np.diff(totals, axis=0, prepend=0).transpose(1, 2, 0)
        reached = (origins > 0).all(axis=1)
        means = np.array(sums)[:, reached] / origins[reached]
        return cls(lag[reached], means[0], origins[reached], means[1:])

    def merged(self) -> "Blocks":
        """Return half as many blocks, each made of two; an odd one joins the last."""
        starts = np.arange(0, max(self.msd.shape[1] - 1, 1), 2)
        origins, sums, parts = (
            np.add.reduceat(each * self.origins, starts, axis=-1) for each in (1, self.msd, self.parts)
        )
        return Blocks(self.lag, sums / origins, origins, parts / origins)


#: Gives the number of origins at each lag, and the sums over them with three columns for each kind of body.
Sums = Callable[[], tuple[Ints, Floats]]


@dataclass
class Totals:
    """The sums at the ends of equal blocks of time, which merge in pairs as the run goes on."""

    size: int = 8
    count: int = 0
    totals: list[Floats] = field(default_factory=list)

    @property
    def room(self) -> int:
        """The samples that are left of the current block."""
        return self.size - self.count % self.size

    def add(self, nsamples: int, sums: Sums) -> None:
        """Count so many samples, at most `room`, and keep the `sums` if they end a block."""
        self.count += nsamples
        if self.count % self.size == 0:
            self.totals.append(_stacked(*sums()))
            if len(self.totals) == MAX_BLOCKS:
                self.totals, self.size = self.totals[1::2], 2 * self.size

    def blocks(self, lag: Floats, sums: Sums) -> list[Blocks]:
        """Return the MSD in blocks for each kind of body. The samples after the last whole block join it."""
        totals = np.array([*self.totals[:-1], _stacked(*sums())])
        return [Blocks.of_totals(lag, each) for each in np.split(totals, totals.shape[1] // 5, axis=1)]


def _stacked(count: Ints, sums: Floats) -> Floats:
    """Return five rows for each kind of body: the origins, the sum over x, y and z, and those three parts."""
    return np.vstack([[count, part.sum(axis=0), *part] for part in sums.T.reshape(-1, 3, len(count))])


@dataclass(frozen=True)
class _Window:
    """A line through the MSD from the lag `first` to `last`, in samples."""

    first: float
    last: float
    #: The slope of the MSD against the lag, and that of its logarithm against the lag's, each with its error.
    slope: float
    error: float
    exponent: float
    exponent_error: float
    offset: float


def _standard_error(values: Floats, weights: Floats) -> float:
    """Return the standard error of a weighted mean of independent values."""
    weights = weights / weights.sum()
    return math.sqrt(np.sum((weights * (values - weights @ values)) ** 2) * len(values) / (len(values) - 1))


def _windows(blocks: Blocks, longest: float) -> list[_Window]:
    """Return the fit in each window that ends by the lag `longest`, from the shortest lags on."""
    lag, weights, found = blocks.lag, blocks.origins[0], []
    msd = np.average(blocks.msd, axis=1, weights=blocks.origins)
    for first in lag[(lag > 0) & (_SPAN * lag <= longest)]:
        inside = (lag >= first) & (lag <= _SPAN * first)
        if inside.sum() >= _POINTS and (msd[inside] > 0).all():
            t, mean, each = lag[inside], msd[inside], blocks.msd[inside]
            line, power = (np.linalg.pinv(np.vander(x, 2))[0] for x in (t, np.log(t)))
            slope = float(line @ mean)
            errors = _standard_error(line @ each, weights), _standard_error(power @ (each / mean[:, None]), weights)
            offset = float(np.mean(mean - slope * t))
            found.append(_Window(t[0], t[-1], slope, errors[0], float(power @ np.log(mean)), errors[1], offset))
    return found


def _choose_window(windows: Sequence[_Window]) -> tuple[_Window, float]:
    """Return the window to use, and the factor in lag over which the motion is seen to be diffusive."""
    onset = None
    for window in reversed(windows):
        miss = abs(window.exponent - 1)
        if miss > _TOLERANCE + 3 * window.exponent_error:
            break
        following = next((other for other in windows if other.first >= _SPAN * window.first), None)
        if following:
            if abs(following.slope - window.slope) > _SETTLED * window.slope + 3 * following.error:
                break
            if miss <= _TOLERANCE and abs(following.slope - window.slope) <= _SETTLED * window.slope + following.error:
                onset = window.first
    if onset is None:
        return windows[-1], 0.0
    goal = min(_MARGIN * onset, math.sqrt(onset * windows[-1].first))
    return min(windows, key=lambda window: abs(math.log(window.first / goal))), windows[-1].first / onset


def _advice(window: _Window) -> str:
    """Return what to do if no diffusive range is found, and `window` is the longest."""
    if window.exponent_error > _TOLERANCE / 2 and abs(window.exponent - 1) < _TOLERANCE + 2 * window.exponent_error:
        return (
            "the MSD is too noisy to show that the motion is diffusive; follow more bodies, merge replicas, or "
            f"{longer(10)} (until then the fit moves to longer lags, so the error does not fall)"
        )
    if window.exponent > 1:
        return STILL_RISING
    other_cause = "if that does not help, it may be a solid or a glass"
    return f"the motion is not diffusive yet; {longer(4)} at the least; {other_cause}"


def _pooled(runs: Sequence[Blocks]) -> Blocks:
    """Return the blocks of all runs side by side, on the lags that all have."""
    n = min(len(run.lag) for run in runs)
    arrays = ([getattr(run, name)[..., :n, :] for run in runs] for name in ("msd", "origins", "parts"))
    return Blocks(runs[0].lag[:n], *(np.concatenate(each, axis=-1) for each in arrays))


def slope_of(runs: Sequence[Blocks], spacing: float, dimension: int, scale: float, mean_square_speed: float) -> Report:
    """Return the findings on scale·D, where D = slope of the MSD / (2·dimension), for samples `spacing` apart.

    `mean_square_speed` is along one direction, and gives the correlation time.
    """
    from scipy.special import stdtrit

    blocks, samples = _pooled(runs), int(sum(run.origins[:1].sum() for run in runs))
    # Neighbouring blocks are nearly independent at lags of up to half their length.
    longest, found = blocks.lag.max(initial=0), None
    for candidate, limit in ((blocks, longest / 2), (_pooled([run.merged() for run in runs]), longest)):
        if candidate.msd.shape[1] >= MIN_BLOCKS and (windows := _windows(candidate, limit)):
            found = (candidate, *_choose_window(windows))
            if found[2]:
                break
    if found is None:
        still = len(blocks.lag) > 1 and not blocks.msd.any()
        advice = "the group does not move" if still else too_few(samples)
        return Report(checks=(at_least("lag windows", 0, 1, advice),), samples=samples)
    blocks, window, confirmed = found
    count = blocks.msd.shape[1]
    advice = _advice(window)
    checks = [
        at_least("blocks of time", count, MIN_BLOCKS, longer(2)),
        at_most("distance of the MSD's exponent from 1", abs(window.exponent - 1), _TOLERANCE, advice),
        at_least("range of diffusive lags", confirmed, _SPAN, advice),
        at_most("relative error", window.error / window.slope if window.slope > 0 else math.inf, 0.5, advice),
    ]
    factor = 1 / (2 * dimension * spacing)
    # An error from few blocks is uncertain itself. This makes ±1.96 errors a 95% interval all the same.
    widening = float(stdtrit(count - 1, 0.975)) / 1.959964
    inside = (blocks.lag >= window.first) & (blocks.lag <= window.last)
    line, axes = np.linalg.pinv(np.vander(blocks.lag[inside], 2))[0] * scale / (2 * spacing), {}
    for axis, part in zip("xyz", blocks.parts[:, inside], strict=True):
        value = float(line @ np.average(part, axis=1, weights=blocks.origins[inside]))
        axes[axis] = Quantity(value, widening * _standard_error(line @ part, blocks.origins[0]))
    curves = MsdCurves(
        lag=(blocks.lag * spacing).tolist(),
        msd=np.average(blocks.msd, axis=1, weights=blocks.origins).tolist(),
        blocks=blocks.msd.T[:MAX_BLOCKS].tolist(),
        fit=[float(window.offset + window.slope * lag) for lag in (window.first, window.last)],
        to_value=scale / (2 * dimension),
    )
    return Report(
        checks=tuple(checks),
        value=scale * factor * window.slope,
        error=scale * factor * window.error * widening,
        correlation_time=factor * window.slope / mean_square_speed if mean_square_speed > 0 else math.nan,
        samples=samples,
        lengthen=4.0,
        model="a line through the MSD",
        sections=(
            MsdFit([float(window.first * spacing), float(window.last * spacing)], window.exponent, curves),
            Directions(axes),
        ),
    )

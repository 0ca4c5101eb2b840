"""Self-diffusion from the slope of the mean squared displacement, with an error from blocks of time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.estimation.checks import Check, at_least, at_most, longer, too_few
from lmpcorr.core.estimation.hopping import Hops
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import (
    Bound,
    Directions,
    Hopping,
    MsdCurves,
    MsdFit,
    PrincipalAxis,
    Quantity,
    Section,
    Tensor,
)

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
#: A solid's hops give at least this share of the MSD's slope, or else the MSD's exponent is below this.
_BY_HOPS, _FLAT = 0.3, 0.3
#: By how many errors the slope of hopping bodies may fall, and rise.
_FALL, _RISE = 1.5, 3.0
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
    #: The mean products xy, xz and yz of the displacements, in the same shape, if they were kept.
    products: Floats | None = None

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
        products = None
        if self.products is not None:
            products = np.add.reduceat(self.products * self.origins, starts, axis=-1) / origins
        return Blocks(self.lag, sums / origins, origins, parts / origins, products)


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
    names = ["msd", "origins", "parts", *["products"] * all(run.products is not None for run in runs)]
    arrays = ([getattr(run, name)[..., :n, :] for run in runs] for name in names)
    return Blocks(runs[0].lag[:n], *(np.concatenate(each, axis=-1) for each in arrays))


def _is_solid(blocks: Blocks, hops: Hops) -> bool:
    """Return whether the bodies move by hops or stay at their sites, whatever directions were chosen."""
    windows = _windows(replace(blocks, msd=blocks.parts.sum(axis=0)), blocks.lag.max())
    if not windows or not blocks.msd[1:].any(axis=1).all():
        return False
    last = windows[-1]
    if last.exponent > 1 + _TOLERANCE + 2 * last.exponent_error:
        return False
    return hops.slope >= _BY_HOPS * abs(last.slope) > 0 or (last.exponent < _FLAT and last.offset < hops.usual**2)


def _line(blocks: Blocks, window: _Window) -> Floats:
    """Return the weight of each lag in the window's slope."""
    inside, line = (blocks.lag >= window.first) & (blocks.lag <= window.last), np.zeros(len(blocks.lag))
    line[inside] = np.linalg.pinv(np.vander(blocks.lag[inside], 2))[0]
    return line


def _fall(blocks: Blocks, early: _Window, hops: Hops) -> float:
    """Return by how many errors the later MSD is below the line of an `early` window.

    It is looked at on the blocks' last lag and on the far lag of `hops`. The number of hops cancels in both. The errors
    are those of independent random walks, with what the blocks scatter more, and with the tolerance.
    """
    if not early.slope > 0:
        return math.inf
    msd, last = np.average(blocks.msd[-1], weights=blocks.origins[-1]), blocks.lag[-1]
    lags, msds = (
        np.array([last, max(hops.far_lag, last)]),
        np.array([msd, hops.far_msd if hops.far_lag > last else msd]),
    )
    falls = 1 - (msds - early.offset) / (early.slope * lags)
    # Walks along channels or in planes scatter more than those in space.
    parts = blocks.parts[:, -1].mean(axis=1)
    chance = np.sqrt(4 / 3 * lags * np.sum(parts**2) / parts.sum() ** 2 / hops.exposure)
    start = np.searchsorted(blocks.lag, early.first)
    each = (blocks.msd[-1] - blocks.msd[start]) / (last - early.first) - _line(blocks, early) @ blocks.msd
    excess = max((_standard_error(each, blocks.origins[0]) / early.slope) ** 2 - chance[0] ** 2, 0)
    errors = np.sqrt(chance**2 + excess + _SETTLED**2)
    near, far = falls / errors
    both = (near + far) / math.sqrt(2 + 2 * math.sqrt(lags[0] / lags[1]))
    return float(both if both < -_RISE else max(both, near - 1, far - 1))


def _hopping_window(blocks: Blocks, hops: Hops) -> tuple[_Window, list[Check]]:
    """Return the window for bodies that hop, and the checks on it. Rattling adds a constant, so only slopes count.

    It begins after the time of two hops if the run allows, and the slope must have held since a much shorter lag.
    """
    windows = _windows(blocks, blocks.lag.max())
    window = windows[-1]
    if not (enough := hops.check()).passed:
        return window, [enough]
    goal = min(2 * hops.length**2 / window.slope if window.slope > 0 else math.inf, window.first)
    for window in (each for each in windows if each.first >= goal):
        since = min(max(window.first / _MARGIN, hops.duration), window.first / _SPAN)
        early = min(windows, key=lambda each: abs(math.log(each.first / since)))
        if -_RISE <= (fall := _fall(blocks, early, hops)) <= _FALL:
            break
    advice = (
        "the MSD's slope still falls, as hops are undone in traps or between high barriers, so the value is too high; "
        f"{longer(4)} at the least; if that does not help, the bodies may never leave their traps"
    )
    if fall < -_RISE:
        return window, [enough, at_most("rise of the MSD's slope, in errors", -fall, _RISE, STILL_RISING)]
    return window, [enough, at_most("fall of the MSD's slope, in errors", fall, _FALL, advice)]


def _along_directions(blocks: Blocks, window: _Window, scale: float, widening: float, width: int) -> list[Section]:
    """Return scale·slope along each axis, and the whole tensor in `width` dimensions if the products were kept."""
    line = _line(blocks, window) * scale

    def quantity(msd: Floats) -> Quantity:
        value = float(line @ np.average(msd, axis=1, weights=blocks.origins))
        return Quantity(value, widening * _standard_error(line @ msd, blocks.origins[0]))

    along = Directions(dict(zip("xyz", map(quantity, blocks.parts), strict=True)))
    if blocks.products is None:
        return [along]
    moments = np.concatenate([blocks.parts, blocks.products])[np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])]
    moments = moments[:width, :width]
    tensor, axes = [[quantity(each) for each in row] for row in moments], []
    if not np.isfinite(values := [[each.value for each in row] for row in tensor]).all():
        return [along]
    for vector in np.linalg.eigh(values)[1].T[::-1]:
        own = quantity(np.einsum("a,b,ab...", vector, vector, moments))
        axes.append(PrincipalAxis(own.value, own.error, (vector * np.sign(max(vector, key=abs)) + 0.0).tolist()))
    return [along, Tensor(tensor, axes)]


def slope_of(
    runs: Sequence[Blocks],
    spacing: float,
    dimension: int,
    scale: float,
    mean_square_speed: float,
    hops: Hops | None = None,
    width: int = 3,
) -> Report:
    """Return the findings on scale·D, where D = slope of the MSD / (2·dimension), for samples `spacing` apart.

    `mean_square_speed` is along one direction, and gives the correlation time. `width` is the box's dimension.
    """
    from scipy.special import stdtrit

    blocks, samples = _pooled(runs), int(sum(run.origins[:1].sum() for run in runs))
    # Neighbouring blocks are nearly independent at lags of up to half their length.
    longest, found, merged = blocks.lag.max(initial=0), None, _pooled([run.merged() for run in runs])
    for candidate, limit in ((blocks, longest / 2), (merged, longest)):
        if candidate.msd.shape[1] >= MIN_BLOCKS and (windows := _windows(candidate, limit)):
            found = (candidate, *_choose_window(windows))
            if found[2]:
                break
    if found is None:
        still = len(blocks.lag) > 1 and not blocks.msd.any()
        advice = "the group does not move" if still else too_few(samples)
        return Report(checks=(at_least("lag windows", 0, 1, advice),), samples=samples)
    blocks, window, confirmed = found
    advice, factor, lengthen, sections = _advice(window), 1 / (2 * dimension * spacing), 4.0, list[Section]()
    if hops and merged.msd.shape[1] >= MIN_BLOCKS and _is_solid(merged, hops):
        blocks = merged
        window, checks = _hopping_window(blocks, hops)
        # A few blocks may agree by chance, but no slope is known better than the number of hops.
        window = replace(window, error=max(window.error, abs(window.slope) / math.sqrt(max(hops.count, 1))))
        advice = next((check.advice for check in checks if not check.passed), longer(4))
        sections.append(Hopping(hops.count, hops.length if hops.count else math.nan))
        if hops.count < hops.needed:
            highest, lengthen = max(hops.highest_slope, window.slope + 1.645 * window.error), hops.lengthen
            sections.append(Bound(scale * factor * highest, lengthen * spacing * samples / len(runs)))
    else:
        checks = [
            at_most("distance of the MSD's exponent from 1", abs(window.exponent - 1), _TOLERANCE, advice),
            at_least("range of diffusive lags", confirmed, _SPAN, advice),
        ]
    count, relative_error = blocks.msd.shape[1], window.error / window.slope if window.slope > 0 else math.inf
    if not any(isinstance(each, Bound) for each in sections):
        checks.append(at_most("relative error", relative_error, 0.5, advice))
    # An error from few blocks is uncertain itself. This makes ±1.96 errors a 95% interval all the same.
    widening = float(stdtrit(count - 1, 0.975)) / 1.959964
    curves = MsdCurves(
        lag=(blocks.lag * spacing).tolist(),
        msd=np.average(blocks.msd, axis=1, weights=blocks.origins).tolist(),
        blocks=blocks.msd.T[:MAX_BLOCKS].tolist(),
        fit=[float(window.offset + window.slope * lag) for lag in (window.first, window.last)],
        to_value=scale / (2 * dimension),
    )
    return Report(
        checks=(at_least("blocks of time", count, MIN_BLOCKS, longer(2)), *checks),
        value=scale * factor * window.slope,
        error=scale * factor * window.error * widening,
        correlation_time=factor * window.slope / mean_square_speed if mean_square_speed > 0 else math.nan,
        samples=samples,
        lengthen=lengthen,
        model="a line through the MSD",
        sections=(
            MsdFit([float(window.first * spacing), float(window.last * spacing)], window.exponent, curves),
            *_along_directions(blocks, window, scale / (2 * spacing), widening, width),
            *sections,
        ),
    )

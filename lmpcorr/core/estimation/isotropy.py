"""Whether the components that an estimate is the mean of agree with each other."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.bounded import coarsened
from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.sections import Quantity, Tensor

AGREEMENT_CHECK = "components' distance from their mean"
#: A periodic box is not quite isotropic itself, so a component may be this far from the mean, beyond its errors.
_TOLERANCE = 0.1
_LIMIT = 4
#: With more rows than this, the errors would be far below the tolerance.
_ROWS = 4096


def _check(distance: float, names: Sequence[str], shares: Floats, remedy: str) -> Check:
    """Return the check on the largest distance. `shares` are the components over their mean."""
    *others, last = (f"{name} is {share:.2g}" for name, share in zip(names, shares, strict=False))
    advice = f"the components that are averaged disagree: {', '.join(others)} and {last} times their mean; {remedy}"
    return at_most(AGREEMENT_CHECK, max(distance, 0), _LIMIT, advice)


def agreement_of_values(values: Mapping[str, Quantity], remedy: str) -> list[Check]:
    """Return the check on estimates that each have their error, if there are several."""
    numbers, errors = np.array([[each.value, each.error] for each in values.values()]).T
    if len(values) < 2 or not (mean := numbers.mean()) > 0 or not errors.any():
        return []
    # A value that is low by chance has a low error too, so all count.
    distance = (np.abs(numbers - mean).max() - _TOLERANCE * mean) / math.sqrt(np.mean(errors**2))
    return [_check(distance, list(values), numbers / mean, remedy)]


def alignment(found: Tensor, directions: Sequence[int]) -> list[Check]:
    """Return a failed check if the tensor has elements off its diagonal in these directions, and else none."""
    mean = float(np.mean([found.tensor[i][i].value for i in directions]))
    mixed = [found.tensor[i][j] for i, j in itertools.combinations(directions, 2)]
    if not mean > 0 or not any(each.error for each in mixed):
        return []
    errors = [each.error for each in mixed] + [found.tensor[i][i].error / math.sqrt(2) for i in directions]
    distance = (max(abs(each.value) for each in mixed) - _TOLERANCE * mean) / math.sqrt(np.mean(np.square(errors)))
    *others, last = (f"{each.value / mean:.2g}" for each in found.principal_axes)
    advice = (
        f"the components that are averaged disagree: along principal axes that are tilted against the box, they are "
        f"{', '.join(others)} and {last} times the value; see principal_axes in the report, or give all directions "
        "with axes if their mean is meant"
    )
    return [at_most(AGREEMENT_CHECK, distance, _LIMIT, advice)] * (distance > _LIMIT)


def agreement_of_fluxes(fluxes: Sequence[Flux], names: Sequence[str], highest: float, remedy: str) -> list[Check]:
    """Return the check on the components' spectra, up to the frequency `highest`, in cycles for each sample.

    In each octave, a component's share of the power is compared with the others'. That needs no model of the spectrum.
    """
    if (width := fluxes[0].width) < 2:
        return []
    frequency, transform = _low_frequencies(fluxes, highest)
    shares, count, start = np.zeros(width), 0, 0
    largest, shares_there = 0.0, np.ones(width)
    while (stop := min(start + max(start, 4 + 2 * fluxes[0].currents), len(frequency))) > start:
        power = _unexplained_power(transform[start:stop])
        if not power.mean() > 0:
            break
        shares, count, start = shares + (stop - start) * power / power.mean(), stop, stop
        # The cube root of a χ² variable is close to normal.
        error = math.sqrt((width - 1) / (width * count)) / 3
        distances = (np.abs(np.cbrt(shares / count) - 1) - _TOLERANCE / 3) / error
        if distances.max() > largest:
            largest, shares_there = float(distances.max()), shares / count
    return [_check(largest, names, shares_there, remedy)]


def _low_frequencies(fluxes: Sequence[Flux], highest: float) -> tuple[Floats, np.ndarray]:
    """Return the rising frequencies of all runs, and their transforms (frequencies, 1 + currents, components)."""
    frequencies, transforms = [], []
    for flux in fluxes:
        factor = -(-len(flux.rows) // _ROWS)
        rows = coarsened(flux.rows, factor)
        frequency = np.arange(1, (len(rows) + 1) // 2) / (len(rows) * factor * flux.block)
        frequencies.append(frequency[frequency <= highest])
        transform = np.fft.rfft(rows - rows.mean(axis=0), axis=0)[1 : 1 + len(frequencies[-1])]
        transforms.append(transform.reshape(-1, 1 + flux.currents, flux.width) * math.sqrt(factor / len(rows)))
    order = np.argsort(joined := np.concatenate(frequencies), kind="stable")
    return joined[order], np.concatenate(transforms)[order]


def _unexplained_power(transform: np.ndarray) -> Floats:
    """Return each component's power in a band, less what the currents explain of it."""
    flux, currents = transform[:, 0], transform[:, 1:].transpose(0, 2, 1)
    if currents.size:
        table = currents.reshape(flux.size, -1)
        table = table / np.maximum(np.linalg.norm(table, axis=0), 1e-300)
        flux = flux - (table @ np.linalg.lstsq(table, flux.ravel(), rcond=1e-3)[0]).reshape(flux.shape)
    return np.sum(np.abs(flux) ** 2, axis=0)

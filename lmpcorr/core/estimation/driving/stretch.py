"""From a short stretch at equilibrium to the flux's decay time, and so to a first field."""

import math

import numpy as np

from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.stages import Stretch

#: The lowest frequencies, from 0, that give the integral; and those over which the spectrum must stay level.
_LOWEST, _LEVEL = 8, 12
#: In a solid, long-lived phonons hide behind the vibrations for up to so many radians of the flux's typical frequency.
_VIBRATIONS = 800
#: The energy that the field gives a carrier along its free path, in kB·T, at which the response is about 8% from
#: linear. In a crystal a few phonons go much further than the mean, which is then beyond so many spacings of the atoms.
_GAIN, _GAIN_IN_CRYSTALS, _LONG_PATH = 0.115, 0.04, 5


def analysed(flux: Flux, is_solid: bool = False) -> Stretch | None:
    """Return what the series shows, or None while it is shorter than about 100 decay times.

    The decay time is that of the frequency at which the spectrum has left its level by a factor of 2. The frequency 0
    counts too, as a part of the flux that is much slower than the series shows there alone.
    """
    if is_solid and flux.samples**2 * flux.roughness < _VIBRATIONS**2 * flux.variance:
        return None
    rows = flux.rows.reshape(len(flux.rows), 1 + flux.currents, flux.width)
    transform = np.fft.rfft(rows, axis=0) * math.sqrt(flux.block / (2 * len(rows)))
    own, currents = transform[:, 0], transform[:, 1:]
    low = currents[: 2 * _LEVEL]
    integrals = np.einsum("fak,fbk->ab", low, low.conj()).real / (len(low) * flux.width)
    cross = np.einsum("fak,fk->a", low, own[: len(low)].conj()).real / (len(low) * flux.width)
    offsets = np.linalg.pinv(integrals, rcond=1e-6, hermitian=True) @ cross if flux.currents else np.zeros(0)
    power = np.mean(np.abs(own - np.einsum("a,fak->fk", offsets, currents)) ** 2, axis=1)
    level, first = power[:_LOWEST].mean(), _LOWEST
    while 2 * first <= len(power) and level / 2 < power[first : 2 * first].mean() < 2 * level:
        # The more frequencies are found level, the better that level is known.
        level, first = power[: max(_LOWEST, first // 2)].mean(), math.ceil(1.15 * first)
    if first < _LEVEL or not 0 < power[0] < 4 * power[1:_LOWEST].mean():
        return None
    decay_time = len(rows) * flux.block / (2 * math.pi * 1.4 * first)
    return Stretch(
        decay_time=max(decay_time, 1.0),
        integral=float(level),
        offsets=offsets.tolist(),
        current_integrals=integrals.tolist(),
    )


def safe_field(stretch: Stretch, spacing: float, thermal: float, natoms: int, distance: float, charge: float) -> float:
    """Return the field at which the response is expected to be about 8% from linear.

    `spacing` is the time between samples, `thermal` kB·T over the field's coupling, and `distance` the atoms' mean
    spacing. `charge` is the largest that the field acts on, or 0 for heat.
    """
    # The energy, in kB·T, that a unit field gives an atom within the decay time. For heat that is a free path.
    gain = spacing * math.sqrt(stretch.integral * stretch.decay_time / natoms) / thermal
    if charge:
        # An ion that hops gains its charge times the spacing, however seldom it does so.
        return min(_GAIN / gain, 2 * thermal / (charge * distance))
    return min((_GAIN_IN_CRYSTALS if gain > _LONG_PATH * distance else _GAIN) / gain, 0.3 / distance)

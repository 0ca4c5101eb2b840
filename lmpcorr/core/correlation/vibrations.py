"""The velocity autocorrelation function and its spectrum."""

from dataclasses import dataclass, field

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.records import Correlation
from lmpcorr.core.showing import Shown
from lmpcorr.core.units import LIGHT_SPEED, units_of
from lmpcorr.errors import InputError

#: More of the spectrum's area than this, in the top fifth of its range, is a sign of aliasing.
_ALIASED = 0.01


@dataclass(frozen=True, eq=False)
class Spectrum(Shown):
    """A vibrational density of states. `total` integrates to 1 over `frequency`."""

    #: In THz, or in 1/τ in lj units.
    frequency: Floats = field(repr=False)
    total: Floats = field(repr=False)
    #: The parts of x, y and z, of the shape (frequencies, 3).
    components: Floats = field(repr=False)
    #: In cm⁻¹, or None in lj units.
    wavenumber: Floats | None = field(repr=False)

    def weight_above(self, fraction: float) -> float:
        """Return the area beyond this fraction of the highest frequency."""
        top = self.frequency >= fraction * self.frequency[-1]
        return float(np.trapezoid(self.total[top], self.frequency[top]))

    def aliasing(self) -> str | None:
        """Return a warning if so much lies near the Nyquist frequency that aliasing is likely, or else None."""
        if not (weight := self.weight_above(0.8)) > _ALIASED:
            return None
        return (
            f"{weight:.1%} of the spectrum lies within a fifth of the Nyquist frequency "
            f"({self.frequency[-1]:.4g}), so faster vibrations may be folded into it"
        )

    def _columns(self) -> list[tuple[str, Floats]]:
        columns = [("frequency", self.frequency), ("total", self.total), *zip("xyz", self.components.T, strict=True)]
        return columns + ([] if self.wavenumber is None else [("wavenumber", self.wavenumber)])

    def _caption(self) -> str:
        return f"vibrational density of states, against {'1/τ' if self.wavenumber is None else 'THz and 1/cm'}"


@dataclass(frozen=True, eq=False, kw_only=True)
class VelocityCorrelation(Correlation):
    """A VACF, with the columns xx, yy, zz and total."""

    _title = "velocity autocorrelation"

    def vdos(self) -> Spectrum:
        """Return the vibrational density of states, which is 0 if nothing moves.

        It is the DCT-I of C(k)·cos²(πk/2n), for n + 1 lags, scaled to unit area.
        """
        n, units = len(self.lag) - 1, units_of(self.units or "")
        if n < 1:
            raise InputError("a spectrum needs at least 2 lags; raise Nrepeat")
        spacing = self.lag_time[1] * (1 if units.reduced else units.time * 1e12)
        windowed = self.values[:, :3] * np.cos(np.pi * np.arange(n + 1) / (2 * n))[:, None] ** 2
        # The DCT-I is the transform of the even extension, and its trapezoid sum is n times the first point.
        parts = np.fft.rfft(np.concatenate([windowed, windowed[-2:0:-1]]), axis=0).real
        area = windowed[0].sum() / (2 * spacing)
        parts = parts / area if area else np.zeros_like(parts)
        frequency = np.arange(n + 1) / (2 * n * spacing)
        wavenumber = None if units.reduced else frequency * 1e10 / LIGHT_SPEED
        return Spectrum(frequency, parts.sum(axis=1), parts, wavenumber)

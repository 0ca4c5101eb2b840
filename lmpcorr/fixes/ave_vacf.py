"""fix ave/vacf/py: the velocity autocorrelation function over all time origins, and its spectrum."""

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.pairs import pairs_of
from lmpcorr.core.records import DIRECTIONS, Correlation, with_total
from lmpcorr.core.vibrations import VelocityCorrelation
from lmpcorr.errors import InputError
from lmpcorr.fixes.arguments import PATH, Arguments, choice
from lmpcorr.fixes.atom_stream import CENTRE_KEYWORDS, AtomStream
from lmpcorr.fixes.base import Fix
from lmpcorr.fixes.correlate_atom import CorrelateAtom
from lmpcorr.formats.output import replace
from lmpcorr.formats.spectrum import spectrum_text
from lmpcorr.host.plan import Value

#: More of the spectrum's area than this, in the top fifth of its range, is a sign of aliasing.
_ALIASED = 0.01


class AveVacf(CorrelateAtom):
    style = "ave/vacf/py"
    usage = "Nevery Nrepeat Nfreq keywords..."
    record_type = VelocityCorrelation

    def _configure(self, arguments: Arguments) -> None:
        self._read_schedule(arguments)
        options = self._read_keywords(arguments, {"weight": choice("none", "mass"), **CENTRE_KEYWORDS, "vdos": PATH})
        if options["vdos"] and self._nrepeat < 2:
            raise InputError("vdos needs at least 2 lags; raise Nrepeat")
        self._weighted = options["weight"] == "mass"
        centres = options["per"], options["drift"], self._weighted
        stream = AtomStream(self._host, self.group, self._add, self._warn_of_atoms, *centres)
        self._follow(stream, tuple(Value("", f"v{axis}") for axis in "xyz"), pairs_of("auto", 3), DIRECTIONS)

    def _local_values(self) -> Floats:
        return self._stream.atoms["v"]

    def _add(self, block: Floats) -> None:
        block = self._stream.bodies(block)
        super()._add(block * np.sqrt(self._stream.masses)[:, None] if self._weighted else block)

    def _norm(self) -> float:
        return self._stream.mass if self._weighted else self._stream.nbodies

    def _means(self) -> tuple[Ints, Floats]:
        count, means = super()._means()
        return count, with_total(means)

    def _evaluate(self, step: int) -> VelocityCorrelation:
        return VelocityCorrelation(**vars(super()._evaluate(step)), units=self._host.lammps.units)

    def _replace_files(self, result: Correlation) -> None:
        if path := self._options["vdos"]:
            assert isinstance(result, VelocityCorrelation)
            spectrum = result.vdos()
            replace(path, spectrum_text(self.id, result, spectrum, self._options["format"]))
            weight = spectrum.weight_above(0.8)
            if result.count[-1] and weight > _ALIASED and path not in self._warned:
                self._warned.add(path)
                remedy = f"lower Nevery ({self._nevery})" if self._nevery > 1 else "lower the timestep"
                self._warn(
                    f"{weight:.1%} of the spectrum lies within a fifth of the Nyquist frequency "
                    f"({spectrum.frequency[-1]:.4g}), so faster vibrations may be folded into it; {remedy}"
                )

    def _change_timestep(self, timestep: float) -> None:
        if self._options["vdos"]:
            Fix._change_timestep(self, timestep)
        super()._change_timestep(timestep)

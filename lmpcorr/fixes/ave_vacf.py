"""fix ave/vacf/py: the velocity autocorrelation function over all time origins, and its spectrum."""

from dataclasses import replace

from lmpcorr.analysis.velocities import Velocities
from lmpcorr.core.arrays import Floats
from lmpcorr.core.correlation.vibrations import VelocityCorrelation
from lmpcorr.core.records import DIRECTIONS
from lmpcorr.errors import InputError
from lmpcorr.formats import output
from lmpcorr.formats.spectrum import spectrum_text
from lmpcorr.sampling.arguments import PATH, Arguments, choice
from lmpcorr.sampling.feeder import FOLLOWING, Feeder, Following
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.window import Window


class AveVacf:
    """The style ave/vacf/py."""

    name = "ave/vacf/py"
    usage = "Nevery Nrepeat Nfreq keywords..."

    def __init__(self, fix: Fix[VelocityCorrelation], arguments: Arguments) -> None:
        self._fix, self._window = fix, (window := Window(fix, arguments))
        options = window.read_keywords(arguments, {"weight": choice("none", "mass"), **FOLLOWING, "vdos": PATH})
        self._path, self._format = options["vdos"], options["format"]
        if self._path and window.nrepeat < 2:
            raise InputError("vdos needs at least 2 lags; raise Nrepeat")
        self._sums = Velocities(window.nrepeat, options["weight"], window.nfreq // window.nevery, window.nevery)
        self._feeder = Feeder(fix, self._sums, Following.of(fix, arguments))
        self.plan, outputs = window.columns(DIRECTIONS, **self._feeder.sampled)
        self.outputs = replace(outputs, record=VelocityCorrelation, replace=self._write_vdos, timed=bool(self._path))
        self.parts = [window, self._feeder]

    def take(self, samples: Floats, steps: range) -> None:
        """Feed the velocities of these steps to the sums, and publish the VACF on an output step."""
        self._feeder.take(samples, steps)
        if steps[-1] % self.plan.nfreq == 0:
            self._fix.publish(self._window.scaled(self._sums.result(self._window.clock(steps[-1]))))
            if self._window.closes(steps[-1]):
                self._sums.start_afresh()

    def _write_vdos(self, result: VelocityCorrelation) -> None:
        if not self._path:
            return
        spectrum = result.vdos()
        output.replace(self._path, spectrum_text(f"for fix {self._fix.id}", result, spectrum, self._format))
        if result.count[-1] and (aliasing := spectrum.aliasing()) and self._fix.first_time("aliasing"):
            remedy = f"lower Nevery ({self.plan.nevery})" if self.plan.nevery > 1 else "lower the timestep"
            self._fix.warn(f"{aliasing}; {remedy}")

"""fix ave/correlate/py: time correlation of global values."""

from lmpcorr.core.arrays import Floats
from lmpcorr.core.correlation.correlator import MEANS, LagMeans
from lmpcorr.core.correlation.pairs import TYPES, pair_labels, pairs_of
from lmpcorr.core.records import Correlation
from lmpcorr.host.values import Resolver
from lmpcorr.sampling.arguments import SAVING, Arguments, Keyword, choice
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.parts import Kept
from lmpcorr.sampling.window import Window

# LAMMPS's own fix starts afresh, so this one resumes by default only from a checkpoint.
_KEYWORDS = {"type": choice(*TYPES), "mean": choice(*MEANS), "resume": Keyword(SAVING["resume"].read, free=True)}


class Correlate:
    """The style ave/correlate/py."""

    name = "ave/correlate/py"
    usage = "Nevery Nrepeat Nfreq values... keywords..."

    def __init__(self, fix: Fix[Correlation], arguments: Arguments) -> None:
        self._fix, self._window = fix, (window := Window(fix, arguments))
        words = arguments.values("the fix")
        options = window.read_keywords(arguments, _KEYWORDS)
        values = Resolver(fix.host, fix.id, window.nevery).global_values(words)
        pairs = pairs_of(options["type"], len(values))
        fix.check_memory(
            LagMeans.nbytes(window.nrepeat, len(values), len(pairs)),
            f"Nrepeat {window.nrepeat} with {len(pairs)} pairs",
            "lower Nrepeat and raise Nevery, or correlate fewer pairs",
        )
        subtract = options["mean"] == "subtract"
        self._sums = LagMeans(window.nrepeat, len(values), pairs, subtract, window.nfreq // window.nevery)
        self.plan, self.outputs = window.columns(pair_labels(pairs, [str(value) for value in values]), values=values)
        self.parts = [window, Kept(self._sums, lambda step: self._sums.cut())]

    def take(self, samples: Floats, steps: range) -> None:
        """Add the samples to the sums, and publish the correlation on an output step."""
        self._sums.add(samples)
        if steps[-1] % self.plan.nfreq == 0:
            self._fix.publish(self._window.result(steps[-1], *self._sums.means()))
            if self._window.closes(steps[-1]):
                self._sums.clear()
                self._sums.add(samples[-1:])

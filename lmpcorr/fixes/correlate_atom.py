"""fix ave/correlate/atom/py: time correlation of per-atom values, averaged over a group."""

from lmpcorr.analysis.velocities import LaggedProducts
from lmpcorr.core.arrays import Floats
from lmpcorr.core.correlation.pairs import TYPES, pairs_of
from lmpcorr.core.records import Correlation
from lmpcorr.host.atoms import ATTRIBUTES
from lmpcorr.host.values import Resolver
from lmpcorr.sampling.arguments import Arguments, choice
from lmpcorr.sampling.feeder import Feeder, Following
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.window import Window


class CorrelateAtom:
    """The style ave/correlate/atom/py."""

    name = "ave/correlate/atom/py"
    usage = "Nevery Nrepeat Nfreq values... keywords..."

    def __init__(self, fix: Fix[Correlation], arguments: Arguments) -> None:
        self._fix, self._window = fix, (window := Window(fix, arguments))
        words = arguments.values("the fix", list(ATTRIBUTES))
        options = window.read_keywords(arguments, {"type": choice(*TYPES)})
        values = Resolver(fix.host, fix.id, window.nevery).atom_values(words)
        pairs = pairs_of(options["type"], len(values))
        between = window.nfreq // window.nevery
        self._sums = LaggedProducts(window.nrepeat, list(map(str, values)), pairs, between, window.nevery)
        self._feeder = Feeder(fix, self._sums, Following(), values)
        self.plan, self.outputs = window.columns(self._sums.labels, **self._feeder.sampled)
        self.parts = [window, self._feeder]

    def take(self, samples: Floats, steps: range) -> None:
        """Feed the per-atom values of these steps to the sums, and publish the correlation on an output step."""
        self._feeder.take(samples, steps)
        if steps[-1] % self.plan.nfreq == 0:
            self._fix.publish(self._window.scaled(self._sums.result(self._window.clock(steps[-1]))))
            if self._window.closes(steps[-1]):
                self._sums.start_afresh()

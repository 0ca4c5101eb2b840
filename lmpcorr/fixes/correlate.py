"""fix ave/correlate/py: time correlation of global values."""

from lmpcorr.core.arrays import Floats, Ints, State
from lmpcorr.core.correlator import MEANS, LagMeans
from lmpcorr.core.pairs import TYPES, pair_labels, pairs_of
from lmpcorr.fixes.arguments import Arguments, choice
from lmpcorr.fixes.windowed import Windowed
from lmpcorr.host.plan import Plan
from lmpcorr.host.values import Resolver


class Correlate(Windowed):
    style = "ave/correlate/py"
    usage = "Nevery Nrepeat Nfreq values... keywords..."
    # LAMMPS's own fix starts afresh.
    resumes = False

    def _configure(self, arguments: Arguments) -> None:
        self._read_schedule(arguments)
        words = arguments.values("the fix")
        options = self._read_keywords(arguments, {"type": choice(*TYPES), "mean": choice(*MEANS)})
        values = Resolver(self._host, self.id, self._nevery).global_values(words)
        pairs = pairs_of(options["type"], len(values))
        self._check_memory(
            LagMeans.nbytes(self._nrepeat, len(values), len(pairs)),
            f"Nrepeat {self._nrepeat} with {len(pairs)} pairs",
            "lower Nrepeat and raise Nevery, or correlate fewer pairs",
        )
        shape = self._set_columns(pair_labels(pairs, [str(value) for value in values]))
        self.plan = Plan(self._nevery, self._nfreq, options["start"], shape, values)
        subtract = options["mean"] == "subtract"
        self._sums = LagMeans(self._nrepeat, len(values), pairs, subtract, self._nfreq // self._nevery)

    def _accumulate(self, samples: Floats, step: int) -> None:
        self._sums.add(samples)
        self._latest = samples[-1:]

    def _means(self) -> tuple[Ints, Floats]:
        return self._sums.means()

    def _start_window(self) -> None:
        self._sums.clear()
        self._sums.add(self._latest)

    def _skip(self) -> None:
        self._sums.cut()

    def _state(self) -> State:
        return super()._state() | self._sums.state()

    def _restore(self, state: State, with_histories: bool) -> None:
        super()._restore(state, with_histories)
        self._sums.restore(state)

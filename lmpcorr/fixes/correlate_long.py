"""fix ave/correlate/long/py: time correlation of global values on the multiple-tau lags."""

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.ladder import Ladder
from lmpcorr.core.multitau import MultiTauCorrelation, ProductSums
from lmpcorr.core.pairs import TYPES, pair_labels, pairs_of
from lmpcorr.fixes.accumulating import Accumulating
from lmpcorr.fixes.arguments import FLAG, FORMAT, MAX_INT, PATH, PREFACTOR, START, TEXT, Arguments, choice, integer
from lmpcorr.formats.correlation import LONG_OPENING, long_block, long_header
from lmpcorr.formats.output import BlockFile
from lmpcorr.host.plan import Plan
from lmpcorr.host.values import Resolver

LADDER_KEYWORDS = {
    "start": START,
    "file": PATH,
    "overwrite": FLAG,
    "format": FORMAT,
    "ncorr": integer(20, least=-MAX_INT),
    "nlen": integer(16, least=-MAX_INT),
    "ncount": integer(2, least=-MAX_INT),
}


class CorrelateLong(Accumulating[MultiTauCorrelation]):
    style = "ave/correlate/long/py"
    usage = "Nevery Nfreq values... keywords..."
    record_type = MultiTauCorrelation

    def _configure(self, arguments: Arguments) -> None:
        nevery, nfreq = arguments.schedule()
        words = arguments.values("the fix")
        own = {"type": choice(*TYPES), **LADDER_KEYWORDS, "prefactor": PREFACTOR, "title1": TEXT, "title2": TEXT}
        options = self._read_options(arguments, nevery, own)
        ladder = Ladder(options["nlen"], options["ncount"], options["ncorr"], nevery)
        values = Resolver(self._host, self.id, nevery).global_values(words)
        pairs = pairs_of(options["type"], len(values))
        self._check_memory(
            8 * len(ladder.lag) * (16 * len(pairs) + 2 * len(values)),
            f"{len(ladder.lag)} lags of {len(pairs)} pairs",
            "lower nlen or ncorr, or correlate fewer pairs",
        )
        self._labels = pair_labels(pairs, [str(value) for value in values])
        self._sums = ProductSums(ladder, len(values), pairs)
        self.plan = Plan(nevery, nfreq, options["start"], (len(ladder.lag), 2 + 2 * len(pairs)), values)
        if options["file"]:
            header = long_header(self.id, self._labels, [options["title1"], options["title2"]])
            self._file = BlockFile(options["file"], header, LONG_OPENING, options["overwrite"])

    def _accumulate(self, samples: Floats, step: int) -> None:
        self._sums.add(samples)

    def _evaluate(self, step: int) -> MultiTauCorrelation:
        return self._sums.result(step, self._labels, self._options["prefactor"], self._timestep)

    def _blank(self) -> Floats:
        array = super()._blank()
        array[:, 0] = self._sums.ladder.lag
        return array

    def _block(self, result: MultiTauCorrelation) -> str:
        # As in LAMMPS, the file leaves out the highest level that has had a sample, unless that is level 0.
        ladder = self._sums.ladder
        top = sum(result.count[0] >= ladder.ncount**level for level in range(1, ladder.levels))
        return long_block(result, ladder.starts[max(top, 1)], self._options["format"])

    def _skip(self) -> None:
        if self._sums.count[0]:
            self._warn(
                f"samples were missed before step {self._host.lammps.step}; as in LAMMPS's own fix, "
                "the samples on both sides are paired as if they had not been; define the fix again to avoid that"
            )

    def _change_timestep(self, timestep: float) -> None:
        if self._sums.count[0] > 1:
            super()._change_timestep(timestep)

    def _state(self) -> State:
        return self._sums.state()

    def _restore(self, state: State, with_histories: bool) -> None:
        self._sums.restore(state)

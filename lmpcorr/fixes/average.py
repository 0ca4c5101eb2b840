"""fix average/py: ensemble averages with weights, of plain and periodic values."""

import dataclasses

import numpy as np

from lmpcorr.core.arrays import Floats, State, check_number
from lmpcorr.core.average import NORMALIZATIONS, Average, Mean
from lmpcorr.errors import InputError
from lmpcorr.fixes.accumulating import Accumulating
from lmpcorr.fixes.arguments import FORMAT, PATH, START, Arguments, Keyword, check_multiple, choice, integer
from lmpcorr.fixes.base import next_multiple
from lmpcorr.formats.colvar import bound, colvar_header
from lmpcorr.formats.output import BlockFile, rows_text
from lmpcorr.host.plan import Plan
from lmpcorr.host.values import Resolver


def _bias(arguments: Arguments, name: str) -> tuple[float, list[str]]:
    temperature = check_number("the temperature of bias", arguments.number("the temperature of bias"), positive=True)
    return temperature, arguments.values(name)


def _periodic(arguments: Arguments, name: str) -> tuple[int, tuple[float, float]]:
    position = arguments.integer("the position of a periodic value")
    return position - 1, (bound(arguments.word(name)), bound(arguments.word(name)))


_KEYWORDS = {
    "start": START,
    "clear": integer(0, least=0),
    "normalization": choice(*NORMALIZATIONS),
    "logweights": Keyword(Arguments.values, repeats=True),
    "bias": Keyword(_bias, repeats=True),
    "periodic": Keyword(_periodic, repeats=True),
    "file": PATH,
    "format": FORMAT,
}


class EnsembleAverage(Accumulating[Mean]):
    style = "average/py"
    usage = "Nevery Nfreq values... keywords..."
    record_type = Mean

    def _configure(self, arguments: Arguments) -> None:
        nevery, nfreq = arguments.schedule()
        words = arguments.values("the fix")
        options = self._read_options(arguments, nevery, _KEYWORDS)
        check_multiple("clear", options["clear"], nevery)
        resolver, boltzmann = Resolver(self._host, self.id, nevery), self._host.lammps.number("boltz")
        values = resolver.global_values(words)
        self._labels = tuple(map(str, values))
        periodic = dict(options["periodic"])
        if max(periodic, default=0) >= len(values):
            raise InputError(f"periodic {max(periodic) + 1} is beyond the values; use 1 to {len(values)}")
        self._average = Average(normalization=options["normalization"], periodic=periodic)
        terms = [(1.0, words) for words in options["logweights"]]
        terms += [(1 / (boltzmann * temperature), words) for temperature, words in options["bias"]]
        weights = [(factor, value) for factor, words in terms for value in resolver.global_values(words)]
        self._factors = np.array([factor for factor, _ in weights])
        if options["file"]:
            self._file = BlockFile(options["file"], colvar_header("step", self._labels, periodic), rb"(\d+) ")
        start = max(options["start"], self._host.lammps.step + 1)
        shape = (len(values),) if len(values) > 1 else ()
        self.plan = Plan(nevery, nfreq, start, shape, (*values, *(value for _, value in weights)))
        #: The step on which the block that is being averaged ends.
        self._block_end = 0

    def _accumulate(self, samples: Floats, step: int) -> None:
        # The last sample is the only one that can be due for output, so earlier blocks need no work.
        if (clear := self._options["clear"]) and step > self._block_end:
            self._block_end = next_multiple(step, clear)
            samples = samples[-((step - self._block_end + clear) // self.plan.nevery) :]
            self._average.clear()
        values, weights = np.split(samples, [len(self._labels)], axis=1)
        with np.errstate(all="ignore"):
            self._average.add(values, weights @ self._factors)

    def _evaluate(self, step: int) -> Mean:
        return dataclasses.replace(self._average.result(), step=step, labels=self._labels)

    def _block(self, result: Mean) -> str:
        return f"{result.step} " + rows_text(result.values[None], [self._options["format"]] * len(result.values))

    def _state(self) -> State:
        return self._average._state() | {"block_end": self._block_end}

    def _restore(self, state: State, with_histories: bool) -> None:
        self._average._restore(state)
        self._block_end = state["block_end"]

    def _change_timestep(self, timestep: float) -> None:
        """The output has no time in it."""

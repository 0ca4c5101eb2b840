"""fix average/py: ensemble averages with weights, of plain and periodic values."""

import dataclasses

import numpy as np

from lmpcorr.core.arrays import Floats, State, check_number
from lmpcorr.core.average import NORMALIZATIONS, Average, Mean
from lmpcorr.errors import InputError
from lmpcorr.formats.colvar import bound, colvar_header
from lmpcorr.formats.output import BlockFile, rows_text
from lmpcorr.host.plan import Plan
from lmpcorr.host.values import Resolver
from lmpcorr.sampling.arguments import FORMAT, PATH, SAVING, START, Arguments, Keyword, check_multiple, choice, integer
from lmpcorr.sampling.fix import Fix, next_multiple
from lmpcorr.sampling.outputs import Outputs
from lmpcorr.sampling.parts import Part


def _bias(arguments: Arguments, name: str) -> tuple[float, list[str]]:
    """Read what follows `bias`: a temperature, and the values that are energies."""
    temperature = check_number("the temperature of bias", arguments.number("the temperature of bias"), positive=True)
    return temperature, arguments.values(name)


def _periodic(arguments: Arguments, name: str) -> tuple[int, tuple[float, float]]:
    """Read what follows `periodic`, and return the value's index from 0 and its bounds."""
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
    **SAVING,
}


@dataclasses.dataclass
class _Block(Part):
    """The average of the current block of `clear` steps, or of the whole run."""

    name = "average"
    average: Average
    #: The step on which the block that is being averaged ends.
    last: int = 0

    def state(self) -> State:
        return self.average._state() | {"block_end": self.last}

    def restore(self, state: State, with_histories: bool) -> None:
        self.average._restore(state)
        self.last = state["block_end"]


class EnsembleAverage:
    """The style average/py."""

    name = "average/py"
    usage = "Nevery Nfreq values... keywords..."

    def __init__(self, fix: Fix[Mean], arguments: Arguments) -> None:
        nevery, nfreq = arguments.schedule()
        words = arguments.values("the fix")
        options = arguments.keywords(_KEYWORDS)
        check_multiple("clear", options["clear"], nevery)
        resolver, boltzmann = Resolver(fix.host, fix.id, nevery), fix.lammps.number("boltz")
        values = resolver.global_values(words)
        self._labels = tuple(map(str, values))
        periodic = dict(options["periodic"])
        if max(periodic, default=0) >= len(values):
            raise InputError(f"periodic {max(periodic) + 1} is beyond the values; use 1 to {len(values)}")
        self._fix, self._clear = fix, options["clear"]
        self._block = _Block(Average(normalization=options["normalization"], periodic=periodic))
        terms = [(1.0, words) for words in options["logweights"]]
        terms += [(1 / (boltzmann * temperature), words) for temperature, words in options["bias"]]
        weights = [(factor, value) for factor, words in terms for value in resolver.global_values(words)]
        self._factors = np.array([factor for factor, _ in weights])
        start, shape = max(options["start"], fix.lammps.step + 1), (len(values),) if len(values) > 1 else ()
        self.plan = Plan(nevery, nfreq, start, shape, (*values, *(value for _, value in weights)))
        file = options["file"] and BlockFile(options["file"], colvar_header("step", self._labels, periodic), rb"(\d+) ")
        formats = [options["format"]] * len(values)
        self.outputs = Outputs(Mean, file, lambda result: f"{result.step} " + rows_text(result.values[None], formats))
        self.parts: list[Part] = [self._block]

    def take(self, samples: Floats, steps: range) -> None:
        """Add the samples, whose last columns give the log-weights, and publish the average on an output step."""
        block, step = self._block, steps[-1]
        # The last sample is the only one that can be due for output, so earlier blocks need no work.
        if self._clear and step > block.last:
            block.last = next_multiple(step, self._clear)
            samples = samples[-((step - block.last + self._clear) // self.plan.nevery) :]
            block.average.clear()
        values, weights = np.split(samples, [len(self._labels)], axis=1)
        with np.errstate(all="ignore"):
            block.average.add(values, weights @ self._factors)
        if step % self.plan.nfreq == 0:
            self._fix.publish(dataclasses.replace(block.average.result(), step=step, labels=self._labels))

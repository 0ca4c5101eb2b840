"""fix ave/correlate/long/py: time correlation of global values on the multiple-tau lags."""

from lmpcorr.core.arrays import Floats
from lmpcorr.core.correlation.lag_grid import LagGrid
from lmpcorr.core.correlation.multitau import MultiTauCorrelation, ProductSums
from lmpcorr.core.correlation.pairs import TYPES, pair_labels, pairs_of
from lmpcorr.formats.correlation import LONG_OPENING, long_block, long_header
from lmpcorr.formats.output import BlockFile
from lmpcorr.host.plan import Plan
from lmpcorr.host.values import Resolver
from lmpcorr.sampling.arguments import LAG_GRID, PREFACTOR, TEXT, WRITING, Arguments, choice
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.outputs import Outputs
from lmpcorr.sampling.parts import Kept, Part

_KEYWORDS = {"type": choice(*TYPES), **WRITING, **LAG_GRID, "prefactor": PREFACTOR, "title1": TEXT, "title2": TEXT}


class CorrelateLong:
    """The style ave/correlate/long/py."""

    name = "ave/correlate/long/py"
    usage = "Nevery Nfreq values... keywords..."

    def __init__(self, fix: Fix[MultiTauCorrelation], arguments: Arguments) -> None:
        nevery, nfreq = arguments.schedule()
        words = arguments.values("the fix")
        self._fix, self._options = fix, (options := arguments.keywords(_KEYWORDS))
        grid = LagGrid(options["nlen"], options["ncount"], options["ncorr"], nevery)
        values = Resolver(fix.host, fix.id, nevery).global_values(words)
        pairs = pairs_of(options["type"], len(values))
        fix.check_memory(
            8 * len(grid.lag) * (16 * len(pairs) + 2 * len(values)),
            f"{len(grid.lag)} lags of {len(pairs)} pairs",
            "lower nlen or ncorr, or correlate fewer pairs",
        )
        self._labels = pair_labels(pairs, [str(value) for value in values])
        self._sums = ProductSums(grid, len(values), pairs)
        self.plan = Plan(nevery, nfreq, options["start"], (len(grid.lag), 2 + 2 * len(pairs)), values)
        header = long_header(fix.id, self._labels, [options["title1"], options["title2"]])
        file = options["file"] and BlockFile(options["file"], header, LONG_OPENING, options["overwrite"])
        self.outputs = Outputs(MultiTauCorrelation, file, self._block, lag=grid.lag, timed=True)
        self.parts: list[Part] = [Kept(self._sums, self._warn_of_gap)]
        # As in LAMMPS's own fix, the job that resumes may have other names for the values.
        arguments.settings["values"] = ["*"] * len(values)

    def take(self, samples: Floats, steps: range) -> None:
        """Add the samples to the sums, and publish the correlation on an output step."""
        self._sums.add(samples)
        if steps[-1] % self.plan.nfreq == 0:
            self._fix.publish(
                self._sums.result(steps[-1], self._labels, self._options["prefactor"], self._fix.timestep)
            )

    def _block(self, result: MultiTauCorrelation) -> str:
        # As in LAMMPS, the file leaves out the highest level that has had a sample, unless that is level 0.
        grid = self._sums.grid
        top = sum(result.count[0] >= grid.ncount**level for level in range(1, grid.levels))
        return long_block(result, grid.starts[max(top, 1)], self._options["format"])

    def _warn_of_gap(self, step: int) -> None:
        if self._fix.has_samples:
            self._fix.warn(
                f"samples were missed before step {step}; as in LAMMPS's own fix, "
                "the samples on both sides are paired as if they had not been; define the fix again to avoid that"
            )

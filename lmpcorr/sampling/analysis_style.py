"""The base of a fix style that runs one `OriginAverage`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from lmpcorr.analysis.base import Clock
from lmpcorr.analysis.origins import OriginAverage
from lmpcorr.core.arrays import Floats
from lmpcorr.core.correlation.lag_grid import LagGrid
from lmpcorr.core.records import Correlation
from lmpcorr.errors import InputError
from lmpcorr.formats.correlation import EVEN_OPENING, even_block, even_header
from lmpcorr.formats.output import BlockFile
from lmpcorr.host.plan import Plan
from lmpcorr.sampling.arguments import LAG_GRID, WRITING, Arguments, Keyword
from lmpcorr.sampling.feeder import FOLLOWING, FRAME, Feeder, Following
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.outputs import Outputs
from lmpcorr.sampling.parts import Part


class AnalysisStyle:
    """A style with the keywords and the outputs of fix ave/msd/py. A subclass gives its `name` and its `analysis`."""

    name: ClassVar[str]
    usage: ClassVar[str] = "Nevery Nfreq keywords..."
    #: The first line of its file, and the keywords of its own.
    title: ClassVar[str] = "# Time-correlated data"
    keywords: ClassVar[Mapping[str, Keyword]] = {}

    def analysis(self, grid: LagGrid, options: Mapping[str, Any]) -> OriginAverage:
        """Return the analysis for these lags. `options` has the value of each keyword."""
        raise NotImplementedError

    def __init__(self, fix: Fix[Correlation], arguments: Arguments) -> None:
        nevery, nfreq = arguments.schedule()
        common = {**WRITING, **LAG_GRID, **FOLLOWING, **FRAME}
        if taken := sorted(common.keys() & self.keywords.keys()):
            raise InputError(f"every style has the keyword {taken[0]}; give this style's own another name")
        options = arguments.keywords({**common, **self.keywords})
        grid = LagGrid(options["nlen"], options["ncount"], options["ncorr"], nevery)
        self._fix, self._analysis = fix, (analysis := self.analysis(grid, options))
        self._feeder = feeder = Feeder(fix, analysis, Following.of(fix, arguments))
        # The frame's compute is no setting of its own.
        arguments.settings["values"] = None
        shape = len(grid.lag), 2 + len(analysis.labels)
        self.plan = Plan(
            nevery, nfreq, options["start"], shape, feeder.values, helpers=feeder.commands, **feeder.sampled
        )
        header = even_header(fix.id, analysis.labels, [f"{self.title} for fix {fix.id}", None, None])
        file = options["file"] and BlockFile(options["file"], header, EVEN_OPENING, options["overwrite"])
        self.outputs = Outputs(
            analysis.record, file, lambda result: even_block(result, options["format"]), lag=grid.lag, timed=True
        )
        self.parts: list[Part] = [feeder]

    def take(self, samples: Floats, steps: range) -> None:
        """Feed the analysis the samples of these steps, and publish its result on an output step."""
        self._feeder.take(samples, steps)
        if steps[-1] % self.plan.nfreq == 0:
            clock = Clock(steps[-1], self.plan.nevery, self._fix.timestep, self._fix.lammps.units)
            self._fix.publish(self._analysis.result(clock))

"""fix ave/msd/py: the mean squared displacement over all time origins."""

from lmpcorr.analysis.displacements import Displacements
from lmpcorr.core.arrays import Floats, mean_of
from lmpcorr.core.correlation.ladder import Ladder
from lmpcorr.core.records import DIRECTIONS, Correlation, Displacement, with_total
from lmpcorr.formats.correlation import EVEN_OPENING, MSD_TITLE, even_block, even_header
from lmpcorr.formats.output import BlockFile
from lmpcorr.host.plan import Plan
from lmpcorr.sampling.arguments import LADDER, WRITING, Arguments
from lmpcorr.sampling.feeder import FOLLOWING, FRAME, Feeder, Following
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.outputs import Outputs
from lmpcorr.sampling.parts import Part


class AveMsd:
    name = "ave/msd/py"
    usage = "Nevery Nfreq keywords..."

    def __init__(self, fix: Fix[Correlation], arguments: Arguments) -> None:
        nevery, nfreq = arguments.schedule()
        options = arguments.keywords(WRITING | LADDER | FOLLOWING | FRAME)
        ladder, number = Ladder(options["nlen"], options["ncount"], options["ncorr"], nevery), options["format"]
        self._fix, self._analysis = fix, Displacements(ladder)
        self._feeder = feeder = Feeder(fix, self._analysis, Following.of(fix, arguments))
        arguments.settings["values"] = None
        shape, helpers = (len(ladder.lag), 6), feeder.commands
        self.plan = Plan(nevery, nfreq, options["start"], shape, feeder.values, helpers=helpers, **feeder.sampled)
        header = even_header(fix.id, DIRECTIONS, [f"{MSD_TITLE} for fix {fix.id}", None, None])
        file = options["file"] and BlockFile(options["file"], header, EVEN_OPENING, options["overwrite"])
        self.outputs = Outputs(
            Displacement, file, lambda result: even_block(result, number), lag=ladder.lag, timed=True
        )
        self.parts: list[Part] = [feeder]

    def take(self, samples: Floats, steps: range) -> None:
        self._feeder.take(samples, steps)
        if (step := steps[-1]) % self.plan.nfreq == 0:
            count, sums = self._analysis.squared_displacements()
            lag, msd, timestep = self._analysis.grid.lag, with_total(mean_of(sums, count)), self._fix.timestep
            self._fix.publish(
                Displacement(step=step, lag=lag, count=count, values=msd, labels=DIRECTIONS, timestep=timestep)
            )

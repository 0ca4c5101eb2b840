"""fix ave/msd/py: the mean squared displacement over all time origins."""

import numpy as np

from lmpcorr.core.arrays import Floats, State, mean_of
from lmpcorr.core.ladder import Ladder
from lmpcorr.core.records import DIRECTIONS, Correlation, with_total
from lmpcorr.errors import size_text
from lmpcorr.fixes.accumulating import Accumulating
from lmpcorr.fixes.arguments import Arguments
from lmpcorr.fixes.atom_stream import CENTRE_KEYWORDS
from lmpcorr.fixes.base import R
from lmpcorr.fixes.correlate_long import LADDER_KEYWORDS
from lmpcorr.fixes.histories import History
from lmpcorr.fixes.paths import Paths
from lmpcorr.formats.correlation import EVEN_OPENING, MSD_TITLE, even_block, even_header
from lmpcorr.formats.output import BlockFile
from lmpcorr.host.plan import Plan


class Following(Accumulating[R]):
    """The base of the styles that may follow paths."""

    _following = False

    def _follow(self, ladder: Ladder, remedy: str, weighted: bool = False) -> None:
        self._paths = paths = Paths(
            self._host, self.group, ladder, self._options, self._warn_of_atoms, weighted, self._warn_of_jump
        )
        self._following = True
        history = f"a history of {ladder.levels} levels of {paths.stream.nbodies} {paths.stream.per}s"
        self._check_memory(paths.nbytes(), history, remedy)
        self._log(f"{history} will grow to at most {size_text(paths.nbytes())} on each rank")

    def _warn_of_atoms(self, bad: np.ndarray, first_step: int) -> None:
        self._warn_of(bad, "xyz", first_step)

    def _patience(self) -> int:
        return self._paths.patience()

    def due(self) -> int:
        return self._due_within(self._patience()) if self._following else super().due()

    def begin(self) -> None:
        super().begin()
        step = self._host.lammps.step
        if self._following:
            self._began = step
            self._paths.begin(step, sampled=step == self.next_sample - self.plan.nevery)

    def _warn_of_jump(self) -> None:
        self._warn(f"atoms were moved or their image flags reset on step {self._began}, so no lag will span that step")

    def _skip(self) -> None:
        self._paths.cut()

    def _settings(self) -> State:
        return super()._settings() | (self._paths.settings() if self._following else {})

    def _histories(self) -> list[History]:
        return self._paths.histories() if self._following else []


class AveMsd(Following[Correlation]):
    style = "ave/msd/py"
    usage = "Nevery Nfreq keywords..."
    record_type = Correlation

    def _configure(self, arguments: Arguments) -> None:
        nevery, nfreq = arguments.schedule()
        options = self._read_options(arguments, nevery, LADDER_KEYWORDS | CENTRE_KEYWORDS)
        ladder = Ladder(options["nlen"], options["ncount"], options["ncorr"], nevery)
        self._follow(ladder, "lower ncorr or nlen, or take a smaller group or more nodes")
        self.plan = self._paths.plan(Plan(nevery, nfreq, options["start"], (len(ladder.lag), 6)))
        if options["file"]:
            header = even_header(self.id, DIRECTIONS, [f"{MSD_TITLE} for fix {self.id}", None, None])
            self._file = BlockFile(options["file"], header, EVEN_OPENING, options["overwrite"])

    def _accumulate(self, samples: Floats, step: int) -> None:
        self._paths.take(self.link, self._steps(samples, step))

    def _evaluate(self, step: int) -> Correlation:
        count, sums = self._paths.totals()
        values = with_total(mean_of(sums, count))
        lag = self._paths.ladder.lag
        return Correlation(step=step, lag=lag, count=count, values=values, labels=DIRECTIONS, timestep=self._timestep)

    def _blank(self) -> Floats:
        array = super()._blank()
        array[:, 0] = self._paths.ladder.lag
        return array

    def _block(self, result: Correlation) -> str:
        return even_block(result, self._options["format"])

    def _change_timestep(self, timestep: float) -> None:
        if self._paths.totals()[0][0] > 1:
            super()._change_timestep(timestep)

    def _state(self) -> State:
        return self._paths.state()

    def _restore(self, state: State, with_histories: bool) -> None:
        self._paths.restore(state, with_histories)

"""Whether the force field changes from one run to the next."""

from typing import Any

from lmpcorr.host.flux.imprint import Imprint
from lmpcorr.sampling.fix import Fix

#: So many evaluations of the forces are free, and each further one has to be earned by so many steps.
_FREE_EVALUATIONS, _STEPS_FOR_ONE = 16, 250


class PotentialWatch:
    """Compares the forces at the end of a run with those of the same configuration in the next run's setup."""

    def __init__(self, fix: Fix[Any]) -> None:
        self._fix = fix
        #: The largest relative change of the forces so far.
        self.change = 0.0
        self._credit = float(_FREE_EVALUATIONS)
        #: The step of the latest beginning or end of a run. None before the first, and in a `rerun`.
        self._step: int | None = None
        self._imprint: Imprint | None = None

    def _take_imprint(self) -> Imprint | None:
        self._credit -= 1
        return Imprint.of(self._fix.lammps)

    def begin(self, step: int) -> None:
        """Make the comparison, in a run's setup."""
        replays = self._fix.host.replays
        if step != self._step or replays:
            self._imprint = None
        self._step = None if replays else step
        # The earlier imprint stays, as a run of no steps leaves no new one.
        if self._imprint and self._credit >= 1 and (now := self._take_imprint()):
            self.change = max(self.change, self._imprint.change_to(now))

    def end(self, step: int) -> None:
        """Note the forces at the end of a run that has made steps, if the fix has samples."""
        if self._step is None or step <= self._step:
            return
        self._credit = min(self._credit + (step - self._step) / _STEPS_FOR_ONE, _FREE_EVALUATIONS)
        self._step = step
        self._imprint = self._take_imprint() if self._credit >= 2 and self._fix.has_samples else None

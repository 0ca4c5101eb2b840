"""What a style keeps from one sample to the next."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lmpcorr.core.arrays import State
from lmpcorr.sampling.histories import History


class Part:
    """Something that a style keeps between samples. The fix tells it of each run, and saves its state.

    All methods are collective.
    """

    #: What its state is saved under. By default the name of its class.
    name = ""

    def samples_until_due(self) -> int:
        """Return the most samples that the style's next `take` may bring."""
        return 2**31

    def look(self) -> None:
        """Inspect the system before a run, as the script may have changed it. Called only if the plan `looks`."""

    def begin(self, step: int, gap: bool) -> None:
        """Prepare for a run that begins on `step`. With `gap`, samples were missed, as in a minimization."""

    def end(self, step: int) -> None:
        """Finish a run that has ended on `step`."""

    def settings(self) -> State:
        """Return what must be the same in the job that resumes, under the names that an error gives."""
        return {}

    def state(self) -> State:
        """Return what a later job needs of it, summed over the ranks, apart from `histories`."""
        return {}

    def restore(self, state: State, with_histories: bool) -> None:
        """Take up a state. If the histories are to follow, make room for them; else mark a gap."""

    def histories(self) -> list[History]:
        """Return the past samples that it keeps for each atom or molecule."""
        return []


@dataclass
class Kept(Part):
    """A part made of an accumulator of core/ that has `state` and `restore`, and is the same on every rank."""

    sums: Any
    #: Called with the first step of a run before which samples were missed.
    on_gap: Callable[[int], None] = lambda step: None
    name: str = "sums"

    def begin(self, step: int, gap: bool) -> None:
        if gap:
            self.on_gap(step)

    def state(self) -> State:
        return self.sums.state()

    def restore(self, state: State, with_histories: bool) -> None:
        self.sums.restore(state)

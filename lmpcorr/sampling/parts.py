"""What a style keeps from one sample to the next."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lmpcorr.core.arrays import State
from lmpcorr.sampling.histories import History


class Part:
    """The fix tells each part of a style what happens between the samples, and saves it. All is collective."""

    #: What its state is saved under. By default the name of its class.
    name = ""

    def samples_until_due(self) -> int:
        """The most samples that the next `take` may bring."""
        return 2**31

    def look(self) -> None:
        """A run is about to begin, and the script may have changed the system. Only if the plan `looks`."""

    def begin(self, step: int, gap: bool) -> None:
        """A run begins. With `gap`, samples were missed, as in a minimization."""

    def end(self, step: int) -> None:
        """A run has ended."""

    def settings(self) -> State:
        """What must be the same in the job that resumes, under the names that an error gives."""
        return {}

    def state(self) -> State:
        """Return what a later job needs of it, summed over the ranks, apart from `histories`."""
        return {}

    def restore(self, state: State, with_histories: bool) -> None:
        """Take up a state. If the histories are to follow, make room for them; else mark a gap."""

    def histories(self) -> list[History]:
        """What is kept for each atom or molecule."""
        return []


@dataclass
class Kept(Part):
    """An accumulator of core/, which has `state` and `restore`, and is the same on every rank."""

    sums: Any
    on_gap: Callable[[int], None] = lambda step: None
    name: str = "sums"

    def begin(self, step: int, gap: bool) -> None:
        if gap:
            self.on_gap(step)

    def state(self) -> State:
        return self.sums.state()

    def restore(self, state: State, with_histories: bool) -> None:
        self.sums.restore(state)

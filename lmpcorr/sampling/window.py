"""The schedule, keywords and file of fix ave/correlate, for all styles with evenly spaced lags."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from lmpcorr.analysis.base import Clock
from lmpcorr.core.arrays import Floats, Ints, State
from lmpcorr.core.records import Correlation
from lmpcorr.errors import InputError
from lmpcorr.formats.correlation import EVEN_OPENING, even_block, even_header
from lmpcorr.formats.output import BlockFile
from lmpcorr.host.plan import Plan
from lmpcorr.sampling.arguments import PREFACTOR, TEXT, WRITING, Arguments, Keyword, check_multiple, choice
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.outputs import Outputs
from lmpcorr.sampling.parts import Part

C = TypeVar("C", bound=Correlation)
_TITLES = ("title1", "title2", "title3")
_KEYWORDS = {"ave": choice("one", "running"), "prefactor": PREFACTOR, **WRITING, **dict.fromkeys(_TITLES, TEXT)}


class Window(Part):
    """Nevery, Nrepeat and Nfreq of a style, and whether its sums start afresh after each output (`ave one`)."""

    name = "window"

    def __init__(self, fix: Fix[Any], arguments: Arguments) -> None:
        self._fix = fix
        self.nevery, self.nrepeat, self.nfreq = map(arguments.integer, ("Nevery", "Nrepeat", "Nfreq"))
        check_multiple("Nfreq", self.nfreq, self.nevery)
        #: Whether the sums hold samples from timesteps of different sizes, and the step on which they were dropped.
        self._mixed = False
        self._start: int | None = None

    def read_keywords(self, arguments: Arguments, own: dict[str, Keyword]) -> dict[str, Any]:
        """Read the keywords of fix ave/correlate and the style's `own`, and return their values."""
        self._options = options = arguments.keywords(_KEYWORDS | own)
        span = (self.nrepeat - 1) * self.nevery
        if options["ave"] == "one" and self.nfreq < span:
            raise InputError(
                f"with ave one, Nfreq ({self.nfreq}) must be at least (Nrepeat-1)*Nevery ({span}); "
                f"raise Nfreq, lower Nrepeat to {self.nfreq // self.nevery + 1}, or use ave running"
            )
        if options["overwrite"] and options["ave"] != "running":
            raise InputError("overwrite would throw away all windows but the last; add ave running, or drop it")
        return options

    def columns(self, labels: tuple[str, ...], **sampled: Any) -> tuple[Plan, Outputs]:
        """Return the plan and the outputs for functions with these `labels`. `sampled` goes into the plan."""
        self._labels, self._lag, options = labels, np.arange(self.nrepeat) * self.nevery, self._options
        header = even_header(self._fix.id, labels, [options[title] for title in _TITLES])
        file = options["file"] and BlockFile(options["file"], header, EVEN_OPENING, options["overwrite"])
        plan = Plan(self.nevery, self.nfreq, options["start"], (self.nrepeat, 2 + len(labels)), **sampled)
        return plan, Outputs(Correlation, file, lambda result: even_block(result, options["format"]), lag=self._lag)

    def _is_mixed(self) -> bool:
        """Return whether the sums hold samples from timesteps of different sizes."""
        # The lags are in steps, so LAMMPS's own fix goes on too. Only the record's times are lost.
        self._mixed = self._mixed or self._fix.retimed not in (None, self._start)
        self._fix.retimed = None
        return self._mixed

    def begin(self, step: int, gap: bool) -> None:
        self._is_mixed()

    def clock(self, step: int) -> Clock:
        """Return the clock of an output. It has no timestep if the size of that has changed within the sums."""
        return Clock(step, self.nevery, None if self._is_mixed() else self._fix.timestep, self._fix.lammps.units)

    def scaled(self, result: C) -> C:
        """Return a result times the prefactor."""
        return replace(result, values=self._options["prefactor"] * result.values)

    def result(self, step: int, count: Ints, means: Floats) -> Correlation:
        """Return the output of this step, from the count and the functions at each lag."""
        fields = self.clock(step).fields
        return self.scaled(Correlation(lag=self._lag, count=count, values=means, labels=self._labels, **fields))

    def closes(self, step: int) -> bool:
        """Close the window after an output, with `ave one`. Return whether the sums must restart from this sample."""
        if self._options["ave"] == "one":
            self._start, self._mixed = step, False
        return self._options["ave"] == "one"

    def settings(self) -> State:
        return {"Nrepeat": self.nrepeat} | ({"Nfreq": self.nfreq} if self._options["ave"] == "one" else {})

    def state(self) -> State:
        return {"mixed": self._is_mixed(), "window_start": self._start}

    def restore(self, state: State, with_histories: bool) -> None:
        self._mixed, self._start = state["mixed"], state["window_start"]

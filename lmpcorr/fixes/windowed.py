"""The schedule, keywords and file of fix ave/correlate, for all styles with evenly spaced lags."""

from abc import abstractmethod
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats, Ints, State
from lmpcorr.core.records import Correlation
from lmpcorr.errors import InputError
from lmpcorr.fixes.accumulating import Accumulating
from lmpcorr.fixes.arguments import (
    FLAG,
    FORMAT,
    PATH,
    PREFACTOR,
    START,
    TEXT,
    Arguments,
    Keyword,
    check_multiple,
    choice,
)
from lmpcorr.formats.correlation import EVEN_OPENING, even_block, even_header
from lmpcorr.formats.output import BlockFile

_TITLES = ("title1", "title2", "title3")
_KEYWORDS = {
    "ave": choice("one", "running"),
    "start": START,
    "prefactor": PREFACTOR,
    "file": PATH,
    "overwrite": FLAG,
    "format": FORMAT,
    **dict.fromkeys(_TITLES, TEXT),
}


class Windowed(Accumulating[Correlation]):
    record_type: type[Correlation] = Correlation

    def _read_schedule(self, arguments: Arguments) -> None:
        self._nevery, self._nrepeat, self._nfreq = map(arguments.integer, ("Nevery", "Nrepeat", "Nfreq"))
        check_multiple("Nfreq", self._nfreq, self._nevery)

    def _read_keywords(self, arguments: Arguments, own: dict[str, Keyword]) -> dict[str, Any]:
        options = self._read_options(arguments, self._nevery, own | _KEYWORDS)
        span = (self._nrepeat - 1) * self._nevery
        if options["ave"] == "one" and self._nfreq < span:
            raise InputError(
                f"with ave one, Nfreq ({self._nfreq}) must be at least (Nrepeat-1)*Nevery ({span}); "
                f"raise Nfreq, lower Nrepeat to {self._nfreq // self._nevery + 1}, or use ave running"
            )
        if options["overwrite"] and options["ave"] != "running":
            raise InputError("overwrite would throw away all windows but the last; add ave running, or drop it")
        #: Whether the sums hold samples from timesteps of different sizes.
        self._mixed = False
        self._window_start: int | None = None
        return options

    def _set_columns(self, labels: tuple[str, ...]) -> tuple[int, int]:
        """Name the functions, and return the shape of f_ID."""
        self._labels, options = labels, self._options
        if options["file"]:
            header = even_header(self.id, labels, [options[title] for title in _TITLES])
            self._file = BlockFile(options["file"], header, EVEN_OPENING, options["overwrite"])
        return self._nrepeat, 2 + len(labels)

    @abstractmethod
    def _means(self) -> tuple[Ints, Floats]:
        """The count and the functions at each lag."""

    @abstractmethod
    def _start_window(self) -> None:
        """Drop the sums and the history, and add the latest sample again."""

    def _evaluate(self, step: int) -> Correlation:
        count, means = self._means()
        return Correlation(
            step=step,
            lag=np.arange(self._nrepeat) * self._nevery,
            count=count,
            values=self._options["prefactor"] * means,
            labels=self._labels,
            timestep=None if self._mixed else self._timestep,
        )

    def _blank(self) -> Floats:
        array = super()._blank()
        array[:, 0] = np.arange(self._nrepeat) * self._nevery
        return array

    def _block(self, result: Correlation) -> str:
        return even_block(result, self._options["format"])

    def _settings(self) -> State:
        return super()._settings() | {"Nrepeat": self._nrepeat}

    def _state(self) -> State:
        return {"mixed": self._mixed, "window_start": self._window_start}

    def _restore(self, state: State, with_histories: bool) -> None:
        self._mixed, self._window_start = state["mixed"], state["window_start"]

    def _after_output(self) -> None:
        self._window_start = self.result.step if self._options["ave"] == "one" else None
        if self._window_start is not None:
            self._start_window()
            self._mixed = False

    def _change_timestep(self, timestep: float) -> None:
        # The lags are in steps, so LAMMPS's own fix goes on too. Only the record's times are lost.
        self._mixed = self._mixed or self._host.lammps.step != self._window_start

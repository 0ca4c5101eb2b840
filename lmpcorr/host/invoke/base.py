"""What the pieces of the invoke route share: what this build can do, and how to end a run from a callback."""

from abc import abstractmethod
from ctypes import c_char_p, c_double
from functools import cached_property

from lmpcorr.errors import LmpcorrError
from lmpcorr.host.invoke.clock import Clock
from lmpcorr.host.invoke.layout import Layout
from lmpcorr.host.invoke.trials import Trials
from lmpcorr.host.library import Library
from lmpcorr.host.protocol import Define, Host, as_failure


class InvokeBase(Host):
    """The part of `InvokeHost` that its chains, its script reader and its watch use."""

    def __init__(self, library: Library, define: Define, styles: list[str]) -> None:
        super().__init__(library, define, styles)
        self.ranks.on_each(lambda: Clock(library))
        self.kokkos = library.setting("kokkos_active") == 1 and Trials.fits(library)
        #: While a run is being ended: the seconds that LAMMPS's own timer had left, or 0 without a limit.
        self._time_left: float | None = None

    @cached_property
    def inspector(self) -> Trials | Layout:
        """What finds out what a compute or fix provides, in the way that this build allows."""
        return Trials(self.lammps) if Trials.fits(self.lammps) else Layout(self.lammps)

    @property
    def may_buffer(self) -> bool:
        """Whether this build can keep samples in a `Ring`."""
        return isinstance(self.inspector, Trials) and not self.kokkos

    def fail(self, error: BaseException, subject: str) -> None:
        """End the run with an error from a callback, which `settle` then raises, or else end the job.

        Nothing can be raised through LAMMPS from a callback, and a run that went on would look like a success.
        """
        if not self.is_attended or (self.ranks.size > 1 and not isinstance(error, LmpcorrError)):
            self.end_job(error, subject)
        self.failure = as_failure(error, subject)
        self.report(self.failure)
        self.end_run()

    def end_run(self) -> None:
        """End the current run through LAMMPS's timeout, which `settle` sets back."""
        if self._time_left is None:
            self._time_left = self.lammps.function("get_thermo", c_double, c_char_p)(self.lammps.handle, b"timeremain")
        self.lammps.function("force_timeout", None)(self.lammps.handle)

    @abstractmethod
    def settle(self) -> None:
        """Allow further runs after a command, and raise what has ended it."""

"""What a fix and the LAMMPS that runs it know of each other. Both routes implement this."""

from __future__ import annotations

import ctypes
import difflib
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import c_char_p, c_double, c_int, c_void_p
from typing import NoReturn, Protocol

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.heat_flux_support import HeatFlux
from lmpcorr.core.lammps_names import helper_id
from lmpcorr.errors import LmpcorrError, RunError
from lmpcorr.host.interrupts import Interrupts
from lmpcorr.host.library import Library
from lmpcorr.host.plan import Drive, Group, Plan, Source, Staged, Variable


def reset_error(before: int, now: int) -> RunError:
    """Return the error for a step that was reset while a fix had samples."""
    return RunError(
        f"reset_timestep moved the step from {before} to {now} while the fix was defined; "
        "unfix it before reset_timestep and define it again afterwards"
    )


def missed_steps(before: int, now: int) -> str:
    """Return the warning for steps that a fix has missed because of `run ... pre no`."""
    return (
        f"`run ... pre no` skipped the fix's setup, so it has no samples from step {before} to {now}; "
        "leave `pre no` out of the first run after the definition"
    )


def as_failure(error: BaseException, subject: str) -> LmpcorrError:
    """Return any exception as an error of lmpcorr, with `subject` in front."""
    if isinstance(error, LmpcorrError):
        return type(error)(f"{subject}{error}") if subject else error
    interrupted = isinstance(error, KeyboardInterrupt)
    return RunError(subject + ("interrupted" if interrupted else f"unexpected {type(error).__name__}: {error}"))


class Client(Protocol):
    """A fix, as its host sees it."""

    id: str
    group: str
    style: str
    plan: Plan
    link: Link
    #: The files that it writes.
    files: list[str]
    #: The step of the first sample that `take` has not had yet.
    next_sample: int

    @property
    def has_samples(self) -> bool:
        """Whether the fix has taken a sample."""

    def due(self) -> int:
        """Return the next step on which the samples must be handed over without delay."""

    def look(self) -> None:
        """Inspect the system, as a run is about to begin. The host can answer all questions."""

    def end(self) -> None:
        """Take note that a run has ended. The samples have been flushed."""

    def begin(self) -> None:
        """Take note that a run is being set up. This may move `next_sample`."""

    def take(self, samples: Floats) -> None:
        """Take consecutive samples of `plan.values`, from `next_sample` on, of the shape (time, values)."""

    def output(self) -> Floats:
        """Return the present content of f_ID."""

    def checkpoint(self) -> None:
        """Write a checkpoint, if the fix has that keyword. The samples have been flushed."""

    def record(self) -> bytes:
        """Return the fix's state for a restart file, on rank 0. The samples have been flushed."""


class Link(ABC):
    """The connection of one installed fix to LAMMPS, which brings it samples and publishes its output."""

    #: A block of global samples holds about this many numbers.
    BLOCK = 32768
    #: The force of a driven run, if the helpers of the plan ask for one.
    drive: Drive | None = None

    def __init__(self, host: Host, client: Client) -> None:
        self.client, self._host, self._lammps = client, host, host.lammps
        self.capacity = max(1, self.BLOCK // max(8, len(client.plan.values)))
        #: The last of its variables at the latest setup, and its place in LAMMPS's list.
        self._variable: tuple[int, str] | None = None
        client.link = self

    @property
    @abstractmethod
    def alive(self) -> bool:
        """Whether LAMMPS still has the fix, which `unfix`, `clear` or a new definition takes out."""

    @abstractmethod
    def flush(self) -> None:
        """Hand the waiting samples to the fix."""

    @property
    @abstractmethod
    def displaced(self) -> bool:
        """Whether a command has changed the step since the last run."""

    def check_reset(self, before: int, now: int, stays: bool) -> None:
        """Raise or warn if the fix is harmed by a command that has changed the step from `before` to `now`.

        `stays` says that the run which begins makes no steps of its own.

        A change does no harm before the first sample, nor if the fix sees a gap or the frames of a dump.
        """
        self.flush()
        client = self.client
        if client.has_samples:
            if now < before or (now <= client.next_sample and not stays):
                raise reset_error(before, now)
        elif client.next_sample - client.plan.nevery >= now and now < before:
            self._host.warn(
                f"fix {client.id}: its first sample is still due on step {client.next_sample}; "
                f"to sample from step {now} on, define it after reset_timestep"
            )

    def note_variables(self) -> None:
        """Remember where the fix's variables are in LAMMPS's list. Call it in a run's setup, as LAMMPS does so then."""
        plan, own = self.client.plan, helper_id(self.client.id, "")
        sampled = {value.name for value in (*plan.values, *plan.atom_values) if value.kind == "v"}
        found = [
            each for each in enumerate(self._lammps.names("variable")) if each[1] in sampled or each[1].startswith(own)
        ]
        self._variable = found[-1] if found else None

    @property
    def variables_moved(self) -> bool:
        """Whether the fix's variables have moved in LAMMPS's list since the last setup."""
        return self._variable is not None and self._variable not in enumerate(self._lammps.names("variable"))

    def check_variables(self) -> None:
        """Raise if the fix's variables have moved, as LAMMPS then gives it the values of others."""
        if self.variables_moved:
            raise RunError(
                "a variable was deleted, or its loop has ended, since the last run's setup, so LAMMPS gives the fix "
                "the values of others; leave `pre no` out of the first run after that"
            )

    def can_save(self) -> bool:
        """Flush, and return whether the state belongs to the current step. Warn if it does not."""
        self.flush()
        if lost := self.displaced and self.client.has_samples:
            self._host.warn(f"fix {self.client.id}: its state is not saved, as the step was reset after its last run")
        return not lost

    def checkpoint(self) -> None:
        """Have the fix write a checkpoint, if it writes any and its state can be saved."""
        if self.client.plan.checkpoint and self.can_save():
            self.client.checkpoint()

    @abstractmethod
    def publish(self, array: Floats) -> None:
        """Make `array` the content of f_ID."""

    @abstractmethod
    def atom_values(self) -> Floats:
        """Return `plan.atom_values` on this step, of the shape (local atoms, values). Only during `take`."""

    @abstractmethod
    def staged(self, count: int) -> Staged:
        """Return the `count` gathered samples of `plan.atom_values`. Only during `take`, with `plan.staging`."""

    @abstractmethod
    def prefer(self, rows: Ints) -> None:
        """From the next block on, give these atoms the first slots, in this order."""

    @abstractmethod
    def halt(self) -> None:
        """End the current run after this step, and no later run."""


#: Checks and installs the fix `ID group style arguments...`.
Define = Callable[[list[str]], object]


class Host(ABC):
    """One LAMMPS instance, reached by one route."""

    route: str
    #: Whether the state of a fix rides in LAMMPS's restart files.
    keeps_records: bool

    def __init__(self, library: Library, define: Define, styles: list[str]) -> None:
        self.lammps = library
        self.ranks = library.ranks
        self.define, self.styles = define, styles
        self.interrupts = Interrupts(self.ranks)
        #: Why the faster route was not taken.
        self.reason = ""
        #: The error with which a fix has ended the current command.
        self.failure: LmpcorrError | None = None
        #: Whether the current command came through `attended`, which can raise an error after it.
        self.is_attended = False
        self._links: dict[str, Link] = {}

    @staticmethod
    @abstractmethod
    def check(library: Library) -> None:
        """Raise a SetupError if this LAMMPS cannot take the route."""

    @contextmanager
    def attended(self) -> Iterator[None]:
        """Wrap a call of `command`, `commands` or `file`, so that errors and Ctrl-C are raised after it."""
        outer, self.is_attended, self.failure = self.is_attended, True, None
        try:
            with self.interrupts.deferred():
                yield
        finally:
            self.is_attended = outer

    def links(self) -> dict[str, Link]:
        """Return the installed fixes that LAMMPS still has, or had when it was closed, by ID."""
        for id, link in list(self._links.items()):
            if not self.lammps.closed and not link.alive:
                self.forget(id)
        return self._links

    def forget(self, id: str) -> None:
        """Drop the link of a fix that LAMMPS no longer has."""
        del self._links[id]

    def log(self, text: str) -> None:
        """Write a line of rank 0 to LAMMPS's screen and log. Works during a run."""
        if self.ranks.rank == 0:
            self.lammps.streams.write(text)

    def warn(self, text: str) -> None:
        """Write a warning to LAMMPS's screen and log."""
        self.log(f"WARNING: {text}")

    def checkpoint_or_warn(self, link: Link) -> None:
        """Write a checkpoint for `write_restart`. A failure only warns, or it would cost LAMMPS's own file too."""
        try:
            link.checkpoint()
        except RunError as error:
            self.warn(f"fix {link.client.id}: {error}")

    def report(self, error: LmpcorrError) -> None:
        """Put an error into the log, unless it is there."""
        line = self.lammps.streams.line
        if not error._logged:
            self.log(f"ERROR: {error}" + f"\nLast command: {line}" * bool(line))
        error._logged = True

    def end_job(self, error: BaseException, subject: str = "", alone: bool = False) -> NoReturn:
        """Show `error` once, as LAMMPS would, and end all ranks with a non-zero status."""
        alone = (alone or not isinstance(error, LmpcorrError)) and self.ranks.size > 1
        failure = as_failure(error, subject)
        if not alone:
            self.report(failure)
        elif not failure._logged:
            self.lammps.streams.write(f"ERROR on proc {self.ranks.rank}: {failure}")
        if (alone or self.ranks.rank == 0) and not self.lammps.streams.on_terminal:
            print(f"ERROR{f' on proc {self.ranks.rank}' * alone}: {failure}", file=sys.stderr)
        self.ranks.exit(130 if isinstance(error, KeyboardInterrupt) else 1, together=not alone)

    def meant_style(self, style: str) -> str | None:
        """Return the /py style that an unknown one is closest to, unless one of LAMMPS's own is closer."""
        native = self.lammps.lmp.available_styles("fix")
        ours = {name: own for own in self.styles if (name := own.removesuffix("/py")) not in native}
        ours |= {own: own for own in self.styles}
        near = difflib.get_close_matches(style, [*native, *ours], 1, 0.6 if style.endswith("/py") else 0.8)
        return ours.get(near[0]) if near else None

    @abstractmethod
    def source(self, kind: str, name: str, nevery: int) -> Source | None:
        """Return the compute (`c`) or fix (`f`) of that name, described without evaluating it."""

    @abstractmethod
    def variables(self) -> dict[str, Variable]:
        """Return LAMMPS's variables by name."""

    @abstractmethod
    def groups(self) -> dict[str, Group]:
        """Return LAMMPS's groups by name."""

    @abstractmethod
    def fixes(self) -> dict[str, str]:
        """Return the style of each fix by its ID, as the user wrote it."""

    @abstractmethod
    def computes(self) -> dict[str, tuple[str, str]]:
        """Return the style and the group of each compute by its ID."""

    def bonds(self) -> Ints | None:
        """Return the two atom IDs of every bond, or None if they cannot be had."""
        bonds = np.zeros((self.lammps.count("nbonds"), 3), f"i{self.lammps.setting('tagint')}")
        self.lammps.function("gather_bonds", None, c_void_p)(self.lammps.handle, bonds.ctypes.data)
        return bonds[:, 1:].astype(np.int64)

    def thermo_temp(self) -> float | None:
        """Return the temperature of thermo output, if that has one. To ask for it outside a run is an error."""
        handle, last = self.lammps.handle, self.lammps.function("last_thermo", c_void_p, c_char_p, c_int)
        count = c_int.from_address(last(handle, b"num", 0)).value
        if not any(ctypes.string_at(last(handle, b"keyword", i)) == b"Temp" for i in range(count)):
            return None
        return self.lammps.function("get_thermo", c_double, c_char_p)(handle, b"temp")

    @abstractmethod
    def pair_styles(self) -> list[str]:
        """Return the pair style, and the parts of a hybrid one."""

    @abstractmethod
    def heat_flux(self) -> HeatFlux:
        """Return what the force field and the fixes allow for the heat flux."""

    @abstractmethod
    def restart_record(self, id: str, style: str) -> bytes | None:
        """Return what the restart file just read has for this fix, or None. Empty if a state may be out of reach."""

    @property
    @abstractmethod
    def replays(self) -> bool:
        """Whether the current run is a `rerun`, which sets up every frame."""

    @property
    @abstractmethod
    def in_setup(self) -> bool:
        """Whether the current run is on its first step, or is a minimization."""

    @property
    @abstractmethod
    def last_step(self) -> int:
        """The step on which the current run is to end."""

    @abstractmethod
    def install(self, client: Client) -> None:
        """Put the fix into LAMMPS, in place of an earlier one of the same ID."""

    @abstractmethod
    def remove(self, id: str) -> None:
        """Take a /py fix out of LAMMPS."""

    @abstractmethod
    def command(self, line: str) -> None:
        """Run one line of input, which may be about a /py fix."""

    @abstractmethod
    def commands(self, text: str) -> None:
        """Run lines of input, which may be about /py fixes."""

    @abstractmethod
    def file(self, path: str) -> None:
        """Run an input script that may have /py lines."""

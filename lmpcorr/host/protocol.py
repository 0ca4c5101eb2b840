"""What a fix and the LAMMPS that runs it know of each other. Both routes implement this."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.errors import RunError
from lmpcorr.host.library import Library


@dataclass(frozen=True)
class Source:
    """What a compute, fix or variable provides."""

    scalar: bool = False
    #: The length of its global vector, if it has one.
    vector: int | None = None
    #: The rows and columns of its global array, if it has one.
    array: tuple[int, int] | None = None
    #: Whether those lengths can change during a run.
    resizes: bool = False
    #: The columns of its per-atom data, if it has any; 0 for a per-atom vector.
    peratom: int | None = None
    local: bool = False
    #: The global and the per-atom data are current on multiples of these steps.
    every: int = 1
    peratom_every: int = 1

    @classmethod
    def from_flags(cls, flags: list[int]) -> Source:
        """From the members of LAMMPS's Fix class, `scalar_flag` to `local_flag`, in their order."""
        scalar, vector, array, length, rows, cols, grows, rows_grow, every, atom, acols, aevery, local = flags
        # LAMMPS leaves the members unset that belong to a kind of output that is not there.
        return cls(
            scalar=bool(scalar),
            vector=length if vector else None,
            array=(rows, cols) if array else None,
            resizes=bool((vector and grows) or (array and rows_grow)),
            peratom=acols if atom else None,
            local=bool(local),
            every=max(every, 1) if scalar or vector or array else 1,
            peratom_every=max(aevery, 1) if atom else 1,
        )


@dataclass(frozen=True)
class Variable:
    style: str
    formula: str


@dataclass(frozen=True)
class Group:
    bit: int
    dynamic: bool


@dataclass(frozen=True)
class Value:
    """One number of a compute (`c`), fix (`f`) or variable (`v`), global or for each atom.

    An attribute of the atoms, such as vx, has no kind, and stands in a plan only with `staging`.
    """

    kind: str
    name: str
    #: Counted from 1.
    index: tuple[int, ...] = ()
    #: Whether the index can be checked only when the value is sampled.
    unchecked: bool = False

    def __str__(self) -> str:
        return (f"{self.kind}_" if self.kind else "") + self.name + "".join(f"[{i}]" for i in self.index)


#: The box's volume, or its area in two dimensions. A variable for it would make the plugin book more computes.
VOLUME = Value("b", "volume")


@dataclass(frozen=True)
class Staging:
    """What tells an atom from others in a `Staged` block, beside its ID."""

    molecules: bool
    masses: bool


@dataclass(frozen=True)
class Staged:
    """Per-atom samples, with a slot for each atom of the group that was on this rank for any of them."""

    #: For each slot: a row as in `Members.roster`, and the first sample that it has.
    rows: Ints
    since: Ints
    #: For each sample: how many atoms it has on this rank, and the box's edges as columns.
    counts: Ints
    boxes: Floats
    #: Of the shape (time, slots and some spare ones, values), with 0 where the atom was on another rank.
    values: Floats
    #: Whether `rows` may differ from those of the block before.
    changed: bool


@dataclass(frozen=True)
class Plan:
    """What a fix asks of LAMMPS."""

    nevery: int
    nfreq: int
    start: int
    #: Of f_ID: () for a scalar, (n,) for a vector, (rows, columns) for an array.
    shape: tuple[int, ...]
    values: tuple[Value, ...] = ()
    atom_values: tuple[Value, ...] = ()
    #: On a host that `stages`: have `atom_values` gathered up to the step that is due.
    staging: Staging | None = None
    #: `compute`, `compute_modify`, `variable` and `fix` commands for things that live as long as the fix.
    #: Their names come from `helper_id`.
    helpers: tuple[str, ...] = ()
    #: Whether the fix may end a run.
    halts: bool = False
    #: Whether it keeps histories by atom ID.
    follows_ids: bool = False
    #: Whether it has a state for restart files, and whether the same command would take that up.
    restartable: bool = False
    resumes: bool = False
    #: The steps between its checkpoints, if it writes any.
    checkpoint: int = 0
    #: Whether it keeps the checkpoints of all steps.
    keeps_all: bool = False


def helper_id(id: str, role: str) -> str:
    return f"lmpcorr_{id}_{role}"


def reset_error(before: int, now: int) -> RunError:
    return RunError(
        f"reset_timestep moved the step from {before} to {now} while the fix was defined; "
        "unfix it before reset_timestep and define it again afterwards"
    )


def missed_steps(before: int, now: int) -> str:
    return (
        f"`run ... pre no` skipped the fix's setup, so it has no samples from step {before} to {now}; "
        "leave `pre no` out of the first run after the definition"
    )


class Client(Protocol):
    """A fix, as its host sees it."""

    id: str
    group: str
    style: str
    plan: Plan
    link: Link
    #: The step of the first sample that `take` has not had yet.
    next_sample: int

    def due(self) -> int:
        """The next step on which the samples must be handed over without delay."""

    def begin(self) -> None:
        """A run is being set up. This may move `next_sample`."""

    def take(self, samples: Floats) -> None:
        """Consecutive samples of `plan.values`, from `next_sample` on, with the shape (time, values)."""

    def output(self) -> Floats:
        """The present content of f_ID."""

    def checkpoint(self) -> None:
        """After a flush: write a checkpoint, if the fix has that keyword."""

    def record(self) -> bytes:
        """After a flush: on rank 0, the fix's state for a restart file."""


class Link(ABC):
    """One installed fix's hold on LAMMPS."""

    #: A block of global samples holds about this many numbers.
    BLOCK = 32768

    def __init__(self, client: Client) -> None:
        self.client = client
        self.capacity = max(1, self.BLOCK // max(8, len(client.plan.values)))
        client.link = self

    @property
    @abstractmethod
    def alive(self) -> bool:
        """False once `unfix`, `clear` or a new definition has taken the fix out of LAMMPS."""

    @abstractmethod
    def flush(self) -> None:
        """Hand the waiting samples to the fix."""

    def checkpoint(self) -> None:
        if self.client.plan.checkpoint:
            self.flush()
            self.client.checkpoint()

    @abstractmethod
    def publish(self, array: Floats) -> None:
        """Make `array` the content of f_ID."""

    @abstractmethod
    def atom_values(self) -> Floats:
        """During `take`: `plan.atom_values` on this step, with the shape (local atoms, values)."""

    def staged(self, count: int) -> Staged:
        """During `take`, with `plan.staging`: its `count` samples of `plan.atom_values`."""
        raise NotImplementedError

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
    #: Whether it can gather per-atom samples without a call to the fix.
    stages = False

    def __init__(self, library: Library, define: Define, styles: list[str]) -> None:
        self.lammps = library
        self.ranks = library.ranks
        self.define = define
        #: Whether LAMMPS's suffix is py, and is switched on. Only the invoke route has to track these.
        self.suffix_py, self.suffix_on = False, True
        self._links: dict[str, Link] = {}

    def links(self) -> dict[str, Link]:
        """The installed fixes that LAMMPS still has, or had when it was closed, by ID."""
        for id, link in list(self._links.items()):
            if not self.lammps.closed and not link.alive:
                self.forget(id)
        return self._links

    def forget(self, id: str) -> None:
        del self._links[id]

    def warn(self, text: str) -> None:
        self.log(f"WARNING: {text}")

    def checkpoint_or_warn(self, link: Link) -> None:
        """For `write_restart`, where an error would cost LAMMPS's own file too."""
        try:
            link.checkpoint()
        except RunError as error:
            self.warn(f"fix {link.client.id}: {error}")

    @abstractmethod
    def log(self, text: str) -> None:
        """Write a line of rank 0 to LAMMPS's screen and log. Works during a run."""

    @abstractmethod
    def source(self, kind: str, name: str) -> Source | None:
        """The compute (`c`) or fix (`f`) of that name, described without evaluating it."""

    @abstractmethod
    def variables(self) -> dict[str, Variable]: ...

    @abstractmethod
    def groups(self) -> dict[str, Group]: ...

    @abstractmethod
    def fix_style(self, id: str) -> str | None:
        """The style of an existing fix, as the user wrote it."""

    @abstractmethod
    def many_body(self) -> bool:
        """Whether the pair style is a many-body potential."""

    @abstractmethod
    def restart_record(self, id: str, style: str) -> bytes | None:
        """What a restart file that was just read has for this fix. Empty if there may be a state out of reach."""

    @property
    @abstractmethod
    def last_step(self) -> int:
        """The step on which the current run is to end."""

    @abstractmethod
    def install(self, client: Client) -> None:
        """Put the fix into LAMMPS, in place of an earlier one of the same ID."""

    @abstractmethod
    def remove(self, id: str) -> None: ...

    @abstractmethod
    def file(self, path: str) -> None:
        """Run an input script that may have /py lines."""

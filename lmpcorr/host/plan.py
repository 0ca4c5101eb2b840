"""The records that pass between a fix and its host."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.lammps_names import Value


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
    #: The global and the per-atom data are current on multiples of these steps; 0 if they could not be found.
    every: int = 1
    peratom_every: int = 1

    @classmethod
    def from_flags(cls, flags: list[int]) -> Source:
        """Return the source that the members of LAMMPS's Fix class describe, `scalar_flag` to `local_flag`."""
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
    """A LAMMPS variable: its style, and the text of its definition."""

    style: str
    formula: str


def parse_variables(text: str) -> dict[str, Variable]:
    """Return the variables by name, from the output of LAMMPS's `info variables`."""
    pattern = r"^Variable\[ *\d+\]: (\w+), +style = (\w+), +def = ?(.*)"
    return {name: Variable(style, rest.strip()) for name, style, rest in re.findall(pattern, text, re.M)}


@dataclass(frozen=True)
class Group:
    """A LAMMPS group: its bit in the atoms' masks, and whether its members may change during a run."""

    bit: int
    dynamic: bool


#: The box's volume, or its area in two dimensions. A variable for it would make the plugin book more computes.
VOLUME = Value("b", "volume")


@dataclass(frozen=True)
class Staging:
    """What tells an atom from others in a `Staged` block, beside its ID."""

    molecules: bool
    masses: bool


#: The value of `Staged.since` for a slot that has no sample in its block.
IDLE = 2**31


@dataclass(frozen=True)
class Staged:
    """Per-atom samples, with a slot for each atom of the group that was on this rank for any of them."""

    #: For each slot: a row as in `Members.roster`, and the first sample that it has, or `IDLE`.
    rows: Ints
    since: Ints
    #: For each sample: how many atoms it has on this rank, and the box as `Box.with_corner` gives it.
    counts: Ints
    boxes: Floats
    #: The samples, (time, slots and some spare ones, values), with 0 where the atom was on another rank.
    values: Floats
    #: Whether the slots in use may differ from those of the block before.
    changed: bool


class Drive(Protocol):
    """The force field·G_j − c_a·m_j·field on atom j of species a, less its mass-weighted mean. See drive.py."""

    def set(self, field: Floats, offsets: Floats, species: str) -> None:
        """Use this field and these c_a from the next step on. `species` is type, or a per-atom v_name or f_ID."""


@dataclass(frozen=True)
class Plan:
    """What a fix asks of LAMMPS."""

    nevery: int
    nfreq: int
    start: int
    #: The shape of f_ID: () for a scalar, (n,) for a vector, (rows, columns) for an array.
    shape: tuple[int, ...]
    values: tuple[Value, ...] = ()
    atom_values: tuple[Value, ...] = ()
    #: If set, the host gathers `atom_values` in blocks, up to the step that is due.
    staging: Staging | None = None
    #: `compute`, `compute_modify`, `variable` and `fix` commands for things that live as long as the fix.
    #: Their names come from `helper_id`.
    helpers: tuple[str, ...] = ()
    #: Numbers for this rank's atoms, by the ID of a `fix store/state` among the helpers.
    stores: Mapping[str, Floats] = field(default_factory=dict)
    #: Whether the fix wants to look at the system before each run.
    looks: bool = False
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

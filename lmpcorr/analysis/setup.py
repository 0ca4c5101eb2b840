"""Measuring what the formulas take for granted, on a snapshot of all atoms now and then."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmpcorr.analysis.base import Processes
from lmpcorr.analysis.empty_space import EmptySpace
from lmpcorr.analysis.held_walls import HeldWalls
from lmpcorr.analysis.unwrapping import flip_between
from lmpcorr.core.arrays import Floats, Ints, State
from lmpcorr.core.estimation.conditions import Conditions

#: Snapshots are this many samples apart, or the samples so far over this number.
_INTERVAL, _GROWTH = 16, 7
#: The entries of a strain, in the order of LAMMPS's pressure tensor.
_VOIGT = ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2])
#: Molecules and types are counted in so many classes at most.
_CLASSES = 1024


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot:
    """One process's atoms, and the box. What a file does not have is None."""

    positions: Floats
    velocities: Floats | None
    ids: Ints
    types: Ints
    masses: Floats | None
    charges: Floats | None
    #: Which atoms are in the group that is analysed.
    chosen: np.ndarray
    #: The edges as columns, and then the corner, (3, 4); and which of the edges are periodic.
    box: Floats
    periodic: np.ndarray


def position_keys(positions: Floats) -> Floats:
    """Return one number for each atom's position, which changes if the atom moves."""
    return positions @ [1, math.e, math.pi]


def kinetic_energy_of_centres(
    snapshot: Snapshot, keys: Ints, moving: np.ndarray, processes: Processes, least: int = 4
) -> float | None:
    """Return M·V² for each degree of freedom of the centres of mass of the atoms with one key, which is kB·T.

    That needs no count of constraints, and ignores cold springs, as long as neither joins atoms of different keys.
    Any union of such sets will do, so the keys are folded into a table of fixed size. None with few sets.
    """
    assert snapshot.masses is not None and snapshot.velocities is not None
    masses, classes = snapshot.masses * moving, keys % _CLASSES
    weights = [masses, *(masses * snapshot.velocities.T)]
    mass, *momenta = processes.sum([np.bincount(classes, each, _CLASSES).astype(float) for each in weights])
    held = mass > 0
    # Along an axis on which nothing moves, there is no freedom.
    squares = [np.sum(p[held] ** 2 / mass[held]) - p.sum() ** 2 / mass.sum() for p in momenta if p.any()]
    return float(np.mean(squares)) / (held.sum() - 1) if squares and held.sum() >= least else None


class SetupMonitor:
    """Takes a snapshot whenever `samples_until_due` has run out, and sums up what they show as `Conditions`."""

    def __init__(self, processes: Processes, dimension: int) -> None:
        self._processes, self._dimension = processes, dimension
        self.space, self._held = EmptySpace(processes), HeldWalls(processes)
        #: The samples so far, and their number at the next snapshot.
        self._count, self._due = 0, 1
        #: Of the snapshot before: a number for each atom's position, and the box's edges.
        self._position_keys, self._edges = np.zeros(0), np.zeros(0)
        #: Which atoms of the latest snapshot move, and their scaled coordinates.
        self.moving, self.fractions = np.zeros(0, bool), np.zeros((0, dimension))
        self._walls = ""
        #: Sums over the snapshots, each with the weight of the samples before it.
        self._sums: State = {"weight": 0.0, "gaps": np.zeros(dimension), "closed": np.zeros(dimension)}
        self._sums |= {"void": 0.0, "resting": np.zeros(2)}
        #: Of the box's strain from snapshot to snapshot: its sum, that of its size and of its square, and their number.
        self._sums |= {"strain": np.zeros(6), "strain_size": 0.0, "strain_square": np.zeros((6, 6)), "strains": 0}
        #: The make-up at the first sample, and its largest changes since.
        self._first: State = {}
        self._changes = {"makeup": 0.0, "labels": 0.0, "charges": 0.0}

    @property
    def samples_until_due(self) -> int:
        """The samples up to and including that of the next snapshot."""
        return max(self._due - self._count, 1)

    def count(self, samples: int) -> bool:
        """Count some samples, and return whether a snapshot of the last is due."""
        self._count += samples
        return self._count >= self._due

    def inspect(self, snapshot: Snapshot) -> None:
        """Take a snapshot that is due."""
        interval = max(_INTERVAL, self._count // _GROWTH)
        self._due, dimension, edges = self._count + interval, self._dimension, snapshot.box[:, :3]
        self._walls = "".join(axis for axis, ok in zip("xyz"[:dimension], snapshot.periodic, strict=False) if not ok)
        self.compare_makeup(snapshot)
        # A wall that no fix integrates may keep its velocities, and one that a barostat drags along has none.
        before, self._position_keys = self._position_keys, position_keys(snapshot.positions)
        self.moving = ~np.isin(self._position_keys, before)
        if snapshot.velocities is not None and self._count > 1:
            self.moving &= snapshot.velocities.any(axis=1)
        masses = np.ones(len(self.moving)) if snapshot.masses is None else snapshot.masses
        totals = self._processes.sum([[len(masses), masses.sum()], [np.sum(~self.moving), masses @ ~self.moving]])
        inverse = np.linalg.inv(edges)[:dimension]
        self.fractions = (snapshot.positions - snapshot.box[:, 3]) @ inverse.T % 1
        lengths = 1 / np.linalg.norm(inverse, axis=1)
        gaps, void = self.space.measure(self.fractions, self.moving, lengths, int(totals[0, 0]))
        self._held.add(snapshot.ids, self.fractions, edges, int(totals[0, 0]), interval)
        if len(self._edges):
            terms: State = {"weight": 1, "gaps": gaps, "closed": gaps > 0, "void": void}
            for name, term in (terms | {"resting": totals[1] / np.maximum(totals[0], 1e-300)}).items():
                self._sums[name] = self._sums[name] + math.sqrt(interval) * term
            if not np.array_equal(edges, self._edges):
                self._add_strain(edges, snapshot.periodic)
        self._edges = edges.copy()

    def _add_strain(self, edges: Floats, periodic: np.ndarray) -> None:
        old = self._edges @ flip_between(self._edges, edges)
        tensor = np.where(periodic, edges - old, 0) @ np.linalg.inv(old)
        strain = (tensor + tensor.T - np.diag(tensor.diagonal()))[_VOIGT]
        if (size := float(np.linalg.norm(strain))) > 1e-12:
            terms = {"strain": strain, "strain_size": size, "strain_square": np.outer(strain, strain), "strains": 1}
            for name, term in terms.items():
                self._sums[name] = self._sums[name] + term

    def compare_makeup(self, snapshot: Snapshot) -> None:
        """Note how far the atoms differ from those of the first sample. This may be called at any time."""
        types, ids = snapshot.types % _CLASSES, snapshot.ids % 2**20
        weights = np.ones(len(types)) if snapshot.masses is None else snapshot.masses
        charges = np.zeros(len(types)) if snapshot.charges is None else snapshot.charges
        # Whole numbers, whose sum does not depend on the order.
        labels = ((ids * 2654435761 + 12345) * (2 * types + 1) % 1_000_003 * snapshot.chosen).sum()
        totals: Any = [labels, charges @ charges, len(types), weights.sum()]
        counts = [np.bincount(types, each, _CLASSES) for each in (None, snapshot.chosen)]
        found = self._processes.sum(np.concatenate([totals, *counts], dtype=float))
        if not self._first:
            places = np.flatnonzero(found)
            self._first = {"places": places, "totals": found[places]}
        first = np.zeros(len(found))
        first[self._first["places"]] = self._first["totals"]
        change, size = np.abs(found - first), np.maximum(first, 1e-300)
        # An atom that changes its type is missed in one count, and is too many in another.
        retyped = change[4:].reshape(2, -1).sum(axis=1) / 2 / np.maximum(first[4:].reshape(2, -1).sum(axis=1), 1)
        latest = {
            "makeup": max(*retyped, *(change[2:4] / size[2:4])),
            "labels": float(change[0] > 0),
            "charges": min(change[1] / size[1], 1),
        }
        self._changes = {name: float(max(latest[name], worst)) for name, worst in self._changes.items()}

    def conditions(self) -> Conditions:
        """Return what the snapshots have shown."""
        sums = self._sums
        gaps, closed, void, resting = (
            sums[name] / max(sums["weight"], 1) for name in ("gaps", "closed", "void", "resting")
        )
        sizes, directions = np.linalg.eigh(sums["strain_square"])
        held = np.array(self._held.shares())
        return Conditions(
            walls=self._walls,
            gaps="".join(axis for axis, share in zip("xyz", closed, strict=False) if share > 0.5),
            empty=float(max(void, 1 - np.prod(1 - gaps * (closed > 0.5)))),
            held_walls="".join(axis for axis, share in zip("xyz", held, strict=False) if share),
            held_space=float(1 - np.prod(1 - held)),
            resting=float(resting[0]),
            resting_mass=float(resting[1]),
            strains=directions.T[sizes > 1e-10 * sizes.max() + 1e-30].tolist(),
            steady_strain=float(np.linalg.norm(sums["strain"]) / sums["strain_size"]) if sums["strains"] >= 8 else 0.0,
            changed_makeup=self._changes["makeup"],
            changed_labels=bool(self._changes["labels"]),
            changed_charges=self._changes["charges"],
        )

    def state(self) -> State:
        """Return the sums and the first make-up, for a restart."""
        own = {"count": self._count, "sums": self._sums, "first": self._first, "changes": self._changes}
        return own | {"held": self._held.state()}

    def restore(self, state: State) -> None:
        """Take up what `state` has returned."""
        self._count, self._sums = state["count"], state["sums"]
        self._first, self._changes = state["first"], state["changes"]
        # The first releases followed no atoms.
        if "held" in state:
            self._held.restore(state["held"])

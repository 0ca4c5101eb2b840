"""Snapshots of a run's ions, for the checks that they are not trapped."""

from typing import Any

import numpy as np

from lmpcorr.analysis.ion_tracks import IonTracks, chosen_ions
from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.estimation.conditions import Spread
from lmpcorr.host.atoms import Atoms, Box
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.parts import Part
from lmpcorr.sampling.survey import survey

#: The samples between the first snapshots. A run that is too short for them is too short for a verdict.
_INTERVAL = 32


class IonProbe(Part):
    """Tracks some of the atoms that carry the group's current, the same on every rank.

    It tracks none in a dynamic group, without atom IDs, or in a `rerun`, whose frames may lack image flags.
    """

    name = "ions"

    def __init__(self, fix: Fix[Any]) -> None:
        self._fix = fix
        self._tracks: IonTracks | None = None
        self._ids, self._charges = np.zeros(0, np.int64), np.zeros(0)
        #: In units of the box's edges: how far commands have moved each ion, and where the last run has left it.
        self._moved: Floats = np.zeros((0, 3))
        self._left: Floats | None = None

    def look(self) -> None:
        """Choose the ions, unless sampling has begun."""
        if self._tracks:
            return
        fix, atoms = self._fix, Atoms(self._fix.lammps)
        group, system, rows = fix.host.groups()[fix.group], survey(fix), np.zeros((0, 2))
        if system.charged and not group.dynamic:
            makeup = system.makeup(())
            carried = (atoms["q"] - (makeup.bound.numbers if makeup.bound else 0)) * atoms.within(group.bit)
            # The molecules that are neutral but for rounding carry next to nothing.
            least = 0.01 * fix.ranks.max(np.abs(carried).max(initial=0))
            if makeup.ions or not makeup.bound:
                rows = np.column_stack([atoms["id"], carried])[(np.abs(carried) > least) & (atoms["id"] > 0)]
            rows = fix.ranks.gather(rows[chosen_ions(rows[:, 0].astype(np.int64))])[0]
        rows = rows[chosen_ions(rows[:, 0].astype(np.int64))]
        self._ids, self._moved = rows[:, 0].astype(np.int64), np.zeros((len(rows), 3))
        self._charges = rows[:, 1].copy()

    def _places(self) -> Floats:
        """Return the ions' unwrapped positions in units of the box's edges, with nan for those that are gone."""
        atoms, box, order = Atoms(self._fix.lammps), Box(self._fix.lammps), np.argsort(self._ids)
        here, table = np.isin(atoms["id"], self._ids), np.zeros((len(order), 4))
        rows = order[np.searchsorted(self._ids, atoms["id"][here], sorter=order)]
        table[rows, :3], table[rows, 3] = atoms.fractions()[here] - np.linalg.solve(box.edges(), box.low[:]), 1
        table = self._fix.ranks.sum(table)
        return np.where(table[:, 3:] == 1, table[:, :3], np.nan)

    def samples_until_due(self) -> int:
        if not len(self._ids):
            return super().samples_until_due()
        return self._tracks.samples_until_due if self._tracks else _INTERVAL

    def add(self, count: int) -> None:
        """Count some samples, and take a snapshot if one is due."""
        if self._fix.host.replays:
            self._ids, self._charges, self._moved, self._tracks = self._ids[:0], np.zeros(0), self._moved[:0], None
            self._left = None
        tracks = self._tracks = self._tracks or IonTracks(self._charges, _INTERVAL)
        if len(self._ids) and count >= tracks.samples_until_due:
            tracks.skip(tracks.samples_until_due - 1)
            tracks.add((self._places() - self._moved)[None])
        else:
            tracks.skip(count)

    def begin(self, step: int, gap: bool) -> None:
        if self._left is not None:
            shift = self._places() - self._left
            self._moved = self._moved + np.where(np.abs(shift) > 1e-9, shift, 0)

    def end(self, step: int) -> None:
        self._left = self._places() if self._tracks and len(self._ids) else None

    def spread(self) -> Spread | None:
        """Return how the ions have spread, if that is known."""
        return self._tracks.spread(Box(self._fix.lammps).edges()) if self._tracks else None

    def state(self) -> State:
        return {"ids": self._ids, "moved": self._moved, "tracks": self._tracks.state()} if self._tracks else {}

    def restore(self, state: State, with_histories: bool) -> None:
        # The first checkpoints have one state for all parts.
        if "tracks" in state:
            self._ids, self._moved, self._tracks = state["ids"], state["moved"], IonTracks.of_state(state["tracks"])

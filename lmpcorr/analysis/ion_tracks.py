"""Sparse tracks of some ions over a whole run, which show a return of the charge that the current is too noisy for."""

import numpy as np

from lmpcorr.core.arrays import Floats, Ints, State
from lmpcorr.core.estimation.conditions import Spread

#: The most ions and the most snapshots that are kept, and the fewest snapshots that tell anything.
MAX_IONS, _MAX_SNAPSHOTS, _MIN_SNAPSHOTS = 512, 256, 64
_BATCHES = 32


def chosen_ions(ids: Ints) -> Ints:
    """Return the places of at most `MAX_IONS` of these IDs, in an order that has nothing to do with a lattice's."""
    return np.argsort(ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15))[:MAX_IONS]


class IonTracks:
    """The unwrapped positions of ions with these `charges`, every `interval` samples. That doubles as the run grows."""

    def __init__(self, charges: Floats, interval: int = 1) -> None:
        self._charges, self._interval, self._count = charges, interval, 0
        self._snapshots: list[Floats] = []

    @property
    def samples_until_due(self) -> int:
        """The samples up to and with the next one that is kept."""
        return self._interval - self._count % self._interval

    def skip(self, nsamples: int) -> None:
        """Count samples whose positions are not needed, which are fewer than `samples_until_due`."""
        self._count += nsamples

    def add(self, positions: Floats) -> None:
        """Take samples (samples, ions, 3). An ion that is missing has nan."""
        while (due := self.samples_until_due) <= len(positions):
            self._snapshots.append(positions[due - 1].copy())
            self._count, positions = self._count + due, positions[due:]
            if len(self._snapshots) == _MAX_SNAPSHOTS:
                self._snapshots, self._interval = self._snapshots[1::2], 2 * self._interval
        self.skip(len(positions))

    def spread(self, edges: Floats | None = None) -> Spread | None:
        """Return how the ions have spread, or None if it is too early. Positions may be in units of a box's `edges`."""
        if len(self._snapshots) < _MIN_SNAPSHOTS:
            return None
        paths = np.array(self._snapshots) if edges is None else np.array(self._snapshots) @ edges.T
        whole = np.isfinite(paths).all(axis=(0, 2))
        paths, weights = paths[:, whole], self._charges[whole] ** 2
        if not weights.any():
            return None
        if len(weights) > 2:
            paths -= paths.mean(axis=1, keepdims=True)
        count = min(len(weights), _BATCHES)
        batches = (np.arange(len(weights)) % count == np.arange(count)[:, None]) * weights / weights.sum()
        lags = [len(paths) // 2 >> halvings for halvings in range(6, -1, -1) if len(paths) // 2 >> halvings]
        second, fourth = [], []
        for lag in lags:
            squares = (paths[lag:] - paths[:-lag]) ** 2
            second.append((count * batches @ squares.mean(axis=0)).T.tolist())
            fourth.append((batches.sum(axis=0) @ (squares**2).mean(axis=0)).tolist())
        ions = float(weights.sum() ** 2 / (weights @ weights))
        return Spread(ions=ions, lag=[lag / len(paths) for lag in lags], second=second, fourth=fourth)

    def state(self) -> State:
        """Return what a later job needs."""
        snapshots = np.reshape(self._snapshots, (len(self._snapshots), len(self._charges), 3))
        return {"charges": self._charges, "interval": self._interval, "count": self._count, "snapshots": snapshots}

    @classmethod
    def of_state(cls, state: State) -> "IonTracks":
        """Return the tracks that had this state."""
        tracks = cls(state["charges"], state["interval"])
        tracks._count, tracks._snapshots = state["count"], list(state["snapshots"])
        return tracks

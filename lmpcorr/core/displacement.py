"""Unwrapping trajectories, and their squared displacements on the multiple-tau lags."""

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.ladder import Ladder, LevelSums

#: LAMMPS's image flags wrap around after this many cells, or after a multiple of it.
IMAGE_PERIOD = 1024


def increments(before: Floats, after: Floats, old_box: Floats, box: Floats) -> Floats:
    """Δu = Δx + H·Δimage, with the new box H (Bullerjahn et al., J. Chem. Theory Comput. 19, 3406).

    A sample has the shape (atoms, 6): the position, then the image flags. A box has its edges as columns.
    """
    change = after - before
    crossed = change[:, 3:]
    if not np.array_equal(old_box, box):
        # A flip replaces the edges by whole multiples of each other, and the image flags to match.
        flip = np.round(np.linalg.solve(old_box, box))
        if (flip.diagonal() == 1).all() and np.triu(flip, 1).any():
            crossed = after[:, 3:] - before[:, 3:] @ np.round(np.linalg.inv(flip)).T
    crossed = crossed - IMAGE_PERIOD * np.rint(crossed / IMAGE_PERIOD)
    return change[:, :3] + crossed @ box.T


class DisplacementSums(LevelSums):
    """Sums over bodies and origins of (u(t+d) − u(t))², for each direction. Samples are (time, 3, bodies).

    Level l takes the samples whose number is a multiple of ncount^l. Averaging them would shorten the paths.
    """

    def __init__(self, ladder: Ladder, width: int) -> None:
        super().__init__(ladder, 3, (3, width))

    def _terms(self, rows: Floats, new: int, lags: range) -> Floats:
        terms, scratch = np.zeros((len(lags), 3)), np.empty_like(rows[:new])
        for term, lag in zip(terms, lags, strict=True):
            if lag:
                start = max(len(rows) - new, lag)
                moved = np.subtract(rows[start:], rows[start - lag : -lag], out=scratch[: len(rows) - start])
                term[:] = np.vecdot(moved, moved).sum(axis=0)
        return terms

    def _coarser(self, rows: Floats, new: int, before: int) -> Floats:
        return rows[len(rows) - new + -before % self.ladder.ncount :: self.ladder.ncount]

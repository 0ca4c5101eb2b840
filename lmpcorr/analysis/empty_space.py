"""Whether the matter fills its box: gaps across an axis, as beside a film or a wire, and voids, as in a foam."""

import math

import numpy as np

from lmpcorr.analysis.base import Processes
from lmpcorr.core.arrays import Floats, Ints

#: A cell or a layer is empty below this part of the count around a typical atom, which allows for a vapour.
_SPARSE = 0.2
#: In units of the atoms' mean spacing: a cell's edge, of which the smallest void has two, and a layer's thickness.
_CELL, _LAYER = 0.87, 0.5
#: The layers in the narrowest gap that counts, which is wider than that between the sheets of graphite; and in the
#: narrowest wall of atoms at rest.
_GAP, _WALL = 4, 2
_MAX_CELLS, _MAX_LAYERS = 2**16, 2**12
#: A slab lacks some kind of atom only if the chance of so few is below e to minus this.
_SURPRISE = 14


def _sparse(counts: Floats) -> np.ndarray:
    """Return which of the counts are far below that around a typical atom."""
    return counts < _SPARSE * (counts @ counts / max(counts.sum(), 1) - 1)


def _windows(counts: Floats, width: int) -> Floats:
    """Return the sums over `width` layers in a row, through the periodic boundary."""
    return np.convolve(np.concatenate([counts, counts[: width - 1]]), np.ones(width), "valid")


def _gap(moving: Floats, resting: Floats) -> float:
    """Return the share of an axis that lies in gaps or in walls, from the atoms in each layer."""
    closed = np.zeros(len(moving), bool)
    if len(moving) >= 2 * _GAP:
        walls = _sparse(inside := _windows(moving, _WALL)) & (_windows(resting, _WALL) > inside.mean() / 2)
        for width, starts in ((_GAP, _sparse(_windows(moving, _GAP))), (_WALL, walls)):
            closed[(np.flatnonzero(starts)[:, None] + np.arange(width)) % len(closed)] = True
    return float(closed.mean())


def slabs_without(kind: np.ndarray, places: Floats, length: float) -> float:
    """Return the share of an axis that lies in slabs of atoms with next to none of a `kind`, which is a mask.

    `places` are the atoms' scaled coordinates along the axis, and `length` is the axis's in their mean spacing.
    """
    from scipy.special import rel_entr

    layers = int(np.clip(length // _LAYER, 1, _MAX_LAYERS))
    if layers < 2 * _GAP:
        return 0.0
    layer, usual, closed = (places * layers).astype(np.int64) % layers, kind.mean(), np.zeros(layers, bool)
    inside, of_kind = (np.bincount(layer, each, layers).astype(float) for each in (None, kind))
    # Few atoms tell a thick wall sooner than a thin one.
    for width in (_WALL, _GAP, 2 * _GAP)[: 2 + (layers >= 4 * _GAP)]:
        share = _windows(of_kind, width) / np.maximum(counts := _windows(inside, width), 1)
        # Chernoff's bound on the binomial distribution. It is infinite if all atoms are of the kind.
        surprise = counts * np.minimum(rel_entr(share, usual) + rel_entr(1 - share, 1 - usual), _SURPRISE)
        starts = np.flatnonzero((share < _SPARSE * usual) & (surprise > _SURPRISE))
        closed[(starts[:, None] + np.arange(width)) % layers] = True
    return float(np.mean(closed & (of_kind <= inside * usual / 2)))


def _voids(counts: Floats) -> np.ndarray:
    """Return which cells of a periodic grid lie in a sparse block of two cells along each axis."""
    for axis in range(counts.ndim):
        counts = counts + np.roll(counts, -1, axis) * (counts.shape[axis] > 1)
    void = _sparse(counts.ravel()).reshape(counts.shape)
    for axis in range(counts.ndim):
        void = void | np.roll(void, 1, axis)
    return void


class EmptySpace:
    """Counts the moving atoms in layers and in cells, in one snapshot after another."""

    def __init__(self, processes: Processes) -> None:
        self._processes = processes
        #: The cells along each axis, and which were empty in the snapshot before.
        self._grid = np.zeros(0, np.int64)
        self._were_empty: np.ndarray | None = None

    def cells(self, fractions: Floats, size: int = 1) -> Ints:
        """After `measure`: return a number for each atom's cell, or for its block of `size` cells along each axis."""
        places = (fractions * self._grid).astype(np.int64) // size
        return np.ravel_multi_index(tuple(places.T), tuple(self._grid), "wrap")

    def measure(self, fractions: Floats, moving: np.ndarray, lengths: Floats, natoms: int) -> tuple[Floats, float]:
        """Return the share of each axis that is a gap, and the share of the box that is a lasting void.

        `fractions` are the scaled coordinates of this process's atoms, (atoms, dimension), and `lengths` the box's.
        """
        spacing = (lengths.prod() / max(natoms, 1)) ** (1 / len(lengths))
        if not len(self._grid):
            edge = max(_CELL * spacing, (lengths.prod() / _MAX_CELLS) ** (1 / len(lengths)))
            self._grid = np.clip(lengths // edge, 1, _MAX_LAYERS).astype(np.int64)
        counts = [np.bincount(self.cells(fractions), moving, math.prod(self._grid))]
        for column, layers in zip(fractions.T, np.clip(lengths // (_LAYER * spacing), 1, _MAX_LAYERS), strict=True):
            places = (column * layers).astype(np.int64) % int(layers)
            counts += [np.bincount(places, kind, int(layers)) for kind in (moving, ~moving)]
        ends = np.cumsum([len(each) for each in counts])
        cells, *profiles = np.split(self._processes.sum(np.concatenate(counts, dtype=float)), ends[:-1])
        gaps = np.array([_gap(*profiles[i : i + 2]) for i in range(0, len(profiles), 2)])
        return gaps, self._lasting(_voids(cells.reshape(self._grid)))

    def _lasting(self, empty: np.ndarray) -> float:
        """Return the share of cells that were empty before too, beyond chance. A gas has empty cells that move."""
        before, self._were_empty = self._were_empty, empty
        if before is None or before.all():
            return 0.0
        return float(((empty & before).mean() - empty.mean() * before.mean()) / (1 - before.mean()))

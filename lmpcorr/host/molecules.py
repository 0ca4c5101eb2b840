"""Which atoms make up a molecule. Bonds decide: data files often give one molecule ID to all ions, or to a slab."""

from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.host.atoms import Atoms
from lmpcorr.host.protocol import Host

#: Atoms without bonds that share a molecule ID are a rigid body only if they lie within this part of the box.
_COMPACT = 0.25


@dataclass(frozen=True, eq=False)
class Molecules:
    """The molecules of all ranks. A lone atom is a molecule too."""

    #: For each atom: its molecule, counted from 0, and its type, mass and charge.
    index: Ints
    types: Ints
    masses: Floats
    charges: Floats
    #: This rank's atoms among them.
    own: slice
    #: The pairs of atoms that are joined, and for each atom its unwrapped position in units of the box's edges.
    links: Ints
    fractions: Floats

    def shifts(self) -> Floats | None:
        """Return the edges (atoms, 3) to add to make each molecule whole; None if one is bonded to its own image."""
        from scipy.sparse import coo_array, csgraph

        def mismatch(positions: Floats, these: Ints, those: Ints) -> Floats:
            return np.rint(positions[those] - positions[these])

        count, shifts = len(self.index), np.zeros_like(self.fractions)
        if mismatch(self.fractions, *self.links.T).any():
            # One tree for all, whose root has the first atom of each molecule as a child.
            firsts = np.unique(self.index, return_index=True)[1]
            edges = np.vstack([self.links, np.column_stack([firsts, np.full(len(firsts), count)])])
            graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(count + 1, count + 1))
            parents = csgraph.breadth_first_order(graph, count, directed=False)[1][:count]
            parents[firsts] = firsts
            shifts = mismatch(self.fractions, np.arange(count), parents)
            while (parents != parents[parents]).any():
                shifts, parents = shifts + shifts[parents], parents[parents]
        return None if mismatch(self.fractions + shifts, *self.links.T).any() else shifts

    def total(self, values: Floats) -> Floats:
        """Return the sum of per-atom `values` over each molecule, of the shape (molecules,)."""
        return np.bincount(self.index, values).astype(float)


def find_molecules(host: Host, inside: np.ndarray, rigid: bool) -> Molecules | None:
    """Return the molecules of the atoms that are `inside` on each rank, or None if each atom is on its own.

    Every rank gets a row for each atom. With `rigid`, close atoms without bonds are joined by their molecule ID.
    """
    from scipy.sparse import coo_array, csgraph

    lammps, atoms = host.lammps, Atoms(host.lammps)
    if lammps.setting("molecule_flag") != 1 or not (lammps.count("nbonds") or rigid):
        return None
    charges = atoms["q"] if lammps.setting("q_flag") == 1 else np.zeros(len(inside))
    local = np.column_stack([atoms["id"], atoms["molecule"], atoms["type"], atoms.masses(), charges, atoms.fractions()])
    rows, own = host.ranks.gather(local[inside])
    if not len(rows):
        return None
    ids, order = rows[:, 0], np.argsort(rows[:, 0])
    bonds = host.bonds()
    ends = np.zeros((0, 2)) if bonds is None else bonds
    links = order[np.searchsorted(ids, ends, sorter=order).clip(max=len(ids) - 1)]
    links = links[(ids[links] == ends).all(axis=1)]
    if rigid or bonds is None:
        loose = np.setdiff1d(order, links)
        loose = loose[(rows[loose, 1] > 0)]
        loose = loose[np.argsort(ids[loose])]
        _, firsts, body = np.unique(rows[loose, 1], return_index=True, return_inverse=True)
        apart = (rows[loose, 5:] - rows[loose[firsts][body], 5:]).T
        spread = np.bincount(body, np.abs(apart - np.rint(apart)).max(axis=0, initial=0) > _COMPACT)
        links = np.vstack([links, np.column_stack([loose, loose[firsts][body]])[spread[body] == 0]])
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(len(ids), len(ids)))
    count, index = csgraph.connected_components(graph, directed=False)
    if count == len(ids):
        return None
    return Molecules(index, rows[:, 2].astype(int), rows[:, 3], rows[:, 4], own, links, rows[:, 5:])

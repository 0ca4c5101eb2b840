"""What the chosen atoms of a trajectory are: their charges, their molecules and their species."""

from collections import Counter

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.sections import Species
from lmpcorr.errors import InputError
from lmpcorr.formats.trajectory.frame import Frame
from lmpcorr.formats.trajectory.placing import Placing
from lmpcorr.formats.trajectory.selection import Choice, Selection

#: Within a molecule, an atom lies within this part of the box of the one before it, and all lie within this part.
_LINK, _EXTENT = 0.4, 0.6
#: The root mean square of those links may grow by this factor, from at least this part of the box.
_GROWTH, _SMALL = 1.5, 0.02


class Matter:
    """The chosen atoms as the first frame shows them. Each array has the order of their IDs.

    With `per` "molecule", atoms with one `mol` above 0 are a molecule, and with "atom" none are. With None they are if
    they lie close together, as data files often give one ID to all ions.
    """

    def __init__(self, first: Frame, choice: Choice, per: str | None) -> None:
        self._first, self._choice = first, choice
        atoms = Selection(first, choice, False)
        self.ids, self._types, self.charges = atoms.ids, atoms.types, atoms.charges(first)
        marks, self._periodic = atoms.molecules(first), first.periodic
        if per == "molecule" and not marks.any():
            raise InputError("--per molecule needs a mol column; dump mol too")
        lone = -1 - np.arange(atoms.natoms)
        self._join(np.where((marks > 0) & (per != "atom"), marks, lone))
        x, _, box = Placing(atoms).place(first)
        #: The number of IDs whose atoms lie too far apart for a molecule.
        self.scattered = 0
        if per is None and self.has_molecules and (apart := self._scattered(x, box)).any():
            self.scattered = int(apart.sum())
            self._join(np.where(apart[self.molecule], lone, self.molecule))
        self._first_links = self._links(x, box)

    def _join(self, keys: Ints) -> None:
        """Make a molecule of the atoms with each key."""
        #: The number of each atom's molecule, from 0. A lone atom is a molecule of its own.
        self.molecule = np.unique(keys, return_inverse=True)[1]
        self._order, self._sizes = np.argsort(self.molecule, kind="stable"), np.bincount(self.molecule)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self.has_molecules = len(self._sizes) < len(keys)

    def _links(self, x: Floats, box: Floats) -> Floats:
        """Return the way to each atom from the one before it in its molecule, in parts of the box, by molecule."""
        parts = np.diff(x[self._order], axis=0, prepend=0) @ np.linalg.inv(box[:, :3]).T
        parts[self._starts] = 0
        return parts - np.rint(parts) * self._periodic

    def _chained(self, links: Floats) -> Floats:
        """Return the way to each atom from the first of its molecule."""
        sums = np.cumsum(links, axis=0)
        return sums - np.repeat(sums[self._starts], self._sizes, axis=0)

    def _scattered(self, x: Floats, box: Floats) -> np.ndarray:
        """Return for each molecule whether its atoms are spread over the box."""
        links = self._links(x, box) * self._periodic
        places = self._chained(links)
        extents = np.maximum.reduceat(places, self._starts) - np.minimum.reduceat(places, self._starts)
        return np.asarray(((np.maximum.reduceat(np.abs(links), self._starts) > _LINK) | (extents > _EXTENT)).any(1))

    def moment(self, weights: Floats, x: Floats, box: Floats) -> Floats:
        """Return Σ w·r with each molecule made whole, for weights whose sum is 0 in each."""
        return box[:, :3] @ (weights[self._order] @ self._chained(self._links(x, box)))

    def checks(self, x: Floats, box: Floats) -> list[Check]:
        """Return the check that the molecules are still whole at these later positions."""
        if not self.has_molecules:
            return []
        before, after = (np.linalg.norm(links @ box[:, :3].T) for links in (self._first_links, self._links(x, box)))
        advice = "atoms with one mol have moved apart, so they are no molecule; give --per atom, or mend that column"
        # A core and its shell may begin in one place.
        growth = after / max(before, _SMALL * np.sqrt(len(x)) * min(np.abs(box[:, :3]).max(), np.ptp(x)), 1e-300)
        return [at_most("growth of the molecules", float(growth), _GROWTH, advice)]

    def masses(self, needed: bool) -> Floats:
        """Return the atoms' masses. Unknown ones are 1, or an error if they are `needed`."""
        return Selection(self._first, self._choice, needed).masses

    def needed_charges(self) -> Floats:
        """Return the atoms' charges, of which there must be some."""
        if self.charges is None or not self.charges.any():
            kinds = ", ".join(sorted(set(self._types), key=self._rank)[:30])
            raise InputError(f"the chosen atoms have no charges; give --charges Q,... for the types {kinds}, or dump q")
        return self.charges

    def totals(self, values: Floats) -> Floats:
        """Return the sum of the atoms' values in each molecule."""
        return np.bincount(self.molecule, values).astype(float)

    def net_charges(self) -> Floats:
        """Return each molecule's charge. A rest of rounding is 0."""
        charges = np.zeros(len(self.ids)) if self.charges is None else self.charges
        net = self.totals(charges)
        return np.where(np.abs(net) > 1e-3 * self.totals(np.abs(charges)), net, 0)

    def carried(self, net: Floats, masses: Floats) -> Floats:
        """Return each atom's share, by mass, of its molecule's `net` charge."""
        return (net / self.totals(masses))[self.molecule] * masses

    def _rank(self, kind: str) -> int:
        """Return what orders the types: numbered ones go by their number, and named ones as they first come."""
        return int(kind) if kind.isdecimal() and len(kind) < 19 else self._types.index(kind)

    def species(self, masses: Floats) -> tuple[list[Species], Ints]:
        """Return the kinds of molecule, told by their atoms' types, and the index of each atom's kind.

        Without types, atoms of one mass and charge are alike.
        """
        net, types = self.net_charges(), self._types
        if not self._first.has("type"):
            pairs = list(zip(masses.tolist(), net[self.molecule].tolist(), strict=True))
            numbers = {pair: str(i) for i, pair in enumerate(dict.fromkeys(pairs), 1)}
            types = [numbers[pair] for pair in pairs]
        ranks = {kind: self._rank(kind) for kind in set(types)}
        formulas = [
            tuple(sorted(Counter((ranks[types[i]], types[i]) for i in atoms).items()))
            for atoms in np.split(self._order, self._starts[1:])
        ]
        index = {formula: i for i, formula in enumerate(sorted(set(formulas)))}
        kinds, totals, found = np.array([index[each] for each in formulas]), self.totals(masses), []
        for formula, i in index.items():
            name = "+".join(f"{kind}x{count}".removesuffix("x1") for (_, kind), count in formula)
            if name[0].isdecimal():
                name = f"type {name}" if name.isdecimal() else f"types {name}"
            own = net[kinds == i]
            # A species whose molecules differ in charge has none.
            charge = round(float(own.mean()), 9) + 0 if np.ptp(own) <= 0.02 * np.abs(net).max() else np.nan
            found.append(Species(name, len(own), float(totals[kinds == i].mean()), charge))
        return found, kinds[self.molecule]

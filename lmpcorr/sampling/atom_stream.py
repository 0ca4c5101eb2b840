"""The per-atom samples of a group, brought in blocks to their atoms' homes: the ranks that keep their histories."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from lmpcorr.core.arrays import Floats, State, all_finite
from lmpcorr.core.correlation.bodies import Bodies
from lmpcorr.errors import RunError
from lmpcorr.host.atoms import Members, fingerprint
from lmpcorr.host.homes import Homes, Shift
from lmpcorr.host.plan import IDLE, Staged
from lmpcorr.sampling.fix import Fix

#: A block holds up to this many samples.
_BLOCK_SAMPLES = 32


def changed_group(name: str, step: int, count: int, before: int) -> RunError:
    """Return the error for a group whose atoms have changed. It has `count` on `step`, and had `before`."""
    change = f"has {count} atoms on step {step}, where it had {before}"
    if count == before:
        change = f"still has {count} atoms on step {step}, but their IDs, molecules or masses have changed"
    return RunError(
        f"group {name} {change}; the fix has to follow the same atoms throughout, so use a group that "
        "keeps them, or define the fix again after the change"
    )


class AtomStream:
    """Brings each atom's samples to the rank that keeps its history. All methods are collective.

    The fix warns of the values with these `names` if they are not finite. Homes move at most once in
    `move_interval` samples, which should be about as many as a history holds; `shift` then gets the changes of the
    atoms and of the bodies.
    """

    def __init__(
        self,
        fix: Fix[Any],
        names: Sequence[str],
        shift: Callable[[Shift, Shift], None],
        move_interval: int,
        per: str,
        drift: str,
        weighted: bool,
    ) -> None:
        self._fix, self._ranks, self._names, self._shift = fix, fix.ranks, names, shift
        self.per, self._drift, self._move_interval = per, drift, move_interval
        molecules = per == "molecule"
        masses = molecules or drift == "subtract" or weighted
        self._members = Members(fix.host, fix.group, molecules=molecules, masses=masses)
        self.atoms, self.staging = self._members.atoms, self._members.staging
        self._lost: tuple[int, int] | None = None
        #: Whether the latest block had finite values alone.
        self.finite = True
        self.assign_homes()

    def assign_homes(self) -> None:
        """Find homes for the atoms that the group has now."""
        self.homes = Homes(self._ranks, self._members.roster()[1])
        #: Whether the homes know the host's slots, and the samples since they could last move.
        self._routed, self._since_move = False, 0
        self._count_bodies()
        self.natoms, self.nbodies = self._ranks.sum([len(self.homes.ids), self.width]).tolist()
        if not self.natoms:
            raise RunError(f"group {self._members.name} has lost all its atoms; define the fix on one that has some")

    def _count_bodies(self) -> None:
        self.bodies = Bodies(self.homes.keys, self.homes.masses, self.per, self._drift, self._ranks.sum)
        self.keys, self.width = self.bodies.keys, len(self.bodies.keys)
        #: Whether the host knows the order of this home's atoms.
        self._host_has_order = False

    def at_home(self, values: Floats, step: int) -> Floats:
        """Return this step's `values`, (local atoms, values), as those of this home's atoms, (its atoms, values)."""
        index, rows = self._members.roster()
        self._routed = False
        if self._lost or not self.homes.route(rows):
            self._raise_changed_group(*self._lost or (step, int(self._ranks.sum(len(rows)))))
        return self.homes.collect(values.take(index, axis=0)[None])[0].copy()

    def identity(self, recount: bool) -> State:
        """Return the group's size and fingerprints, which tell these bodies from others on any number of ranks.

        With `recount`, they are of the atoms that the group has now.
        """
        if recount:
            self.assign_homes()
        homes = self.homes
        marks = {"atom IDs": 0, "molecule IDs": homes.keys, "masses": homes.masses.view(np.int64)}
        return {"group size": self.natoms} | {
            f"{name} fingerprint": int(self._ranks.sum(fingerprint(homes.ids * 0x2545F4914F6CDD1D + mark)))
            for name, mark in marks.items()
        }

    def block_length(self, numbers: int) -> int:
        """Return how many samples travel together, if a rank is to have about so many numbers of them."""
        return max(1, min(_BLOCK_SAMPLES, numbers * self._ranks.size // (self.natoms * len(self._names))))

    def collect(self, staged: Staged, steps: range) -> Floats:
        """Return the samples that the host has gathered, as (times, this home's atoms, values)."""
        if self._lost:
            self._raise_changed_group(*self._lost)
        with np.errstate(over="ignore", invalid="ignore"):
            flags = [staged.changed or not self._routed, not all_finite(staged.values)]
            *counts, changed, not_finite = self._ranks.sum([*staged.counts.tolist(), *flags]).tolist()
            if set(counts) != {self.natoms} or (changed and not self._route(staged, IDLE - 1)):
                for sample, (step, count) in enumerate(zip(steps, counts, strict=True)):
                    if count != self.natoms or not self._route(staged, sample):
                        self._raise_changed_group(step, count)
            if not_finite:
                bad = self._ranks.max((~np.isfinite(staged.values)).any(axis=1).astype(int)) > 0
                self._fix.warn_of(bad, self._names, steps[0])
            self.finite = not not_finite
            return self.homes.collect(staged.values)

    def follow(self, samples: int) -> None:
        """Count so many used samples, and move the homes to their bodies' present ranks if that is due."""
        self._since_move += samples
        if self._since_move >= self._move_interval and self._ranks.size > 1:
            self._routed, self._since_move = False, 0
            if shifts := self.homes.follow(self._members.roster()[1]):
                self._count_bodies()
                self._shift(*shifts)
        if not self._host_has_order:
            self._fix.link.prefer(self.homes.rows)
            self._host_has_order = True

    def _route(self, staged: Staged, last_sample: int) -> bool:
        """Find the homes of the atoms that were staged up to `last_sample`. Return whether each has just its own."""
        self._routed = True
        return self.homes.route(staged.rows, staged.since <= last_sample)

    def _raise_changed_group(self, step: int, count: int) -> NoReturn:
        # For good, as a Python program may catch the error and run on.
        self._lost = step, count
        raise changed_group(self._members.name, step, count, self.natoms)

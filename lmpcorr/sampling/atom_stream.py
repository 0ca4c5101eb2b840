"""The per-atom engine: a group's samples, in blocks, on the ranks that own the atoms."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from lmpcorr.core.arrays import Floats, Ints, State, all_finite
from lmpcorr.core.correlation.bodies import Bodies
from lmpcorr.errors import RunError
from lmpcorr.host.atoms import Members, fingerprint
from lmpcorr.host.owners import Owners
from lmpcorr.host.plan import Staged
from lmpcorr.sampling.fix import Fix

#: A block holds up to this many samples, and about this many numbers on each rank.
_BLOCK_SAMPLES, _BLOCK_NUMBERS = 32, 2**18


def changed_group(name: str, step: int, count: int, before: int) -> RunError:
    change = f"has {count} atoms on step {step}, where it had {before}"
    if count == before:
        change = f"still has {count} atoms on step {step}, but their IDs, molecules or masses have changed"
    return RunError(
        f"group {name} {change}; the fix has to follow the same atoms throughout, so use a group that "
        "keeps them, or define the fix again after the change"
    )


class AtomStream:
    """Calls `deliver` with blocks of the shape (time, owned atoms, values). All methods are collective.

    The fix warns of the values with these `names` if they are not finite.
    A body is what a history is kept for: an atom, or with `per molecule` a molecule.
    """

    def __init__(
        self,
        fix: Fix[Any],
        names: Sequence[str],
        deliver: Callable[[Floats], None],
        per: str = "atom",
        drift: str = "keep",
        weighted: bool = False,
        block_numbers: int = _BLOCK_NUMBERS,
    ) -> None:
        self._fix, self._ranks, self._names, self._deliver = fix, fix.ranks, names, deliver
        self.per, self._drift = per, drift
        molecules = per == "molecule"
        self._members = Members(
            fix.host, fix.group, molecules=molecules, masses=molecules or drift == "subtract" or weighted
        )
        self.atoms = self._members.atoms
        #: For the plan, if the host gathers the samples. They then come through `add_block`.
        self.staging = self._members.staging if fix.host.stages else None
        self._staged, self._block_numbers = 0, block_numbers
        self._lost: tuple[int, int] | None = None
        self.census()

    def census(self) -> None:
        """Share out the atoms that the group has now."""
        self._members.changed()
        self._index, rows = self._members.roster()
        self.owners = owners = Owners(self._ranks, rows)
        self._stage: Floats | None = None
        #: Whether `owners` expects the host's slots.
        self._by_slots = False
        self.bodies = Bodies(owners.keys, owners.masses, self.per, self._drift, self._ranks.sum)
        self.keys, self.width = self.bodies.keys, len(self.bodies.keys)
        self.natoms, self.nbodies = self._ranks.sum([len(owners.ids), self.width]).tolist()
        self.widest = int(self._ranks.max(self.width))
        if not self.natoms:
            raise RunError(f"group {self._members.name} has lost all its atoms; define the fix on one that has some")

    def owned(self, values: Floats) -> Floats:
        """Right after `census`: from a number for each local atom to one for each owned atom."""
        return self.owners.collect(values.take(self._index)[None, :, None]).ravel().copy()

    def identity(self, recount: bool) -> State:
        """What tells these bodies from others, on any number of ranks."""
        if recount:
            self.census()
        owners = self.owners
        marks = {"atom IDs": 0, "molecule IDs": owners.keys, "masses": owners.masses.view(np.int64)}
        return {"group size": self.natoms} | {
            f"{name} fingerprint": int(self._ranks.sum(fingerprint(owners.ids * 0x2545F4914F6CDD1D + mark)))
            for name, mark in marks.items()
        }

    def block_length(self, nvalues: int) -> int:
        """How many samples travel together, at most."""
        return max(1, min(_BLOCK_SAMPLES, self._block_numbers * self._ranks.size // (self.natoms * nvalues)))

    def add_block(self, staged: Staged, steps: range) -> None:
        """Take the samples that the host has gathered. None from `add` may be waiting."""
        if self._lost:
            self._give_up(*self._lost)
        with np.errstate(over="ignore", invalid="ignore"):
            flags = [staged.changed or not self._by_slots, not all_finite(staged.values)]
            *counts, changed, spoilt = self._ranks.sum([*staged.counts.tolist(), *flags]).tolist()
            if set(counts) != {self.natoms} or (changed and not self._route(staged.rows)):
                for sample, (step, count) in enumerate(zip(steps, counts, strict=True)):
                    if count != self.natoms or not self._route(staged.rows[staged.since <= sample]):
                        self._give_up(step, count)
            if spoilt:
                self._warn_of(staged.values, steps[0])
            self._deliver(self.owners.collect(staged.values))

    def _give_up(self, step: int, count: int) -> NoReturn:
        # For good, as a Python program may catch the error and run on.
        self._lost = step, count
        raise changed_group(self._members.name, step, count, self.natoms)

    def _route(self, rows: Ints) -> bool:
        places, self._by_slots = np.argsort(rows[:, 0]), True
        return self.owners.route(rows.take(places, axis=0), places)

    def _warn_of(self, block: Floats, first_step: int) -> None:
        self._fix.warn_of(self._ranks.max((~np.isfinite(block)).any(axis=1).astype(int)) > 0, self._names, first_step)

    def add(self, values: Floats, step: int) -> None:
        """Take a sample of the shape (local atoms, values)."""
        if self._lost:
            self._give_up(*self._lost)
        # The atoms keep their ranks and places for many steps, and a block lasts as long as they do.
        if self._ranks.any(self._members.changed() or self._by_slots):
            self.flush()
            self._index, rows = self._members.roster()
            self._stage, self._by_slots = None, False
            if not self.owners.route(rows):
                self._give_up(step, int(self._ranks.sum(len(rows))))
        if self._stage is None:
            self._stage = np.empty((self.block_length(values.shape[1]), len(self._index), values.shape[1]))
        if not self._staged:
            self._first_step = step
        values.take(self._index, axis=0, out=self._stage[self._staged], mode="clip")
        self._staged += 1
        if self._staged == len(self._stage):
            self.flush()

    def flush(self) -> None:
        if self._staged:
            assert self._stage is not None
            block, self._staged = self._stage[: self._staged], 0
            with np.errstate(over="ignore", invalid="ignore"):
                if self._ranks.any(not all_finite(block)):
                    self._warn_of(block, self._first_step)
                self._deliver(self.owners.collect(block))

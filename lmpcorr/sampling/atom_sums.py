"""Sums of lagged products of per-atom values, each on the rank that owns its atom."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats, Ints, State, mean_of
from lmpcorr.core.correlation.kernels import kernel_bytes
from lmpcorr.core.correlation.lagsums import LagSums
from lmpcorr.core.correlation.pairs import Pairs
from lmpcorr.errors import size_text
from lmpcorr.host.plan import Value
from lmpcorr.sampling.atom_stream import AtomStream
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.histories import History
from lmpcorr.sampling.parts import Part
from lmpcorr.sampling.window import Window


class AtomSums(Part):
    """With `per` or `drift` the values are those of the bodies' centres. With `weighted`, each body counts by mass."""

    def __init__(
        self,
        fix: Fix[Any],
        window: Window,
        values: Sequence[Value],
        pairs: Pairs,
        per: str = "atom",
        drift: str = "keep",
        weighted: bool = False,
    ) -> None:
        self._fix, self._window, self._values, self._pairs, self._weighted = fix, window, values, pairs, weighted
        self._names = [str(value) for value in values]
        self._stream = stream = AtomStream(fix, self._names, self._add, per, drift, weighted)
        self._between = window.nfreq // window.nevery
        # Atoms may still come and go before the first sample, so nothing is allocated until then.
        self._sums: LagSums | None = None
        self._announced = 0
        self._announce()
        atom_values = tuple(value for value in values if value.kind or stream.staging)
        #: For the plan.
        self.sampled = {"atom_values": atom_values, "staging": stream.staging, "follows_ids": True}

    def take(self, steps: range) -> None:
        link, atoms = self._fix.link, self._stream.atoms
        if self._sums is None:
            self._allocate()
        if self._stream.staging:
            self._stream.add_block(link.staged(len(steps)), steps)
        elif self._names == ["vx", "vy", "vz"]:
            self._stream.add(atoms["v"], steps[0])
        else:
            computed = iter(link.atom_values().T if self.sampled["atom_values"] else ())
            columns = [next(computed) if value.kind else atoms.attribute(value.name) for value in self._values]
            self._stream.add(np.column_stack(columns), steps[0])

    def _add(self, block: Floats) -> None:
        assert self._sums
        block = self._stream.bodies.of(block, self._weighted)
        self._sums.add(block)
        self._latest = block[-1:]

    def means(self) -> tuple[Ints, Floats]:
        """The count and the functions at each lag."""
        assert self._sums
        self._stream.flush()
        count, norm = self._sums.count(), self._stream.bodies.mass if self._weighted else self._stream.nbodies
        return count, mean_of(self._fix.ranks.sum(self._sums.sums()), count) / norm

    def restart(self) -> None:
        """Drop the sums and the history, and add the latest sample again."""
        assert self._sums
        self._sums.clear()
        self._sums.add(self._latest)

    def _nbytes(self, nlags: int) -> int:
        return kernel_bytes(nlags, len(self._names), len(self._pairs), self._stream.widest, self._between)

    def _announce(self) -> None:
        stream, nrepeat = self._stream, self._window.nrepeat
        if (nbytes := self._nbytes(nrepeat)) == self._announced:
            return
        history = f"a history of {nrepeat} samples of {stream.nbodies} {stream.per}s"
        fitting, remedy, free = nrepeat, "take a smaller group, or more nodes", self._fix.free_memory()
        while fitting > 1 and self._nbytes(fitting) > 0.8 * free:
            fitting = fitting * 9 // 10
        if fitting > 1:
            nevery = math.ceil(self._window.nevery * (nrepeat - 1) / (fitting - 1))
            remedy = f"Nrepeat {fitting} would fit, and spans the same time with Nevery {nevery}; or {remedy}"
        self._fix.check_memory(nbytes, history, remedy)
        self._fix.log(f"{history} will take {size_text(nbytes)} on each rank")
        self._announced = nbytes

    def _allocate(self) -> LagSums:
        self._stream.census()
        self._announce()
        self._sums = LagSums(self._window.nrepeat, len(self._names), self._pairs, self._stream.width, self._between)
        return self._sums

    def patience(self) -> int:
        return self._stream.block_length(len(self._names)) if self._stream.staging and self._sums else 1

    def begin(self, step: int, gap: bool) -> None:
        if gap and self._sums:
            self._stream.flush()
            self._sums.cut()

    def settings(self) -> State:
        return {"values": self._names} | self._stream.identity(recount=self._sums is None)

    def state(self) -> State:
        if not self._sums:
            return {}
        self._stream.flush()
        state, ranks = self._sums.state(), self._fix.ranks
        reductions = {"sums": ranks.sum, "first_bad": ranks.min, "last_bad": ranks.max}
        return state | {name: reduce(state[name]) for name, reduce in reductions.items()}

    def restore(self, state: State, with_histories: bool) -> None:
        if "sums" in state:
            if self._fix.ranks.rank:
                state["sums"][:] = 0
            self._allocate().restore(state, with_histories)

    def histories(self) -> list[History]:
        sums = self._sums
        return [History(self._stream.keys, (sums.depth, len(self._names)), sums.history, sums.prime)] if sums else []

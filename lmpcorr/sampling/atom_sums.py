"""Sums of lagged products of per-atom values, each at its atom's home."""

import math
from collections.abc import Sequence
from typing import Any

from lmpcorr.core.arrays import Floats, Ints, State, mean_of
from lmpcorr.core.correlation.kernels import kernel_bytes
from lmpcorr.core.correlation.lagsums import LagSums
from lmpcorr.core.correlation.pairs import Pairs
from lmpcorr.errors import size_text
from lmpcorr.host.homes import Shift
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
        self._fix, self._window, self._pairs, self._weighted = fix, window, pairs, weighted
        self._names = [str(value) for value in values]
        self._stream = stream = AtomStream(
            fix, self._names, self._add, self._shift, max(window.nrepeat, 64), per, drift, weighted
        )
        self._between = window.nfreq // window.nevery
        # Atoms may still come and go before the first sample, so nothing is allocated until then.
        self._sums: LagSums | None = None
        self._latest: Floats
        self._announced = 0
        self._announce()
        #: For the plan.
        self.sampled = {"atom_values": tuple(values), "staging": stream.staging, "follows_ids": True}

    def take(self, steps: range) -> None:
        if self._sums is None:
            self._allocate()
        self._stream.add(self._fix.link.staged(len(steps)), steps)

    def _shift(self, atoms: Shift, bodies: Shift) -> None:
        assert self._sums
        self._sums.rearrange(self._stream.width, bodies.leaving, bodies.arrivals, bodies.order)
        self._latest = bodies.of(self._latest)

    def _add(self, block: Floats) -> None:
        assert self._sums
        block = self._stream.bodies.of(block, self._weighted)
        self._sums.add(block, self._stream.finite)
        self._latest = block[-1:].copy()

    def means(self) -> tuple[Ints, Floats]:
        """The count and the functions at each lag."""
        assert self._sums
        count, norm = self._sums.count(), self._stream.bodies.mass if self._weighted else self._stream.nbodies
        return count, mean_of(self._fix.ranks.sum(self._sums.sums()), count) / norm

    def restart(self) -> None:
        """Drop the sums and the history, and add the latest sample again."""
        assert self._sums
        self._sums.clear()
        self._sums.add(self._latest)

    def _nbytes(self, nlags: int) -> int:
        return kernel_bytes(nlags, len(self._names), len(self._pairs), self._stream.homes.capacity, self._between)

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
        room = self._stream.homes.capacity
        self._sums = LagSums(self._window.nrepeat, len(self._names), self._pairs, room, self._between)
        return self._sums

    def patience(self) -> int:
        return self._stream.block_length(len(self._names)) if self._sums else 1

    def begin(self, step: int, gap: bool) -> None:
        if gap and self._sums:
            self._sums.cut()

    def settings(self) -> State:
        return {"values": self._names} | self._stream.identity(recount=self._sums is None)

    def state(self) -> State:
        if not self._sums:
            return {}
        state, ranks = self._sums.state(), self._fix.ranks
        reductions = {"sums": ranks.sum, "first_bad": ranks.min, "last_bad": ranks.max}
        return state | {name: reduce(state[name]) for name, reduce in reductions.items()}

    def restore(self, state: State, with_histories: bool) -> None:
        if "sums" in state:
            if self._fix.ranks.rank:
                state["sums"][:] = 0
            self._allocate().restore(state, with_histories)

    def histories(self) -> list[History]:
        sums, keys = self._sums, self._stream.keys
        return [History(keys, keys, (sums.depth, len(self._names)), sums.history, sums.prime)] if sums else []

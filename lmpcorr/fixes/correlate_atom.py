"""fix ave/correlate/atom/py: time correlation of per-atom values, averaged over a group."""

import math

import numpy as np

from lmpcorr.core.arrays import Floats, Ints, State, mean_of
from lmpcorr.core.kernels import kernel_bytes
from lmpcorr.core.lagsums import LagSums
from lmpcorr.core.pairs import TYPES, Pairs, pair_labels, pairs_of
from lmpcorr.errors import InputError, size_text
from lmpcorr.fixes.arguments import Arguments, choice
from lmpcorr.fixes.atom_stream import AtomStream
from lmpcorr.fixes.histories import History
from lmpcorr.fixes.windowed import Windowed
from lmpcorr.host.atoms import ATTRIBUTES
from lmpcorr.host.plan import Plan, Value
from lmpcorr.host.values import Resolver


class CorrelateAtom(Windowed):
    style = "ave/correlate/atom/py"
    usage = "Nevery Nrepeat Nfreq values... keywords..."

    def _configure(self, arguments: Arguments) -> None:
        self._read_schedule(arguments)
        words = arguments.values("the fix", list(ATTRIBUTES))
        options = self._read_keywords(arguments, {"type": choice(*TYPES)})
        values = Resolver(self._host, self.id, self._nevery).atom_values(words)
        pairs = pairs_of(options["type"], len(values))
        labels = pair_labels(pairs, [str(value) for value in values])
        self._follow(AtomStream(self._host, self.group, self._add, self._warn_of_atoms), values, pairs, labels)

    def _follow(self, stream: AtomStream, values: tuple[Value, ...], pairs: Pairs, labels: tuple[str, ...]) -> None:
        self._stream, self._names, self._pairs = stream, [str(value) for value in values], pairs
        self._between = self._nfreq // self._nevery
        # Atoms may still come and go before the first sample, so nothing is allocated until then.
        self._sums: LagSums | None = None
        self._announced = 0
        self._announce()
        self.plan = Plan(
            self._nevery,
            self._nfreq,
            self._options["start"],
            self._set_columns(labels),
            atom_values=tuple(value for value in values if value.kind or stream.staging),
            staging=stream.staging,
            follows_ids=True,
        )

    def _nbytes(self, nlags: int) -> int:
        sizes = len(self._names), len(self._pairs)
        return kernel_bytes(nlags, *sizes, self._stream.widest, self._between)

    def _announce(self) -> None:
        stream, nbytes = self._stream, self._nbytes(self._nrepeat)
        if nbytes == self._announced:
            return
        history = f"a history of {self._nrepeat} samples of {stream.nbodies} {stream.per}s"
        if nbytes > (free := self._free_memory()):
            fitting = self._nrepeat
            while fitting > 1 and self._nbytes(fitting) > 0.8 * free:
                fitting = fitting * 9 // 10
            remedy = "take a smaller group, or more nodes"
            if fitting > 1:
                nevery = math.ceil(self._nevery * (self._nrepeat - 1) / (fitting - 1))
                remedy = f"Nrepeat {fitting} would fit, and spans the same time with Nevery {nevery}; or {remedy}"
            raise InputError(
                f"{history} needs {size_text(nbytes)} of memory on each rank, and {size_text(free)} is free; {remedy}"
            )
        self._log(f"{history} will take {size_text(nbytes)} on each rank")
        self._announced = nbytes

    def _allocate(self) -> LagSums:
        self._stream.census()
        self._announce()
        self._sums = LagSums(self._nrepeat, len(self._names), self._pairs, self._stream.width, self._between)
        return self._sums

    def due(self) -> int:
        return self._due_within(self._stream.block_length(len(self._names)) if self.plan.staging and self._sums else 1)

    def _local_values(self) -> Floats:
        computed = iter(self.link.atom_values().T if self.plan.atom_values else ())
        atoms = self._stream.atoms
        return np.column_stack(
            [atoms.attribute(name) if name in ATTRIBUTES else next(computed) for name in self._names]
        )

    def _accumulate(self, samples: Floats, step: int) -> None:
        if self._sums is None:
            self._allocate()
        if self.plan.staging:
            self._stream.add_block(self.link.staged(len(samples)), self._steps(samples, step))
        else:
            self._stream.add(self._local_values(), step)

    def _warn_of_atoms(self, bad: np.ndarray, first_step: int) -> None:
        self._warn_of(bad, self._names, first_step)

    def _add(self, block: Floats) -> None:
        assert self._sums
        self._sums.add(block)
        self._latest = block[-1:]

    def _norm(self) -> float:
        """What the sums over the bodies are divided by."""
        return self._stream.nbodies

    def _means(self) -> tuple[Ints, Floats]:
        assert self._sums
        self._stream.flush()
        count = self._sums.count()
        return count, mean_of(self._ranks.sum(self._sums.sums()), count) / self._norm()

    def _start_window(self) -> None:
        assert self._sums
        self._sums.clear()
        self._sums.add(self._latest)

    def _skip(self) -> None:
        if self._sums:
            self._stream.flush()
            self._sums.cut()

    def _settings(self) -> State:
        return super()._settings() | {"values": self._names} | self._stream.identity(recount=self._sums is None)

    def _state(self) -> State:
        if not self._sums:
            return super()._state()
        self._stream.flush()
        state = self._sums.state()
        reductions = {"sums": self._ranks.sum, "first_bad": self._ranks.min, "last_bad": self._ranks.max}
        return super()._state() | state | {name: reduce(state[name]) for name, reduce in reductions.items()}

    def _restore(self, state: State, with_histories: bool) -> None:
        super()._restore(state, with_histories)
        if "sums" in state:
            if self._ranks.rank:
                state["sums"][:] = 0
            self._allocate().restore(state, with_histories)

    def _histories(self) -> list[History]:
        sums = self._sums
        return [History(self._stream.keys, (sums.depth, len(self._names)), sums.history, sums.prime)] if sums else []

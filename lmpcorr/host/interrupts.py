"""Ctrl-C during a call into LAMMPS: it ends the run on all ranks, and is raised once LAMMPS has returned."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from lmpcorr.host.ranks import Ranks

#: The seconds between two polls for Ctrl-C.
_POLL_SECONDS = 0.2


class Interrupts:
    """Holds back Ctrl-C until all ranks can end the run on the same step."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self.pending = self._answered = False
        #: The step of the next poll. The ranks agree on it, as they have to stop together.
        self.due = 0
        #: The steps between two polls.
        self.pace, self._last_poll = 1, time.monotonic()

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Hold back a KeyboardInterrupt until the end of the block. The program's own handler still runs."""
        before = signal.getsignal(signal.SIGINT)
        if not callable(before) or threading.current_thread() is not threading.main_thread():
            yield
            return

        def handler(number: int, frame: FrameType | None) -> None:
            try:
                before(number, frame)
            except KeyboardInterrupt:
                self.pending = True

        signal.signal(signal.SIGINT, handler)
        try:
            yield
        finally:
            if signal.getsignal(signal.SIGINT) is handler:
                signal.signal(signal.SIGINT, before)
            self.check()

    def check(self) -> None:
        """Raise the KeyboardInterrupt that was held back, if there is one."""
        if self.pending:
            self.pending = self._answered = False
            raise KeyboardInterrupt from None

    def poll(self, step: int) -> bool:
        """Return True to the first caller after Ctrl-C on any rank, who then ends the run. Collective."""
        if step < self.due or self._answered:
            return False
        now = time.monotonic()
        pending, seconds = self._ranks.max([self.pending, now - self._last_poll]).tolist()
        self.pace = max(1, int(self.pace * _POLL_SECONDS / max(seconds, _POLL_SECONDS / 8)))
        self.due, self._last_poll = step + self.pace, now
        if pending:
            self.pending = self._answered = True
        return bool(pending)

    def begin(self, step: int) -> None:
        """Poll on the next step, as a run begins whose steps may be far slower than those of the last."""
        self.due, self.pace = step + 1, 1

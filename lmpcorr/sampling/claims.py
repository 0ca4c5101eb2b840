"""Which fix writes which file, so that two jobs, partitions or instances never write the same one."""

import functools
import random
import time
import weakref
from collections.abc import Callable, Sequence
from typing import Any

from lmpcorr.errors import InputError, RunError
from lmpcorr.formats.locks import HeldError, OutputLock
from lmpcorr.host.protocol import Client, Host

#: Two jobs that ask at the same moment may each see the other, so they try again after a random time.
_ATTEMPTS, _LONGEST_PAUSE = 5, 0.05

#: The claims of this process, from the oldest on, and the locks that they share, by the file's real path.
_claims: list["Claim"] = []
_locks: dict[str, OutputLock] = {}


class Claim:
    """One fix's hold on its output files, by their real paths, for as long as LAMMPS has the fix.

    Make it on all ranks. Another process is refused. Within this process,
    a later instance may take a file over from an earlier one.
    """

    def __init__(self, host: Host, fix: Client, paths: Sequence[str]) -> None:
        release_ended()
        self._host, self._fix = weakref.ref(host), weakref.ref(fix)
        self._paths = list(paths)
        # A partition that has finished waits for the others, which must not replace its results meanwhile.
        self._outlasts_close = host.lammps.setting("universe_size") > host.ranks.size
        if self._paths:
            host.ranks.on_root(self._lock)
            _claims.append(self)

    def _lock(self) -> None:
        taken = {path: _lock_of(path) for path in self._paths if path not in _locks}
        _locks.update(taken)

    @property
    def is_live(self) -> bool:
        """Whether LAMMPS has the fix. One whose definition has failed has no link."""
        host, fix = self._host(), self._fix()
        if host is None or host.lammps.closed:
            return self._outlasts_close
        link = getattr(fix, "link", None)
        # Host.links would remove the fixes that have ended, which needs all ranks of their instance.
        return link is not None and link in host._links.values() and link.alive

    def check(self) -> None:
        """Raise if a later instance of this process now writes one of the files. Call it before a run."""
        later = _claims[_claims.index(self) + 1 :] if self in _claims else []
        for claim in later:
            shared = [path for path in self._paths if path in claim._paths]
            if shared and claim._host() is not self._host() and claim.is_live:
                raise RunError(
                    f"another LAMMPS instance of this program has since taken over {shared[0]}; "
                    "give each instance its own file"
                )


def _lock_of(path: str) -> OutputLock:
    """Return the lock on a file, or raise an InputError if another process keeps it."""
    for _ in range(_ATTEMPTS):
        try:
            return OutputLock(path)
        except HeldError:
            time.sleep(random.SystemRandom().uniform(0, _LONGEST_PAUSE))
    raise InputError(
        f"another partition or job writes {path}; give each its own name, as with a world variable in it, "
        "or wait until the other has ended"
    )


def release_ended() -> None:
    """Free the files of the fixes that were removed or replaced, or whose instance was closed."""
    _claims[:] = [claim for claim in _claims if claim.is_live]
    for path in _locks.keys() - {path for claim in _claims for path in claim._paths}:
        _locks.pop(path).release()


def release_after(owner: object, *methods: str) -> None:
    """Have these methods of `owner`, which may end a fix, free its files for other processes."""

    def releasing(method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def wrapper(*arguments: Any, **named: Any) -> Any:
            try:
                return method(*arguments, **named)
            finally:
                release_ended()

        return wrapper

    for name in methods:
        setattr(owner, name, releasing(getattr(owner, name)))

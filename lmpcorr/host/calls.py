"""The methods of a `lammps.lammps` instance that run commands, sent through its host."""

import functools
import os
from collections.abc import Callable
from typing import Any

from lmpcorr.host.library import LammpsError
from lmpcorr.host.protocol import Host


def take_over(lmp: Any, host: Host) -> None:
    """Send the methods of `lmp` that run commands through `host`.

    They then know the /py styles on both routes, raise the fixes' errors, and can be interrupted.
    """
    actions: dict[str, Callable[[Any], None]] = {
        "command": lambda line: host.command(os.fsdecode(line)),
        "commands_list": lambda lines: host.commands("\n".join(map(os.fsdecode, lines))),
        "commands_string": lambda text: host.commands(os.fsdecode(text)),
        "file": lambda path: host.file(os.fsdecode(path)),
    }
    for name, action in actions.items():
        setattr(lmp, name, _through(host, getattr(lmp, name), action))


def _through(host: Host, original: Callable[..., None], action: Callable[[Any], None]) -> Callable[..., None]:
    """Return a method that calls `action`, or `original` for an odd call, a closed instance or a running one."""

    @functools.wraps(original)
    def method(*arguments: Any, **named: Any) -> None:
        given = [*arguments, *named.values()]
        if len(given) != 1 or not given[0] or host.lammps.closed or host.lammps.running:
            return original(*arguments, **named)
        try:
            with host.attended():
                return action(given[0])
        except LammpsError as error:
            # Programs catch the exceptions of the `lammps` module.
            raise error.original from None

    return method

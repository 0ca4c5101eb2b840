"""Python code that LAMMPS calls during a run, and what happens when it fails."""

import sys
from collections.abc import Callable, Generator
from typing import Any, NoReturn

from lmpcorr.errors import LmpcorrError
from lmpcorr.host.protocol import Host


def shielded(action: Callable[[Any], None], on_error: Callable[[BaseException], None]) -> Callable[[Any], None]:
    """A callback from which no exception escapes; ctypes would print it and let the run go on.

    Ctrl-C during a step is raised on entering the next Python function, before its `try` can begin. A
    generator resumes inside its `try`.
    """

    def loop() -> Generator[None, Any, None]:
        while True:
            try:
                while True:
                    action((yield))
            except GeneratorExit:
                return
            except BaseException as error:
                on_error(error)

    generator = loop()
    next(generator)
    return generator.send


def describe(error: BaseException) -> str:
    if isinstance(error, LmpcorrError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    return f"unexpected {type(error).__name__}: {error}"


def end_job(host: Host, error: BaseException, subject: str = "") -> NoReturn:
    """Report `error` as LAMMPS would, and end all ranks with a non-zero status."""
    together = isinstance(error, LmpcorrError)
    where = "" if together or host.ranks.size == 1 else f" on proc {host.ranks.rank}"
    message = f"ERROR{where}: {subject}{describe(error)}"
    if host.ranks.rank == 0 or not together:
        print(message, file=sys.stderr, flush=True)
    host.log(message)
    host.ranks.exit(130 if isinstance(error, KeyboardInterrupt) else 1, together=together)

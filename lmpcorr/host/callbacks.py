"""Python code that LAMMPS calls during a run."""

from collections.abc import Callable, Generator
from typing import Any


def shielded(action: Callable[[Any], None], on_error: Callable[[BaseException], None]) -> Callable[[Any], None]:
    """Return `action` as a callback whose exceptions go to `on_error`.

    ctypes would print them and let the run go on.

    A signal's exception is raised on entering the next Python function, before its `try` can begin. A generator resumes
    inside its `try`.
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

"""The exceptions that lmpcorr raises. Under MPI, each is raised on every rank."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class LmpcorrError(Exception):
    """The base of all that lmpcorr raises. The message gives the cause and the remedy."""

    #: Whether LAMMPS's screen and log have it already.
    _logged = False


class InputError(LmpcorrError, ValueError):
    """A command, an argument or a file is wrong."""


class SetupError(LmpcorrError):
    """LAMMPS, MPI or the compiler is missing or does not fit."""


class RunError(LmpcorrError):
    """A run cannot go on without giving a wrong number."""


@contextmanager
def prefixed(subject: str) -> Iterator[None]:
    """Put `subject` in front of the message of an error raised inside."""
    try:
        yield
    except LmpcorrError as error:
        raise type(error)(f"{subject}: {error}") from None


def choices(word: str, known: Iterable[str]) -> str:
    """Return the remedy for an unknown word: the nearest known one, and all of them."""
    known = list(known)
    near = difflib.get_close_matches(word, known, n=1)
    guess = f"did you mean {near[0]}? Otherwise " if near else ""
    return f"{guess}use one of: {', '.join(known)}"


def size_text(nbytes: float) -> str:
    """Return a number of bytes with three digits and a binary unit, as in 1.5 MiB."""
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if nbytes < 1000:
            return f"{nbytes:.3g} {unit}"
        nbytes /= 1024
    return f"{nbytes:.3g} TiB"

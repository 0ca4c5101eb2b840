"""Reading the words of a fix command."""

import math
import os
import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lmpcorr.core.arrays import check_choice
from lmpcorr.errors import InputError, choices
from lmpcorr.formats.output import number_format
from lmpcorr.host.values import is_value

#: LAMMPS keeps intervals and the lengths of arrays in 32 bits.
MAX_INT = 2**31 - 1


@dataclass(frozen=True)
class Keyword:
    """How to read what follows a keyword, given the keyword's name, and what holds without it."""

    read: Callable[["Arguments", str], Any]
    default: Any = None
    #: Whether each use adds to a list, rather than replacing the use before.
    repeats: bool = False
    #: Whether it may change from job to job, as it does not bear on what is accumulated.
    free: bool = False


class Arguments:
    """The words after the style, taken from left to right."""

    def __init__(self, words: Sequence[str], usage: str) -> None:
        self._words = deque(words)
        self._usage = usage
        #: Once the keywords are read: their values, and the files that they name for output.
        self.options: dict[str, Any] = {}
        self.files: list[str] = []
        #: The options that bear on what is accumulated, and so must stay the same from job to job.
        self.settings: dict[str, Any] = {}

    @property
    def next(self) -> str:
        """The next word, without taking it, or "" at the end."""
        return self._words[0] if self._words else ""

    def word(self, name: str) -> str:
        """Take the next word. Here and in the other methods, `name` is what an error calls it."""
        if not self._words:
            raise InputError(f"the command ends where it needs a value for {name}; the form is: {self._usage}")
        return self._words.popleft()

    def integer(self, name: str, least: int = 1) -> int:
        """Take an integer from `least` to `MAX_INT`."""
        word = self.word(name)
        if not re.fullmatch(r"[-+]?[0-9]{1,19}", word) or not least <= int(word) <= MAX_INT:
            raise InputError(
                f"{name} must be an integer from {least} to {MAX_INT}, not '{word}'; the form is: {self._usage}"
            )
        return int(word)

    def schedule(self) -> tuple[int, int]:
        """Take Nevery and Nfreq, which must be a multiple of it."""
        nevery, nfreq = map(self.integer, ("Nevery", "Nfreq"))
        check_multiple("Nfreq", nfreq, nevery)
        return nevery, nfreq

    def number(self, name: str) -> float:
        """Take a finite number."""
        word = self.word(name)
        if not re.fullmatch(r"[-+]?([0-9]++\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", word) or math.isinf(float(word)):
            raise InputError(f"{name} must be a finite number, not '{word}'; for a variable, write ${{name}}")
        return float(word)

    def path(self, name: str) -> str:
        """Take the name of a file, and return its absolute path."""
        word = self.word(name)
        if not word or "\0" in word:
            raise InputError(f"{name} needs the name of a file, not {word!r}")
        # The script may change its folder later on.
        return os.path.abspath(word)

    def values(self, name: str, attributes: Sequence[str] = ()) -> list[str]:
        """Take the words up to the next keyword: at least one of c_ID, f_ID, v_name and the `attributes`."""
        found = []
        while self._words and (is_value(self._words[0]) or self._words[0] in attributes):
            found.append(self._words.popleft())
        if not found:
            instead = f", not '{self._words[0]}'" if self._words else ""
            kinds = ", ".join(["c_ID", "f_ID", "v_name", *attributes])
            raise InputError(f"{name} needs at least one of {kinds}{instead}; the form is: {self._usage}")
        return found

    def keywords(self, known: Mapping[str, Keyword]) -> dict[str, Any]:
        """Take all remaining words, and return a value for each known keyword."""
        options: dict[str, Any] = {name: [] if keyword.repeats else keyword.default for name, keyword in known.items()}
        while self._words:
            name = self._words.popleft()
            if name not in known:
                remedy = choices(name, known) if known else f"the form is: {self._usage}"
                if is_value(name) and known:
                    remedy = "put all values before the first keyword"
                raise InputError(f"unknown keyword '{name}'; {remedy}")
            value = known[name].read(self, name)
            options[name] = [*options[name], value] if known[name].repeats else value
        self.options, self.files = options, [options[name] for name in known if known[name] is PATH and options[name]]
        self.settings = {name: value for name, value in options.items() if not known[name].free}
        return options


def choice(*known: str) -> Keyword:
    """Return a keyword that takes one of the `known` words. The first is the default."""
    return Keyword(lambda arguments, name: check_choice(name, arguments.word(name), known), known[0])


def integer(default: int | None, least: int = 1) -> Keyword:
    """Return a keyword that takes an integer of at least `least`."""
    return Keyword(lambda arguments, name: arguments.integer(name, least), default)


FLAG = Keyword(lambda arguments, name: True, False, free=True)
TEXT = Keyword(Arguments.word, free=True)
PATH = Keyword(Arguments.path, free=True)
START = integer(0, least=-MAX_INT)
PREFACTOR = Keyword(Arguments.number, 1.0)
FORMAT = Keyword(lambda arguments, name: number_format(arguments.word(name)), "%g", free=True)
SAVING = {
    "checkpoint": Keyword(lambda arguments, name: (arguments.integer(f"N of {name}"), arguments.path(name)), free=True),
    "resume": Keyword(choice("yes", "no").read, "yes", free=True),
}
#: The keywords of the styles that write a block for each output.
WRITING = {"start": START, "file": PATH, "overwrite": FLAG, "format": FORMAT, **SAVING}
LAG_GRID = {name: integer(default, least=-MAX_INT) for name, default in (("ncorr", 20), ("nlen", 16), ("ncount", 2))}


def check_multiple(name: str, steps: int, nevery: int) -> None:
    """Raise an InputError unless `steps`, the value of `name`, is a multiple of Nevery."""
    if steps % nevery:
        nearest = max(1, round(steps / nevery)) * nevery
        raise InputError(f"{name} ({steps}) must be a multiple of Nevery ({nevery}); try {nearest}")

"""What the work on files has to say beside its result."""

import logging
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from lmpcorr.errors import InputError, prefixed
from lmpcorr.formats.reading.text import Content, opened

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
#: An option as a command spells it, with its value if that follows.
_OPTION = re.compile(r"(?<![^\s(])--([a-z]+)\b(?![-./:])( must| yes| no| all| keep| subtract| N| \d+)?\b")
_VALUES = {"yes": "True", "no": "False", "all": "'all'", "keep": "'keep'", "subtract": "'subtract'"}


def _as_keyword(option: re.Match[str]) -> str:
    """Return an option as Python spells it. In "--temp must be ...", the name needs no mark."""
    name, value = option[1], (option[2] or "").strip()
    return f"{name} must" if value == "must" else f"{name}={_VALUES.get(value, value)}"


class Notes:
    """Collects remarks. In Python they go to the logger "lmpcorr", and those that warn are also raised as warnings.

    Remarks and errors name an option as a command does, as in --norm yes. `spelled` makes norm=True of that.
    """

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._subject = self._choice = ""

    def say(self, text: str) -> None:
        """Keep a remark on what was read or assumed."""
        self.lines.append(self.spelled(text))
        logging.getLogger("lmpcorr").info(self.lines[-1])

    def note(self, text: str) -> None:
        """Keep a remark with the name of the file that is being worked on."""
        self.say(self._subject + text)

    def warn(self, text: str) -> None:
        """Keep a remark that the result may not be what the user wants. It names the file, if there is one."""
        self.say(f"warning: {self._subject}{text}")
        self._alert(self.spelled(self._subject + text))

    def explain_errors(self, choice: str) -> None:
        """Add `choice`, which says what part of the file was taken, to any error about this file."""
        self._choice = choice

    @contextmanager
    def about(self, path: str) -> Iterator[None]:
        """Put `path` in front of the notes, warnings and errors that arise inside."""
        self._subject = f"{path}: "
        with prefixed(path):
            try:
                yield
            except InputError as error:
                raise InputError(f"{error} ({self._choice})" if self._choice else str(error)) from None
            finally:
                self._subject = self._choice = ""

    @contextmanager
    def spelling_errors(self) -> Iterator[None]:
        """Spell the options in an error that is raised inside as this user writes them."""
        try:
            yield
        except InputError as error:
            raise InputError(self.spelled(str(error))) from None

    def spelled(self, text: str) -> str:
        """Return `text` with its options as this user writes them."""
        return _OPTION.sub(_as_keyword, text)

    def open(self, path: str) -> AbstractContextManager[Content]:
        """Open a user's file. A command shows its progress."""
        return opened(path)

    def _alert(self, text: str) -> None:
        """Raise a Python warning that points to the user's own line."""
        level = 1
        while sys._getframe(level - 1).f_code.co_filename.startswith(_PACKAGE):
            level += 1
        warnings.warn(text, stacklevel=level)

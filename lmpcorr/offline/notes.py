"""What the work on files has to say beside its result."""

import warnings
from contextlib import AbstractContextManager

from lmpcorr.formats.reading.text import Content, opened


class Notes:
    """Collects remarks. In Python, those that warn are also raised as warnings. A command prints all at its end."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def say(self, text: str) -> None:
        """Keep a remark on what was read or assumed."""
        self.lines.append(text)

    def warn(self, text: str) -> None:
        """Keep a remark that the result may not be what the user wants."""
        self.say(f"warning: {text}")
        warnings.warn(text, stacklevel=2)

    def open(self, path: str) -> AbstractContextManager[Content]:
        """Open a user's file. A command shows its progress."""
        return opened(path)

"""The syntax of LAMMPS input: lines, comments, quotes and `$` references."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from lmpcorr.errors import InputError

_QUOTED = r'''"""(?s:.*?)"""|"[^"]*"|'[^']*\''''
_COMMENT = re.compile(f"{_QUOTED}|(#)")
_DOLLAR = re.compile(rf"{_QUOTED}|(\$)")
_WORD = re.compile(rf"({_QUOTED})(?=\s|$)|\S+", re.ASCII)


class Word(NamedTuple):
    text: str
    #: The quotes that stood around it, if any.
    quote: str
    start: int
    stop: int


def logical_lines(script: str) -> Iterator[tuple[str, str]]:
    """Each command as it is written, and as LAMMPS reads it once `&` and triple quotes have joined lines."""
    raw = joined = ""
    for line in re.findall(r"[^\n]*\n|[^\n]+", script):
        raw += line
        joined += line
        if joined.rstrip().endswith("&"):
            joined = joined.rstrip()[:-1]
        elif joined.count('"""') % 2 == 0:
            yield raw, joined.rstrip()
            raw = joined = ""
    if raw:
        yield raw, joined.rstrip()


def uncommented(line: str) -> str:
    return next((line[: match.start()] for match in _COMMENT.finditer(line) if match[1]), line)


def scan(line: str) -> list[Word]:
    """The words of a line that has no comment. A word with an open quote keeps it in its text."""
    found = []
    for match in _WORD.finditer(line):
        quote = "" if not match[1] else '"""' if match[1].startswith('"""') else match[1][0]
        found.append(Word(match[0][len(quote) : len(match[0]) - len(quote)], quote, *match.span()))
    return found


def split(line: str) -> list[str]:
    found = scan(line)
    for word in found:
        if not word.quote and word.text[0] in "\"'":
            raise InputError(f"the quote in {word.text} is not closed; close it, with a space after it")
    return [word.text for word in found]


def substitute(line: str, value_of: Callable[[str], str]) -> str:
    """Replace each `$` reference outside quotes by `value_of` it."""
    result, done, position = "", 0, 0
    while match := _DOLLAR.search(line, position):
        position = match.end()
        if match[1]:
            position = _reference_end(line, match.start())
            result += line[done : match.start()] + value_of(line[match.start() : position])
            done = position
    return result + line[done:]


def _reference_end(line: str, start: int) -> int:
    opening = line[start + 1 : start + 2]
    closing = {"{": "}", "(": ")"}.get(opening)
    if opening and not closing:
        return start + 2
    depth = 0
    for position in range(start + 1, len(line)):
        depth += (line[position] == opening) - (line[position] == closing)
        if depth == 0:
            return position + 1
    raise InputError(f"'{line[start:]}' is not a whole variable reference; write $x, ${{name}} or $(formula)")

"""The syntax of LAMMPS input: lines, comments, quotes and `$` references."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from lmpcorr.errors import InputError

_QUOTED = r'''"""(?s:.*?)"""|"[^"]*"|'[^']*\''''
_COMMENT = re.compile(f"{_QUOTED}|(#)")
_DOLLAR = re.compile(rf"{_QUOTED}|(?<!\\)(\$)")
_WORD = re.compile(rf"({_QUOTED})(?=\s|$)|\S+", re.ASCII)
_BLANK = " \t\n\r\f\v"
#: What word processors and PDF files make of plain characters, and LAMMPS takes back.
_LOOKALIKES = {
    " ": [0xA0, *range(0x2000, 0x200C), 0x202F, 0x2060, 0x2063, 0xFEFF],
    "+": [0x2D6, 0x2064],
    "-": [0x2D7, 0x2212],
    "'": [0x2018, 0x2019],
    '"': [0x201C, 0x201D],
}
_PLAIN = {code: plain for plain, codes in _LOOKALIKES.items() for code in codes}


class Word(NamedTuple):
    """A word of a command, without its quotes, and its span in the line."""

    text: str
    #: The quotes that stood around it, if any.
    quote: str
    start: int
    stop: int


def logical_lines(script: str, joint: str = "") -> Iterator[str]:
    """Yield each command, once `&` and triple quotes have joined lines. `joint` takes the place of an `&`."""
    joined = ""
    for line in script.removesuffix("\n").split("\n"):
        joined = (joined + line).rstrip(_BLANK)
        if joined.endswith("&"):
            joined = joined[:-1] + joint
        elif joined.count('"""') % 2:
            joined += "\n"
        else:
            yield joined
            joined = ""
    if joined:
        yield joined


def plain(line: str) -> str:
    """Return a line without its comment, and with plain characters in place of their lookalikes."""
    return uncommented(line).translate(_PLAIN)


def uncommented(line: str) -> str:
    """Return a line up to its first # outside quotes."""
    return next((line[: match.start()] for match in _COMMENT.finditer(line) if match[1]), line)


def scan(line: str) -> list[Word]:
    """Return the words of a line that has no comment. A word with an open quote keeps it in its text."""
    found = []
    for match in _WORD.finditer(line):
        quote = "" if not match[1] else '"""' if match[1].startswith('"""') else match[1][0]
        found.append(Word(match[0][len(quote) : len(match[0]) - len(quote)], quote, *match.span()))
    return found


def split(line: str) -> list[str]:
    """Return the words of a line that has no comment, without their quotes. An open quote is an error."""
    found = scan(line)
    for word in found:
        if not word.quote and word.text[0] in "\"'":
            raise InputError(f"the quote in {word.text} is not closed; close it, with a space after it")
    return [word.text for word in found]


def substitute(line: str, value_of: Callable[[str], str], wanted: Callable[[list[str]], bool] | None = None) -> str:
    """Replace each `$` reference outside quotes by `value_of` it, while `wanted` holds for the words before it."""
    result, done, position = "", 0, 0
    while match := _DOLLAR.search(line, position):
        position = match.end()
        if match[1]:
            result, done = result + line[done : match.start()], match.start()
            if wanted and not wanted([word.text for word in scan(result + "$")[:-1]]):
                break
            position = done = _reference_end(line, match.start())
            result += value_of(line[match.start() : position])
    return result + line[done:]


def _reference_end(line: str, start: int) -> int:
    """Return the index behind the `$` reference that begins at `start`."""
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

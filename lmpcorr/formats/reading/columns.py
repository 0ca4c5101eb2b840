"""Choosing columns by number, name, wildcard or regular expression."""

import re
from collections.abc import Sequence

from lmpcorr.errors import InputError


def select(names: Sequence[str], words: Sequence[str]) -> list[int]:
    """Return the columns that the words select, in their order and each once. A word may be a list with commas."""
    found: list[int] = []
    for word in words:
        for part in [word] if word in names else _parts(word):
            if not (matches := _matches(names, part.strip())):
                listed = ", ".join(name if name == str(i) else f"{i} {name}" for i, name in enumerate(names[:60]))
                more = f" and {len(names) - 60} more" if len(names) > 60 else ""
                raise InputError(f"there is no column '{part}'; the columns are: {listed}{more}")
            found += matches
    return list(dict.fromkeys(found))


def _parts(word: str) -> list[str]:
    """Split at the commas outside parentheses."""
    parts, depth = [""], 0
    for letter in word:
        depth += (letter == "(") - (letter == ")")
        if letter == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += letter
    return parts


def _matches(names: Sequence[str], word: str) -> list[int]:
    """Return the columns that one number, name, (regular expression), range of indices or wildcard selects."""

    def matching(pattern: str, flags: int = 0) -> list[int]:
        compiled = re.compile(pattern, flags)
        return [i for i, name in enumerate(names) if compiled.fullmatch(name)]

    if re.fullmatch("[0-9]{1,18}", word):
        return [int(word)] if int(word) < len(names) else []
    if word in names:
        return matching(re.escape(word))
    if word.startswith("(") and word.endswith(")"):
        try:
            return matching(word)
        except (re.error, OverflowError, RecursionError) as error:
            raise InputError(f"{word} is not a regular expression: {error}") from None
    if span := re.fullmatch(r"(.*)\[([0-9]{0,9})\*([0-9]{0,9})\]", word):
        low, high = int(span[2] or 0), int(span[3] or 10**9)
        indexed = matching(_wildcard(span[1]) + r"\[[0-9]{1,9}\]")
        if within := [i for i in indexed if low <= int(names[i].rpartition("[")[2][:-1]) <= high]:
            return within
    # A name also stands for itself with a unit behind it, and for all rows of a vector of fix ave/time.
    loose = _wildcard(word) + r"(:\d+|(?<! ) +[(\[/].*|[({].*|\[\D.*)?"
    return matching(_wildcard(word)) or matching(loose) or matching(loose, re.I)


def _wildcard(word: str) -> str:
    """Return the regular expression for a word with * and ?."""
    first, *others = (re.escape(piece).replace(r"\?", ".") for piece in word.split("*"))
    # A piece between two stars takes its first place for good, or each star would multiply the time of a mismatch.
    return first + "".join(f"(?>.*?{piece})" for piece in others[:-1]) + "".join(f".*{piece}" for piece in others[-1:])

"""The header of PLUMED's COLVAR files."""

import math
import re
from collections.abc import Mapping, Sequence

from lmpcorr.errors import InputError

_NUMBER = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]+)(?:e[-+]?[0-9]+)?"


def bound(word: str) -> float:
    """Return the value of a periodic bound: a number, or a multiple of π such as -pi, 2pi or pi/2."""
    match = re.fullmatch(rf"([-+]?)({_NUMBER})?(\*?pi)?(?:/([1-9][0-9]{{0,9}}))?", word.strip().lower())
    if not match or not (match[2] or match[3]):
        raise InputError(f"'{word.strip()}' is not a periodic bound; write a number, or one like -pi or 2pi")
    return float(match[1] + (match[2] or "1")) * (math.pi if match[3] else 1) / int(match[4] or 1)


def colvar_header(clock: str, names: Sequence[str], periodic: Mapping[int, tuple[float, float]]) -> str:
    """Return the FIELDS line, and the SET lines of the `periodic` columns, which are indices into `names`."""
    names = ["_".join(name.split()) for name in names]
    lines = [" ".join(["#! FIELDS", clock, *names])]
    for column, bounds in sorted(periodic.items()):
        for end, value in zip(("min", "max"), bounds, strict=True):
            spelled = {math.pi: "pi", -math.pi: "-pi", 2 * math.pi: "2pi"}.get(value, f"{value:.17g}")
            lines.append(f"#! SET {end}_{names[column]} {spelled}")
    return "\n".join([*lines, ""])

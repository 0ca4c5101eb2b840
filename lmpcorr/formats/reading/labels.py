"""What a column's name says: its unit, and whether it is a clock, a tensor's component or a direction."""

import re
from collections.abc import Sequence

from lmpcorr.core.measures import measure

_BRACKETED = re.compile(r"(.*?) *(?:\(([^()]+)\)|\[([^\[\]]+)\]|\{([^{}]+)\})")
_TENSOR = re.compile(r"(.*?)[-_.( \[]?([xyz]{2}|(?<![\d\[])[123]{2})[)\]]?")
_AXES = str.maketrans("123", "xyz")


def split_label(name: str) -> tuple[str, str]:
    """Return the quantity and its unit, or no unit: Time (ps), Time[ps], time{femtosecond}, Time/ps, time_ps."""
    if len(name) > 200:
        return name, ""
    if match := _BRACKETED.fullmatch(name):
        unit = (match[2] or match[3] or match[4]).strip()
        # c_p[4], G(t) and P(xy) have none.
        if match[1] and not re.fullmatch(r"[-+*\d, ]+|[xyz]{1,2}|[tr]", unit):
            return match[1], unit
    # In v_e and c_ps the name is an ID.
    start = 2 * bool(re.match("[cfv]_", name))
    for cut in re.finditer(r" */ *|_| in |, ", name[start:]):
        base, unit = name[: start + cut.start()], name[start + cut.end() :]
        if base and measure(unit) and (len(unit) > 1 or unit in "Ks" or cut[0] != "_"):
            return base, unit
    return name, ""


def quantity(name: str) -> str:
    """Return a name in lower case, without its unit, and without LAMMPS's c_, f_ or v_."""
    return re.sub("^[cfv]_", "", split_label(name)[0]).lower()


def is_step(name: str) -> bool:
    """Return whether a column of this name holds the step."""
    return bool(re.fullmatch(r"(time[_ ]?)?step( nr\.?)?", split_label(name)[0], re.I))


def clocks(names: Sequence[str]) -> list[int]:
    """Return the columns that hold the step or the time."""

    def is_time(base: str, unit: str) -> bool:
        return base.lower() == "time" or (base == "t" and bool(unit))

    return [i for i, name in enumerate(names) if is_step(name) or is_time(*split_label(name))]


def tensors(names: Sequence[str]) -> dict[str, dict[str, int]]:
    """Return the columns of components such as Pxy, P12, v_sxy or Pres-XY, by prefix and axes. yx counts as xy."""
    found: dict[str, dict[str, int]] = {}
    for i, name in enumerate(names):
        # In c_p[12] the digits are one number.
        if (match := _TENSOR.fullmatch(quantity(name))) and not re.search(r"[\[:]\d+\]?$|^\d+$", name):
            found.setdefault(match[1], {}).setdefault("".join(sorted(match[2].translate(_AXES))), i)
    return found


def by_direction(names: Sequence[str], columns: Sequence[int]) -> list[int] | None:
    """Return the columns in the order x, y, z, if their names tell it."""
    ends = [quantity(names[i]).rstrip(")]")[-1:] for i in columns]
    return [i for _, i in sorted(zip(ends, columns, strict=True))] if sorted(ends) in ([*"xy"], [*"xyz"]) else None

"""Checks that a run makes for each axis too, as the axes of a value are chosen only when it is estimated."""

from collections.abc import Iterable
from dataclasses import replace

from lmpcorr.core.estimation.checks import Check

_ALONG = " along "


def along(name: str, axis: str) -> str:
    """Return the name of a check that is made for one axis."""
    return name + _ALONG + axis


def for_axes(checks: Iterable[Check], axes: str | None) -> list[Check]:
    """Return the checks that count for a mean over `axes`, or over all directions.

    Where a check was made for single axes too, the worst of the chosen ones takes its place, under its name.
    """
    whole: list[Check] = []
    parts: dict[str, dict[str, Check]] = {}
    for check in checks:
        name, _, axis = check.name.rpartition(_ALONG)
        if name and axis in ("x", "y", "z"):
            parts.setdefault(name, {})[axis] = check
        else:
            whole.append(check)

    def chosen(check: Check) -> Check:
        own = parts.get(check.name, {})
        if not axes or not set(axes) < set(own):
            return check
        worst = max((own[axis] for axis in axes), key=lambda each: (not each.passed, each.value))
        return replace(worst, name=check.name)

    return [chosen(check) for check in whole]

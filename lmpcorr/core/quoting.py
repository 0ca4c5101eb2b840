"""Numbers as people quote them."""

import math

_PREFIXES = {"Pa s": {-3: "mPa s", -6: "uPa s"}, "s": {-9: "ns", -12: "ps", -15: "fs"}}


def quoted(value: float, error: float, unit: str = "") -> str:
    """Return a value with its error, as in `0.65 ± 0.10 mPa s`. The error has two digits if below 36, else one."""
    if not (1e-9 * abs(value) < error < math.inf and math.isfinite(value)):
        return f"{value:.4g} {unit}".rstrip()
    power = math.floor(math.log10(max(abs(value), error)))
    for shift, name in _PREFIXES.get(unit, {}).items():
        if shift - 1 <= power < shift + 3:
            return quoted(value / 10**shift, error / 10**shift, name)
    shift = 0 if -3 <= power < 5 else power
    value, error = value / 10.0**shift, error / 10.0**shift
    leading, exponent = f"{error:.1e}".split("e")
    decimals = (float(leading) < 3.55) - int(exponent)
    text = " ± ".join(f"{round(number, decimals):.{max(decimals, 0)}f}" for number in (value, error))
    return f"{f'({text})e{shift}' if shift else text} {unit}".rstrip()


def rounded(count: float) -> float:
    """Return a count to two digits, as an integer; nan if it is not finite."""
    return int(float(f"{count:.2g}")) if math.isfinite(count) else math.nan


def duration(seconds: float) -> str:
    """Return a wall time in whole days, hours, minutes or seconds, as in "3 h"."""
    size, unit = next(
        (each for each in ((86400, "days"), (3600, "h"), (60, "min")) if seconds >= 2 * each[0]), (1, "s")
    )
    return f"{max(round(seconds / size), 1):,} {unit}"

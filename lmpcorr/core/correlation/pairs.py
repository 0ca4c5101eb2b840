"""Which values are correlated with which, in the column order of LAMMPS."""

from collections.abc import Callable, Sequence

from lmpcorr.core.arrays import check_choice
from lmpcorr.errors import InputError

#: (i, j) stands for the mean of Vi(t)·Vj(t+d).
Pairs = Sequence[tuple[int, int]]

_PARTNERS: dict[str, Callable[[int, int], range]] = {
    "auto": lambda i, n: range(i, i + 1),
    "upper": lambda i, n: range(i + 1, n),
    "lower": lambda i, n: range(i),
    "auto/upper": lambda i, n: range(i, n),
    "auto/lower": lambda i, n: range(i + 1),
    "full": lambda i, n: range(n),
    "first": lambda i, n: range(n if i == 0 else 0),
}
TYPES = tuple(_PARTNERS)
MAX_PAIRS = 1_000_000


def pairs_of(type: str, nvalues: int) -> Pairs:
    """Return the pairs that the `type` keyword of fix ave/correlate makes of so many values."""
    partners = _PARTNERS[check_choice("type", type, TYPES)]
    npairs = sum(len(partners(i, nvalues)) for i in range(nvalues))
    if npairs == 0:
        raise InputError(f"type {type} needs at least two values; give more, or use type auto")
    if npairs > MAX_PAIRS:
        raise InputError(
            f"type {type} makes {npairs} pairs of {nvalues} values, and the limit is {MAX_PAIRS}; "
            "give fewer values (the first axis of an array is time), or use type auto"
        )
    return [(i, j) for i in range(nvalues) for j in partners(i, nvalues)]


def pair_labels(pairs: Pairs, names: Sequence[str] | None = None) -> tuple[str, ...]:
    """Return `a*b` for each pair; without names, the values go by their column numbers."""
    return tuple(f"{names[i]}*{names[j]}" if names else f"{i}*{j}" for i, j in pairs)

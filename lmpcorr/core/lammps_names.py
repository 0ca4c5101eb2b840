"""The names of LAMMPS's values, and of the computes and variables that a fix makes for itself."""

from collections.abc import Iterable
from dataclasses import dataclass

from lmpcorr.core.arrays import check_choice

#: The style of the helper fix that makes the force of a driven run.
DRIVE_STYLE = "lmpcorr/drive"


@dataclass(frozen=True)
class Value:
    """One number of a compute (`c`), fix (`f`) or variable (`v`), global or for each atom.

    An attribute of the atoms, such as vx, has no kind, and stands in a plan only with `staging`.
    """

    kind: str
    name: str
    #: Counted from 1.
    index: tuple[int, ...] = ()
    #: Whether the index can be checked only when the value is sampled.
    unchecked: bool = False

    def __str__(self) -> str:
        return (f"{self.kind}_" if self.kind else "") + self.name + "".join(f"[{i}]" for i in self.index)


def helper_id(id: str, role: str) -> str:
    """Return the ID of the compute, fix or variable that has this role for the fix `id`."""
    return f"lmpcorr_{id}_{role}"


def check_group(name: str, groups: Iterable[str]) -> str:
    """Return `name`, which must be one of the script's `groups`, and none that lmpcorr has made for itself."""
    return check_choice("group", name, [each for each in groups if not each.startswith("lmpcorr_")])

"""The chosen atoms of a trajectory, in one order, with their masses and velocities."""

from collections.abc import Sequence

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.correlation.bodies import Bodies
from lmpcorr.errors import InputError
from lmpcorr.formats.reading.text import at_line
from lmpcorr.formats.trajectory.frame import Frame

#: ASE's unit of velocity, √(eV/u), in Å/ps.
_ASE_SPEED = 98.22694750253275


def _masses(frame: Frame, types: Sequence[str], given: Sequence[float]) -> Floats | None:
    kinds = list(dict.fromkeys(types))
    if given:
        # Numbered types count from 1, and named ones in the order in which they first come.
        places = {kind: int(kind) - 1 if kind.isdigit() else i for i, kind in enumerate(kinds)}
        if max(places.values()) >= len(given) or (len(given) > 1 and not frame.has("type")):
            named = f"the types {', '.join(kinds)}" if frame.has("type") else "a file without types"
            raise InputError(f"--masses has {len(given)} for {named}; give one for each type")
        return np.array([given[places[kind]] for kind in types])
    if frame.has("mass"):
        return frame.numbers(["mass"])["mass"]
    if frame.listed:
        from periodictable import elements

        table = {element.symbol: element.mass for element in elements if element.number}
        if table.keys() >= set(kinds):
            return np.array([table[kind] for kind in types])
    return None


class Selection:
    """The first frame says which atoms are followed. They are in the order of their molecules and IDs."""

    def __init__(
        self, first: Frame, wanted: Sequence[str], masses: Sequence[float], per: str, drift: str, weighted: bool
    ) -> None:
        if not first.has("id") and not first.listed:
            raise InputError("it has no id column, so its atoms cannot be followed; dump id too")
        if wanted and not first.has("type"):
            raise InputError("it has no type column for --types; dump type too")
        types = first.words("type") if first.has("type") else ["1"] * len(first.rows)
        aliases = [first.words(name) for name in ("type", "number", "typelabel", "element") if first.has(name)]
        chosen = np.isin(aliases, wanted).any(axis=0) if wanted else np.ones(len(types), bool)
        if absent := [word for word in wanted if not np.isin(aliases, word).any()]:
            raise InputError(f"it has no atoms of type {absent[0]}; its types are {', '.join(sorted(set(types))[:30])}")
        self._all = np.sort(ids := self._ids(first, {}))
        if (np.diff(self._all) == 0).any():
            raise at_line(first.line, "an atom ID stands twice in this frame; mend the file")
        keys = ids if per == "atom" else first.numbers(["mol"])["mol"] if first.has("mol") else 0 * ids
        if per == "molecule" and not (keys[chosen] > 0).all():
            raise InputError("--per molecule needs a mol column without 0; dump mol, or choose atoms with --types")
        order = np.flatnonzero(chosen)[np.lexsort((ids[chosen], keys[chosen]))]
        self._chosen, self._whole = ids[order], not wanted
        weights = np.ones(len(types))
        if per == "molecule" or drift == "subtract" or weighted or first.has("px"):
            if (found := _masses(first, types, masses)) is None and len({types[i] for i in order}) == 1:
                found = weights if first.has("type") and not first.has("px") else None
            if found is None or not (found[order] > 0).all():
                raise InputError("it does not give the atoms' masses; give --masses M,... with one for each type")
            weights = found
        self.bodies, self.natoms = Bodies(keys[order], weights[order], per, drift), len(order)
        #: Whether a frame has lacked a column along z.
        self.flat = False
        self._masses, self._seen, self._order = weights[order], ids, order

    def _ids(self, frame: Frame, known: dict[str, Floats]) -> Floats:
        return (known or frame.numbers(["id"]))["id"] if frame.has("id") else np.arange(1.0, len(frame.rows) + 1)

    def vectors(self, frame: Frame, *patterns: str) -> list[Floats]:
        """For each pattern an array of the shape (atoms, 3). A flat system may lack z."""
        names = [name for pattern in patterns for axis in "xyz" if frame.has(name := pattern.format(axis))]
        self.flat = self.flat or not frame.has(patterns[0].format("z"))
        found = frame.numbers(names + ["id"] * frame.has("id"))
        if not np.array_equal(ids := self._ids(frame, found), self._seen):
            order = np.argsort(ids)
            places = order[np.searchsorted(ids, self._chosen, sorter=order).clip(max=len(ids) - 1)]
            others = len(ids) != len(self._all) and (self._whole or not frame.has("id"))
            if others or not np.array_equal(ids[places], self._chosen):
                raise at_line(
                    frame.line,
                    f"this frame's {len(ids)} atoms are not the first frame's {len(self._all)}; "
                    "choose some that stay with --types, or use --skip",
                )
            self._seen, self._order = ids, places
        flat = np.zeros(len(ids))
        return [np.array([found.get(each.format(axis), flat)[self._order] for axis in "xyz"]).T for each in patterns]

    def velocities(self, frame: Frame) -> Floats:
        """ASE's momenta give Å/ps."""
        if frame.has("vx", "vy"):
            return self.vectors(frame, "v{}")[0]
        if frame.has("px", "py", "pz") and frame.listed:
            return self.vectors(frame, "p{}")[0] * (_ASE_SPEED / self._masses[:, None])
        raise at_line(frame.line, "this frame has no velocities; dump vx vy vz too")

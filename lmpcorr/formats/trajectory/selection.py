"""The chosen atoms of a trajectory, in one order, with their masses and velocities."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.errors import InputError
from lmpcorr.formats.trajectory.frame import Frame

#: ASE's unit of velocity, √(eV/u), in Å/ps.
_ASE_SPEED = 98.22694750253275


@dataclass(frozen=True, kw_only=True)
class Choice:
    """Which atoms of a trajectory are followed, and how."""

    #: The types, as numbers, labels or elements; none for all. `members` says whether `Frame.members` counts too.
    types: tuple[str, ...] = ()
    members: bool = True
    per: str = "atom"
    #: `subtract` measures the motion against the chosen atoms' centre of mass, and `frame` against that of some types.
    drift: str | None = None
    frame: tuple[str, ...] = ()
    #: A mass for each type, or for each atom if there are no types.
    masses: tuple[float, ...] = ()
    #: The charges likewise, or by the types' names. They take the place of the frames' own.
    charges: tuple[float, ...] | Mapping[str, float] = ()
    dimension: int | None = None


def _by_type(frame: Frame, types: Sequence[str], given: Sequence[float], option: str) -> Floats:
    """Return a number for each atom of a frame, from an option that has one for each type, or else for each atom."""
    if len(given) == frame.count and not frame.has("type") and frame.listed:
        return np.array(given)
    # Numbered types count from 1, and named ones in the order in which they first come.
    places = {kind: int(kind) - 1 if kind.isdecimal() else i for i, kind in enumerate(dict.fromkeys(types))}
    if frame.listed and len(given) == len(places) <= max(places.values()):
        # The numbers are those of elements.
        places = {kind: i for i, kind in enumerate(sorted(places, key=places.__getitem__))}
    if max(places.values()) >= len(given) or (len(given) > 1 and not frame.has("type")):
        named = f"the types {', '.join(places)}" if frame.has("type") else "a file without types"
        raise InputError(f"{option} has {len(given)} for {named}; give one for each type")
    return np.array([given[places[kind]] for kind in types])


def _masses(frame: Frame, types: Sequence[str], given: Sequence[float]) -> Floats | None:
    """Return the mass of each atom of a frame, or None if they are not known."""
    kinds = set(types)
    if given:
        return _by_type(frame, types, given, "--masses")
    if frame.has("mass"):
        return frame.numbers(["mass"])["mass"]
    if frame.has("type") and (frame.listed or "type" in frame.aliases):
        from periodictable import elements

        table = {element.symbol: element.mass for element in elements if element.number}
        if table.keys() >= kinds:
            return np.array([table[kind] for kind in types])
    return None


class Selection:
    """The atoms that are followed, as the first frame shows them, in the order of their molecules and IDs.

    Masses that are not known are 1. With `needs_masses` that is an error, unless the atoms are of one type.
    """

    def __init__(self, first: Frame, choice: Choice, needs_masses: bool) -> None:
        if not first.has("id") and not first.listed:
            raise InputError("it has no id column, so its atoms cannot be followed; dump id too")
        types = first.words("type") if first.has("type") else ["1"] * first.count
        chosen = self._of_types(first, choice.types, types)
        if choice.members and first.members is not None:
            chosen &= first.members
        if not chosen.any():
            raise InputError("none of its atoms is chosen; choose some")
        self._all = np.sort(ids := self._ids(first))
        if (np.diff(self._all) == 0).any():
            raise first.fault("an atom ID stands twice in this frame; mend the file")
        keys = ids if choice.per == "atom" else first.numbers(["mol"])["mol"] if first.has("mol") else 0 * ids
        if choice.per == "molecule" and not (keys[chosen] > 0).all():
            raise InputError(
                "--per molecule needs a mol column without 0; dump mol, give --topology, or choose atoms with --types"
            )
        order = np.flatnonzero(chosen)[np.lexsort((ids[chosen], keys[chosen]))]
        #: For each chosen atom: its ID, that of its body, and its type.
        self.ids, self.keys, self.types = ids[order], keys[order], [types[i] for i in order]
        self.natoms, self._whole, self._seen, self._order = len(order), not choice.types, ids, order
        has_momenta = first.has("px", "py", "pz") and first.listed
        self.has_velocities = first.has("vx", "vy") or has_momenta
        self.masses = self._weights(first, types, choice.masses, needs_masses, has_momenta and not first.has("vx"))
        #: Whether a frame has lacked a column along z.
        self.flat = False
        self._given_charges = choice.charges

    @staticmethod
    def _of_types(first: Frame, wanted: Sequence[str], types: Sequence[str]) -> np.ndarray:
        """Return which atoms have one of the `wanted` types, by number, label or element; all if none is wanted."""
        if not wanted:
            return np.ones(first.count, bool)
        if not first.has("type"):
            raise InputError("it has no type column for --types; dump type too, or give --topology")
        aliases = [first.words(name) for name in ("type", "number", "typelabel", "element") if first.has(name)]
        if absent := [word for word in wanted if not np.isin(aliases, word).any()]:
            raise InputError(f"it has no atoms of type {absent[0]}; its types are {', '.join(sorted(set(types))[:30])}")
        return np.asarray(np.isin(aliases, wanted).any(axis=0))

    def _weights(self, first: Frame, types: list[str], given: Sequence[float], needed: bool, divides: bool) -> Floats:
        """Return the chosen atoms' masses. `divides` says that momenta are divided by them, so that 1 will not do."""
        found = _masses(first, types, given)
        if found is not None and (found[self._order] > 0).all():
            return found[self._order]
        alike = found is None and len(set(self.types)) == 1 and (first.has("type") or first.listed)
        if divides or (needed and not alike):
            raise InputError("it does not give the atoms' masses; give --masses M,... with one for each type")
        return np.ones(self.natoms)

    @property
    def type_numbers(self) -> Ints:
        """A number for each chosen atom's type, which is the same in every frame."""
        numbers = {
            kind: int(kind) if kind.isdecimal() and len(kind) < 9 else zlib.crc32(kind.encode(errors="replace"))
            for kind in set(self.types)
        }
        return np.array([numbers[kind] for kind in self.types])

    def charges(self, first: Frame) -> Floats | None:
        """Before any other frame is read: return the chosen atoms' charges, or None if they are not known."""
        given = self._given_charges
        if not given:
            return first.numbers(["q"])["q"][self._order] if first.has("q") else None
        if not isinstance(given, Mapping):
            types = first.words("type") if first.has("type") else ["1"] * first.count
            return _by_type(first, types, given, "--charges")[self._order]
        charges = np.full(self.natoms, np.nan)
        for name in reversed([name for name in ("type", "number", "typelabel", "element") if first.has(name)]):
            found = np.array([given.get(word, np.nan) for word in first.words(name)])[self._order]
            charges = np.where(np.isnan(found), charges, found)
        if len(lacking := np.flatnonzero(np.isnan(charges))):
            raise InputError(f"--charges has none for type {self.types[lacking[0]]}; give one for each type")
        return charges

    def molecules(self, first: Frame) -> Ints:
        """Before any other frame is read: return each chosen atom's molecule ID, or 0 if the frames have none."""
        found = first.numbers(["mol"])["mol"][self._order] if first.has("mol") else np.zeros(self.natoms)
        return found.astype(np.int64)

    @staticmethod
    def _ids(frame: Frame) -> Floats:
        """Return the atoms' IDs, or their places from 1 if the frame has none."""
        return frame.numbers(["id"])["id"] if frame.has("id") else np.arange(1.0, frame.count + 1)

    def vectors(self, frame: Frame, *patterns: str) -> list[Floats]:
        """Return an array of the shape (atoms, 3) for each pattern, such as "v{}". A flat system may lack z."""
        names = [name for pattern in patterns for axis in "xyz" if frame.has(name := pattern.format(axis))]
        self.flat = self.flat or not frame.has(patterns[0].format("z"))
        found = frame.numbers(names + ["id"] * frame.has("id"))
        if not np.array_equal(ids := self._ids(frame), self._seen):
            order = np.argsort(ids)
            places = order[np.searchsorted(ids, self.ids, sorter=order).clip(max=len(ids) - 1)]
            others = len(ids) != len(self._all) and (self._whole or not frame.has("id"))
            if others or not np.array_equal(ids[places], self.ids):
                raise frame.fault(
                    f"this frame's {len(ids)} atoms are not the first frame's {len(self._all)}; "
                    "choose some that stay with --types, or use --skip",
                )
            self._seen, self._order = ids, places
        flat = np.zeros(len(ids))
        return [np.array([found.get(each.format(axis), flat)[self._order] for axis in "xyz"]).T for each in patterns]

    def velocities(self, frame: Frame) -> Floats:
        """Return the chosen atoms' velocities, (atoms, 3). ASE's momenta give Å/ps."""
        if frame.has("vx", "vy"):
            return self.vectors(frame, "v{}")[0]
        if frame.has("px", "py", "pz") and frame.listed:
            return self.vectors(frame, "p{}")[0] * (_ASE_SPEED / self.masses[:, None])
        raise frame.fault(f"this frame has no velocities; {frame.velocity_remedy}")

"""From words such as `c_flux[*3]` to checked values, without evaluating anything."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property

from lmpcorr.core.lammps_names import Value
from lmpcorr.errors import InputError, choices, prefixed
from lmpcorr.host.plan import Source, Variable
from lmpcorr.host.protocol import Host

_VALUE = re.compile(r"([cfv])_(\w+)(?:\[(\d*\*\d*|\d+)\])?(?:\[(\d+)\])?", re.ASCII)
_CATEGORY = {"c": "compute", "f": "fix", "v": "variable"}
_OPERAND = re.compile(r"(?<!\w)([cfv])_(\w+)((?:\[[^\]]*\])*)")
_REDUCTION = re.compile(r"(?<!\w)(?:sum|min|max|ave|trap|slope)\([^()]*\)")
_MAX_VALUES = 100_000


def is_value(word: str) -> bool:
    """Return whether a word names a compute, a fix or a variable."""
    return word.startswith(("c_", "f_", "v_"))


class Resolver:
    """Checks the values of the fix `id`, which samples every `nevery` steps."""

    def __init__(self, host: Host, id: str, nevery: int) -> None:
        self._host, self._id, self._nevery = host, id, nevery

    def global_values(self, words: Sequence[str]) -> tuple[Value, ...]:
        """Return the global values that the words name, checked and with wildcards expanded."""
        return _expanded(words, self._global)

    def atom_values(self, words: Sequence[str]) -> tuple[Value, ...]:
        """Return the per-atom values that the words name, checked and with wildcards expanded."""
        return _expanded(words, self._per_atom)

    def _per_atom(self, word: str) -> list[Value]:
        """Return the per-atom values that one word names."""
        if not is_value(word):
            if word == "q" and self._host.lammps.setting("q_flag") != 1:
                raise InputError("the atoms have no charges; use an atom style that has them")
            return [Value("", word)]
        kind, name, first, second, source = self._parse(word)
        owner = f"{_CATEGORY[kind]} {name}"
        if source.peratom is None:
            is_global = source.scalar or source.vector is not None or source.array
            raise InputError(
                f"{owner} gives global values where per-atom ones are needed; correlate it with ave/correlate/py"
                if is_global
                else f"{owner} gives no per-atom values; name one that does"
            )
        self._check_frequency(owner, source.peratom_every)
        if second or bool(first) != bool(source.peratom):
            held, form = (f"{source.peratom} values", "[I]") if source.peratom else ("one value", "")
            raise InputError(f"{owner} has {held} for each atom; write {kind}_{name}{form}")
        return (
            [Value(kind, name, (i,)) for i in _indices(first, source.peratom, False)] if first else [Value(kind, name)]
        )

    def _global(self, word: str) -> list[Value]:
        """Return the global values that one word names."""
        kind, name, first, second, source = self._parse(word)
        owner = f"{_CATEGORY[kind]} {name}"
        if not source.scalar and source.vector is None and source.array is None:
            if source.peratom is not None or source.local:
                raise InputError(
                    f"{owner} gives {'local' if source.peratom is None else 'per-atom'} values where a global "
                    "one is needed; sum or average them with compute reduce, or use ave/correlate/atom/py"
                )
            raise InputError(f"{owner} gives no numbers; name one that has a global scalar, vector or array")
        self._check_frequency(owner, source.every)
        wanted = (source.scalar or None) if not first else source.array if second else source.vector
        if wanted is None:
            forms = [
                form
                for form, there in (
                    ("", source.scalar or None),
                    ("[I]", source.vector),
                    ("[I][J]", source.array),
                )
                if there is not None
            ]
            raise InputError(
                f"{owner} has no global {'scalar' if not first else 'array' if second else 'vector'}; "
                f"write {' or '.join(f'{kind}_{name}{form}' for form in forms)}"
            )
        if not first:
            return [Value(kind, name)]
        length, ncolumns = source.array if second and source.array else (source.vector or 0, 0)
        column = tuple(_indices(second, ncolumns, False)) if second else ()
        return [Value(kind, name, (i, *column), source.resizes) for i in _indices(first, length, source.resizes)]

    def _parse(self, word: str) -> tuple[str, str, str | None, str | None, Source]:
        """Return a word's kind (c, f or v), its name, its two indices as text, and what its owner provides."""
        match = _VALUE.fullmatch(word)
        if not match or (match[4] and "*" in match[3]):
            raise InputError(
                "this is not a value; write c_ID, c_ID[I], c_ID[I][J], the same with f_, v_name or v_name[I], "
                "where a single index may be *, *n, n* or m*n"
            )
        kind, name, first, second = match.groups()
        if (kind, name) == ("f", self._id):
            raise InputError("a fix cannot sample itself; name another fix")
        source = self._source(kind, name)
        if source is None:
            known = [id for id in self._host.lammps.names(_CATEGORY[kind]) if not id.startswith("lmpcorr_")]
            remedy = f"; or {choices(name, known)}" if known else ""
            raise InputError(f"there is no {_CATEGORY[kind]} '{name}'; define it before this fix{remedy}")
        return kind, name, first, second, source

    def _check_frequency(self, owner: str, every: int) -> None:
        if not every:
            raise InputError(f"{owner} lacks values on some sampled steps; make Nevery a multiple of its own")
        if self._nevery % every:
            raise InputError(
                f"{owner} has values only every {every} steps, but Nevery is {self._nevery}; "
                f"make Nevery a multiple of {every}"
            )

    @cached_property
    def _variables(self) -> dict[str, Variable]:
        return self._host.variables()

    def _source(self, kind: str, name: str, seen: tuple[str, ...] = ()) -> Source | None:
        """Return what a compute, fix or variable provides, or None. `seen` has the variables that led to this one."""
        if kind != "v":
            return self._host.source(kind, name, self._nevery)
        variable = self._variables.get(name)
        if variable is None:
            return None
        if variable.style in ("equal", "internal", "python", "timer"):
            return Source(scalar=True)
        if variable.style in ("atom", "atomfile"):
            return Source(peratom=0)
        if variable.style == "vector":
            length = None if name in seen else self._length(variable.formula, (*seen, name))
            return Source(vector=length or 0, resizes=length is None)
        return Source()

    def _length(self, formula: str, seen: tuple[str, ...]) -> int | None:
        """Return the length of a vector variable, which is that of any vector in its formula.

        LAMMPS could only tell by evaluating it, and that is an error before the first run.
        """
        if formula.startswith("["):
            return formula.count(",") + 1
        for kind, name, index in _OPERAND.findall(_REDUCTION.sub("0", formula)):
            source = self._source(kind, name, seen)
            if source is None or source.resizes:
                return None
            if not index and source.vector is not None:
                return source.vector
            if index.count("[") == 1 and source.array and source.vector is None:
                return source.array[0]
        return None


def _expanded(words: Sequence[str], expand: Callable[[str], list[Value]]) -> tuple[Value, ...]:
    values: list[Value] = []
    for word in words:
        with prefixed(word):
            values += expand(word)
    return tuple(values)


def _indices(text: str, length: int, resizes: bool) -> range:
    """Return the indices, from 1, that `text` selects among `length`."""
    low, star, high = text.partition("*")
    if resizes and star and not high:
        raise InputError("its length is not known before the run; give the last index, as in [1*3]")
    first = int(low or 1)
    last = int(high or length) if star else first
    if not 1 <= first <= last or (last > length and not resizes):
        valid = "count from 1" if resizes else f"use 1 to {length}"
        raise InputError(f"index {text} is out of range; {valid}")
    if last - first >= _MAX_VALUES or last >= 2**31:
        raise InputError(f"index {text} is beyond the limit of {_MAX_VALUES} values; select fewer")
    return range(first, last + 1)

"""A transport coefficient with its error, the checks behind it, and all else that was found with it."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import TypeVar

from lmpcorr.core.arrays import State
from lmpcorr.core.estimation.checks import Check
from lmpcorr.core.estimation.sections import Section
from lmpcorr.core.schema import Schema

S = TypeVar("S", bound=Section)
#: Reads what `as_dict` has given, or its JSON, in which null stands for nan.
_PLAIN_SCHEMA = Schema({}, allows_unknown=True, null_is_nan=True)
#: The entries that are written beside the fields.
_DERIVED = ("format", "version", "converged", "advice")


@dataclass(frozen=True, kw_only=True)
class Report:
    """A head that all properties share, and some sections. docs/transport.md describes the entries.

    What could not be estimated is nan, and what does not apply is None.
    """

    value: float = math.nan
    error: float = math.nan
    unit: str = ""
    correlation_time: float = math.nan
    checks: tuple[Check, ...] = ()
    #: The state point, and what was sampled.
    temperature: float = math.nan
    volume: float = math.nan
    units: str | None = None
    time_unit: str = ""
    dimension: int | None = None
    spacing: float | None = None
    replicas: int = 1
    samples: int = 0
    #: What was fitted, once there are samples enough.
    model: str | None = None
    note: str | None = None
    #: What the formula assumes, and the file does not let a check see.
    unchecked: list[str] | None = None
    #: How many times as long the run has to be for a verdict, if its length is all that it lacks.
    lengthen: float | None = None
    sections: tuple[Section, ...] = ()
    #: The entries of a JSON report that this version does not know.
    unknown: State = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        """Whether all checks have passed."""
        return all(check.passed for check in self.checks)

    @property
    def advice(self) -> list[str]:
        """What to do about the checks that have failed."""
        return list(dict.fromkeys(check.advice for check in self.checks if not check.passed))

    # Last, as it hides the decorator.
    property: str = "integral"

    def section(self, kind: type[S]) -> S | None:
        """Return its section of this class, if it has one."""
        return next((each for each in self.sections if isinstance(each, kind)), None)

    def with_sections(self, *sections: Section) -> "Report":
        """Return it with these sections, in place of any of the same class."""
        merged = {type(each): each for each in (*self.sections, *sections)}
        return replace(self, sections=tuple(merged.values()))

    def with_checks(self, checks: Sequence[Check]) -> "Report":
        """Return it with further checks, which a longer run would not mend.

        They come first, unless it has failed others: in a run that is too short, they mean less.
        """
        ordered = (*checks, *self.checks) if self.converged else (*self.checks, *checks)
        return replace(self, checks=ordered, lengthen=self.lengthen if all(each.passed for each in checks) else None)

    def as_dict(self) -> State:
        """Return its entries as plain data, with those of the sections beside the head's."""
        order = Section.__subclasses__()
        entries = asdict(replace(self, sections=tuple(sorted(self.sections, key=lambda each: order.index(type(each))))))
        for part in (*entries.pop("sections"), entries.pop("unknown")):
            entries |= part
        for species in entries.get("species", ()):
            if species["diffusion"] is None:
                del species["diffusion"]
        first = {name: entries[name] for name in ("property", "value", "error", "unit", "correlation_time")}
        entries |= {"checks": list(entries["checks"]), "converged": self.converged, "advice": self.advice}
        ordered = first | dict.fromkeys(_DERIVED[2:]) | entries
        return {name: value for name, value in ordered.items() if value is not None}

    @classmethod
    def of_dict(cls, entries: State, schema: Schema = _PLAIN_SCHEMA) -> "Report":
        """Return the report that has these entries. The schema raises a DamageError if they do not fit."""
        kinds = [kind for kind in Section.__subclasses__() if entries.get(fields(kind)[0].name) is not None]
        known = {item.name for kind in kinds for item in fields(kind)} | {item.name for item in fields(cls)}
        known -= {"sections", "unknown"}
        unknown = {name: value for name, value in entries.items() if name not in known and name not in _DERIVED}
        sections = tuple(schema.record(kind, entries) for kind in kinds)
        return schema.record(cls, entries, sections=sections, unknown=unknown)

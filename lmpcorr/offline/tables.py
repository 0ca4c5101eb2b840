"""Reading a table with remarks on what was taken, and what a table says of its own columns and units."""

from collections.abc import Sequence
from dataclasses import replace

from lmpcorr.core.units import UNITS, Units, units_of
from lmpcorr.errors import InputError
from lmpcorr.formats.colvar import bound
from lmpcorr.formats.reading.columns import select
from lmpcorr.formats.reading.labels import clocks
from lmpcorr.formats.reading.read import table_of
from lmpcorr.formats.reading.table import Table, spacing
from lmpcorr.formats.reading.text import Content
from lmpcorr.offline.notes import Notes

#: For each periodic column: its name, and its lower and upper bound as text, such as "-pi".
Periodic = Sequence[Sequence[str]]


def noted_table(
    content: Content, notes: Notes, run: int | str | None, columns: Sequence[str], periodic: Periodic = ()
) -> Table:
    """Return one run of a file, and note what was left out. `columns` are those that the user has chosen, if any."""
    table = table_of(content, run)
    if table.runs > 1 and run is None:
        what, more = ("runs", ", and --run all joins them") if table.kind == "series" else ("outputs", "")
        choice = f"taking the last of {table.runs} {what}; --run N chooses another{more}"
        notes.note(choice)
        notes.explain_errors(choice)
    elif run == "all":
        notes.explain_errors(next((note for note in table.notes if "runs before" in note), ""))
    for word, low, high in periodic:
        if not bound(low) < bound(high):
            raise InputError(f"the periodic bounds of {word} must rise; swap them")
        given = {table.names[i]: (bound(low), bound(high)) for i in select(table.names, [word])}
        table = replace(table, periodic={**table.periodic, **given})
    if table._text and not columns:
        notes.note(f"columns of text are left out: {', '.join(table.names[i] for i in sorted(table._text))}")
    for note in table.notes:
        notes.note(note)
    return table


def check_series(table: Table, notes: Notes, first: int = 0) -> None:
    """Raise unless the table is a time series, and warn if its rows from `first` on are not evenly spaced."""
    if table.kind != "series":
        held = {"correlation": "a correlation function", "msd": "a mean squared displacement"}
        raise InputError(
            f"this is {held.get(table.kind, 'a spectrum')} already, not a time series; "
            "look at it with lmpcorr plot, or give the series that it was made from"
        )
    if uneven := spacing(table, first)[1]:
        notes.warn(uneven)


def chosen(table: Table, words: Sequence[str], without: Sequence[int] = ()) -> list[int]:
    """Return the columns that `words` select; by default all but the step, the time, text and `without`."""
    if words:
        return select(table.names, words)
    everything, left_out = range(len(table.names)), {*clocks(table.names), *table._text, *without}
    return [i for i in everything if i not in left_out] or [i for i in everything if i not in table._text]


def unit_style(table: Table, given: str | None) -> Units | None:
    """Return the unit style that was given, or else the log's, or None if neither tells."""
    logged = (table._echoed or {}).get("units")
    if given and logged not in (None, given):
        raise InputError(f"this log has `units {logged}`, not {given}; drop --units")
    return units_of(given) if given else UNITS.get(logged or "")


def normalised(table: Table, units: Units | None) -> bool | None:
    """Return whether thermo has divided extensive values by the number of atoms, or None if the log does not tell."""
    if table._echoed is None:
        return False
    if "norm" in table._echoed:
        return table._echoed["norm"] == "yes"
    return units.reduced if units and "units" in table._echoed else None

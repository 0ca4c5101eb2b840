"""Joining the runs of a file whose steps go on from each other."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmpcorr.errors import InputError
from lmpcorr.formats.reading.labels import clocks
from lmpcorr.formats.reading.table import Table, unreplaced


def _obstacle(before: Table, after: Table, names: Sequence[str]) -> str | None:
    """Return why the run `before` cannot be joined to the one `after` it, or None if it can."""
    if missing := [name for name in names if name not in before.names]:
        return f"has no column {missing[0]}"
    settings = before._echoed or {}, after._echoed or {}
    if "minimize" in settings[0] or "minimize" in settings[1]:
        return "is a minimization, or is followed by one"
    for name in ("units", "timestep", "norm", "atoms"):
        if len({each[name] for each in settings if name in each}) > 1:
            return f"has {name} {settings[0][name]}, not {settings[1][name]}"
    if found := clocks(names):
        earlier, later = (table.data[:, table.names.index(names[found[0]])] for table in (before, after))
        if later[0] <= earlier[0] and later[0] != earlier[-1]:
            return f"goes from {earlier[0]:.12g} to {earlier[-1]:.12g}, and the next begins at {later[0]:.12g}"
    return None


def joined(tables: Sequence[Table]) -> Table:
    """Return the last run with those that lead up to it. Later rows replace those of the same or later steps."""
    last, first, notes = tables[-1], len(tables) - 1, []
    if last.kind != "series":
        raise InputError("its outputs are functions, not pieces of a series; choose one with --run N")
    while first and not (obstacle := _obstacle(tables[first - 1], tables[first], last.names)):
        first -= 1
    if first:
        cause = f"run {first} {obstacle}"
        if first == len(tables) - 1:
            raise InputError(f"its runs cannot be joined, as {cause}; choose one with --run N")
        notes.append(f"the runs before {first + 1} are left out, as {cause}")
    pieces = tables[first:]
    columns = [[each.names.index(name) for name in last.names] for each in pieces]
    data = np.concatenate(
        [
            each.data if each.names == last.names else each.data[:, own]
            for each, own in zip(pieces, columns, strict=True)
        ]
    )
    kept, starts = np.ones(len(data), bool), np.cumsum([len(each.data) for each in pieces])[:-1]
    if found := clocks(last.names):
        time = data[:, found[0]]
        kept = unreplaced(time)
        if replaced := int((~kept).sum()) - int((time[starts] == time[starts - 1]).sum()):
            notes.append(f"restarts replace {replaced} earlier rows")
        # Thermo also prints where a run ends or begins between two of its steps.
        if last._echoed is not None and kept.sum() > 3:
            steps = time[kept]
            usual = np.quantile(np.diff(steps), 0.5, method="higher")
            if usual > 0 and (steps % usual == 0).mean() > 0.5:
                kept[[*starts, -1]] &= time[[*starts, -1]] % usual == 0
    elif last._echoed is not None:
        kept[starts - 1] = False
    # The rows of a .npy file are on no lines.
    numbered = [np.asarray(part) for each in pieces for part in each._lines if len(part)]
    lines = [np.concatenate(numbered)[kept]] if numbered else []
    notes += [f"joining runs {first + 1} to {len(tables)}"] * (len(pieces) > 1)
    notes += [note for each in pieces for note in each.notes]
    return replace(last, data=data[kept], notes=tuple(notes), _lines=lines)  # type: ignore[arg-type]

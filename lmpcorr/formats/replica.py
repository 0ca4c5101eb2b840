"""The `series` file of fix transport/py: a table, with all else in a line of JSON above it."""

import json
from collections.abc import Iterator, Sequence

import numpy as np

from lmpcorr.core.arrays import State, check_number
from lmpcorr.core.estimation.checks import Check
from lmpcorr.core.estimation.diffusion import Blocks
from lmpcorr.core.estimation.estimate import Species
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.relaxation import Relaxation
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.errors import InputError
from lmpcorr.formats.output import rows_text
from lmpcorr.formats.reading.headers import SERIES_TITLE
from lmpcorr.formats.reading.table import Table, check_finite

VERSION = 1


def _lists(record: object, number: str) -> State:
    """Its arrays, each as its shape and its numbers."""
    return {name: [array.shape, [float(number % x) for x in array.ravel()]] for name, array in vars(record).items()}


def _arrays(lists: State) -> State:
    return {name: np.array(numbers, float).reshape(shape) for name, (shape, numbers) in lists.items()}


def replica_text(replica: Replica, names: Sequence[str], number: str) -> Iterator[str]:
    data = replica.data
    settings = {name: value for name, value in vars(replica).items() if name not in ("data", "paths", "relaxation")}
    settings["checks"] = [vars(check) for check in replica.checks]
    settings["species"] = replica.species and [vars(each) for each in replica.species]
    if replica.paths:
        settings["paths"] = [_lists(blocks, number) for blocks in replica.paths]
    if replica.relaxation:
        settings["relaxation"] = _lists(replica.relaxation, number)
    if isinstance(data, Flux):
        settings["flux"] = {name: value for name, value in vars(data).items() if name != "rows"}
        time, values = np.arange(len(data.rows)) * float(data.block), data.rows
        header = " ".join(["time", *names, *(f"current{i + 1}_{name}" for i in range(data.currents) for name in names)])
    else:
        settings["origins"] = data.origins.astype(int).tolist()
        settings["parts"] = [float(number % part) for part in data.parts.ravel()]
        time, values = data.lag, data.msd
        header = " ".join(["Time", *(f"block{i + 1}" for i in range(values.shape[1]))])
    yield f"{SERIES_TITLE}{VERSION} {json.dumps(settings | {'rows': len(values)})}\n# {header}\n"
    table = np.column_stack([time * replica.spacing, values])
    for start in range(0, len(table), 8192):
        yield rows_text(table[start : start + 8192], ["%.12g", *[number] * values.shape[1]])


def replica_of(table: Table) -> Replica | None:
    """None if the table is not from such a file."""
    if not table._title:
        return None
    version, _, text = table._title.removeprefix(SERIES_TITLE).partition(" ")
    if version != str(VERSION):
        raise InputError(f"this series has version {version[:20]}, not {VERSION}; upgrade lmpcorr")
    check_finite(table, range(len(table.names)), range(len(table.data)))
    try:
        settings = json.JSONDecoder().raw_decode(text.strip())[0]
        if (rows := settings.pop("rows")) != len(table.data):
            raise InputError(f"this series has {len(table.data)} of its {rows} rows; copy it again")
        spacing, values = check_number("its spacing", settings["spacing"], positive=True), table.data[:, 1:]
        settings["checks"] = [Check(**check) for check in settings["checks"]]
        settings["species"] = [Species(**each) for each in settings.get("species") or ()] or None
        settings["paths"] = [Blocks(**_arrays(each)) for each in settings.get("paths", ())]
        if "relaxation" in settings:
            settings["relaxation"] = Relaxation(**_arrays(settings["relaxation"]))
        if "flux" in settings:
            return Replica(data=Flux(values, **settings.pop("flux")), **settings)
        origins = np.array(settings.pop("origins"), float).reshape(values.shape)
        parts = np.array(settings.pop("parts", [np.nan] * 3 * values.size), float).reshape(3, *values.shape)
        return Replica(data=Blocks(np.round(table.data[:, 0] / spacing), values, origins, parts), **settings)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError("the first line of this series, which has its settings, is damaged; copy it again") from None

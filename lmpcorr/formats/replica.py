"""The `series` file of fix transport/py: a table, with all else in a line of JSON above it."""

import json
from collections.abc import Iterator, Sequence

import numpy as np

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.estimation.diffusion import Blocks
from lmpcorr.core.estimation.greenkubo import LARGEST, Flux
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.schema import DamageError, Schema, encoded, require
from lmpcorr.errors import InputError
from lmpcorr.formats.output import rows_text
from lmpcorr.formats.reading.headers import SERIES_TITLE
from lmpcorr.formats.reading.table import Table, check_finite
from lmpcorr.formats.reading.text import shown
from lmpcorr.formats.rules import RULES

VERSION = 1
_SCHEMA = Schema(RULES)


def replica_text(replica: Replica, names: Sequence[str], number: str) -> Iterator[str]:
    """Yield the file in pieces. `names` are those of the flux's components, and `number` is the numbers' format."""
    data = replica.data
    settings = {name: value for name, value in vars(replica).items() if name != "data"}
    for name in ("paths", "relaxation", "spread"):
        if not settings[name]:
            del settings[name]
    if isinstance(data, Flux):
        settings["flux"] = {name: value for name, value in vars(data).items() if name != "rows"}
        time, values = np.arange(len(data.rows)) * float(data.block), data.rows
        header = " ".join(["time", *names, *(f"current{i + 1}_{name}" for i in range(data.currents) for name in names)])
    else:
        settings["origins"] = data.origins.astype(int).tolist()
        settings["parts"] = [float(number % part) for part in data.parts.ravel()]
        if data.products is not None:
            settings["products"] = [float(number % each) for each in data.products.ravel()]
        time, values = data.lag, data.msd
        header = " ".join(["Time", *(f"block{i + 1}" for i in range(values.shape[1]))])
    yield f"{SERIES_TITLE}{VERSION} {json.dumps(encoded(settings, number) | {'rows': len(values)})}\n# {header}\n"
    table = np.column_stack([time * replica.spacing, values])
    for start in range(0, len(table), 8192):
        yield rows_text(table[start : start + 8192], ["%.12g", *[number] * values.shape[1]])


def replica_of(table: Table) -> Replica | None:
    """Return what a `series` file holds, with all its settings checked, or None if the table is from another file."""
    if not table._title:
        return None
    version, _, text = table._title.removeprefix(SERIES_TITLE).partition(" ")
    if version != str(VERSION):
        version = version if version.isdigit() and len(version) < 20 else shown(version)
        raise InputError(f"this series has version {version}, not {VERSION}; upgrade lmpcorr")
    check_finite(table, range(len(table.names)), range(len(table.data)))
    if (large := np.abs(table.data).max(axis=1) >= LARGEST).any():
        raise InputError(f"{table._place(int(large.argmax()))}: a number is beyond {LARGEST:g}; copy the series again")
    try:
        return _replica(_settings(text), table)
    except DamageError as error:
        raise InputError(
            f"the first line of this series, which has its settings, is damaged: {error}; copy it again"
        ) from None


def _settings(text: str) -> State:
    """Return the settings in the JSON of the first line."""
    try:
        settings = json.JSONDecoder().raw_decode(text.strip())[0]
    except (ValueError, RecursionError):
        raise DamageError("it is not valid JSON") from None
    for name in ("rows", "spacing", "checks"):
        require(isinstance(settings, dict) and name in settings, f"{name} is missing")
    return settings


def _replica(settings: State, table: Table) -> Replica:
    """Return the replica of these settings and rows, once they agree with each other."""
    if (rows := _SCHEMA.value(int, settings.pop("rows"), "rows")) != len(table.data):
        raise InputError(f"this series has {len(table.data)} of its {rows} rows; copy it again")
    spacing = _SCHEMA.value(float, settings["spacing"], "spacing")
    require(1 / LARGEST < spacing < LARGEST, f"spacing is {spacing:g}, not a finite number above 0")
    times = table.data[:, 0] / spacing
    data: Flux | Blocks
    if "flux" in settings:
        data = _flux(settings.pop("flux"), table)
        expected = np.arange(rows) * float(data.block)
    else:
        data = _blocks(settings, np.rint(times), table.data[:, 1:])
        expected = data.lag
    # A spreadsheet may have saved the times with fewer digits.
    if not (fits := np.isclose(times, expected, rtol=1e-5, atol=1e-5)).all():
        raise DamageError(f"the spacing {spacing:g} does not give the time on {table._place(int(fits.argmin()))}")
    return _SCHEMA.record(Replica, settings, data=data)


def _flux(entries: object, table: Table) -> Flux:
    """Return the flux of the entries under `flux` and the table's rows."""
    flux = _SCHEMA.record(Flux, entries, "flux", rows=table.data[:, 1:])
    named = sum(name.startswith("current") for name in table.names)
    fits = named == flux.currents * flux.width or table.names[0] != "time"
    require(fits, f"{flux.currents} currents do not fit the names of the columns")
    return flux


def _blocks(settings: State, lag: Floats, msd: Floats) -> Blocks:
    """Return the MSD of each block of time, and take its entries out of `settings`."""
    require("origins" in settings, "flux or origins is missing")
    origins = _SCHEMA.value(list[list[float]], settings.pop("origins"), "origins")
    require([len(row) for row in origins] == [msd.shape[1]] * len(msd), "origins and the table differ in shape")
    # The first releases kept no directions.
    parts = _SCHEMA.value(list[float], settings.pop("parts", [np.nan] * 3 * msd.size), "parts")
    require(len(parts) == 3 * msd.size, f"parts has {len(parts)} numbers, not {3 * msd.size}")
    arrays = {"origins": np.array(origins), "parts": np.reshape(parts, (3, *msd.shape))}
    if "products" in settings:
        products = _SCHEMA.value(list[float], settings.pop("products"), "products")
        require(len(products) == len(parts), f"products has {len(products)} numbers, not {len(parts)}")
        arrays["products"] = np.reshape(products, (3, *msd.shape))
    return _SCHEMA.record(Blocks, {}, "", lag=lag, msd=msd, **arrays)

"""Time correlation inside a running LAMMPS simulation, from Python."""

from importlib import import_module
from typing import TYPE_CHECKING

from lmpcorr.core import drawing as _drawing
from lmpcorr.errors import InputError, LmpcorrError, RunError, SetupError
from lmpcorr.version import __version__ as __version__

if TYPE_CHECKING:
    from lmpcorr.core.average import Average
    from lmpcorr.core.correlation.correlator import Correlator
    from lmpcorr.core.correlation.multitau import MultiTau
    from lmpcorr.core.estimation.estimate import Estimate
    from lmpcorr.core.estimation.greenkubo import green_kubo
    from lmpcorr.core.records import Correlation
    from lmpcorr.core.series import autocorrelation, msd
    from lmpcorr.driver import Driver, attach
    from lmpcorr.embedded import lmpcorr_command
    from lmpcorr.formats.reading.read import read
    from lmpcorr.formats.reading.table import Table
    from lmpcorr.host.launch import open_lammps
    from lmpcorr.offline.trajectory import trajectory
    from lmpcorr.offline.transport import load, transport

__all__ = [
    "Average",
    "Correlation",
    "Correlator",
    "Driver",
    "Estimate",
    "InputError",
    "LmpcorrError",
    "MultiTau",
    "RunError",
    "SetupError",
    "Table",
    "attach",
    "autocorrelation",
    "green_kubo",
    "lmpcorr_command",
    "load",
    "msd",
    "open_lammps",
    "read",
    "trajectory",
    "transport",
]

# Names load on first use, so that `lmpcorr run` can limit NumPy's threads before NumPy starts them.
_HOMES = {
    "Average": "core.average",
    "Correlation": "core.records",
    "Correlator": "core.correlation.correlator",
    "Driver": "driver",
    "Estimate": "core.estimation.estimate",
    "MultiTau": "core.correlation.multitau",
    "Table": "formats.reading.table",
    "attach": "driver",
    "autocorrelation": "core.series",
    "green_kubo": "core.estimation.greenkubo",
    "lmpcorr_command": "embedded",
    "load": "offline.transport",
    "msd": "core.series",
    "open_lammps": "host.launch",
    "read": "formats.reading.read",
    "trajectory": "offline.trajectory",
    "transport": "offline.transport",
}
# Matplotlib takes long to load, so that waits for the first picture.
_drawing.draw = lambda record, ax: import_module("lmpcorr.plots.results").figure_of(record, ax)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'lmpcorr' has no attribute {name!r}")
    return getattr(import_module(f"lmpcorr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

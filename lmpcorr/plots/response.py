"""The pictures of a stress relaxation and of a dielectric spectrum."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lmpcorr.errors import InputError
from lmpcorr.formats.reading.table import Table
from lmpcorr.plots.canvas import panels


def _label(symbol: str, name: str) -> str:
    """Return an axis label of `symbol`, with the unit that is in the column's name."""
    return f"{symbol} ({name.partition('(')[2]}".replace("tau", "τ").removesuffix(" (")


def response_figure(title: str, blocks: Sequence[Table], ax: Any = None) -> Any:
    """Return a figure of the blocks of a `modulus` or `spectrum` file."""
    for table in blocks:
        if len(table.names) < (3 if table.names[0].startswith(("time", "omega")) else 4):
            raise InputError(f"{table._place(0)}: this table lacks columns or their names; copy it again")
    alone = len(blocks) == 1 and not blocks[0].names[0].startswith("frequency")
    with panels(1, 2 - alone, ": ".join(filter(None, [title, *blocks[0].notes[:1]])), ax) as (figure, (axes,)):
        for table in blocks:
            if table.names[0].startswith("time"):
                _modulus(axes[0], table)
            elif table.names[0].startswith("omega"):
                axes[-1].loglog(table.data[:, 0], table.data[:, 1:3], label=["G′", "G″"])
                axes[-1].set_xlabel(_label("angular frequency", table.names[0]))
                axes[-1].set_ylabel(_label("modulus", table.names[1]))
            elif table.names[1].startswith("kappa"):
                _conductivity(axes[0], axes[-1], table)
            else:
                _permittivity(axes[0], axes[-1], table)
    return figure


def _conductivity(left: Any, right: Any, table: Table) -> None:
    """Draw the spectral thermal conductivity, and its running integral with and without the quantum factor."""
    frequency, spectrum = table.data[:, :2].T
    left.plot(frequency, spectrum)
    right.plot(frequency, table.data[:, 2:4], label=["classical", "with the quantum factor"])
    # Leave out the empty range up to the Nyquist frequency.
    used = frequency[np.abs(spectrum) >= 0.02 * np.abs(spectrum).max()]
    for panel, symbol, column in ((left, "κ(ω)", 1), (right, "running integral", 2)):
        panel.set(xlabel=_label("frequency", table.names[0]), ylabel=_label(symbol, table.names[column]))
        panel.set_xlim(0, min(1.5 * used[-1], frequency[-1]) or None)


def _modulus(panel: Any, table: Table) -> None:
    """Draw G(t) with its error on logarithmic axes, and its negative values as dots."""
    time, value, error = table.data[table.data[:, 0] > 0, :3].T
    panel.loglog(time, np.where(value > 0, value, np.nan), label="G")
    if (value < 0).any():
        panel.loglog(time[value < 0], -value[value < 0], ".", markersize=3, label="−G")
    limits = panel.get_ylim()
    panel.fill_between(time, value - error, value + error, where=value > 0, alpha=0.25, linewidth=0)
    panel.set(xlabel=_label("time", table.names[0]), ylabel=_label("modulus", table.names[1]), ylim=limits)


def _permittivity(left: Any, right: Any, table: Table) -> None:
    """Draw ε′ and ε″ on the left, and the absorption on the right."""
    left.semilogx(table.data[:, 0], table.data[:, 1:3], label=["ε′", "ε″"])
    left.set(xlabel=_label("frequency", table.names[0]), ylabel="relative permittivity")
    axis = 4 if len(table.names) > 4 else 0
    right.plot(table.data[:, axis], table.data[:, 3])
    xlabel = _label(table.names[axis].partition("(")[0], table.names[axis])
    right.set(xlabel=xlabel, ylabel=_label("absorption n·α", table.names[3]), xlim=(0, None))

"""Figures without pyplot, and so without a screen; and text that fits them."""

import io
import os
import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from lmpcorr.errors import InputError
from lmpcorr.formats.output import replacing

_SYMBOL = str.maketrans("abcdefghiklmnpqrstuwxyzDFGLPQSWXY", "αβχδεφγηικλμνπθρστυωξψζΔΦΓΛΠΘΣΩΞΨ")


class _Figure(Figure):
    """A figure that a notebook can show without pyplot."""

    def _repr_png_(self) -> bytes:
        """Return the figure as PNG. A notebook shows other figures only once pyplot has made one."""
        self.savefig(file := io.BytesIO(), format="png", dpi=90)
        return file.getvalue()


@contextmanager
def panels(rows: int, columns: int, title: str, ax: Any = None, height: float = 3.4) -> Iterator[tuple[Any, Any]]:
    """Yield a figure and its axes (rows, columns), and add grids and legends afterwards.

    `ax` takes the place of the first panel, and the others are then not seen.
    """
    figure = _Figure(figsize=(5.2 * columns if columns > 1 else 7.5, height * rows + 0.4), layout="constrained")
    figure.suptitle(label(title, 95 if columns > 1 else 68))
    axes = figure.subplots(rows, columns, squeeze=False)
    axes[0, 0] = ax or axes[0, 0]
    yield axes[0, 0].figure, axes
    for panel in axes.flat:
        panel.grid(alpha=0.25)
        if panel.get_legend_handles_labels()[0]:
            panel.legend(fontsize="small", ncols=1 + len(panel.get_legend_handles_labels()[0]) // 9)
        for axis in (panel.xaxis, panel.yaxis):
            # On a short logarithmic axis Matplotlib labels every minor tick, and they overprint.
            if axis.get_scale() == "log" and (decades := np.ptp(np.log10(axis.get_view_interval()))) < 2:
                axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if decades > 0.7 else ticker.MaxNLocator(5))
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(ticker.NullFormatter())


def label(text: str, width: int = 40) -> str:
    """Return text on up to three lines, with xmgrace's escapes carried out, and nothing else taken for a formula."""
    greek = r"\\(?:x|8|f\{Symbol\})(.*?)(?:\\f\{[^{}]*\}|\\[0-7]|(?=\\[sSN])|$)"
    text = re.sub(greek, lambda match: match[1].translate(_SYMBOL), text[:1000])
    text = re.sub(r"\\(?:[fzRvhrlT]\{[^{}]*\}|[0-9+\-uUoOqQ])", "", text.replace(r"\cE\C", "Å"))
    text = "\n".join(textwrap.wrap(text, width, max_lines=3, placeholder="…")).replace("$", r"\$")

    def script(match: re.Match[str]) -> str:
        inner = re.sub(r"[^\w+\-,./]|_", "", match[2])
        return f"${'^' if match[1] == 'S' else '_'}{{\\mathrm{{{inner}}}}}$" if inner else ""

    return re.sub(r"\\([Ss])([^\\\n]*)(?:\\N)?", script, text).replace(r"\N", "")


def with_unit(name: str, unit: str | None) -> str:
    """Return an axis label, with the unit in parentheses if there is one."""
    return f"{name} ({unit.replace('^2', '²').replace('tau', 'τ')})" if unit else name


def save(figure: Figure, path: str) -> None:
    """Write a figure, whole or not at all, in the format that the path's suffix names."""
    with replacing(path) as file, matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        try:
            figure.savefig(file, format=os.path.splitext(path)[1][1:].lower(), dpi=150)
        except (OverflowError, ValueError):
            raise InputError(
                f"cannot draw {path}, as its numbers are beyond what an axis can show; mend them, or choose others"
            ) from None

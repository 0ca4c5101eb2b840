"""How a result shows itself: as a picture, as a data frame, and in a notebook."""

import html
from typing import Any

import numpy as np

from lmpcorr.core import drawing
from lmpcorr.errors import SetupError

#: A notebook shows this many rows at each end, and this many columns.
_ROWS, _COLUMNS = 6, 16


def _cell(value: Any) -> str:
    return html.escape(f"{value:.6g}" if isinstance(value, float | np.floating) else str(value))


class Shown:
    """The base of a result that can be drawn and shown as a table. A subclass gives `_columns` and `_caption`."""

    def _columns(self) -> list[tuple[str, Any]]:
        """Return the table's columns, each as a name and a sequence. All have one length."""
        raise NotImplementedError

    def _caption(self) -> str:
        raise NotImplementedError

    def plot(self, ax: Any = None) -> Any:
        """Draw it, and return the Matplotlib figure. With `ax`, its main panel is drawn on those axes."""
        return drawing.draw(self, ax)

    def to_pandas(self) -> Any:
        """Return its numbers as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise SetupError("to_pandas() needs pandas; run pip install pandas") from None
        names, columns = zip(*self._columns(), strict=True)
        return pandas.DataFrame(dict(enumerate(columns))).set_axis(list(names), axis=1)

    def _repr_html_(self) -> str:
        columns = self._columns()
        count, more = len(columns[0][1]), ["…"] * (len(columns) > _COLUMNS)
        shown = range(count) if count <= 4 * _ROWS else [*range(_ROWS), None, *range(count - _ROWS, count)]
        rows = [[*("…" if i is None else column[i] for _, column in columns[:_COLUMNS]), *more] for i in shown]
        head = "".join(f"<th>{_cell(name)}</th>" for name in [*(name for name, _ in columns[:_COLUMNS]), *more])
        body = "".join(f"<tr>{''.join(f'<td>{_cell(value)}</td>' for value in row)}</tr>" for row in rows)
        return f"<p>{html.escape(self._caption())}</p><table><tr>{head}</tr>{body}</table>"

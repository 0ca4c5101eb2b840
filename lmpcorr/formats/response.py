"""The tables of a stress relaxation and of a dielectric spectrum."""

from collections.abc import Mapping

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.formats.output import rows_text

TITLE, VERSION = "# lmpcorr response ", 1
UNSURE = "not converged"


def response_text(blocks: Mapping[str, Mapping[str, Floats]], converged: bool) -> str:
    """Return the file's text, with a block for each title in `blocks`, whose columns are given by name."""
    verdict = "" if converged else f", {UNSURE}"
    if not blocks:
        return f"{TITLE}{VERSION}: there are too few samples yet\n"
    return "".join(
        f"{TITLE}{VERSION}: {title}{verdict}\n# {' '.join(columns)}\n"
        + rows_text(np.column_stack([*columns.values()]), ["%.6g"] * len(columns))
        for title, columns in blocks.items()
    )

"""The text of a density of states."""

import numpy as np

from lmpcorr.core.correlation.vibrations import Spectrum, VelocityCorrelation
from lmpcorr.formats.output import rows_text

TITLE = "# Vibrational density of states"


def spectrum_text(source: str, vacf: VelocityCorrelation, spectrum: Spectrum, number: str) -> str:
    """Return the file of a density of states. `source` goes into the title, and `number` is the numbers' format."""
    reached = np.count_nonzero(vacf.count)
    note = f", with only {reached} of {len(vacf.count)} lags reached" if reached < len(vacf.count) else ""
    columns = [spectrum.frequency, spectrum.total, spectrum.components]
    names = "frequency(1/tau) total x y z"
    if spectrum.wavenumber is not None:
        columns.append(spectrum.wavenumber)
        names = "frequency(THz) total x y z wavenumber(1/cm)"
    rows = rows_text(np.column_stack(columns), [number] * len(names.split()))
    return f"{TITLE} {source} on step {vacf.step}{note}\n# {names}\n{rows}"

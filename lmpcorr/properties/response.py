"""The table of a property's response over time or frequency, which is written beside its value."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.correlation.multitau import ProductSums
from lmpcorr.core.estimation.relaxation import Relaxation, relaxation_sums
from lmpcorr.properties.layout import FluxLayout
from lmpcorr.properties.runs import Runs

#: The blocks of a table by their titles, each with its columns by name.
Tables = dict[str, dict[str, Floats]]


@dataclass(frozen=True)
class Response:
    """How such a table follows from the flux's correlation function."""

    #: The keyword that names its file, and the lags in each level of the sums for the function, which are 0
    #: if it does not come from the flux's series.
    keyword: str
    nlen: int
    #: Takes the function times the property's factor.
    tables: Callable[[Relaxation, Runs], Tables]
    #: How many of the first components the function is of; by default all.
    components: int | None = None

    def new_sums(self, width: int) -> ProductSums:
        """Return the sums that take the first `components` columns of a flux that has `width` of them."""
        return relaxation_sums(self.nlen, self.components or width)

    def tabulate(self, runs: Runs, layout: FluxLayout) -> Tables:
        """Return the table, from the components that the value is the mean of. It is empty with too few samples."""
        functions = [replica.relaxation for replica in runs.replicas if replica.relaxation]
        # Their cross terms were not kept, so a combination of components cannot take part.
        weights = layout.averaged(runs, functions[0].values.shape[1])[1]
        whole = np.flatnonzero(np.isclose(np.abs(weights).max(axis=1), 1))
        functions = [replace(each, values=each.values[:, whole], weights=each.weights[whole]) for each in functions]
        function = Relaxation.pooled(functions, runs.factors)
        return self.tables(function, runs) if len(function.lag) > 8 else {}

"""fix ave/msd/py: the mean squared displacement over all time origins."""

from collections.abc import Mapping
from typing import Any

from lmpcorr.analysis.displacements import Displacements
from lmpcorr.core.correlation.lag_grid import LagGrid
from lmpcorr.formats.correlation import MSD_TITLE
from lmpcorr.sampling.analysis_style import AnalysisStyle


class AveMsd(AnalysisStyle):
    """The style ave/msd/py."""

    name, title = "ave/msd/py", MSD_TITLE

    def analysis(self, grid: LagGrid, options: Mapping[str, Any]) -> Displacements:
        return Displacements(grid)

"""The fix styles. Each reads its arguments, says what it samples, and makes its output."""

from lmpcorr.fixes.ave_vacf import AveVacf
from lmpcorr.fixes.average import EnsembleAverage
from lmpcorr.fixes.correlate import Correlate
from lmpcorr.fixes.correlate_atom import CorrelateAtom
from lmpcorr.fixes.correlate_long import CorrelateLong
from lmpcorr.fixes.msd import AveMsd
from lmpcorr.fixes.transport import Transport
from lmpcorr.fixes.vacf import Vacf
from lmpcorr.sampling.scheduled_fix import Style

_ALL: list[type[Style]] = [Correlate, CorrelateLong, CorrelateAtom, Vacf, AveVacf, AveMsd, EnsembleAverage, Transport]
STYLES = {style.name: style for style in _ALL}

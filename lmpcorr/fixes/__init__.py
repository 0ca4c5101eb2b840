"""The fix styles. Each reads its arguments, says what it samples, and makes its output."""

from typing import Any

from lmpcorr.fixes.base import Fix
from lmpcorr.fixes.correlate import Correlate

_CLASSES: list[type[Fix[Any]]] = [Correlate]
STYLES = {fix.style: fix for fix in _CLASSES}

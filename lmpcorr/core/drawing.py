"""The way from a record to its picture. The package's top fills it in, so that core/ knows nothing of plots/."""

from collections.abc import Callable
from typing import Any

#: Takes a record and the Matplotlib axes to draw on, or None, and returns the figure.
draw: Callable[[Any, Any], Any]

"""Where a style's results go."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.records import Record
from lmpcorr.formats.output import BlockFile


@dataclass
class Outputs:
    """The class of a style's results, and the files that get them. The methods that write are for rank 0."""

    #: The class of the results.
    record: type[Record]
    #: A file that gets `block(result)` for each output.
    file: BlockFile | None = None
    block: Callable[[Any], str] = str
    #: Writes the files that hold the latest output alone.
    replace: Callable[[Any], None] = lambda result: None
    #: The first column of f_ID, which it has before the first output too.
    lag: Ints | None = None
    #: Whether the results are in time units, so that the timestep's size must stay.
    timed: bool = False

    def blank(self, shape: tuple[int, ...]) -> Floats:
        """Return f_ID as it is before the first output: zeros, but for the lags."""
        array = np.zeros(shape)
        if self.lag is not None:
            array[:, 0] = self.lag
        return array

    def begin(self) -> None:
        """Start the file of blocks afresh."""
        if self.file:
            self.file.begin()

    def write(self, result: Record) -> None:
        """Write a result to all files."""
        if self.file:
            self.file.write(self.block(result))
        self.replace(result)

    def resume(self, step: int, header: str | None, result: Record | None) -> None:
        """Go on with a saved job's files: keep the blocks up to `step`, and write its last `result` where needed."""
        if self.file:
            self.file.resume(step, header, self.block(result) if result else "")
        if result:
            self.replace(result)

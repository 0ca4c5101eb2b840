"""The files of one `checkpoint` keyword."""

import os
import re
from collections.abc import Iterable

from lmpcorr.errors import InputError, prefixed
from lmpcorr.formats import checkpoint
from lmpcorr.formats.output import check_writable, explained, replacing


class CheckpointFiles:
    """The files of a checkpoint: one for each step if the name has a `*`, and else FILE and FILE.prev.

    It is for one rank to use.
    """

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        self._folder, self._name = os.path.split(pattern)
        #: The step of FILE, if it may take the place of FILE.prev on a later one.
        self._held: int | None = -1

    def paths(self, step: int) -> list[str]:
        """Return where the checkpoint of this step may be. It is written to the first."""
        if "*" in self._name:
            return [os.path.join(self._folder, self._name.replace("*", str(step), 1))]
        return [self.pattern, f"{self.pattern}.prev"]

    def check(self) -> None:
        """Raise unless the checkpoint can be written."""
        if os.path.exists(self.pattern) and not os.path.isfile(self.pattern):
            raise InputError(f"the checkpoint {self.pattern} is not a regular file; name one")
        check_writable(self.paths(0)[0])

    def find(self, step: int) -> tuple[str | None, list[int], str | None]:
        """Return the path of this step's intact checkpoint, the steps of the others, and the first fault found.

        The path is None if there is no such checkpoint, and only then are the steps listed.
        """
        steps, fault = [], None
        for path in filter(os.path.exists, paths := self.paths(step)):
            try:
                with explained(path, InputError, "read"), open(path, "rb") as file, prefixed(f"checkpoint {path}"):
                    found = checkpoint.read_head(file)[0]
                    checkpoint.verify(file)
            except InputError as error:
                fault = fault or str(error)
                continue
            if found == step:
                # After a kill between our write and LAMMPS's, FILE.prev is the one that must survive.
                self._held = step if path == paths[0] else None
                return path, [], fault
            steps.append(found)
        if "*" in self._name:
            named = (self.step_of(os.path.join(self._folder, name)) for name in os.listdir(self._folder))
            steps += [number for number in named if number is not None and number != step]
        return None, sorted(set(steps)), fault

    def step_of(self, path: str) -> int | None:
        """Return the step that stands for the `*` in this path, if the path has the form of these files."""
        before, after = map(re.escape, self._name.split("*", 1))
        match = re.fullmatch(f"{re.escape(os.path.join(self._folder, ''))}{before}([0-9]+){after}", path)
        return int(match[1]) if match else None

    def write(self, step: int, pieces: Iterable[bytes]) -> None:
        """Write a checkpoint whole or not at all, and keep the one before as FILE.prev if the name has no `*`."""
        path, *previous = self.paths(step)
        with replacing(path) as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
            if previous and self._held is not None and self._held < step and os.path.exists(path):
                os.replace(os.path.realpath(path), os.path.realpath(previous[0]))
        self._held = step

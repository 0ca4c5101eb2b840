"""What an analysis is, and what a feeder gives it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from lmpcorr.core.arrays import Floats, Ints, State
from lmpcorr.core.records import Record


class Processes(Protocol):
    """The processes that share the atoms: the ranks of a run, or a single one. All must make the same calls."""

    @property
    def rank(self) -> int:
        """The number of this process, from 0."""

    def sum(self, values: Any) -> NDArray[Any]:
        """Return the sum of each element over the processes."""

    def max(self, values: Any) -> NDArray[Any]:
        """Return the maximum of each element over the processes."""

    def min(self, values: Any) -> NDArray[Any]:
        """Return the minimum of each element over the processes."""


class OneProcess:
    """The `Processes` of a file, whose atoms are all in one place."""

    rank = 0

    def sum(self, values: Any) -> NDArray[Any]:
        """Return a copy of the values, as an array."""
        return np.array(values)

    max = min = sum


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What an analysis wants in its blocks."""

    moves: bool = False
    velocities: bool = False
    #: Whether it uses the bodies' true masses. Otherwise they may all be 1.
    masses: bool = False
    #: Whether it wants the moves of the whole system's centre of mass.
    drift: bool = False
    #: About how many samples it keeps of each body. A history changes its rank at most once in so many.
    depth: int = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class Population:
    """The bodies that are followed: atoms, or the centres of mass of molecules."""

    processes: Processes
    #: The masses of this process's bodies, in the order of the blocks.
    masses: Floats
    #: For each species, the places of this process's bodies. Unless species are told apart, there is one of all.
    species: list[Ints | slice]
    #: The most bodies that this process will ever hold.
    capacity: int
    #: Over all processes: the number of bodies, and their mass.
    count: int
    mass: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """Consecutive samples of one process's bodies. What the analysis does not need is empty, and it may change all."""

    #: The unwrapped displacement since the sample before, (times, bodies, 3). It is 0 for the first, and after a cut.
    moves: Floats
    #: (times, bodies, 3). For `fix ave/correlate/atom/py`, its values stand here.
    velocities: Floats
    #: The moves of a centre of mass, (times, 3): of the one that has been taken off, or else of the whole system.
    drift: Floats
    #: The box's three edges as columns, and then its corner, (times, 3, 4).
    boxes: Floats
    #: Whether all numbers are known to be finite.
    finite: bool = False

    def __len__(self) -> int:
        return len(self.boxes)


@dataclass(frozen=True)
class Past:
    """Access to the samples that an analysis keeps of each body, for a checkpoint."""

    #: The times and the values that are kept for each body.
    shape: tuple[int, int]
    #: These take the places of some bodies, and give or take an array of the shape (times, places, values).
    get: Callable[[Ints], Floats]
    put: Callable[[Floats, Ints], None]

    @classmethod
    def of_array(cls, array: Floats) -> "Past":
        """Return the access to an array of the shape (times, bodies, values), which `put` fills in place."""

        def put(samples: Floats, places: Ints) -> None:
            array[:, places] = samples

        return cls((len(array), array.shape[2]), lambda places: array[:, places], put)


@dataclass(frozen=True)
class Clock:
    """What turns the samples' numbers into steps and times, for a result."""

    #: The step of the latest sample, and the steps between two samples.
    step: int
    stride: int
    #: The size of a step and LAMMPS's unit style, if they are known.
    timestep: float | None
    units: str | None

    @property
    def fields(self) -> State:
        """The fields that a `Correlation` takes from it."""
        return {"step": self.step, "timestep": self.timestep, "units": self.units}


class Exchange(Protocol):
    """Some of a process's bodies leave for others, and some arrive. All processes must make the same calls."""

    @property
    def leaving(self) -> Ints:
        """The places of those that leave."""

    @property
    def order(self) -> Ints:
        """For each place afterwards, the earlier one. The arrivals count on behind the earlier places."""

    def arrivals(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Send the samples of the leaving, (times, leaving, values), and return those of the arrivals."""

    def of(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Return samples of the shape (times, bodies, values) for the bodies that are held afterwards."""


class Analysis(ABC):
    """Sums over the time origins and the bodies of a run or a trajectory. All processes make the same calls."""

    needs: Needs
    bodies: Population

    def start(self, bodies: Population) -> None:
        """Take up the bodies, and begin from nothing. It comes before the first block or `restore`."""
        self.bodies = bodies

    def room(self) -> int:
        """Return the most samples that the next block may have."""
        return 2**31

    @abstractmethod
    def memory(self, bodies: int) -> int:
        """Return the most bytes that a process with so many bodies will need."""

    @abstractmethod
    def history_text(self) -> str:
        """Describe what is kept of each body, as in "500 samples", for the log."""

    def memory_remedy(self, bodies: int, free: int) -> str:
        """Say which of its settings would make it fit into `free` bytes, if any."""
        return ""

    @abstractmethod
    def add(self, block: Block) -> None:
        """Take the next samples."""

    @abstractmethod
    def cut(self) -> None:
        """Keep the sums, and pair no later sample with an earlier one."""

    @abstractmethod
    def result(self, clock: Clock) -> Record:
        """Return the averages so far, which are the same on all processes."""

    @abstractmethod
    def rearrange(self, exchange: Exchange, bodies: Population) -> None:
        """Move what is kept of each body along with it. `bodies` are those that are held afterwards."""

    @abstractmethod
    def state(self) -> State:
        """Return all that a restart needs, summed over the processes, apart from the `past`."""

    @abstractmethod
    def restore(self, state: State, with_past: bool) -> None:
        """Take up a state. If the past is to follow, make room for it; else `cut`."""

    @abstractmethod
    def past(self) -> list[Past]:
        """Return what is kept of each body."""

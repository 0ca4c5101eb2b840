"""What the commands on trajectories share: their options, and streaming the frames into the fixes' accumulators."""

import itertools
import math
from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from lmpcorr.analysis.base import OneProcess
from lmpcorr.analysis.unwrapping import Unwrapper, packed
from lmpcorr.cli.files import Parser, Remarks, check_output, reading
from lmpcorr.core.arrays import check_number
from lmpcorr.core.correlation.displacement import DisplacementSums
from lmpcorr.core.correlation.ladder import Ladder
from lmpcorr.core.estimation.diffusion import LEVELS, Totals
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.units import Units, units_of
from lmpcorr.errors import InputError
from lmpcorr.formats.correlation import ROW_TITLE
from lmpcorr.formats.trajectory.frame import Frame, number_in
from lmpcorr.formats.trajectory.selection import Selection
from lmpcorr.formats.trajectory.sequence import Trajectory, runs_of
from lmpcorr.formats.trajectory.unwrapping import Placing

T = TypeVar("T")
#: With these digits a number comes back to rounding.
NUMBER = "%.15g"
_BLOCK_NUMBERS = 2**19


def _masses(word: str) -> list[float]:
    if not all(0 < mass < math.inf for mass in map(number_in, word.split(","))):
        raise ArgumentTypeError(f"'{word}' is not a list of masses above 0")
    return list(map(float, word.split(",")))


def add_options(parser: Parser) -> None:
    add = parser.add_argument
    add("--types", type=lambda word: word.split(","), default=[], metavar="T,...", help="follow only these atom types")
    add("--per", choices=("atom", "molecule"), help="molecule follows centres of mass")
    add("--drift", choices=("keep", "subtract"), help="subtract removes the motion of the chosen atoms' centre of mass")
    add("--masses", type=_masses, default=[], metavar="M,...", help="of each atom type, if the file lacks them")


def parser_for(command: str, description: str, example: str) -> Parser:
    parser = Parser(command, description, example, tables=False)
    add = parser.add_argument
    add("files", metavar="TRAJECTORY", nargs="+", help="a LAMMPS text dump or extended XYZ file, or the pieces of one")
    add("--timestep", type=float, metavar="DT", help="the MD timestep, or the time between frames that have no step")
    add("--units", metavar="U", help="the LAMMPS unit style")
    add("-o", metavar="FILE", help="write the function to FILE")
    add_options(parser)
    return parser


def one_run(options: Namespace, *outputs: str | None) -> Trajectory:
    if options.timestep is not None:
        check_number("--timestep", options.timestep, positive=True)
    for output, path in itertools.product(outputs, options.files):
        check_output(output, path)
    if len(runs := runs_of(options.files)) > 1:
        raise InputError(f"{runs[0][0]} and {runs[1][0]} begin on the same step; give the pieces of one run")
    return Trajectory(runs[0], options.skip, reading)


def units_for(options: Namespace, first: Frame) -> Units | None:
    """ASE's momenta show that a file is in Å and eV."""
    if options.units and first.units not in (None, options.units):
        raise InputError(f"it has the units {first.units}, not {options.units}; drop --units")
    if first.has("px") and first.listed and options.units not in (None, "metal", "real"):
        raise InputError("it has ASE's momenta, so it is in Å; give --units metal for times in ps, or real for fs")
    name = options.units or first.units
    return units_of(name) if name else None


def scales(options: Namespace, run: Trajectory, units: Units | None) -> tuple[Units, float]:
    """The units and the timestep, for what cannot do without them."""
    timestep = run.timestep(options.timestep)
    if not units or not timestep:
        what = "the MD timestep" if run.has_steps else "the time between frames"
        wanted = ["--units, the LAMMPS unit style"] * (not units) + [f"--timestep, {what}"] * (not timestep)
        raise InputError(f"{run.path}: give {', and '.join(wanted)}")
    return units, timestep


def analysed(
    options: Namespace, run: Trajectory, remarks: Remarks, consume: Callable[[Selection, Iterator[Frame]], T]
) -> tuple[T, Selection, Units | None]:
    def begin(frames: Iterator[Frame]) -> tuple[T, Selection, Units | None]:
        first, weighted = next(frames), getattr(options, "weight", "") == "mass"
        units = units_for(options, first)
        atoms = Selection(
            first, options.types, options.masses, options.per or "atom", options.drift or "keep", weighted
        )
        return consume(atoms, itertools.chain([first], frames)), atoms, units

    found = run.analysed(begin)
    for note in run.notes:
        remarks.say(note)
    bodies = f"{len(found[1].bodies.keys)} {options.per or 'atom'}s"
    apart = [f"{run.stride} steps"] * run.has_steps
    if (timestep := run.timestep(options.timestep)) and found[2]:
        apart.append(f"{timestep * run.stride:.6g} {found[2].time_name}")
    remarks.say(f"{run.count} frames of {bodies}" + f", {' or '.join(apart)} apart" * bool(apart))
    if found[1].flat:
        remarks.say("it has no column along z, so that part is 0")
    return found


def title(what: str, options: Namespace, run: Trajectory, units: Units | None) -> str:
    """With what `lmpcorr plot` needs for its axes."""
    timestep, lag = run.timestep(options.timestep), "steps" if run.has_steps else "frames"
    size = f"{timestep:.12g} {units.time_name if units else 'time'}" if timestep else f"1 {lag}"
    return f"{what} of a trajectory" + (f" in {units.name} units" if units else "") + ROW_TITLE + size


def block_length(atoms: Selection) -> int:
    return max(1, min(32, _BLOCK_NUMBERS // (3 * atoms.natoms)))


class Walk:
    """The displacements of a whole trajectory."""

    def __init__(self, ladder: Ladder, atoms: Selection, frames: Iterator[Frame]) -> None:
        self.sums, self.totals = DisplacementSums(ladder, len(atoms.bodies.keys)), Totals()
        self._atoms, self.unwrapping, self.jumps, self.volume = atoms, Placing(atoms), list[int](), 0.0
        self._waiting: list[np.ndarray] = []
        rule = None
        for frame in frames:
            x, images, box = self.unwrapping.place(frame)
            rule = rule or Unwrapper(OneProcess(), frame.periodic.astype(bool), 3)
            rule.dimension = 2 + self.unwrapping.deep
            moves, jumps = rule.moves(packed(x, images)[None], box[None])
            if jumps:
                self._add()
                self.sums.cut()
                self.jumps.append(frame.line if frame.step is None else frame.step)
            self._waiting.append(moves[0])
            self.volume += math.nan if frame.box is None else abs(np.linalg.det(frame.box))
            if len(self._waiting) == min(block_length(atoms), self.totals.room):
                self._add()
        self._add()

    def _add(self) -> None:
        if self._waiting:
            self.sums.add_moves(self._atoms.bodies.of(np.array(self._waiting)))
            self.totals.add(len(self._waiting), self.now)
            self._waiting = []

    def now(self) -> tuple[np.ndarray, np.ndarray]:
        return self.sums.count, self.sums.sums / len(self._atoms.bodies.keys)


def walked(
    options: Namespace, run: Trajectory, remarks: Remarks, ladder: Ladder
) -> tuple[Walk, Selection, Units | None]:
    found = analysed(options, run, remarks, lambda atoms, frames: Walk(ladder, atoms, frames))
    if found[0].unwrapping.guessed:
        remarks.say("there are no image flags, so the atoms are unwrapped by the nearest image")
    for place in found[0].jumps[:5]:
        where = f"{'step' if run.has_steps else 'line'} {place}"
        remarks.say(f"warning: atoms were moved or their image flags reset at {where}, so no lag spans that frame")
    return found


def diffusion(options: Namespace, remarks: Remarks) -> dict[str, Replica]:
    replicas, ladder = dict[str, Replica](), Ladder(ncorr=LEVELS)
    for name in ("columns", "run", "atoms"):
        if getattr(options, name):
            raise InputError(f"--{name} does not apply to a trajectory; drop it")
    for paths in runs_of(options.files):
        walk, atoms, units = walked(options, run := Trajectory(paths, options.skip, reading), remarks, ladder)
        units, timestep = scales(options, run, units)
        dimension = options.dimension or 2 + walk.unwrapping.deep
        if dimension == 2 and not options.dimension:
            remarks.say("nothing moves along z, so this is taken for a system of two dimensions")
        (data,) = walk.totals.blocks(ladder.lag.astype(float), walk.now)
        for name, other in replicas.items():
            if np.array_equal(getattr(other.data, "msd", None), data.msd):  # type: ignore[arg-type]
                raise InputError(f"{paths[0]} has the same numbers as {name}; replicas must be independent runs")
        replicas[paths[0]] = Replica(
            property=options.property.name,
            units=units.name,
            dimension=dimension,
            spacing=timestep * run.stride,
            temperature=options.temp or math.nan,
            volume=options.volume or (walk.volume / run.count if dimension == 3 else math.nan),
            data=data,
            setup={"group size": atoms.natoms},
        )
    return replicas

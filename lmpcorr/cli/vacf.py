"""lmpcorr vacf: the velocity autocorrelation function of a trajectory, and its spectrum."""

import itertools
from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from lmpcorr.cli.files import Remarks, count, emit
from lmpcorr.cli.trajectories import NUMBER, analysed, block_length, one_run, parser_for, scales, title
from lmpcorr.core.arrays import check_integer, mean_of
from lmpcorr.core.correlation.kernels import kernel_bytes
from lmpcorr.core.correlation.lagsums import LagSums
from lmpcorr.core.correlation.pairs import pairs_of
from lmpcorr.core.correlation.vibrations import VelocityCorrelation
from lmpcorr.core.records import DIRECTIONS, with_total
from lmpcorr.errors import InputError, size_text
from lmpcorr.formats.correlation import VACF_TITLE, even_block, even_header
from lmpcorr.formats.spectrum import spectrum_text
from lmpcorr.formats.trajectory.frame import Frame
from lmpcorr.formats.trajectory.selection import Selection
from lmpcorr.host.resources import free_memory


def _parse(words: list[str]) -> Namespace:
    parser = parser_for(
        "vacf",
        "The velocity autocorrelation function over all time origins, as fix ave/vacf/py writes it.",
        "dump.lammpstrj --lags 500 --vdos vdos.dat --units metal --timestep 0.001",
    )
    parser.add_argument("--lags", type=count, required=True, metavar="N", help="the lags are 0 to N-1 frames")
    parser.add_argument("--vdos", metavar="FILE", help="write the vibrational density of states to FILE")
    parser.add_argument("--weight", choices=("none", "mass"), default="none", help="mass counts each body by its mass")
    options = parser.parse_intermixed_args(words)
    check_integer("--lags", options.lags, 2 if options.vdos else 1)
    if options.vdos and options.vdos == options.o:
        raise InputError(f"{options.o} is named for two outputs; give each its own file")
    return options


def _sums(options: Namespace, atoms: Selection, frames: Iterator[Frame]) -> LagSums:
    width = len(atoms.bodies.keys)
    if (nbytes := kernel_bytes(options.lags, 3, 3, width, 2**62)) > (free := free_memory()):
        raise InputError(
            f"{options.lags} lags of {width} bodies need {size_text(nbytes)} of memory, and {size_text(free)} is free; "
            "lower --lags, or choose atoms with --types"
        )
    sums = LagSums(options.lags, 3, pairs_of("auto", 3), width)
    # ASE's momenta give Å/ps.
    velocities = (
        atoms.velocities(frame) * (1e-3 if options.units == "real" and not frame.has("vx") else 1) for frame in frames
    )
    while block := list(itertools.islice(velocities, block_length(atoms))):
        sums.add(atoms.bodies.of(np.array(block)) * np.sqrt(atoms.bodies.masses[:, None] ** (options.weight == "mass")))
    return sums


def main(words: list[str]) -> int:
    options, remarks = _parse(words), Remarks()
    run = one_run(options, options.o, options.vdos)
    sums, atoms, units = analysed(options, run, remarks, lambda *found: _sums(options, *found))
    units, timestep = scales(options, run, units) if options.vdos else (units, None)
    norm = atoms.bodies.mass if options.weight == "mass" else len(atoms.bodies.keys)
    result = VelocityCorrelation(
        step=run.last_step,
        lag=np.arange(options.lags) * run.stride,
        count=sums.count(),
        values=with_total(mean_of(sums.sums(), sums.count()) / norm),
        labels=DIRECTIONS,
        timestep=timestep,
        units=units.name if units else None,
    )
    if options.lags > run.count:
        remarks.say(f"warning: the frames reach only {run.count} of the {options.lags} lags; the others are 0")
    if options.vdos:
        emit([spectrum_text("of a trajectory", result, spectrum := result.vdos(), NUMBER)], options.vdos)
        if aliasing := spectrum.aliasing():
            remarks.say(f"warning: {aliasing}; dump more often")
    header = even_header("", DIRECTIONS, [title(VACF_TITLE, options, run, units), None, None])
    emit([header, even_block(result, NUMBER)], options.o)
    remarks.show()
    return 0

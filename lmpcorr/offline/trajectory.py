"""lmpcorr.trajectory: the fixes' analyses, on frames that exist already."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lmpcorr.analysis.base import Analysis, Clock
from lmpcorr.analysis.diffusion import DiffusionSums
from lmpcorr.analysis.displacements import Displacements
from lmpcorr.analysis.velocities import Velocities
from lmpcorr.core.arrays import Floats, check_integer
from lmpcorr.core.correlation.lag_grid import LagGrid
from lmpcorr.core.correlation.vibrations import VelocityCorrelation
from lmpcorr.core.estimation.estimate import Estimate
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.replica import Replica, steadiness
from lmpcorr.core.records import Correlation
from lmpcorr.core.units import Units, units_of
from lmpcorr.errors import InputError, prefixed
from lmpcorr.formats.trajectory.frame import Frame
from lmpcorr.formats.trajectory.selection import Choice
from lmpcorr.formats.trajectory.sequence import FrameSequence, Piece, runs_in
from lmpcorr.offline.arguments import Path, axes_of, check_output, path_of, positive
from lmpcorr.offline.feeder import FrameFeeder
from lmpcorr.offline.gauges import GAUGES, Gauge
from lmpcorr.offline.merging import estimate_from
from lmpcorr.offline.notes import Notes
from lmpcorr.offline.options import FROM_TRAJECTORIES, TransportOptions
from lmpcorr.offline.trajectory_options import Options, Settings, check_names, settings_of
from lmpcorr.properties import property_of


def trajectory(
    source: Any,
    timestep: float | None = None,
    units: str | None = None,
    *,
    velocities: ArrayLike | None = None,
    notes: Notes | None = None,
    **options: Unpack[Options],
) -> "Trajectory":
    """Return the frames of a file, an array or an object, for `msd`, `vacf` and `transport`.

    `source` is a path or a list of paths, an array of positions (frames, atoms, 3), a list of ASE's Atoms, or a
    Universe or AtomGroup of MDAnalysis. An array also takes `velocities` of the same shape. `timestep` is the MD
    timestep, or the time between frames that have no step, and `units` a unit style of LAMMPS.

    The options may be given here or to each method: types=["Li"], per="molecule", drift="subtract", frame="all" or
    a list of types, masses=[...] for each type (of an array, for each atom), skip=N frames, box=[LX, LY, LZ],
    charges=[...] like the masses, or by name as in {"Li": 1, "S": -2},
    topology="FILE" for the types, masses, charges and molecules that the frames lack.

    >>> frames = lmpcorr.trajectory("liquid.dump", timestep=0.005, units="lj")
    >>> frames.msd().plot()
    >>> frames.transport("diffusion").value
    """
    notes = notes or Notes()
    with notes.spelling_errors():
        timestep = None if timestep is None else positive("--timestep", timestep)
        check_names(options, trajectory)
        settings_of(options)
        runs = runs_in(source, velocities, notes.open)
    return Trajectory(runs, timestep, None if units is None else units_of(str(units)), options, notes)


@dataclass(frozen=True, eq=False)
class _Pass:
    """One run after an analysis has gone through it."""

    frames: FrameSequence
    feeder: FrameFeeder
    units: Units | None
    timestep: float | None

    @property
    def clock(self) -> Clock:
        """The steps and the times of its frames, for a result."""
        return Clock(self.frames.last_step, self.frames.stride, self.timestep, self.units.name if self.units else None)


class Trajectory:
    """Frames that are read anew, one at a time, by each of its methods. `lmpcorr.trajectory` makes it."""

    def __init__(
        self, runs: list[list[Piece]], timestep: float | None, units: Units | None, options: Options, notes: Notes
    ) -> None:
        self._runs, self._timestep, self._units, self._options, self._notes = runs, timestep, units, options, notes
        #: After a method has run: whether the lags of its result are in "steps" or in "frames".
        self.lag_unit = "steps"

    @property
    def notes(self) -> list[str]:
        """What the methods have remarked so far on what was read, left out or assumed."""
        return self._notes.lines

    def msd(self, *, nlen: int = 16, ncount: int = 2, ncorr: int = 20, **options: Unpack[Options]) -> Correlation:
        """Return the mean squared displacement over all time origins, as fix ave/msd/py gives it."""
        check_names(options, self.msd)
        return self.analyse(Displacements(LagGrid(nlen, ncount, ncorr)), **options)

    def vacf(self, lags: int, *, weight: str = "none", **options: Unpack[Options]) -> VelocityCorrelation:
        """Return the velocity autocorrelation for the lags 0 to `lags` − 1 frames, as fix ave/vacf/py gives it.

        With weight="mass", each body counts by its mass. The result's `vdos()` needs the timestep and the units.
        """
        check_names(options, self.vacf)
        result = self.analyse(Velocities(check_integer("lags", lags, 1), weight), **options)
        if (reached := np.count_nonzero(result.count)) < lags:
            self._notes.warn(f"the frames reach only {reached} of the {lags} lags; the others are 0")
        return result

    def analyse(self, analysis: Analysis, **options: Unpack[Options]) -> Any:
        """Return the result of any analysis, such as one of your own."""
        if not isinstance(analysis, Analysis):
            raise InputError(f"analyse takes an instance of an analysis, as in Overlap(0.3), not {analysis!r:.60}")
        if len(self._runs) > 1:
            first, second = (run[0].name for run in self._runs[:2])
            raise InputError(f"{first} and {second} begin on the same step; give the pieces of one run")
        with self._notes.spelling_errors():
            return analysis.result(self._read(self._runs[0], analysis, settings_of(self._options | options)).clock)

    def transport(
        self,
        property: str,
        *,
        axes: str | Sequence[str] | None = None,
        temp: float | None = None,
        volume: float | None = None,
        tail: bool = True,
        spectrum: Path | None = None,
        **options: Unpack[Options],
    ) -> Estimate:
        """Return a transport coefficient with its error and its checks, as fix transport/py gives it.

        `property` is "diffusion", "electrical", "mixture" or "dielectric", whose `spectrum` may go to a file. Where
        charges count, `temp` is needed. Files that all begin on the same step are merged as replicas.
        """
        with self._notes.spelling_errors():
            check_names(options, self.transport)
            checked = TransportOptions(
                property_of(str(property)),
                axes=axes_of(axes),
                temp=temp,
                volume=volume,
                tail=tail,
                spectrum=None if spectrum is None else path_of("spectrum", spectrum),
            )
            for piece in itertools.chain(*self._runs):
                check_output(checked.spectrum, piece.name)
            return self.estimate(checked, **options)

    def estimate(self, checked: TransportOptions, **options: Unpack[Options]) -> Estimate:
        """Return what `transport` does, for options that have been checked."""
        if checked.property.name not in FROM_TRAJECTORIES:
            raise InputError(f"a trajectory does not give {checked.property.name}; use fix transport/py in the run")
        for name in ("columns", "run", "atoms", "norm"):
            if getattr(checked, name):
                raise InputError(f"--{name} does not apply to a trajectory; drop it")
        found: dict[str, Replica] = {}
        for run in self._runs:
            replica = self._replica(run, settings_of(self._options | options), checked)
            for name, other in found.items():
                if np.array_equal(_numbers(other), _numbers(replica)):
                    raise InputError(f"{run[0].name} has the same numbers as {name}; replicas must be independent runs")
            found[run[0].name] = replica
        return estimate_from(found, checked, self._notes)

    def _replica(self, run: list[Piece], settings: Settings, checked: TransportOptions) -> Replica:
        """Read one run, and return what it has measured of the property."""
        choice = settings.choice
        if checked.property.name not in GAUGES:
            sums = DiffusionSums(watches_drift=not choice.drift and not choice.frame)
            return self._paths(self._read(run, sums, settings, True), sums, choice, checked)
        of_atoms = replace(choice, per="atom")
        gauge = GAUGES[checked.property.name](checked, of_atoms, choice.per if settings.per_given else None)
        done = self._read(run, gauge.analysis, replace(settings, choice=of_atoms), True, gauge)
        if count := gauge.matter.scattered:
            self._notes.say(
                f"the atoms of {count} of the IDs in mol are spread over the box, so each counts on its own; "
                "--per molecule joins them"
            )
        paths = self._paths(done, gauge.analysis, choice, checked)
        with prefixed(done.frames.name):
            return gauge.completed(paths)

    def _paths(self, done: _Pass, sums: DiffusionSums, choice: Choice, checked: TransportOptions) -> Replica:
        """Return a run's MSD in blocks, with the measures of its set-up."""
        units, timestep = self._scales(done)
        dimension = choice.dimension or 2 + done.feeder.placing.deep
        if dimension == 2 and not choice.dimension:
            self._notes.say("nothing moves along z, so this is taken for a system of two dimensions")
        seen, motion = done.feeder.final_surroundings(), sums.motion()
        motion = replace(motion, centre_share=seen.centre_share, group_share=seen.group_share)
        energies, volumes = seen.state.rows.T
        unchecked = ["the temperature is steady"] * (not seen.has_velocities or not seen.is_whole)
        unchecked += ["the volume is steady"] * (not seen.monitor)
        if choice.per == "atom" and len(motion.jumps) == 1:
            names, kinds = np.unique(done.feeder.selection.types, return_inverse=True)
            motion = replace(motion, mobilities=sums.mobilities(kinds, names.tolist()))
        if sums.needs.drift and not seen.is_whole:
            motion, unchecked = replace(motion, drift_lag=[], drift_msd=[]), [*unchecked, "the whole does not drift"]
        return Replica(
            property="diffusion",
            units=units.name,
            dimension=dimension,
            spacing=timestep * done.frames.stride,
            temperature=checked.temp or math.nan,
            volume=checked.volume or (float(seen.state.mean[1]) if dimension == 3 else math.nan),
            data=sums.blocks()[0],
            setup={"group size": done.feeder.selection.natoms},
            checks=steadiness(energies * seen.is_whole, volumes),
            conditions=seen.monitor.conditions() if seen.monitor else None,
            motion=motion,
            unchecked=unchecked,
        )

    def _scales(self, done: _Pass) -> tuple[Units, float]:
        """Return the units and the timestep, for what cannot do without them."""
        if not done.units or not done.timestep:
            raise InputError(f"{done.frames.name}: {missing_scales(done.units, done.timestep, self.lag_unit)}")
        return done.units, done.timestep

    def _units_for(self, first: Frame) -> Units | None:
        """Return the unit style that was given, or else the first frame's. They must not conflict."""
        given = self._units and self._units.name
        if given and first.units not in (None, given):
            raise InputError(f"it has the units {first.units}, not {given}; drop --units")
        if (first.in_angstrom or (first.has("px") and first.listed)) and given not in (None, "metal", "real"):
            raise InputError("it is ASE's, so it is in Å; give --units metal for times in ps, or real for fs")
        return self._units or (units_of(first.units) if first.units else None)

    def _read(
        self,
        run: list[Piece],
        analysis: Analysis,
        settings: Settings,
        measures_setup: bool = False,
        gauge: Gauge | None = None,
    ) -> _Pass:
        """Feed one run's frames to the analysis. With `measures_setup`, measure the set-up too."""
        if settings.choice.frame and not analysis.needs.moves:
            raise InputError("--frame is for displacements; for velocities, use --drift subtract")
        frames = FrameSequence(run, settings.skip, settings.box, self._units, settings.topology)

        def consume(stream: Iterator[Frame]) -> tuple[FrameFeeder, Units | None]:
            units = self._units_for(first := next(stream))
            feeder = FrameFeeder(
                analysis, settings.choice, measures_setup, 1e-3 if units and units.name == "real" else 1, gauge
            )
            feeder.feed(itertools.chain([first], stream))
            return feeder, units

        done = _Pass(frames, *frames.analysed(consume), frames.timestep(self._timestep))
        self.lag_unit = "steps" if frames.has_steps else "frames"
        self._remark_on(done, settings.choice.per)
        return done

    def _remark_on(self, done: _Pass, per: str) -> None:
        """Note what was read and assumed, and warn of jumps."""
        frames, feeder, notes = done.frames, done.feeder, self._notes
        for note in frames.notes:
            notes.say(note)
        for warning in frames.warnings:
            notes.warn(warning)
        apart = [f"{frames.stride} steps"] * frames.has_steps
        if done.timestep and done.units:
            apart.append(f"{done.timestep * frames.stride:.6g} {done.units.time_name}")
        notes.say(
            f"{frames.count} frames of {len(feeder.bodies.keys)} {per}s" + f", {' or '.join(apart)} apart" * bool(apart)
        )
        if feeder.selection.flat:
            notes.say("it has no column along z, so that part is 0")
        if feeder.placing.guessed:
            notes.say("there are no image flags, so the atoms are unwrapped by the nearest image")
        for place in feeder.jumps[:5]:
            notes.warn(f"atoms were moved or their image flags reset at {place}, so no lag spans that frame")


def _numbers(replica: Replica) -> Floats:
    """Return what tells one run from another."""
    return replica.data.rows if isinstance(replica.data, Flux) else replica.data.msd


def missing_scales(units: object, timestep: float | None, lag_unit: str) -> str:
    """Return the request for those of the units and the timestep that are not known."""
    what = "the MD timestep" if lag_unit == "steps" else "the time between frames"
    wanted = ["--units, the LAMMPS unit style (metal for Å and ps, real for Å and fs)"] * (not units) + [
        f"--timestep, {what}"
    ] * (not timestep)
    return f"give {', and '.join(wanted)}"

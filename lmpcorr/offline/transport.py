"""A transport coefficient from files: computed from series, logs and tables, or loaded from a report."""

import hashlib
from collections.abc import Sequence
from typing import Unpack, cast

import numpy as np

from lmpcorr.core.estimation.estimate import Estimate
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.estimation.sections import Author
from lmpcorr.errors import InputError, prefixed
from lmpcorr.formats.reading.table import skipped
from lmpcorr.formats.reading.text import is_trajectory, opened
from lmpcorr.formats.replica import replica_of
from lmpcorr.formats.report import is_report, read_report
from lmpcorr.offline.arguments import Path, Words, axes_of, check_output, listed, path_of, words_of
from lmpcorr.offline.fluxes import replica_from
from lmpcorr.offline.merging import estimate_from
from lmpcorr.offline.notes import Notes
from lmpcorr.offline.options import FROM_TRAJECTORIES, TransportOptions
from lmpcorr.offline.series import with_options
from lmpcorr.offline.tables import noted_table
from lmpcorr.offline.trajectory import trajectory
from lmpcorr.offline.trajectory_options import AtomOptions, Options, check_names, settings_of
from lmpcorr.properties import property_of
from lmpcorr.properties.layout import NotInTables


def transport(
    property: str,
    *files: Path | Sequence[Path],
    columns: Words | None = None,
    currents: Sequence[Sequence[str | int]] = (),
    run: int | str | None = None,
    skip: int = 0,
    timestep: float | None = None,
    units: str | None = None,
    temp: float | None = None,
    volume: float | None = None,
    norm: bool | None = None,
    atoms: int | None = None,
    dimension: int | None = None,
    mean: str | None = None,
    prefactor: float | None = None,
    tail: bool = True,
    axes: str | Sequence[str] | None = None,
    modulus: Path | None = None,
    spectrum: Path | None = None,
    notes: Notes | None = None,
    **of_atoms: Unpack[AtomOptions],
) -> Estimate:
    """Return a transport coefficient with its standard error and its checks, in SI units (reduced in lj units).

    `property` is one of fix transport/py's, such as "viscosity", or "integral" for a bare Green-Kubo integral.
    `files` are paths, or a list of them. Several are merged as replicas. A `series` file of the fix needs no options.

    columns: those of the flux, by name, number from 0, wildcard or (regular expression).
    currents: for thermal and integral, a list with the columns of each species' current.
    run: the run of a log, from 1 or from -1 (the default), or "all" to join runs that go on from each other.
    skip: the number of rows or frames to drop from the start.
    timestep: the MD timestep if there is a step column, and else the time between rows.
    units, temp, volume, dimension: the LAMMPS unit style and the state point; by default the file's.
    norm, atoms: whether thermo output has divided the flux by the number of atoms, and that number.
    mean: "keep" checks that the flux's mean is zero, and "subtract" does not.
    prefactor: what a bare integral is multiplied by.
    tail: False fits a plateau alone, without a slow decay.
    axes: the directions that the value is the mean over, such as "xy" or ["x", "y"].
    modulus, spectrum: a file to write the response to, for viscosity and for dielectric.
    types, masses, charges, per, drift, frame, box: as in `lmpcorr.trajectory`. A trajectory gives diffusion,
        electrical, mixture and dielectric.
    notes: takes the remarks on what was read. By default they go to the logger "lmpcorr" and to Python's warnings.
    """
    if not isinstance(notes, Notes | None):
        raise InputError(f"notes must be a lmpcorr.offline.notes.Notes, not {notes!r:.40}")
    if not all(isinstance(each, list | tuple | range | np.ndarray) for each in listed(currents)):
        raise InputError("currents must be a list of lists, with the columns of one current in each")
    notes = notes or Notes()
    with notes.spelling_errors():
        check_names(of_atoms, transport)
        settings_of(cast(Options, of_atoms))
        options = TransportOptions(
            property_of(str(property)),
            columns=words_of("columns", columns),
            currents=[words_of("each of currents", each) for each in listed(currents)],
            run=run,
            skip=skip,
            timestep=timestep,
            units=units,
            temp=temp,
            volume=volume,
            norm=norm,
            atoms=atoms,
            dimension=dimension,
            mean=mean,
            prefactor=prefactor,
            tail=tail,
            axes=axes_of(axes),
            modulus=None if modulus is None else path_of("modulus", modulus),
            spectrum=None if spectrum is None else path_of("spectrum", spectrum),
            of_atoms=[name for name, value in of_atoms.items() if value is not None],
        )
        paths = [path_of("each file", path) for each in files for path in listed(each)]
        if not paths:
            raise InputError("there is no file; give the path of a series, a log or a table after the property")
        for path in paths:
            check_output(options.response_file(), path)
        with prefixed(paths[0]):
            follows = options.property.name in FROM_TRAJECTORIES and is_trajectory(paths[0])
        if follows:
            return trajectory(paths, timestep, units, notes=notes, skip=skip, dimension=dimension, **of_atoms).estimate(
                options
            )
        return estimate_from(_replicas_in_tables(paths, options, notes), options, notes)


def _replicas_in_tables(paths: Sequence[str], options: TransportOptions, notes: Notes) -> dict[str, Replica]:
    """Return the replica in each series, log or table, by its path."""
    replicas, seen = dict[str, Replica](), dict[bytes, str]()
    for path in paths:
        with notes.about(path), notes.open(path) as content:
            if is_report(content):
                raise InputError("this is a report; give the file of the fix's `series` keyword")
            table = noted_table(content, notes, options.run, options.columns)
            digest = hashlib.sha256(np.ascontiguousarray(table.data).data).digest()
            if digest in seen:
                raise InputError(f"it has the same numbers as {seen[digest]}; replicas must be independent runs")
            seen[digest] = path
            kept = skipped(table, options.skip)
            saved = replica_of(table) if options.property.si_units else None
            if options.of_atoms and not saved and not isinstance(options.property.layout, NotInTables):
                raise InputError(f"--{options.of_atoms[0]} is for a trajectory, and this is a table; drop it")
            replicas[path] = with_options(saved, options, notes) if saved else replica_from(kept, options, notes)
    return replicas


def load(path: Path) -> Estimate:
    """Return the estimate in a JSON report: the `file` of a fix transport/py, or what `transport --json` prints."""
    name = path_of("the report", path)
    with prefixed(name), opened(name) as content:
        if not is_report(content):
            raise InputError("this is no JSON report; for a series or a table, use lmpcorr.transport or lmpcorr.read")
        report = read_report(content)
    return Estimate.of(report, author.step if (author := report.section(Author)) else report.samples)

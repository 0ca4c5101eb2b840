"""The replica in a `series` file of fix transport/py, with the user's options applied to it."""

from dataclasses import replace

from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.errors import InputError
from lmpcorr.offline.notes import Notes
from lmpcorr.offline.options import TransportOptions


def with_options(replica: Replica, options: TransportOptions, notes: Notes) -> Replica:
    """Return the replica of a series without its skipped rows, and at the temperature and volume that were given."""
    for name, given in (
        ("property", options.property.name),
        ("units", options.units),
        ("dimension", options.dimension),
    ):
        if given not in (None, getattr(replica, name)):
            raise InputError(f"this series has the {name} {getattr(replica, name)}, not {given}")
    unused = [name for name in ("timestep", "columns", "atoms", "currents") if getattr(options, name)]
    for name in (*unused, *options.of_atoms):
        notes.warn(f"--{name} is not used, as this series has its own settings")
    if options.response_file() and not replica.relaxation:
        raise InputError(f"this series was made without the keyword {options.property.table}; give that to the fix")
    if options.skip:
        flux = replica.data
        if not isinstance(flux, Flux) or replica.paths or options.response_file():
            raise InputError("this series has sums over its whole run, so --skip cannot apply; give the fix `start N`")
        samples = flux.samples - options.skip * flux.block
        replica = replace(replica, data=replace(flux, rows=flux.rows[options.skip :], samples=samples))
    notes.note(f"a series of {replica.property} with a spacing of {replica.spacing:.10g}")
    return replace(
        replica,
        temperature=options.temp or replica.temperature,
        volume=options.volume or replica.volume,
        volume_given=replica.volume_given or options.volume is not None,
    )

"""The replica in a `series` file of fix transport/py, with the user's options applied to it."""

from dataclasses import replace

from lmpcorr.core.arrays import check_number
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.replica import STEADINESS, Replica, steadiness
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
        keyword = "modulus" if options.modulus else "spectrum"
        raise InputError(f"this series was made without the keyword {keyword}; give that to the fix")
    if options.skip:
        replica = _later_part(replica, options, notes)
    notes.note(f"a series of {replica.property} with a spacing of {replica.spacing:.10g}")
    return replace(
        replica,
        temperature=options.temp or replica.temperature,
        volume=options.volume or replica.volume,
        volume_given=replica.volume_given or options.volume is not None,
    )


def _later_part(replica: Replica, options: TransportOptions, notes: Notes) -> Replica:
    """Return the replica without its skipped rows, with the state point and the steadiness of the part that is kept."""
    if not isinstance(replica.data, Flux) or replica.paths or replica.drive or options.response_file():
        raise InputError("this series has sums over its whole run, so --skip cannot apply; give the fix `start N`")
    flux, trace = replica.data.without_first(options.skip), replica.trace
    if not trace:
        notes.warn(
            "this series is from an earlier version of lmpcorr, so its temperature, its volume and the checks of "
            "their drift are the whole run's, in spite of --skip; --temp and --volume can set those of the kept part"
        )
        return replace(replica, data=flux)
    temperatures, volumes = trace.last(flux.samples)
    steady = steadiness(temperatures, volumes)
    if not steady:
        notes.warn(
            "--skip keeps too little to tell a drift of the temperature or the volume, so the whole run's counts"
        )
        steady = [check for check in replica.checks if check.name in STEADINESS]
    heating = 1.0 if trace.temperature_given else float(temperatures.mean())
    expansion = 1.0 if replica.volume_given else float(volumes.mean())
    return replace(
        replica,
        data=flux,
        temperature=check_number("the kept part's temperature", replica.temperature * heating, positive=True),
        volume=check_number("the kept part's volume", replica.volume * expansion, positive=True),
        measured=replica.measured * float(temperatures.mean()),
        checks=[*steady, *(check for check in replica.checks if check.name not in STEADINESS)],
    )

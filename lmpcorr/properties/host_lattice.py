"""The species of a mixture that do not diffuse, as the lattice of a solid electrolyte."""

from collections.abc import Sequence

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.replica import Replica

#: Beyond what its centre of mass explains, a host's MSD may grow by this share of itself, and of the fastest species'.
_OF_ITSELF, _OF_FASTEST = 0.2, 0.02
#: The centre's motion is known to this factor. That of fewer bodies cannot be told from their own diffusion.
_CENTRE_MARGIN, _FEWEST = 1.4, 4


def against(weights: Floats, counts: Floats) -> Floats:
    """Return the matrix that takes the species' currents into the frame in which a body of each has this weight."""
    return np.eye(len(counts)) - np.outer(counts, weights / (weights @ counts))


def host_species(replicas: Sequence[Replica], frame: Floats, directions: Sequence[int]) -> list[bool]:
    """Return for each species whether it keeps its places, in all runs, while another one diffuses.

    `frame` takes the stored currents into the frame that the paths are measured in.
    """
    return np.all([_hosts_in(each, frame, directions) for each in replicas], axis=0).tolist()


def _hosts_in(replica: Replica, frame: Floats, directions: Sequence[int]) -> list[bool]:
    """Compare each MSD in two ranges of long lags. A host moves only as a whole, mostly by recoil."""
    counts, flux = np.array([each.count for each in replica.species or ()]), replica.data
    lag = replica.paths[0].lag
    if not isinstance(flux, Flux) or lag.max(initial=0) < 9 * flux.block:
        return [False] * len(counts)
    # Means over many lags, as the MSD of a small crystal rings.
    long = lag > lag[-1] / 9
    lag, ranges = lag[long], np.array([lag[long] <= lag[-1] / 3, lag[long] > lag[-1] / 3])
    means = ranges / ranges.sum(axis=1, keepdims=True).clip(1)
    chosen = len(directions) < replica.dimension
    curves = [each.parts[list(directions)].sum(axis=0) if chosen else each.msd for each in replica.paths]
    msd = [np.average(curve, axis=1, weights=each.origins) for curve, each in zip(curves, replica.paths, strict=True)]
    early, late = means @ np.transpose(msd)[long]
    currents = frame @ flux.rows.reshape(len(flux.rows), len(counts), -1)[:, :, directions]
    centres = np.cumsum(currents, axis=0) * flux.block * replica.spacing / counts[:, None]
    rows, step = np.rint(lag / flux.block).astype(int), 1 + len(centres) // 2048
    of_centres = [np.mean((centres[n::step] - centres[:-n:step]) ** 2, axis=0).sum(axis=1) for n in rows]
    recoil = (means[1] - means[0]) @ of_centres
    drift = _drift_rate(replica, directions, lag[-1]) * max((means[1] - means[0]) @ lag, 0)
    excess = late - early - _CENTRE_MARGIN * (np.sqrt(recoil.clip(0)) + np.sqrt(drift)) ** 2
    fastest = np.argmax(late - early)
    hosts = (excess <= _OF_ITSELF * early) & (excess <= _OF_FASTEST * (late - early)[fastest]) & (counts >= _FEWEST)
    return (hosts & (excess[fastest] > _OF_ITSELF * early[fastest])).tolist()


def _drift_rate(replica: Replica, directions: Sequence[int], lag: float) -> float:
    """Return the MSD for each sample, at this lag, of a drift of the whole system that is left in the paths."""
    if not (motion := replica.motion) or motion.drift_removed or not motion.drift_lag:
        return 0.0
    rates = np.array(motion.drift_msd)[:, directions].sum(axis=1) / motion.drift_lag
    return float(np.interp(lag, motion.drift_lag, rates))


def recoils(replica: Replica, directions: Sequence[int], diffusion: float) -> bool:
    """Return whether the paths are against the group's centre of mass, so that they have the host's recoil in them.

    `diffusion` is that of the host against this centre, in the run's units.
    """
    if replica.frame or not (motion := replica.motion) or not motion.drift_lag:
        return False
    drift = _drift_rate(replica, directions, replica.paths[0].lag[-1]) / (2 * len(directions) * replica.spacing)
    return drift < 0.1 * diffusion

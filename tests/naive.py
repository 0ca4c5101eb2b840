"""The definitions, as plain loops."""

import numpy as np


def correlation(segments, nlags, pairs, subtract=False):
    """Counts and means of Vi(t)·Vj(t+d) over unbroken segments of the shape (time, values)."""
    count, means = np.zeros(nlags, int), np.zeros((nlags, len(pairs)))
    for lag in range(nlags):
        early = np.concatenate([x[: max(len(x) - lag, 0)] for x in segments])
        late = np.concatenate([x[lag:] for x in segments])
        count[lag] = len(early)
        if len(early):
            if subtract:
                early, late = early - early.mean(axis=0), late - late.mean(axis=0)
            means[lag] = [np.mean(early[..., i] * late[..., j]) for i, j in pairs]
    return count, means


def bodies(vectors, masses, molecules=None, drift=False):
    """The vectors and masses of the molecules' centres, or of the atoms, less the group's centre if `drift`."""
    centre = np.einsum("tai,a->ti", vectors, masses)[:, None] / masses.sum()
    if molecules is not None:
        weights = np.array([(molecules == molecule) * masses for molecule in np.unique(molecules)])
        masses = weights.sum(axis=1)
        vectors = np.einsum("tai,ma->tmi", vectors, weights) / masses[:, None]
    return vectors - drift * centre, masses


def ladder(nlen, ncount, ncorr):
    """Each multiple-tau row's level, and its lag in that level's samples."""
    return [(level, j) for level in range(ncorr) for j in range(nlen // ncount if level else 0, nlen)]


def multitau(x, pairs, nlen=16, ncount=2, ncorr=20):
    """Rows of lag, count and means."""
    rows = []
    for level, j in ladder(nlen, ncount, ncorr):
        size = ncount**level
        coarse = np.array([x[i : i + size].mean(axis=0) for i in range(0, len(x) - size + 1, size)])
        n = max(len(coarse) - j, 0)
        rows.append([j * size, n, *(np.mean(coarse[:n, a] * coarse[j:, b]) if n else 0 for a, b in pairs)])
    return np.array(rows, float)


def msd(segments, nlen=16, ncount=2, ncorr=20):
    """Rows of lag, count, xx, yy, zz and total, from unbroken paths of the shape (time, bodies, 3)."""
    rows = []
    for level, j in ladder(nlen, ncount, ncorr):
        size = ncount**level
        moves = [u[t + j * size] - u[t] for u in segments for t in range(0, len(u) - j * size, size)]
        means = np.mean(np.square(moves), axis=(0, 1)) if moves else np.zeros(3)
        rows.append([j * size, len(moves), *means, means.sum()])
    return np.array(rows, float)

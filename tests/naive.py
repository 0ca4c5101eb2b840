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

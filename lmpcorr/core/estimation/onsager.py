"""A matrix of Green-Kubo integrals, and the errors of what follows from it."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.bounded import coarsened
from lmpcorr.core.estimation.report import Report


@dataclass(frozen=True, eq=False)
class Matrix:
    """A symmetric matrix of Green-Kubo integrals, with its errors."""

    value: Floats
    #: Independent changes of it, each by one standard error.
    perturbations: Sequence[Floats]
    #: The fits of the diagonal, in the basis in which it was fitted.
    fits: Sequence[Report]

    def derived(self, function: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """Return a function of the matrix, and its errors to first order."""
        with np.errstate(all="ignore"):
            slopes = [
                function(self.value + 1e-4 * change) - function(self.value - 1e-4 * change)
                for change in self.perturbations
            ]
            return function(self.value), np.sqrt(np.sum(np.square(slopes), axis=0)) / 2e-4


def fit_matrix(runs: Sequence[Floats], fit: Callable[[Floats], Report]) -> Matrix:
    """Return the matrix for each run's (rows, currents, directions). `fit` integrates one combination of currents.

    A cross term may be negative, so it is a difference of two fits. They are made in a basis in which the currents
    are nearly uncorrelated at low frequencies, where the entries' errors are independent.
    """
    count = runs[0].shape[1]
    slow = np.vstack([coarsened(run.reshape(len(run), -1), max(len(run) // 128, 1)) for run in runs])
    slow = (slow - slow.mean(axis=0)).reshape(len(slow), count, -1)
    variances, directions = np.linalg.eigh(np.tensordot(slow, slow, ([0, 2], [0, 2])))
    sizes = np.sqrt(np.maximum(variances, 1e-30 * variances.max() + 1e-300))
    basis, back = (directions / sizes).T, (directions * sizes).T
    fits, value, perturbations = [fit(weights) for weights in basis], np.zeros((count, count)), []
    for k, m in itertools.combinations_with_replacement(range(count), 2):
        entry, error, shape = fits[k].value, fits[k].error, np.outer(back[k], back[m])
        if k != m:
            plus, minus = fit(basis[k] + basis[m]), fit(basis[k] - basis[m])
            entry, error, shape = (plus.value - minus.value) / 4, np.hypot(plus.error, minus.error) / 4, shape + shape.T
        value += entry * shape
        perturbations.append(error * shape)
    return Matrix(value, perturbations, fits)


def maxwell_stefan(onsager: Floats, fractions: Floats) -> Floats:
    """Return the diffusivities of all pairs, from the Onsager matrix and mole fractions; nan on the diagonal."""
    x, ratios = fractions[:-1], onsager / fractions
    differences = ratios[:, :-1] - ratios[:, -1:]
    delta = differences[:-1] - np.outer(x, differences.sum(axis=0))
    friction = np.full(onsager.shape, np.nan)
    if np.isfinite(delta).all() and np.linalg.det(delta / np.abs(delta).max()):
        b = np.linalg.inv(delta)
        friction[:-1, -1] = friction[-1, :-1] = b @ x / x
        friction[:-1, :-1] = friction[:-1, -1:] - b / x[:, None]
        np.fill_diagonal(friction, np.nan)
    return 1 / friction

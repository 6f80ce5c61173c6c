"""Regularised LDA that drops its smallest coefficients (Nicolae 2019, study A)."""

from typing import NamedTuple

import numpy as np

from calibration.dsp.folds import stratified_folds
from drivers.streams import Array

_GRID = 25  # values tried, of the shrinkage and of the number of features
_LARGEST_SHARE = 0.25  # of the features


class SparseLda(NamedTuple):
    weights: Array  # (n_features, n_classes)
    intercepts: Array
    shrinkage: float
    n_kept: int


class _Moments:
    """The classes' means and their shared correlation matrix, of standardised features.

    That matrix stays as its singular vectors, as there are far more features than trials.
    """

    def __init__(self, features: Array, labels: Array) -> None:
        means = np.array([features[labels == label].mean(axis=0) for label in np.unique(labels)])
        residuals = features - means[labels]
        self.centre = means.mean(axis=0)
        self.spread = np.maximum(residuals.std(axis=0), 1e-9)
        self.class_means = ((means - self.centre) / self.spread).T  # (n_features, n_classes)
        _, singular, self._axes = np.linalg.svd(residuals / self.spread, full_matrices=False)
        self._variances = singular**2 / len(features)

    def coefficients(self, shrinkage: float) -> tuple[Array, Array]:
        """The LDA's (n_features, n_classes), and the features' indices by falling coefficient."""
        # The shrunk matrix's inverse is 1 / shrinkage, with a correction along the axes.
        corrections = 1 / ((1 - shrinkage) * self._variances + shrinkage) - 1 / shrinkage
        along_axes = corrections[:, None] * (self._axes @ self.class_means)
        coefficients = self.class_means / shrinkage + self._axes.T @ along_axes
        return coefficients, np.argsort(-np.abs(coefficients).max(axis=1), kind="stable")


def _validation_errors(features: Array, labels: Array, sizes: Array, shrinkages: Array) -> Array:
    """(n_sizes, n_shrinkages): the sum of the classes' error rates."""
    folds = stratified_folds(labels)
    costs = 1 / np.bincount(labels)[labels]
    errors = np.zeros((len(sizes), len(shrinkages)))
    for fold in np.unique(folds):
        held_out = folds == fold
        moments = _Moments(features[~held_out], labels[~held_out])
        standardised = (features[held_out] - moments.centre) / moments.spread
        for column, shrinkage in enumerate(shrinkages):
            coefficients, ranking = moments.coefficients(shrinkage)
            kept = ranking[: sizes[-1]]
            from_midpoints = standardised[:, kept, None] - moments.class_means[kept] / 2
            # (n_trials, n_kept, n_classes). Their running sum gives the scores at every size.
            terms = from_midpoints * coefficients[kept]
            predicted = np.cumsum(terms, axis=1)[:, sizes - 1].argmax(axis=2)
            errors[:, column] += costs[held_out] @ (predicted != labels[held_out, None])
    return errors


def fit_sparse_lda(features: Array, labels: Array) -> SparseLda:
    """Fits (n_trials, n_features), choosing shrinkage and size by cross-validation within them.

    Of equally good choices, the one with the fewest features wins.
    """
    shrinkages = np.linspace(1, 1 / _GRID, _GRID)
    largest_size = max(_LARGEST_SHARE * features.shape[1], 2)
    sizes = np.unique(np.geomspace(2, largest_size, _GRID).round().astype(int))
    errors = _validation_errors(features, labels, sizes, shrinkages)
    row, column = np.unravel_index(errors.round(9).argmin(), errors.shape)
    shrinkage = float(shrinkages[column])
    n_kept = int(sizes[row])

    moments = _Moments(features, labels)
    coefficients, ranking = moments.coefficients(shrinkage)
    coefficients[ranking[n_kept:]] = 0
    weights = coefficients / moments.spread[:, None]
    intercepts = -moments.centre @ weights - np.sum(moments.class_means * coefficients, axis=0) / 2
    return SparseLda(weights, intercepts, shrinkage, n_kept)

"""Shrinkage linear discriminant analysis, reduced to arrays."""

import numpy as np

from drivers.streams import Array


def fit_lda(features: Array, labels: Array) -> tuple[Array, Array]:
    """Weights (n_features, n_scores) and intercepts, with Ledoit-Wolf shrinkage and equal priors.

    Two classes have one score: the log-odds of the second.
    """
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    n_classes = len(np.unique(labels))
    lda = LinearDiscriminantAnalysis("lsqr", shrinkage="auto", priors=np.full(n_classes, 1 / n_classes))
    lda.fit(features, labels)
    return lda.coef_.T.copy(), lda.intercept_


def probabilities(scores: Array) -> Array:
    """(n_trials, n_classes) from (n_trials, n_scores)."""
    from scipy.special import softmax

    return softmax(np.hstack([np.zeros_like(scores), scores]) if scores.shape[1] == 1 else scores, axis=1)

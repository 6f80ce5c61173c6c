"""`erp`, our best for the P300: block-Toeplitz LDA, averaged with xDAWN covariances in tangent space."""

from typing import Any

import numpy as np

from calibration.decoders.evoked import evoked_decoder
from calibration.decoders.evoked.fitting import Epochs, EvokedSettings
from calibration.decoders.intervals import linear_scores
from calibration.dsp.lda import fit_toeplitz_lda
from calibration.dsp.riemann import inverse_root, tangent_vectors
from calibration.dsp.spatial import xdawn
from drivers.streams import Array

_LDA_COMPONENTS = 12  # a larger cap is reduced to these
_COVARIANCE_COMPONENTS = 4


def _covariances(arrays: dict[str, Any], data: Array) -> Array:
    """Of each epoch's components together with the mean response, so that they hold its likeness to that."""
    prototype = np.broadcast_to(arrays["prototype"], (len(data), *arrays["prototype"].shape))
    stacked = np.concatenate([prototype, data @ arrays["filters"]], axis=2)
    return stacked.transpose(0, 2, 1) @ stacked / data.shape[1] + 0.05 * np.eye(stacked.shape[2])


def fit_scorer(epochs: Epochs, settings: EvokedSettings) -> dict[str, Array]:
    from sklearn.linear_model import LogisticRegression

    data, labels = epochs.data, epochs.labels
    components = xdawn(data, labels, _LDA_COMPONENTS)
    reduction = components if data.shape[2] > _LDA_COMPONENTS else np.eye(data.shape[2])
    weights, intercept = fit_toeplitz_lda(data @ reduction, labels)
    filters = components[:, :_COVARIANCE_COMPONENTS]
    prototype = (data[labels].mean(axis=0) - data[~labels].mean(axis=0)) @ filters
    arrays = {
        "weights": weights @ reduction.T,
        "intercept": intercept,
        "filters": filters,
        "prototype": prototype / np.maximum(np.sqrt(np.mean(prototype**2, axis=0)), 1e-12),
    }
    covariances = _covariances(arrays, data)
    arrays["tangent_point"] = inverse_root(covariances.mean(axis=0))
    regression = LogisticRegression(class_weight="balanced", max_iter=300)
    regression.fit(tangent_vectors(covariances, arrays["tangent_point"]), labels)
    return {**arrays, "tangent_weights": regression.coef_[0], "tangent_intercept": regression.intercept_}


def scorer(arrays: dict[str, Any], data: Array) -> Array:
    vectors = tangent_vectors(_covariances(arrays, data), arrays["tangent_point"])
    return (linear_scores(arrays, data) + vectors @ arrays["tangent_weights"] + arrays["tangent_intercept"][0]) / 2


DECODER = evoked_decoder("P300: our best", EvokedSettings, fit_scorer, scorer)

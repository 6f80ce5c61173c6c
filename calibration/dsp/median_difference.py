"""Selection by the absolute difference of class medians (ADM), and three SVMs (Andreou 2017).

Epochs are (n_epochs, n_times, n_channels) microvolts, features are (n_epochs, n_features), and
labels are (n_epochs,), true for targets.
"""

import warnings

import numpy as np
from scipy import signal

from calibration.dsp.filters import Band, band_pass
from calibration.dsp.folds import stratified_folds
from drivers.errors import UserError
from drivers.streams import Array

_N_SVMS = 3
_COSTS = np.logspace(-6, 3, 10)  # the SVM's C
_ITERATIONS_AN_EPOCH = 10  # bounds the solver's time at the largest costs
_CLIP_SPREADS = 5.0
_NOTCH_QUALITY = 10  # its frequency over its width
_SD_PER_MAD = 1.4826  # of a normal distribution


def notched_band(band: Band, notch_hz: float, rate: float) -> Array:
    """A band-pass, (n_sections, 6), with a notch at the flash rate unless `notch_hz` is 0."""
    sos = band_pass(band, rate, high_pass_order=1, low_pass_order=6)
    if notch_hz >= rate / 2:
        raise UserError(f"The setting notch_hz must be below half the rate of {rate:g} Hz.")
    if not notch_hz:
        return sos
    notch = np.hstack(signal.iirnotch(notch_hz, _NOTCH_QUALITY, rate))
    return np.vstack([sos, notch])


def derivative(epochs: Array) -> Array:
    """Central differences, one-sided at both ends, in microvolts a sample."""
    return np.gradient(epochs, axis=1)


def ranked_times(epochs: Array, labels: Array) -> Array:
    """(n_times, n_channels): each channel's samples, from the largest ADM down."""
    difference = np.abs(np.median(epochs[labels], axis=0) - np.median(epochs[~labels], axis=0))
    return np.argsort(-difference, axis=0, kind="stable")


def at_times(epochs: Array, times: Array) -> Array:
    """The features: the values at each channel's own samples, which are (n_chosen, n_channels)."""
    n_epochs, _, n_channels = epochs.shape
    return epochs[:, times, np.arange(n_channels)].reshape(n_epochs, times.size)


def fit_scaling(features: Array) -> tuple[Array, Array]:
    """A centre and a spread, each (n_features,), that artifacts do not move."""
    centre = np.median(features, axis=0)
    spread = _SD_PER_MAD * np.median(np.abs(features - centre), axis=0)
    return centre, np.where(spread > 1e-9, spread, 1.0)


def scaled(features: Array, centre: Array, spread: Array) -> Array:
    """The features, standardised and clipped."""
    return np.clip((features - centre) / spread, -_CLIP_SPREADS, _CLIP_SPREADS)


def fit_three_svms(features: Array, labels: Array) -> Array:
    """The mean weights, (n_features,), of linear SVMs that each learn from a third of the epochs.

    A third is consecutive within each class.
    """
    if min(labels.sum(), (~labels).sum()) < _N_SVMS:
        raise UserError(
            f"Three SVMs need at least {_N_SVMS} targets and non-targets. Record for longer."
        )
    thirds = stratified_folds(labels, _N_SVMS)
    weights = [_fit_svm(features, labels, thirds == third) for third in range(_N_SVMS)]
    return np.mean(weights, axis=0)


def _fit_svm(features: Array, labels: Array, is_training: Array) -> Array:
    """The weights at the cost whose predictions tell most about the other epochs' labels."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import SVC

    training = features[is_training]
    # The costs share one kernel: far quicker than a primal solver on such correlated features.
    kernel = training @ training.T
    max_iter = _ITERATIONS_AN_EPOCH * len(training)
    candidates = []
    information = []
    for cost in _COSTS:
        svm = SVC(C=cost, kernel="precomputed", class_weight="balanced", max_iter=max_iter)
        # The largest costs do not converge, and are judged as they stand.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            svm.fit(kernel, labels[is_training])
        weights = svm.dual_coef_[0] @ training[svm.support_]
        predicted = features @ weights + svm.intercept_[0] > 0
        candidates.append(weights)
        information.append(_mutual_information(predicted[~is_training], labels[~is_training]))
    return candidates[np.argmax(information)]


def _mutual_information(predicted: Array, labels: Array) -> float:
    """Of two boolean arrays, in nats."""
    joint = np.bincount(2 * predicted + labels, minlength=4).reshape(2, 2) / len(labels)
    independent = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    seen = joint > 0
    return float(np.sum(joint[seen] * np.log(joint[seen] / independent[seen])))

"""Spatio-spectral decomposition (Nikulin et al. 2011), and the CSP that follows it.

Filters are columns, (n_channels, n_filters). Trials' covariances are (n_trials, n_channels,
n_channels).
"""

import numpy as np
from scipy import linalg

from calibration.dsp.filters import Band
from calibration.dsp.sobi import joint_diagonaliser
from calibration.dsp.spatial import component_power
from drivers.streams import Array

_LEAST_EIGENVALUE = 1e-6  # of the largest


def flanks(band: Band) -> tuple[Band, Band]:
    """The bands below and above that SSD takes as noise: 1 Hz wide, beyond a gap of 1 Hz."""
    low, high = band
    return (low - 2, low - 1), (high + 1, high + 2)


def ssd(signal: Array, noise: Array) -> tuple[Array, Array]:
    """Filters and their ratios of signal to noise, (n_filters,), best first.

    Takes the covariances, (n_channels, n_channels), inside a band and in its flanks.
    """
    whitening = _whitening(signal)
    inverse_ratios, rotation = linalg.eigh(whitening.T @ noise @ whitening)
    return whitening @ rotation, 1 / np.maximum(inverse_ratios, 1e-30)


def median_csp(trial_covariances: Array, is_second: Array, n_per_class: int) -> Array:
    """The CSP filters under which the classes' median variances differ most, in each direction.

    pyRiemann's `CSP` ranks by the means, which one artifact can decide, and needs full rank.
    """
    first = trial_covariances[~is_second].mean(axis=0)
    second = trial_covariances[is_second].mean(axis=0)
    filters, _ = ssd(first + second, second)  # the same eigenproblem

    variances = component_power(trial_covariances, filters)
    first_median = np.median(variances[~is_second], axis=0)
    second_median = np.median(variances[is_second], axis=0)
    order = np.argsort(second_median / np.maximum(first_median + second_median, 1e-30))
    # With few channels the two ends overlap.
    both_ends = dict.fromkeys([*order[:n_per_class], *order[-n_per_class:]])
    return filters[:, list(both_ends)]


def joint_csp(trial_covariances: Array, labels: Array, n_filters: int) -> Array:
    """Filters that diagonalise all classes' covariances (Grosse-Wentrup and Buss 2008).

    They are ranked by their mutual information with the class. The classes count equally, as in
    the classifier, whereas pyRiemann's `CSP` weighs them by their numbers of trials.
    """
    classes = np.unique(labels)
    means = np.array([trial_covariances[labels == label].mean(axis=0) for label in classes])
    whitening = _whitening(means.mean(axis=0))
    rotation = joint_diagonaliser(whitening.T @ means @ whitening, tolerance=1e-4, max_sweeps=40)
    filters = whitening @ rotation

    # The paper's approximation, for components of unit variance over all classes.
    variances = np.maximum(component_power(means, filters), 1e-30)
    gaussian_information = -np.log(variances).mean(axis=0) / 2
    negentropy = 3 / 16 * (variances**2 - 1).mean(axis=0) ** 2
    information = gaussian_information - negentropy
    return filters[:, np.argsort(-information)[:n_filters]]


def _whitening(covariance: Array) -> Array:
    """(n_channels, rank): it leaves out what a common reference or a cleaning has emptied."""
    values, vectors = linalg.eigh(covariance)
    kept = values > _LEAST_EIGENVALUE * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept])

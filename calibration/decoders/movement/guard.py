"""Withholds the score of a window whose slow course is unlike anything in calibration: drift, a pop, a jolt."""

import numpy as np

from drivers.streams import Array

_N_BINS = 20
_USUAL_SHARE = 0.99
_MARGIN = 1.5


def slow_course(windows: Array) -> Array:
    """(n_windows, _N_BINS, n_channels) means."""
    size = windows.shape[1] // _N_BINS
    return windows[:, -size * _N_BINS :].reshape(len(windows), _N_BINS, size, -1).mean(axis=2)


def _loudness(courses: Array, whitener: Array) -> Array:
    return np.linalg.norm(courses @ whitener, axis=2).max(axis=1)


def fit_guard(windows: Array) -> Array:
    """A whitener under which calibration's windows, its ordinary blinks included, stay below 1."""
    courses = slow_course(windows)
    size = np.abs(courses).max(axis=(1, 2))
    usual = courses[size <= 10 * np.median(size)]
    samples = usual.reshape(-1, windows.shape[2])
    variances, axes = np.linalg.eigh(samples.T @ samples / len(samples))
    whitener = axes / np.sqrt(variances + 1e-3 * variances.mean() + 1e-12)
    return whitener / max(_MARGIN * np.quantile(_loudness(usual, whitener), _USUAL_SHARE), 1e-12)


def is_clean(windows: Array, whitener: Array) -> Array:
    return _loudness(slow_course(windows), whitener) < 1

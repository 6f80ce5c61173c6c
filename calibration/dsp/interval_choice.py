"""Finds the intervals of an epoch in which two classes differ with a steady scalp pattern."""

import numpy as np

from drivers.streams import Array

_LEAST_COSINE = 0.7  # between a moment's pattern and the peak's
_LEAST_SHARE = 0.3  # of the peak's strength


def signed_r2(epochs: Array, is_second: Array) -> Array:
    """Squared point-biserial correlations, positive where the second class is higher.

    Takes (n_epochs, ...) and each epoch's class, (n_epochs,). Returns (...).
    """
    difference = epochs[is_second].mean(axis=0) - epochs[~is_second].mean(axis=0)
    correlation = is_second.std() * difference / np.maximum(epochs.std(axis=0), 1e-12)
    return correlation * np.abs(correlation)


def best_intervals(r2: Array, n_intervals: int, least_length: int) -> list[tuple[int, int]]:
    """Up to `n_intervals` (start, stop) rows of `r2`, (n_times, n_channels), in order of time.

    Each grows from the strongest moment that is left, to `least_length` rows if there is room, and
    further while the scalp pattern holds. They do not overlap.
    """
    n_times = len(r2)
    strength = np.linalg.norm(r2, axis=1)
    patterns = r2 / np.maximum(strength, 1e-30)[:, None]
    is_free = np.ones(n_times, bool)
    intervals: list[tuple[int, int]] = []
    while len(intervals) < n_intervals and is_free.any():
        peak = int(np.argmax(np.where(is_free, strength, -1)))
        is_alike = patterns @ patterns[peak] >= _LEAST_COSINE
        is_strong = strength >= _LEAST_SHARE * strength[peak]
        is_near = np.abs(np.arange(n_times) - peak) <= least_length // 2
        may_join = is_free & (is_near | (is_alike & is_strong))
        start, stop = stretch_around(peak, may_join)
        is_free[start:stop] = False
        intervals.append((start, stop))
    return sorted(intervals)


def stretch_around(peak: int, may_join: Array) -> tuple[int, int]:
    """The start and stop of the unbroken stretch around the peak."""
    start = peak
    while start > 0 and may_join[start - 1]:
        start -= 1
    stop = peak + 1
    while stop < len(may_join) and may_join[stop]:
        stop += 1
    return start, stop

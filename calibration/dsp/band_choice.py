"""The band in which power best tells the classes apart (the heuristic of Fazli 2011)."""

import numpy as np

from calibration.dsp.filters import Band
from calibration.dsp.interval_choice import stretch_around
from drivers.streams import Array

_N_CHANNELS = 3  # the most reactive ones decide
_SMOOTHING = (0.25, 0.5, 0.25)  # over neighbouring frequencies
_EDGE_SHARE = 0.25  # of the peak; the thesis's 5% lies in the noise with a few dozen trials
_MARGIN_HZ = 2.0


def explained_share(values: Array, labels: Array) -> Array:
    """The share of variance over trials that the labels explain: r² for two classes.

    Takes (n_trials, ...) and returns (...).
    """
    centred = values - values.mean(axis=0)
    classes = [centred[labels == label] for label in np.unique(labels)]
    between = sum(len(trials) * trials.mean(axis=0) ** 2 for trials in classes)
    return between / np.maximum((centred**2).sum(axis=0), 1e-30)


def reactive_band(log_power: Array, frequencies: Array, labels: Array) -> Band:
    """The band around the most reactive frequency, in whole hertz.

    `log_power` is (n_trials, n_frequencies, n_channels), best from Laplacian channels.
    """
    shares = explained_share(log_power, labels)
    best_channels = np.argsort(shares.sum(axis=0))[-_N_CHANNELS:]
    # Squares are summed, as signed correlations cancel between the hemispheres.
    reactivity = np.convolve(shares[:, best_channels].sum(axis=1), _SMOOTHING, "same")
    is_reactive = reactivity >= _EDGE_SHARE * reactivity.max()
    start, stop = stretch_around(int(reactivity.argmax()), is_reactive)
    low_hz = max(frequencies[start] - _MARGIN_HZ, frequencies[0])
    high_hz = min(frequencies[stop - 1] + _MARGIN_HZ, frequencies[-1])
    return float(round(low_hz)), float(round(high_hz))

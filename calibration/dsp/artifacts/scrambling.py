"""Puts some sources of a recording in a random order of time, and leaves the others in place.

To remove them instead would change the signal's covariance, which alone can ruin a model's score.
"""

from itertools import pairwise

import numpy as np
from scipy.signal import butter

from calibration.dsp.artifacts.contrast import limited, loaded, second_moment
from calibration.dsp.filters import filtered
from drivers.streams import Array

_HOP_S = 1.0  # the pieces are twice as long
_MOVED_GAIN = (4 / 3) ** 0.5  # unrelated pieces add up to 3/4 of their power
_DRIFT_HZ = 0.05
_BAND_EDGES_HZ = (0, 4, 8, 14, 20, 30, 45, np.inf)
_LEAST_SHARE = 0.15  # of a component's power in a band, that the sources must be able to explain
_LOADING = 0.01  # so that a filter does not cancel a slightly different pattern


def scrambled(samples: Array, rate: float, patterns: Array, rng: np.random.Generator) -> Array:
    """(n_times, n_channels) microvolts, with the sources of `patterns` out of step with the rest.

    The patterns are (n_channels, n_patterns), scaled to the most that each source may have at any
    frequency, in µV/√Hz. A rhythm that is much stronger than that stays in place.
    """
    hop = round(_HOP_S * rate)
    n_times = len(samples)
    passed = filtered(samples, butter(1, _DRIFT_HZ, "highpass", fs=rate, output="sos"))
    padded = np.pad(passed.astype(np.float32), ((hop, hop + -n_times % hop), (0, 0)))
    halves = padded.reshape(-1, hop, samples.shape[1])
    # Its squares sum to one where two pieces overlap.
    taper = np.sin(np.pi * (np.arange(2 * hop, dtype=np.float32) + 0.5) / (2 * hop))[:, None]
    spectra = np.fft.rfft(np.hstack([halves[:-1], halves[1:]]) * taper, axis=1)

    order = rng.permutation(len(spectra))
    edges = np.searchsorted(np.fft.rfftfreq(2 * hop, 1 / rate), _BAND_EDGES_HZ)
    for start, stop in pairwise(np.unique(edges)):
        band = spectra[:, start:stop]
        density = second_moment(limited(band.astype(complex))) * 2 / (rate * hop)
        band[:] = (_MOVED_GAIN * band[order] - band) @ _projection(patterns, density)

    changes = np.fft.irfft(spectra, axis=1) * taper
    change = changes[:-1, hop:] + changes[1:, :hop]
    return samples + change.reshape(-1, samples.shape[1])[:n_times]


def _projection(patterns: Array, density: Array) -> Array:
    """(n_channels, n_channels): keeps the sources' part, which is uncorrelated with the rest."""
    powers, axes = np.linalg.eigh(loaded(density, _LOADING))
    whitener = axes / np.sqrt(np.maximum(powers, 1e-20))
    directions, sizes, _ = np.linalg.svd(whitener.T @ patterns, full_matrices=False)
    filters = whitener @ directions[:, sizes**2 >= _LEAST_SHARE]
    return filters @ np.linalg.pinv(filters.T @ density @ filters) @ filters.T @ density

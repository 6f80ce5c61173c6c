"""Overlapping sub-bands, so that each harmonic is weighed against the noise near it."""

import numpy as np

from calibration.dsp.filters import band_pass, mains_notches
from drivers.streams import MAINS_HZ, Array

_BANDS_HZ = ((5.0, 22.0), (12.0, 34.0), (24.0, 54.0), (42.0, 90.0))
_HANDOVERS_HZ = (16.0, 29.0, 48.0)  # from each on, a frequency is read in the next band
_HIGHEST_SHARE = 0.45  # of the sampling rate
_LEAST_KEPT_RATE_HZ = 240.0
_NOTCH_QUALITY = 30.0
_NOTCH_REACH_HZ = 1.5


def highest_hz(rate: float) -> float:
    return min(_BANDS_HZ[-1][1], _HIGHEST_SHARE * rate)


def stride(rate: float) -> int:
    """After the filters, one sample in so many is enough."""
    return max(int(rate / _LEAST_KEPT_RATE_HZ), 1)


def band_of(hz: Array) -> Array:
    return np.searchsorted(_HANDOVERS_HZ, hz, side="right")


def is_passed(hz: Array, rate: float) -> Array:
    is_hum = np.abs(hz[..., None] - np.array(MAINS_HZ)).min(axis=-1) < _NOTCH_REACH_HZ
    return (hz >= 1) & (hz < highest_hz(rate)) & ~is_hum


def band_sections(rate: float) -> list[Array]:
    """(n_sections, 6) for each band that this rate has use for."""
    top = highest_hz(rate)
    notches = mains_notches(rate, _NOTCH_QUALITY)
    return [
        np.vstack([band_pass((low, min(high, top)), rate, 2, 4), *notches])
        for low, high in _BANDS_HZ[: band_of(np.array(top)) + 1]
    ]

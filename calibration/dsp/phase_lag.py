"""The phase lag index (Stam 2007): how steadily one signal leads another.

What reaches both at once, as by volume conduction, adds nothing. Pairs of signals are in the
order of `np.triu_indices`.
"""

from collections.abc import Sequence

import numpy as np

from calibration.dsp.filters import Band
from drivers.streams import Array

_PHASE_STRIDE = 4  # within a band, a phase difference changes far more slowly than the samples
_EDGE_SHARE = 0.05  # the FFT joins a segment's ends, so this much of each is faded and left out


def band_masks(bands: Sequence[Band], length: int, rate: float) -> Array:
    """(n_bands, n_frequencies): which lines of a real FFT of this length belong to each band."""
    frequencies = np.fft.rfftfreq(length, 1 / rate)
    return np.array([(frequencies >= low) & (frequencies < high) for low, high in bands], float)


def mean_lead(analytic: Array) -> Array:
    """(n_pairs,): the mean sign of the phase difference, from analytic (n_times, n_signals)."""
    real = np.ascontiguousarray(analytic.real.T)
    imaginary = np.ascontiguousarray(analytic.imag.T)
    sums = []
    for i in range(len(real)):
        # The imaginary part of the cross-spectrum has the sign of the phase difference.
        cross = imaginary[i] * real[i + 1 :] - real[i] * imaginary[i + 1 :]
        sums.append(np.sign(cross).sum(axis=1))
    return np.concatenate(sums) / len(analytic)


def band_leads(segment: Array, masks: Array) -> Array:
    """(n_bands, n_pairs): `mean_lead` in each of `band_masks`, from (n_times, n_signals).

    Its magnitude is the phase lag index, as is the magnitude of its mean over segments.
    """
    n_times = len(segment)
    n_edge = max(round(_EDGE_SHARE * n_times), 1)
    from_start = np.arange(n_times)
    from_nearer_end = np.minimum(from_start, from_start[::-1])
    taper = np.sin(np.pi / 2 * np.minimum(from_nearer_end / n_edge, 1)) ** 2
    spectrum = np.fft.rfft((segment - segment.mean(axis=0)) * taper[:, None], axis=0)
    leads = []
    for mask in masks:
        # Without the negative frequencies, the inverse transform is the analytic signal.
        analytic = np.fft.ifft(spectrum * mask[:, None], n_times, axis=0)
        leads.append(mean_lead(analytic[n_edge:-n_edge:_PHASE_STRIDE]))
    return np.array(leads)

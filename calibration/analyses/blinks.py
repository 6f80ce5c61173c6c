"""Finds the blink component by Infomax ICA, without a person to look at plots."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal, stats

from calibration.dsp.filters import butterworth
from calibration.runs import Run
from drivers.montages import HEAD_RADIUS_M, positions
from drivers.streams import Array

_FRONTAL = 0.5  # of the way from the centre to the forehead: the F row and before
_LEAST_CHANNELS = 4
_MOST_COMPONENTS = 20
_MOST_SAMPLES = 30_000
_TRANSIENT_UV = 1000.0
_RINGING_S = 2.0  # on either side of a transient; it would pass for a spiky component
_LEAST_KURTOSIS = 5.0
_LEAST_CORRELATION = 0.7


@dataclass(frozen=True)
class Blinks:
    note: str
    cleaning: Array  # multiply (n_times, n_channels) by it
    pattern: Array | None = None  # the removed component's map


def find_blinks(runs: Sequence[Run], seed: int) -> Blinks:
    """The blink is the spiky component that follows the frontmost channels, and is largest at a frontal one."""
    channels, rate = runs[0].channels, runs[0].rate
    forward, unchanged = np.nan_to_num(positions(channels)[:, 1] / HEAD_RADIUS_M), np.eye(len(channels))
    if forward.max() < _FRONTAL:
        return Blinks("No blink removal: there is no frontal channel to know a blink by.", unchanged)
    sos = butterworth((1.0, min(20.0, 0.4 * rate)), rate, 2)
    samples = np.vstack([signal.sosfiltfilt(sos, run.samples, axis=0, padlen=0) for run in runs])
    loudest_nearby = ndimage.maximum_filter1d(np.abs(samples).max(axis=1), round(2 * _RINGING_S * rate))
    samples = samples[loudest_nearby < _TRANSIENT_UV]
    samples = samples[:: len(samples) // _MOST_SAMPLES + 1]
    enough = len(samples) > 10 * rate
    rank = int(np.linalg.matrix_rank(np.cov(samples.T), rtol=1e-6)) if enough and len(channels) > 1 else 0
    if rank < _LEAST_CHANNELS:
        return Blinks(f"No blink removal: ICA needs {_LEAST_CHANNELS} channels with 10 s of sound signal.", unchanged)
    sources = _infomax_sources(samples, min(rank, _MOST_COMPONENTS), seed)
    centred = samples - samples.mean(axis=0)
    patterns = np.linalg.lstsq(sources, centred)[0]
    frontmost = centred[:, forward > forward.max() - 0.02].mean(axis=1)
    correlations = np.abs(np.corrcoef(frontmost, sources.T)[0, 1:])
    kurtoses = stats.kurtosis(sources)
    likely = (kurtoses > _LEAST_KURTOSIS) & (forward[np.abs(patterns).argmax(axis=1)] >= _FRONTAL)
    best = int((correlations * likely).argmax())
    if not likely[best] or correlations[best] < _LEAST_CORRELATION:
        return Blinks(f"None of {len(patterns)} ICA components is frontal and spiky, so none was removed.", unchanged)
    unmixing, pattern = np.linalg.lstsq(centred, sources[:, best], rcond=1e-4)[0], patterns[best]
    note = (
        f"One of {len(patterns)} ICA components was removed as blinks: kurtosis {kurtoses[best]:.0f}, "
        f"correlation {correlations[best]:.2f} with the frontmost channels."
    )
    return Blinks(note, unchanged - np.outer(unmixing, pattern), pattern * np.sign(pattern[np.abs(pattern).argmax()]))


def _infomax_sources(samples: Array, n_components: int, seed: int) -> Array:
    import mne

    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # MNE cannot know that the samples were high-passed
        raw = mne.io.RawArray(samples.T * 1e-6, mne.create_info(samples.shape[1], 100.0, "eeg"))
        ica = mne.preprocessing.ICA(n_components, method="infomax", max_iter=200, random_state=seed).fit(raw)
        sources = ica.get_sources(raw).get_data().T
    return (sources - sources.mean(axis=0)) / sources.std(axis=0)

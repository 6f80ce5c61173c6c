"""`pli-svm`: relative band power and phase lag index, and a linear SVM (Kakkos 2021, chapter 4).

The features are chosen by recursive elimination, RFE-CBR.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import signal

from calibration.decoders.workload.feature_selection import SelectingClassifier, select_features
from calibration.decoders.workload.method import FeatureExtractor, StateExamples, StateMethod
from calibration.decoders.workload.segments import TOP_HZ, StateSettings
from calibration.decoders.workload.states import state_decoder
from calibration.dsp.elimination import linear_svm, one_against_rest
from calibration.dsp.phase_lag import band_leads, band_masks
from calibration.fitted import Shape, require
from calibration.model import Model
from drivers.errors import UserError
from drivers.streams import Array

BANDS_HZ = ((1, 4), (4, 7), (8, 12), (13, 30))
_TOTAL_BAND_HZ = (1, TOP_HZ)  # power is relative to this band's
_MIN_CHANNELS = 3  # two are each other's mirror image under the average reference


@dataclass(frozen=True, eq=False)
class PowerAndPhaseLag(FeatureExtractor):
    phase_bands: Annotated[Array, Shape(len(BANDS_HZ), "n_frequencies")]
    # For Welch's method. The last band is the total.
    power_bands: Annotated[Array, Shape(len(BANDS_HZ) + 1, "n_welch_frequencies")]
    taper: Annotated[Array, Shape("n_welch_times")]

    @property
    def _n_fft(self) -> int:
        return 2 * (self.power_bands.shape[1] - 1)

    def features(self, segment: Array) -> Array:
        """Each band's relative power by channel, and then its phase lag index by pair."""
        segment = segment - segment.mean(axis=1, keepdims=True)  # the average reference
        _, density = signal.welch(
            segment, window=self.taper, nperseg=len(self.taper), nfft=self._n_fft, axis=0
        )
        power = self.power_bands @ density
        relative_power = power[:-1] / (power[-1] + 1e-12)
        phase_lag = np.abs(band_leads(segment, self.phase_bands))
        return np.concatenate([relative_power.ravel(), phase_lag.ravel()])

    def check(self, model: Model) -> None:
        longest = min(self._n_fft, 2 * (self.phase_bands.shape[1] - 1))
        require(0 < len(self.taper) <= longest, '"taper" does not fit its segments')


@dataclass(frozen=True, eq=False)
class LinearSvms(SelectingClassifier):
    """One for each class against the rest, or one for two classes."""

    weights: Annotated[Array, Shape("n_chosen", "n_scores")]
    intercepts: Annotated[Array, Shape("n_scores")]

    def scores(self, features: Array) -> Array:
        return self.standardised(features) @ self.weights + self.intercepts


def prepare(channels: tuple[str, ...], rate: float, settings: StateSettings) -> PowerAndPhaseLag:
    if len(channels) < _MIN_CHANNELS:
        raise UserError(
            f"pli-svm compares {_MIN_CHANNELS} or more channels, and has {len(channels)}. "
            "Use the decoder workload."
        )
    second = round(rate)
    # Welch's method takes pieces of half a second, padded to one second.
    return PowerAndPhaseLag(
        phase_bands=band_masks(BANDS_HZ, settings.segment_s * second, rate),
        power_bands=band_masks((*BANDS_HZ, _TOTAL_BAND_HZ), second, rate),
        taper=signal.get_window("hann", second // 2),
    )


def fit(examples: StateExamples, settings: StateSettings) -> LinearSvms:
    features, chosen, centre, spread = select_features(examples)
    svms = [linear_svm(features, is_member) for is_member in one_against_rest(examples.labels)]
    weights, intercepts = zip(*svms, strict=True)
    return LinearSvms(chosen, centre, spread, np.transpose(weights), np.array(intercepts))


METHOD = StateMethod(prepare, fit, PowerAndPhaseLag, LinearSvms)
DECODER = state_decoder(
    "Uses band power and the phase lag between channels (Kakkos 2021).",
    StateSettings,
    METHOD,
    "nback",
    title="Mental workload with connectivity",
)

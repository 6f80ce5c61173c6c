"""`adm`: three linear SVMs on selected samples (Andreou 2017).

Each channel keeps the samples with the largest absolute difference of class medians (ADM).
"""

import logging
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from calibration.decoders.evoked.epocher import EpochWindow
from calibration.decoders.evoked.p300 import p300_decoder
from calibration.decoders.evoked.scorer import Epochs, EpochScorer, EvokedSettings
from calibration.dsp.filters import Band
from calibration.dsp.median_difference import (
    at_times,
    derivative,
    fit_scaling,
    fit_three_svms,
    notched_band,
    ranked_times,
    scaled,
)
from calibration.dsp.ocular import NO_REFERENCE, ocular_correction
from calibration.fitted import Shape, require
from calibration.model import Model
from drivers.settings import setting
from drivers.streams import Array

log = logging.getLogger(__name__)

_LEAST_TIMES = 2  # after the baseline, for a derivative


class AdmSettings(EvokedSettings):
    band_hz: Band = (0.15, 15.0)
    epoch_s: tuple[float, float] = setting(
        (-0.1, 0.8),
        "Epoch",
        "This time around each stimulus is scored. The part before 0 is the baseline.",
    )
    working_rate_hz: float = Field(256.0, ge=10, le=2048)
    features: Literal["voltage", "derivative", "both"] = setting(
        "derivative",
        "Features",
        "The classifiers see the voltage, its slope, or both.",
        choices={"voltage": "Voltage", "derivative": "Slope", "both": "Both"},
        main=True,
    )
    n_samples: int = setting(
        24,
        "Samples a channel",
        "This many are kept. With both kinds of feature, each gets half.",
        ge=2,
        le=256,
    )
    notch_hz: float = setting(
        0.0,
        "Notch at the flash rate",
        "This frequency is filtered out. At 0 there is no notch.",
        ge=0,
    )
    ocular: bool = setting(
        True, "Remove eye movements", "They are regressed out, if there are frontal channels."
    )

    def sections(self, rate: float) -> Array:
        return notched_band(self.band_hz, self.notch_hz, rate)

    @property
    def n_voltages(self) -> int:
        """How many of a channel's `n_samples` are voltages. The rest are derivatives."""
        counts = {"voltage": self.n_samples, "both": self.n_samples // 2, "derivative": 0}
        return counts[self.features]


@dataclass(frozen=True, eq=False)
class AdmScorer(EpochScorer):
    ocular: Annotated[Array, Shape("n_channels", "n_channels")]  # regresses out the eyes
    n_before: Annotated[Array, Shape(1, integers=True)]  # samples of baseline
    # Each channel's selected samples, counted from the end of the baseline.
    voltage_times: Annotated[Array, Shape("n_voltages", "n_channels", integers=True)]
    derivative_times: Annotated[Array, Shape("n_derivatives", "n_channels", integers=True)]
    # The features' scaling, and the mean of the three SVMs.
    centre: Annotated[Array, Shape("n_features")]
    spread: Annotated[Array, Shape("n_features")]
    weights: Annotated[Array, Shape("n_features")]
    intercept: Annotated[Array, Shape(1)]

    @classmethod
    def fit(cls, epochs: Epochs, settings: AdmSettings) -> Self:
        ocular = _ocular_matrix(epochs, settings)
        n_before = min(int(np.sum(epochs.times < 0)), len(epochs.times) - _LEAST_TIMES)
        voltage = _after_baseline(epochs.data @ ocular, n_before)
        slope = derivative(voltage)

        n_derivatives = settings.n_samples - settings.n_voltages
        voltage_times = ranked_times(voltage, epochs.labels)[: settings.n_voltages]
        derivative_times = ranked_times(slope, epochs.labels)[:n_derivatives]
        features = np.hstack([at_times(voltage, voltage_times), at_times(slope, derivative_times)])
        centre, spread = fit_scaling(features)
        features = scaled(features, centre, spread)

        weights = fit_three_svms(features, epochs.labels)
        # The SVMs' scale and offset follow their costs, which differ between folds: standardise.
        outputs = features @ weights
        output_spread = max(outputs.std(), 1e-12)
        return cls(
            ocular=ocular,
            n_before=np.array([n_before]),
            voltage_times=voltage_times,
            derivative_times=derivative_times,
            centre=centre,
            spread=spread,
            weights=weights / output_spread,
            intercept=np.array([-outputs.mean() / output_spread]),
        )

    def scores(self, data: Array) -> Array:
        voltage = _after_baseline(data @ self.ocular, int(self.n_before[0]))
        voltages = at_times(voltage, self.voltage_times)
        derivatives = at_times(derivative(voltage), self.derivative_times)
        features = scaled(np.hstack([voltages, derivatives]), self.centre, self.spread)
        return features @ self.weights + self.intercept[0]

    def check(self, model: Model) -> None:
        n_after = EpochWindow.of(model).n_times - self.n_before[0]
        require(self.n_before[0] >= 0 and n_after >= _LEAST_TIMES, "its baseline is out of range")
        times = np.vstack([self.voltage_times, self.derivative_times])
        require(((times >= 0) & (times < n_after)).all(), "a selected sample is out of range")
        require(times.size == len(self.weights), "its classifier does not fit its samples")
        require((self.spread > 0).all(), "a spread is not positive")


def _ocular_matrix(epochs: Epochs, settings: AdmSettings) -> Array:
    """(n_channels, n_channels); the identity where no correction is wanted or possible."""
    if settings.ocular:
        correction = ocular_correction(epochs.data, epochs.channels)
        if correction is not None:
            return correction
        log.info(NO_REFERENCE)
    return np.eye(len(epochs.channels))


def _after_baseline(data: Array, n_before: int) -> Array:
    """(n_epochs, n_times - n_before, n_channels), less the mean of the first `n_before` samples."""
    if not n_before:
        return data
    return data[:, n_before:] - data[:, :n_before].mean(axis=1, keepdims=True)


DECODER = p300_decoder(
    "Keeps the samples whose medians differ most, and joins three linear SVMs.",
    AdmSettings,
    AdmScorer,
    title="P300 with selected samples",
)

"""`intervals`: each channel's mean in consecutive intervals, and shrinkage LDA."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from calibration.decoders.evoked.p300 import p300_decoder
from calibration.decoders.evoked.scorer import Epochs, EpochScorer, EvokedSettings
from calibration.dsp.lda import fit_lda
from calibration.fitted import Shape
from drivers.settings import setting
from drivers.streams import Array


class IntervalSettings(EvokedSettings):
    n_intervals: int = setting(
        12, "Intervals", "The epoch is cut into this many equal parts.", main=True, ge=1, le=100
    )


@dataclass(frozen=True, eq=False)
class IntervalScorer(EpochScorer):
    # Each interval's weight, spread over its samples.
    weights: Annotated[Array, Shape("n_times", "n_channels")]
    intercept: Annotated[Array, Shape(1)]

    @classmethod
    def fit(cls, epochs: Epochs, settings: IntervalSettings) -> Self:
        n_epochs, n_times, n_channels = epochs.data.shape
        intervals = np.array_split(np.eye(n_times), min(settings.n_intervals, n_times))
        averaging = np.array([rows.mean(axis=0) for rows in intervals])  # (n_intervals, n_times)
        features = (averaging @ epochs.data).reshape(n_epochs, -1)
        weights, intercept = fit_lda(features, epochs.labels)
        return cls(averaging.T @ weights.reshape(-1, n_channels), intercept)

    def scores(self, data: Array) -> Array:
        return np.tensordot(data, self.weights, axes=2) + self.intercept[0]


DECODER = p300_decoder(
    "The classic method: the mean voltage in short intervals, and shrinkage LDA.",
    IntervalSettings,
    IntervalScorer,
    title="P300 from interval means",
)

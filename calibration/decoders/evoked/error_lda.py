"""`error-lda`, the recommended decoder of error potentials: one LDA on the whole waveform.

It selects nothing, and its block-Toeplitz covariance (Sosulski and Tangermann 2022) has few
enough free values for a hundred trials.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from calibration.decoder import Decoder, DecoderSettings
from calibration.decoders.evoked.artifacts import EpochFit
from calibration.decoders.evoked.epocher import EpochFilter, EpochWindow
from calibration.decoders.evoked.errp.trials import ToneRunner, balancing_weights, clean_tones
from calibration.dsp.epochs import epoch_offsets
from calibration.dsp.filters import Band, band_pass
from calibration.dsp.lda import fit_toeplitz_lda
from calibration.fitted import Shape
from calibration.model import Model
from calibration.run import Mark, Run
from calibration.scoring.errors import EPOCH_S, ErrorTask
from calibration.scoring.flashes import ERROR_CLASSES
from drivers.streams import Array

_SAMPLES_PER_CYCLE = 2.5  # of the pass band's upper edge


class ErrorLdaSettings(DecoderSettings):
    band_hz: Band = Field((0.5, 10.0), description="Pass band")
    role: Literal["both", "actor", "observer"] = Field(
        "both", description="Learn from and score only these trials"
    )


@dataclass(frozen=True, eq=False)
class ErrorLda(EpochFit):
    weights: Annotated[Array, Shape("n_times", "n_channels")]
    intercept: Annotated[Array, Shape(1)]


def fit(runs: Sequence[Run], settings: ErrorLdaSettings) -> Model:
    rate = runs[0].rate
    highest_hz = settings.band_hz[1]
    sos = band_pass(settings.band_hz, rate, high_pass_order=1, low_pass_order=4)
    offsets = epoch_offsets((0.0, EPOCH_S[1]), rate, _SAMPLES_PER_CYCLE * highest_hz)
    clean, trials = clean_tones(runs, sos, offsets, settings.role)

    is_error = np.array([tone.is_error for tone in trials])
    balance = balancing_weights(trials)
    error_wave = np.average(clean.data[is_error], axis=0, weights=balance[is_error])
    correct_wave = np.average(clean.data[~is_error], axis=0, weights=balance[~is_error])
    difference_wave = error_wave - correct_wave
    weights, _ = fit_toeplitz_lda(clean.data, is_error, difference_wave)
    intercept = -np.sum(weights * (error_wave + correct_wave) / 2)

    lda = ErrorLda(clean.whitener, difference_wave, weights, np.array([intercept]))
    return Model(
        channels=clean.channels,
        classes=ERROR_CLASSES,
        rate=rate,
        highest_hz=highest_hz,
        arrays=EpochFilter(sos).arrays() | EpochWindow(offsets).arrays() | lda.arrays(),
        parameters=lda.parameters(),
        notes=clean.notes,
    )


class ErrorLdaRunner(ToneRunner):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._lda = ErrorLda.of(model, n_times=len(self._epocher.offsets))

    def _scores(self, epoch: Array, tone: Mark) -> Array:
        return np.sum(epoch[0] * self._lda.weights) + self._lda.intercept


DECODER = Decoder(
    summary="Tells from one trial whether the participant made or saw a mistake.",
    settings=ErrorLdaSettings,
    task=ErrorTask(),
    fit=fit,
    runner=ErrorLdaRunner,
    kinds=("epoch",),
    paradigm="pitch",
    title="Error potentials, recommended",
)

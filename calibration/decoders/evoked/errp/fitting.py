"""Fits `errp`: from runs to epochs, standardised features and SVMs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from calibration.decoders.evoked.artifacts import EpochFit
from calibration.decoders.evoked.epocher import EpochFilter, EpochWindow
from calibration.decoders.evoked.errp.features import feature_names, features, referenced
from calibration.decoders.evoked.errp.settings import ErrpSettings
from calibration.decoders.evoked.errp.svms import ANY_CONDITION, Svm, fit_svms
from calibration.decoders.evoked.errp.trials import clean_tones
from calibration.dsp.epochs import epoch_offsets
from calibration.dsp.filters import band_pass
from calibration.dsp.resampling import WORKING_RATE_HZ
from calibration.fitted import Shape, require
from calibration.model import Model
from calibration.run import Run
from calibration.scoring.errors import EPOCH_S
from calibration.scoring.flashes import ERROR_CLASSES
from drivers.errors import listed
from drivers.streams import Array


@dataclass(frozen=True, eq=False)
class ErrpFit(EpochFit):
    """What the conditions share. Each also has an `Svm`, numbered as in `conditions`."""

    mean: Annotated[Array, Shape("n_features")]
    scale: Annotated[Array, Shape("n_features")]  # the standard deviation
    conditions: list[str]
    to_average: bool  # whether the channels' mean is subtracted

    def check(self, model: Model) -> None:
        super().check(model)
        require(self.conditions, "it has no classifier")
        require((self.scale > 0).all(), "a scale is not positive")


def fit(runs: Sequence[Run], settings: ErrpSettings) -> Model:
    rate = runs[0].rate
    sos = band_pass(settings.band_hz, rate, high_pass_order=1, low_pass_order=4)
    offsets = epoch_offsets(EPOCH_S, rate, WORKING_RATE_HZ)
    times = offsets / rate

    clean, trials = clean_tones(runs, sos, offsets, settings.role)
    to_average = settings.average_reference and len(clean.channels) > 2
    epochs = referenced(clean.data, times, to_average)
    values = features(epochs, times, settings.windows)
    mean = values.mean(axis=0)
    scale = np.maximum(values.std(axis=0), 1e-9)
    svms = fit_svms((values - mean) / scale, trials, settings)

    is_error = np.array([tone.is_error for tone in trials])
    shared = ErrpFit(
        whitener=clean.whitener,
        mean=mean,
        scale=scale,
        difference_wave=epochs[is_error].mean(axis=0) - epochs[~is_error].mean(axis=0),
        conditions=list(svms),
        to_average=to_average,
    )
    arrays = EpochFilter(sos).arrays() | EpochWindow(offsets).arrays() | shared.arrays()
    for number, svm in enumerate(svms.values()):
        arrays |= svm.arrays(Svm.key(number))
    names = feature_names(clean.channels, settings.windows)
    return Model(
        channels=clean.channels,
        classes=ERROR_CLASSES,
        rate=rate,
        highest_hz=settings.band_hz[1],
        arrays=arrays,
        parameters=shared.parameters(),
        notes=(*clean.notes, *_selection_notes(svms, names)),
    )


def _selection_notes(svms: dict[str, Svm], names: Sequence[str]) -> list[str]:
    notes = []
    for condition, svm in svms.items():
        when = "" if condition == ANY_CONDITION else f" when {condition}"
        notes.append(f"Features{when}: {listed(names[column] for column in svm.columns)}.")
    return notes

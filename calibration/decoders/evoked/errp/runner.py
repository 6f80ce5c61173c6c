"""Scores each tone with the SVM of the condition in which it was played."""

from collections.abc import Iterator

import numpy as np

from calibration.decoder import Answer, Runner
from calibration.decoders.evoked.epocher import Epocher
from calibration.decoders.evoked.errp.features import MEASURES, features, in_window, referenced
from calibration.decoders.evoked.errp.fitting import ErrpFit
from calibration.decoders.evoked.errp.settings import ErrpSettings
from calibration.decoders.evoked.errp.svms import Svm
from calibration.fitted import require
from calibration.model import Model
from calibration.quality.artifact_scaling import ArtifactScaler
from calibration.run import Mark
from calibration.stored_settings import stored_settings
from drivers.streams import Array


class ErrpRunner(Runner):
    def __init__(self, model: Model) -> None:
        self._classes = model.classes
        self._settings = stored_settings(model, ErrpSettings, ("windows", "kernel", "gamma"))
        self._epocher = Epocher(model)
        self.block = self._epocher.block
        self._times = self._epocher.offsets / model.rate
        windows = self._settings.windows
        has_windows = all(in_window(self._times, window).any() for window in windows)
        require(self._times[0] < 0 and has_windows, "its epoch is too short")

        n_features = len(windows) * len(MEASURES) * len(model.channels)
        self._fit = ErrpFit.of(model, n_times=len(self._times), n_features=n_features)
        self._scaler = ArtifactScaler(self._fit.whitener)
        svms = [Svm.of(model, Svm.key(number)) for number in range(len(self._fit.conditions))]
        for svm in svms:
            require(np.isin(svm.columns, range(n_features)).all(), "a feature is out of range")
        self._pooled_svm = svms[0]
        self._svm_of_condition = dict(zip(self._fit.conditions, svms, strict=True))
        self._current_svm = self._pooled_svm
        self._has_dropped_epoch = False  # the newest
        self._svm_of_tone: dict[Mark, Svm] = {}  # the condition may change before an epoch ends

    def step(self, samples: Array) -> Iterator[Answer]:
        self._epocher.push(samples)
        self.withholding = self._has_dropped_epoch and self._epocher.is_waiting
        return self._answers()

    def mark(self, mark: Mark) -> Iterator[Answer]:
        kind = mark.marker.kind
        if kind == "condition":
            self._current_svm = self._svm_of_condition.get(mark.marker.value, self._pooled_svm)
        elif kind == "stimulus":
            self._svm_of_tone[mark] = self._current_svm
            self._epocher.expect(mark)
        elif kind == "gap":
            self._epocher.interrupt(mark.index)
        return self._answers()

    def _answers(self) -> Iterator[Answer]:
        for mark, samples, newest in self._epocher.ready():
            svm = self._svm_of_tone.pop(mark, self._pooled_svm)
            margin = None if samples is None else self._margin(samples, svm)
            self._has_dropped_epoch = margin is None
            if margin is not None:
                yield Answer.from_scores("epoch", self._classes, np.array([margin]), mark, newest)

    def _margin(self, samples: Array, svm: Svm) -> float | None:
        """Of (n_times, n_channels) microvolts: positive for an error, and less with artifacts."""
        scaled, (reliability,) = self._scaler(samples[None])
        if not reliability:
            return None
        epoch = referenced(scaled, self._times, self._fit.to_average)
        values = features(epoch, self._times, self._settings.windows)
        standardised = (values - self._fit.mean) / self._fit.scale
        margins = svm.margins(standardised, self._settings.kernel, self._settings.gamma)
        return float(reliability * margins[0])

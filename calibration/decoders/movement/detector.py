"""Makes a decoder of a window scorer, by adding a threshold and a refractory period."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from calibration.decoder import Answer, Decoder, Runner
from calibration.decoders.movement.amplitude import correction, tell_of_correction
from calibration.decoders.movement.fitting import fit
from calibration.decoders.movement.parts import Detector, FitScorers, ScorerType
from calibration.decoders.movement.windows import BAND, SPOILING_S, MovementSettings
from calibration.dsp.drift import DriftRemover
from calibration.dsp.filters import BlockFilter
from calibration.model import Model
from calibration.run import Mark
from calibration.scoring.movements import MovementTask
from drivers.ring import History
from drivers.streams import Array


class MovementRunner(Runner):
    def __init__(self, model: Model, scorer_type: ScorerType) -> None:
        n_channels = len(model.channels)
        self._classes = model.classes
        self._detector = Detector.of(model)
        self._grid = self._detector.grid(model.rate)
        self._scorer = scorer_type(model).of(model, n_times=self._grid.length)
        self.block = self._grid.step * self._grid.decimation
        self._filter = BlockFilter(self._detector.sos, self.block)
        self._drift_remover = DriftRemover(self._grid.rate, n_channels)
        self._signal = History(self._grid.length, (n_channels,))
        # These five count decimated samples.
        self._refractory = math.ceil(self._detector.refractory_s * self._grid.rate - 1e-6)
        self._refractory_until = 0
        self._window_whole_from = self._grid.length
        self._window_clean_from = 0
        self._bad_for = 0
        self._told_of_gain = False
        # A first call is slow, so it is made now.
        self._score(np.random.default_rng(0).normal(size=(self._grid.length, n_channels)))

    def _score(self, window: Array) -> float:
        """The score of (n_times, n_channels), at calibration's amplitude, less the threshold."""
        windows = self._grid.baselined(window[None]) / correction(self.quality.gain)
        return float(self._scorer.scores(windows)[0]) - self._detector.threshold

    def skim(self, samples: Array) -> tuple[()]:
        decimated = self._filter(samples)[:: self._grid.decimation]
        self._signal.extend(self._drift_remover(decimated))
        self._bad_for = self._bad_for + len(decimated) if self.quality.is_bad else 0
        if self._bad_for >= SPOILING_S * self._grid.rate:
            self._window_clean_from = self._signal.count + self._grid.length
        self.withholding = self.quality.is_bad or self._signal.count < self._window_clean_from
        return ()

    def step(self, samples: Array) -> Iterator[Answer]:
        self.skim(samples)
        if not self._told_of_gain:
            time_s = self._signal.count / self._grid.rate
            self._told_of_gain = tell_of_correction(self.quality.gain, time_s)
        if self.withholding or self._signal.count < self._window_whole_from:
            return
        score = self._score(self._signal.newest(self._grid.length))
        yield Answer.from_scores("window", self._classes, np.array([score]))
        if score > 0 and self._signal.count >= self._refractory_until:
            self._refractory_until = self._signal.count + self._refractory
            yield Answer("detection", self._classes[1], score, (score,))

    def mark(self, mark: Mark) -> tuple[()]:
        if mark.marker.kind == "gap":
            self._filter.reset()
            self._window_whole_from = self._signal.count + self._grid.step + self._grid.length
        return ()


def movement_decoder(
    summary: str,
    settings: type[MovementSettings],
    fit_scorers: FitScorers,
    scorer_type: ScorerType,
    *,
    title: str,
) -> Decoder:
    return Decoder(
        summary=summary,
        settings=settings,
        task=MovementTask(),
        fit=partial(fit, fit_scorers=fit_scorers),
        runner=partial(MovementRunner, scorer_type=scorer_type),
        kinds=("window", "detection"),
        paradigm="readiness",
        band=BAND,
        title=title,
    )

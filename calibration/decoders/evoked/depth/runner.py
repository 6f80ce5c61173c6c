"""Classifies each stimulus as its epoch completes."""

from collections.abc import Iterator

import numpy as np

from calibration.decoder import MEMORY_S, MOST_BAD_SHARE, Answer, Runner
from calibration.decoders.evoked.depth.classifiers import DepthClassifier
from calibration.decoders.evoked.depth.features import DepthFeatures, Rhythm, band_key
from calibration.decoders.evoked.epocher import Epocher, EpochWindow
from calibration.dsp.epochs import LONGEST_S
from calibration.model import Model
from calibration.run import Mark
from drivers.ring import History
from drivers.streams import Array


class DepthRunner(Runner):
    def __init__(self, model: Model) -> None:
        self._classes = model.classes
        self._features = DepthFeatures.of(model, n_times=EpochWindow.of(model).n_times)
        keys = [band_key(number) for number in range(1 + self._features.n_bands)]
        self._epochers = [Epocher(model, key) for key in keys]
        self._rhythms = [Rhythm.of(model, key) for key in keys[1:]]
        self._classifier = DepthClassifier.of(model, n_features=self._features.count(self._rhythms))
        self.block = self._epochers[0].block
        self._is_bad = History(round((MEMORY_S + 2 * LONGEST_S) * model.rate) + self.block)

    def step(self, samples: Array) -> Iterator[Answer]:
        for epocher in self._epochers:
            epocher.push(samples)
        self._is_bad.extend(np.full(len(samples), self.quality.is_bad))
        self.withholding = self.quality.is_bad
        return self._answers()

    def mark(self, mark: Mark) -> Iterator[Answer]:
        for epocher in self._epochers:
            epocher.mark(mark)
        return self._answers()

    def _is_spoiled(self, mark: Mark) -> bool:
        first, last = mark.index + self._epochers[0].offsets[[0, -1]]
        return bool(self._is_bad.read(int(first), int(last) + 1).mean() > MOST_BAD_SHARE)

    def _answers(self) -> Iterator[Answer]:
        for bands in zip(*(epocher.ready() for epocher in self._epochers), strict=True):
            # The bands share their gaps, so either all of them have samples or none.
            epochs = [band.samples[None] for band in bands if band.samples is not None]
            if epochs and not self._is_spoiled(bands[0].mark):
                features = self._features.extract(epochs, self._rhythms)
                scores = self._classifier.scores(features[0])
                mark, _, newest = bands[0]
                yield Answer.from_scores("epoch", self._classes, scores, mark, newest)

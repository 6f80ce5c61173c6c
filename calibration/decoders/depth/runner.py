"""Classifies each stimulus as its epoch completes."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from calibration.decoder import Answer, Mark, Runner
from calibration.decoders.depth.classifiers import class_scores
from calibration.dsp.epochs import LONGEST_S, Epocher
from calibration.engine import MEMORY_S
from calibration.model import Model
from drivers.streams import Array

_BLOCK_S = 0.04


def features_of(arrays: Mapping[str, Array], epochs: Sequence[Array]) -> Array:
    """(n_epochs, n_features) from the broad band's epochs, then each narrow band's: (n_epochs, n_times, n_channels)."""
    parts = [(arrays["averaging"] @ epochs[0] @ arrays["derivation"]).reshape(len(epochs[0]), -1)]
    for band, passed in enumerate(epochs[1:], 1):
        components = passed[:, arrays["in_csp"]] @ arrays[f"filters{band}"]
        parts.append(np.log(np.mean(components**2, axis=1) + 1e-12))
    return np.hstack(parts)


class DepthRunner(Runner):
    def __init__(self, model: Model) -> None:
        self.block = max(round(_BLOCK_S * model.rate), 1)
        self._model, offsets = model, model.arrays["offsets"]
        if np.abs(offsets).max() > LONGEST_S * model.rate:
            raise ValueError("its epoch is out of range")
        self._epochers = [
            Epocher(model.arrays[f"sos{band}"], offsets, self.block, len(model.channels), round(MEMORY_S * model.rate))
            for band in range(model.parameters["n_bands"] + 1)
        ]
        # Fails now if the arrays do not fit.
        self._scores([np.ones((len(offsets), len(model.channels)))] * len(self._epochers))

    def _scores(self, epochs: Sequence[Array]) -> Array:
        return class_scores(self._model.arrays, features_of(self._model.arrays, [epoch[None] for epoch in epochs])[0])

    def step(self, samples: Array) -> Iterator[Answer]:
        for epocher in self._epochers:
            epocher.push(samples)
        return self._answers()

    def mark(self, mark: Mark) -> Iterator[Answer]:
        for epocher in self._epochers:
            if mark.marker.kind == "stimulus":
                epocher.expect(mark)
            elif mark.marker.kind == "gap":
                epocher.interrupt(mark.index)
        return self._answers()

    def _answers(self) -> Iterator[Answer]:
        for bands in zip(*(epocher.ready() for epocher in self._epochers), strict=True):
            if whole := [epoch.samples for epoch in bands if epoch.samples is not None]:
                mark, _, newest = bands[0]
                yield Answer.from_scores("epoch", self._model.classes, self._scores(whole), mark, newest)

"""`zero-training`: a classifier for a newcomer, from other people's recordings.

By default it pools their trials in tangent space, in `tangent.pooled`. The thesis's gates of their
classifiers (Fazli 2011, sections 3 and 4), and the settings, are in `library`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from calibration.decoder import Decoder, Pooling, Runner, only_across_people
from calibration.decoders.imagery.bank import BankRunner
from calibration.decoders.imagery.library.fitting import (
    FittedLibrary,
    Library,
    ZeroTrainingSettings,
    condense,
    two_class_trials,
)
from calibration.decoders.imagery.tangent.pooled import PooledLibrary, contributor
from calibration.decoders.imagery.tangent.runner import MotorRunner
from calibration.model import Model
from calibration.run import Run
from calibration.scoring.trials import TrialTask
from drivers.streams import Array

_PRIOR_S = 0.5  # the library says little of a newcomer's bias
_ADDED_VOTES = 0.5  # for each class, so that a unanimous vote has finite log-odds


class _NearestNeighbours:
    """The `knn` gate: a vote of the examples, (n_examples, n_members), that are nearest."""

    def __init__(self, examples: Array, labels: Array) -> None:
        self._examples = examples
        self._labels = labels
        self._half_norms = np.sum(examples**2, axis=1) / 2
        self._n_voters = int(np.sqrt(len(labels))) | 1  # odd, so that there is no tie

    def log_odds(self, weighted_features: Array) -> Array:
        """(1,) from (n_filters,), in which each member's filters stand together."""
        n_members = self._examples.shape[1]
        outputs = weighted_features.reshape(n_members, -1).sum(axis=1, dtype=np.float32)
        # Half the squared distance, less a term that is the same for all examples.
        distances = self._half_norms - self._examples @ outputs
        nearest = np.argpartition(distances, self._n_voters)[: self._n_voters]
        votes = self._labels[nearest].sum(keepdims=True)
        return np.log((votes + _ADDED_VOTES) / (self._n_voters - votes + _ADDED_VOTES))


class ZeroTrainingRunner(BankRunner):
    def __init__(self, model: Model) -> None:
        fitted = FittedLibrary.of(model)
        super().__init__(model, fitted, _PRIOR_S)
        self._weights = fitted.weights
        self._neighbours = None
        if fitted.examples is not None and fitted.example_labels is not None:
            self._neighbours = _NearestNeighbours(fitted.examples, fitted.example_labels)

    def scores(self, samples: Array) -> Array | None:
        features = self.features(samples)
        if features is None:
            return None
        if self._neighbours:
            return self._neighbours.log_odds(features * self._weights)
        return (features @ self._weights)[None]


def _condense(runs: Sequence[Run], settings: ZeroTrainingSettings) -> Any:
    if settings.gate == "tangent":
        return contributor(two_class_trials(runs, settings), settings)
    return condense(runs, settings)


def _fitter(
    people: Mapping[str, Any], settings: ZeroTrainingSettings
) -> Callable[[Sequence[str]], Model]:
    library = PooledLibrary if settings.gate == "tangent" else Library
    return library(people, settings)


def _runner(model: Model) -> Runner:
    """The runner that the model's gate needs."""
    is_tangent = model.settings.get("gate") == "tangent"
    return MotorRunner(model) if is_tangent else ZeroTrainingRunner(model)


DECODER = Decoder(
    "Learns from other people's recordings, so that a new participant starts at once.",
    ZeroTrainingSettings,
    TrialTask(),
    only_across_people,
    _runner,
    ("window", "trial"),
    "cursor",
    pooling=Pooling(_condense, _fitter, ("trial",)),
    band="fast",
    title="Motor imagery without calibration",
)

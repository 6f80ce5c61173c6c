"""Finds the zero of a run's scores. People and days differ in it by as much as the states do.

A run that opens with baseline blocks has its zero midway between them. Until then there is only an
estimate from the run's past, which knows no label, and is too poor to name a level by.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from calibration.decoders.workload.method import StateExamples, WindowClassifier
from calibration.fitted import Fitted, Shape
from calibration.run import Mark
from calibration.scoring.baseline import BASELINE, BASELINE_DONE
from calibration.scoring.metrics import settled_from
from drivers.markers import END
from drivers.streams import Array

_MIN_RUNS = 3  # to tell how much runs differ
_MAX_SHARE = 0.8  # so that a state that lasts the whole run is never taken for the zero


@dataclass(frozen=True, eq=False)
class Offset(Fitted):
    # How much of a run's mean score is expected to be its offset, and not its state.
    offset_share: Annotated[float, Field(ge=0, le=1)]
    # What the classifier adds to three or more states' scores after the zero. Only scoring uses it.
    added_to_zero: Annotated[Array, Shape("n_classes")] | None = None


def fit_offset(examples: StateExamples, classifier: WindowClassifier) -> Offset:
    n_classes = len(examples.classes)
    added = classifier.with_intercepts(np.zeros(n_classes)) if n_classes > 2 else None
    return Offset(_offset_share(examples, classifier), added)


def _offset_share(examples: StateExamples, classifier: WindowClassifier) -> float:
    """The variance of the scores between runs, as a share of that between runs and states."""
    scores = np.array([classifier.scores(features) for features in examples.features])
    labels = range(len(examples.classes))
    state_means = []
    for run in np.unique(examples.runs):
        members = [(examples.runs == run) & (examples.labels == label) for label in labels]
        if all(rows.any() for rows in members):
            state_means.append([scores[rows].mean(axis=0) for rows in members])
    if len(state_means) < _MIN_RUNS:
        return 0.0
    means = np.array(state_means)  # (n_runs, n_classes, n_scores)
    between_runs = means.mean(axis=1).var(axis=0, ddof=1).mean()
    between_states = means.mean(axis=0).var(axis=0).mean()
    share = between_runs / (between_runs + between_states + 1e-12)
    return min(float(share), _MAX_SHARE)


class RunOffset:
    """`value` is what to subtract from the classifier's (n_scores,).

    A level may be named once it `is_known`.
    """

    def __init__(self, classes: tuple[str, ...], offset_share: float, needs_baseline: bool) -> None:
        self.value: Array | float = 0.0
        self.is_known = not needs_baseline
        self.was_offered_baseline = False
        self._classes = classes
        self._share = offset_share
        self._sum: Array | float = 0.0
        self._n_summed = 0
        self._has_baseline = False
        self._opening: Mark | None = None  # of the baseline block that is running
        self._block: list[tuple[int, Array]] = []  # its windows' last samples, and their scores
        self._state_means: dict[str, Array] = {}

    def learn(self, index: int, scores: Array) -> None:
        """Takes the scores of a window of good signal that ends on this sample."""
        if self._opening:
            self._block.append((index, scores))
        elif not self._has_baseline:
            self._sum = self._sum + scores
            self._n_summed += 1
            self.value = self._share * self._sum / self._n_summed

    def mark(self, mark: Mark, rate: float) -> bool:
        """Whether the marker set the zero from a baseline."""
        marker = mark.marker
        if marker == BASELINE_DONE:
            return self._take_baseline()
        if marker.kind == BASELINE and marker.value in self._classes:
            self.was_offered_baseline = True
            self._has_baseline = True
            self._opening = mark
            self._block = []
        elif marker.kind == "void":
            self._opening = None
        elif marker == END and self._opening:
            settled = rate * settled_from(self._opening.index / rate, mark.index / rate)
            counted = [scores for index, scores in self._block if settled <= index <= mark.index]
            if counted:
                self._state_means[self._opening.marker.value] = np.mean(counted, axis=0)
            self._opening = None
        return False

    def _take_baseline(self) -> bool:
        """Whether it had two states; one alone does not tell where the other begins."""
        self._has_baseline = len(self._state_means) >= 2
        if self._has_baseline:
            self.value = np.mean(list(self._state_means.values()), axis=0)
            self.is_known = True
        return self._has_baseline

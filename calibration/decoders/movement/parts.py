"""The two parts of a movement model: the method's scorer, and the detector around it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from calibration.decoder import MEMORY_S
from calibration.decoders.movement.windows import N_BINS, MovementExamples, WindowGrid
from calibration.fitted import Fitted, Shape, require
from calibration.model import Model
from calibration.scoring.movements import CLASSES
from drivers.streams import Array


class WindowScorer(Fitted, ABC):
    """A method's fitted values. An axis named `n_times` has the window's length."""

    @abstractmethod
    def scores(self, windows: Array) -> Array:
        """(n_windows,) from baselined (n_windows, n_times, n_channels) in µV.

        Scores are higher before a movement. Their scale must not depend on the training fold,
        because the threshold is read off several folds' scores.
        """

    @classmethod
    def scores_of_each(cls, scorers: Sequence[Self], windows: Array) -> Array:
        """(n_windows, n_scorers), for scorers that were fitted together."""
        return np.column_stack([scorer.scores(windows) for scorer in scorers])


# Takes the method's settings too. Gives a scorer for each lead that training is to choose among:
# the seconds by which the windows that it learned from end before an onset.
FitScorers = Callable[[MovementExamples, Any], Mapping[float, WindowScorer]]
ScorerType = Callable[[Model], type[WindowScorer]]  # which class reads this model's scorer


def at_onset(fit_scorer: Callable[[MovementExamples, Any], WindowScorer]) -> FitScorers:
    """For a method that learns from windows that end at the onset, as in Ahmadian (2014)."""
    return lambda examples, settings: {0.0: fit_scorer(examples, settings)}


@dataclass(frozen=True, eq=False)
class Detector(Fitted):
    """What turns a signal into windows, and their scores into detections."""

    sos: Annotated[Array, Shape("n_sections", 6)]
    window_s: Annotated[float, Field(gt=0, le=MEMORY_S)]
    step_s: Annotated[float, Field(gt=0, le=1)]
    refractory_s: Annotated[float, Field(ge=0)]
    threshold: float
    # The average window before calibration's movements, in µV. Only reports use it.
    mean_movement: Annotated[Array, Shape("n_times", "n_channels")]

    def grid(self, rate: float) -> WindowGrid:
        return WindowGrid.of(rate, self.window_s, self.step_s)

    def check(self, model: Model) -> None:
        require(len(model.classes) == len(CLASSES), "it does not have two classes")
        require(self.grid(model.rate).length >= N_BINS, "its window is out of range")

"""Pairs each flash or stimulus with the decision that answers it most of a second later."""

from collections import deque
from collections.abc import Iterator

from calibration.results import Trial
from paradigms.stage.script import Inputs

ANSWER_S = 1.1  # by then the answer to a stimulus has come
_FORGET_S = 30.0  # an answer that has not come by then never will
_SAME_S = 1e-4  # onsets this close are one onset, apart from rounding


def epoch_trial(onset: float, truth: str, evidence: float, classes: tuple[str, str]) -> Trial:
    """A stimulus counts as the second class if its likelihood ratio is above 1."""
    scores = dict(zip(classes, (0.0, evidence), strict=True))
    return Trial(onset, truth, classes[int(evidence > 0)], scores)


class Unanswered:
    """The stimuli that were shown and still await their `epoch` decision."""

    def __init__(self) -> None:
        self._shown: deque[tuple[float, str]] = deque()

    def add(self, onset: float, name: str) -> None:
        self._shown.append((onset, name))
        while self._shown[0][0] < onset - _FORGET_S:
            self._shown.popleft()

    def answers(self, inputs: Inputs) -> Iterator[tuple[float, str, float]]:
        """Onset, name, and the log-likelihood ratio for its having been attended to."""
        for decision in inputs.of_kind("epoch"):
            for onset, name in self._shown:
                if decision.onset is not None and abs(decision.onset - onset) < _SAME_S:
                    self._shown.remove((onset, name))
                    yield onset, name, decision.outputs[0]
                    break

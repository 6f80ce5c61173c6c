"""Stimuli of any classes: of which was each?"""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from calibration.results import Score, Trial
from calibration.run import Run
from calibration.scoring.choices import score_classes
from calibration.scoring.trials import Item
from calibration.task import Outcome, Task
from drivers.markers import UNKNOWN, VOIDING_KINDS

_LEAD_S = 0.3  # a cut leaves this much before a stimulus, for its baseline


def classed_stimuli(items: Iterable[Item], epoch_s: float) -> list[Item]:
    """The stimuli of known class, less those that a pause or a gap follows within `epoch_s`."""
    found: list[Item] = []
    for item in items:
        if item.marker.kind == "stimulus" and item.marker.value not in (UNKNOWN, ""):
            found.append(item)
        while item.marker.kind in VOIDING_KINDS and found and item.time - found[-1].time < epoch_s:
            found.pop()
    return found


class StimulusClassTask(Task):
    """Scores one `epoch` decision for each stimulus."""

    name = "depth of processing"
    label_kinds = ("stimulus",)

    def __init__(self, example: str, epoch_s: float) -> None:
        """`epoch_s` is how long after a stimulus its decision comes at the latest."""
        self.example = example
        self._epoch_s = epoch_s

    def cuts(self, run: Run) -> list[int]:
        indices = [mark.index for mark in classed_stimuli(run.marks, self._epoch_s)]
        return [
            max(index - round(_LEAD_S * run.rate), before + 1)
            for before, index in pairwise(indices)
        ]

    def _trials(self, outcome: Outcome) -> list[Trial]:
        """The stimuli of the model's classes, less those whose epoch the recording cuts short."""
        recording = outcome.recording
        classes = outcome.model.classes
        decided = {d.onset: d for d in outcome.decisions if d.kind == "epoch"}
        trials = []
        for event in classed_stimuli(recording.events, self._epoch_s):
            onset = event.time - recording.start
            is_whole = _LEAD_S / 2 <= onset < recording.seconds - self._epoch_s
            if event.marker.value in classes and (onset in decided or is_whole):
                trials.append(Trial.of(onset, event.marker.value, decided.get(onset), classes))
        return trials

    def score(self, outcomes: Sequence[Outcome]) -> Score:
        classes = dict.fromkeys(name for outcome in outcomes for name in outcome.model.classes)
        return score_classes(list(map(self._trials, outcomes)), list(classes))

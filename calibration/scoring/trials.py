"""Cued trials: which class was the participant asked for?"""

from collections.abc import Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

from calibration.results import Score, Trial
from calibration.run import Mark, Run
from calibration.scoring.choices import score_choices
from calibration.task import Outcome, Task
from drivers.markers import END, UNKNOWN, VOIDING_KINDS, Event

Item = TypeVar("Item", Mark, Event)  # a marker with a time: of a run, or of a recording


class Span(NamedTuple, Generic[Item]):
    opening: Item
    closing: Item | None  # None if the recording stops first

    @property
    def label(self) -> str:
        return self.opening.marker.value


def spans(items: Iterable[Item], kind: str = "cue") -> list[Span[Item]]:
    """Each labelled cue or state with what closed it. Voided ones are left out."""
    found: list[Span[Item]] = []
    opening: Item | None = None
    for item in items:
        if item.marker.kind in VOIDING_KINDS:
            opening = None
        elif item.marker == END or item.marker.kind == kind:
            if opening:
                found.append(Span(opening, item))
            is_labelled = item.marker.kind == kind and item.marker.value not in (UNKNOWN, "")
            opening = item if is_labelled else None
    if opening:
        found.append(Span(opening, None))
    return found


def _cued_trials(outcome: Outcome) -> list[Trial]:
    """The trials of the model's classes. One that the recording cuts short is left out."""
    recording = outcome.recording
    classes = outcome.model.classes
    stop = recording.start + recording.seconds
    decided = {d.onset: d for d in outcome.decisions if d.kind == "trial"}
    trials = []
    for span in spans(recording.events):
        onset = span.opening.time - recording.start
        is_whole = span.closing is not None and span.closing.time < stop
        if span.label in classes and (onset in decided or is_whole):
            trials.append(Trial.of(onset, span.label, decided.get(onset), classes))
    return trials


class TrialTask(Task):
    """Scores one `trial` decision for each cue."""

    name = "motor imagery"
    label_kinds = ("cue",)
    example = "cue/left"

    def cuts(self, run: Run) -> list[int]:
        return [span.closing.index for span in spans(run.marks)[:-1] if span.closing]

    def score(self, outcomes: Sequence[Outcome]) -> Score:
        classes = {name for outcome in outcomes for name in outcome.model.classes}
        return score_choices(list(map(_cued_trials, outcomes)), sorted(classes))

"""Cued trials: which class was the participant asked for?"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

from calibration.run import Mark, Run
from calibration.scoring.metrics import (
    accuracy_in_words,
    accuracy_metrics,
    chance_bound,
    confusion_matrix,
    decided_chance_bound,
)
from calibration.scoring.verdicts import FIT, chance_verdict, not_fit
from calibration.task import Outcome, Score, Task
from drivers.markers import END, UNKNOWN, VOIDING_KINDS, Event

Item = TypeVar("Item", Mark, Event)  # a marker with a time: of a run, or of a recording
# Control takes about 70% with two classes: this share of the way from chance to perfect.
_NEEDED_FOR_CONTROL = 0.4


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


def accuracy_verdict(
    n_correct: int, n_trials: int, chance: float, n_undecided: int, needed: float, too_low: str
) -> str:
    """`too_low` is the verdict on an accuracy above chance but below `needed`.

    To be fit, a model must pass with its undecided trials counted as wrong answers, so that it
    gains nothing by not answering.
    """
    accuracy = n_correct / max(n_trials, 1)
    bound = chance_bound(n_trials, chance)
    if accuracy > bound and accuracy >= needed - 1e-9:
        return FIT
    if accuracy <= decided_chance_bound(n_trials, chance, n_undecided):
        return chance_verdict(bound)
    if n_correct / (n_trials - n_undecided) < needed - 1e-9:
        return too_low
    reason = f"better than chance, but {n_undecided} of {n_trials} trials were left undecided"
    return not_fit(reason, "Check the signal, and calibrate for longer")


def score_choices(
    pairs: Sequence[tuple[str, str | None]], classes: Sequence[str], noun: str = "trials"
) -> Score:
    """Scores (truth, decision) pairs. No decision counts as a wrong one."""
    n_trials = len(pairs)
    n_correct = sum(truth == decided for truth, decided in pairs)
    counts = Counter(truth for truth, _ in pairs)
    # Always naming the commonest class is the guess to beat.
    chance = max(1 / len(classes), max(counts.values(), default=0) / max(n_trials, 1))
    needed = chance + _NEEDED_FOR_CONTROL * (1 - chance)
    reason = f"better than chance, but control needs about {needed:.0%} right"
    n_undecided = sum(decided is None for _, decided in pairs)
    verdict = accuracy_verdict(
        n_correct, n_trials, chance, n_undecided, needed, not_fit(reason, f"Record more {noun}")
    )
    metrics = accuracy_metrics(n_correct, n_trials, chance, n_undecided) | {
        "n_undecided": n_undecided,
        "classes": list(classes),
        "confusion": confusion_matrix(pairs, classes),
    }
    summary = accuracy_in_words(n_correct, n_trials, chance, noun, n_undecided)
    return Score(metrics, ("accuracy",), summary, verdict == FIT, verdict)


def _truths_and_decisions(outcome: Outcome) -> list[tuple[str, str | None]]:
    """A trial that the recording cuts short is no failure to decide, and is left out."""
    recording = outcome.recording
    stop = recording.start + recording.seconds
    decided = {d.onset: d.label for d in outcome.decisions if d.kind == "trial"}
    pairs = []
    for span in spans(recording.events):
        label = decided.get(span.opening.time - recording.start)
        is_whole = span.closing is not None and span.closing.time < stop
        if span.label in outcome.model.classes and (label or is_whole):
            pairs.append((span.label, label))
    return pairs


class TrialTask(Task):
    """Scores one `trial` decision for each cue."""

    name = "motor imagery"
    label_kinds = ("cue",)
    example = "cue/left"

    def cuts(self, run: Run) -> list[int]:
        return [span.closing.index for span in spans(run.marks)[:-1] if span.closing]

    def score(self, outcomes: Sequence[Outcome]) -> Score:
        pairs = [pair for outcome in outcomes for pair in _truths_and_decisions(outcome)]
        classes = {name for outcome in outcomes for name in outcome.model.classes}
        return score_choices(pairs, sorted(classes))

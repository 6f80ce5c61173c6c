"""Flashes and oddball stimuli: which were targets, and which symbol was meant?"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple

import numpy as np

from calibration.run import Run
from calibration.scoring.metrics import (
    accuracy_in_words,
    accuracy_metrics,
    auc,
    auc_chance_bound,
    auc_in_words,
)
from calibration.scoring.spelling_speed import HEADLINES, PAUSE_S, Worth, speed_of, worths
from calibration.scoring.trials import Item
from calibration.scoring.verdicts import FIT, auc_verdict
from calibration.task import Outcome, Score, Task
from drivers.errors import UserError
from drivers.files.recording import Recording
from drivers.flicker_markers import NO_SYMBOL
from drivers.markers import END, UNKNOWN, VOIDING_KINDS, Event
from drivers.remedies import Option, Remedy

CLASSES = ("nontarget", "target")
ERROR_CLASSES = ("correct", "error")
SPELLER_PAUSE_S = 3.5  # between two selections of the P300 speller, by default
_LONGEST_EPOCH_S = 1.1
_AT_DEFAULT_PAUSE = ("bits_per_minute_at_default_pause", "characters_per_minute_at_default_pause")


@dataclass
class Attempt(Generic[Item]):
    """One selection's markers."""

    target: Item
    flashes: list[Item] = field(default_factory=list)
    void: bool = False  # interrupted, as by a pause

    @property
    def symbol(self) -> str:
        return self.target.marker.value


def attempts(items: Iterable[Item]) -> list[Attempt[Item]]:
    """The selections whose symbol is known and that have flashes."""
    found: list[Attempt[Item]] = []
    running = False
    for item in items:
        if item.marker.kind == "target":
            found.append(Attempt(item))
            running = True
        elif running and item.marker.kind == "flash":
            found[-1].flashes.append(item)
        elif running and (item.marker == END or item.marker.kind in VOIDING_KINDS):
            found[-1].void = item.marker != END
            running = False
    return [attempt for attempt in found if attempt.flashes and attempt.symbol != UNKNOWN]


def classes_of(items: Iterable[Item]) -> tuple[str, str]:
    """The two classes that the markers name; the second plays the target's part.

    They are correct and error only if there is no flash, target or non-target.
    """
    names = set()
    for item in items:
        if item.marker.kind == "flash":
            names.add("target")
        elif item.marker.kind == "stimulus":
            names.add(item.marker.value)
    return ERROR_CLASSES if names & set(ERROR_CLASSES) and not names & set(CLASSES) else CLASSES


def labelled_stimuli(items: Sequence[Item]) -> list[tuple[Item, bool]]:
    """Each flash or stimulus of which it is known whether it was a target, in order."""
    classes = classes_of(items)
    found = []
    for item in items:
        if item.marker.kind == "stimulus" and item.marker.value in classes:
            found.append((item, item.marker.value == classes[1]))
    for attempt in attempts(items):
        for flash in attempt.flashes:
            found.append((flash, attempt.symbol in flash.marker.value.split()))
    return sorted(found, key=lambda pair: pair[0].time)


def _epoch_scores(outcome: Outcome) -> tuple[list[float], list[bool]]:
    """Each epoch's score, and whether it was a target's.

    An epoch without a decision counts as no evidence, unless the recording ends inside it.
    """
    recording = outcome.recording
    decided = {d.onset: d.outputs[0] for d in outcome.decisions if d.kind == "epoch"}
    scores = []
    labels = []
    for event, is_target in labelled_stimuli(recording.events):
        onset = event.time - recording.start
        is_whole = 0 <= onset < recording.seconds - _LONGEST_EPOCH_S
        if onset in decided or is_whole:
            scores.append(decided.get(onset, 0.0))
            labels.append(is_target)
    return scores, labels


def _epoch_metrics(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """Each held-out part has a model of its own, so the AUC is a mean of the parts' AUCs."""
    weighted_sum = 0.0
    n_epochs = 0
    n_targets = 0
    for scores, labels in map(_epoch_scores, outcomes):
        if 0 < sum(labels) < len(labels):
            weighted_sum += auc(scores, labels) * len(labels)
            n_epochs += len(labels)
            n_targets += sum(labels)
    return {
        "auc": weighted_sum / n_epochs if n_epochs else 0.5,
        "auc_chance_bound": auc_chance_bound(n_targets, n_epochs - n_targets),
        "n_epochs": n_epochs,
        "n_targets": n_targets,
    }


class _Selection(NamedTuple):
    is_correct: bool
    seconds: float  # from its first flash, with the pause
    confidence: float  # the probability that the decoder gave its choice
    symbols: set[str]  # all that flashed
    is_decided: bool
    worth: Worth


def _selections(outcome: Outcome) -> list[_Selection]:
    """No decision counts as a wrong one, unless a pause or the recording's end came between."""
    recording = outcome.recording
    decided = {d.onset: d for d in outcome.decisions if d.kind == "selection"}
    worth_at = worths(outcome)
    found = []
    for attempt in attempts(recording.events):
        worth = worth_at[attempt.target.time]
        decision = decided.get(attempt.target.time - recording.start)
        first_flash = attempt.flashes[0].time - recording.start
        last_flash = attempt.flashes[-1].time - recording.start
        is_cut_short = last_flash > recording.seconds - PAUSE_S - _LONGEST_EPOCH_S
        symbols = {symbol for flash in attempt.flashes for symbol in flash.marker.value.split()}
        if decision:
            seconds = decision.time - first_flash + PAUSE_S
            confidence = 0.5 + 0.5 * np.tanh(decision.score / 2)  # the logistic of its log-odds
            is_correct = decision.label == attempt.symbol
            is_decided = is_correct or decision.label != NO_SYMBOL
            found.append(_Selection(is_correct, seconds, confidence, symbols, is_decided, worth))
        elif not attempt.void and not is_cut_short:
            seconds = last_flash - first_flash + PAUSE_S
            found.append(_Selection(False, seconds, 0.0, symbols, False, worth))
    return found


def _selection_metrics(selections: Sequence[_Selection]) -> tuple[dict[str, Any], str]:
    """The metrics, and the same in words."""
    n_selections = len(selections)
    n_correct = sum(selection.is_correct for selection in selections)
    n_symbols = len({symbol for selection in selections for symbol in selection.symbols})
    mean_s = float(np.mean([selection.seconds for selection in selections]))
    n_undecided = sum(not selection.is_decided for selection in selections)
    speed = speed_of([(one.is_correct, one.worth) for one in selections], n_symbols)
    by_default = speed.per_minute(mean_s - PAUSE_S + SPELLER_PAUSE_S)
    metrics = accuracy_metrics(n_correct, n_selections, 1 / n_symbols, n_undecided) | {
        **speed.metrics(mean_s),
        f"{speed.key}_at_default_pause": by_default,
        "n_undecided": n_undecided,
        "mean_confidence": float(np.mean([selection.confidence for selection in selections])),
    }
    words = accuracy_in_words(n_correct, n_selections, 1 / n_symbols, "letters", n_undecided)
    default = f"{by_default:.1f} with the speller's default of {SPELLER_PAUSE_S:g} s"
    return metrics, f"{words}; {speed.in_words(mean_s)} ({default})"


class FlashTask(Task):
    """Scores an `epoch` decision for each flash or stimulus, and a `selection` for each target."""

    name = "P300"
    label_kinds: tuple[str, ...] = ("target", "stimulus")
    example = "stimulus/target"

    def labelled(self, recording: Recording) -> list[Event]:
        classes = classes_of(recording.events)
        return [
            event
            for event in super().labelled(recording)
            if event.marker.kind == "target" or event.marker.value in classes
        ]

    def prepare(self, name: str, recording: Recording, settings: Any) -> Recording:
        labels = [is_target for _, is_target in labelled_stimuli(recording.events)]
        has_flashes = any(event.marker.kind == "flash" for event in recording.events)
        if not any(labels) and classes_of(recording.events) == ERROR_CLASSES:
            raise UserError(
                f"{name} has no stimulus/error.",
                Remedy("Calibrate for longer, or rename markers with {}.", Option("map")),
            )
        if not any(labels) and (labels or has_flashes):
            raise UserError(
                f"{name} has no targets: no stimulus/target, and no flash of a symbol that a "
                "target marker names.",
                Remedy("Calibrate with a text to copy, or rename markers with {}.", Option("map")),
            )
        return super().prepare(name, recording, settings)

    def cuts(self, run: Run) -> list[int]:
        if selections := attempts(run.marks):
            return [attempt.target.index for attempt in selections[1:]]
        return [mark.index for mark, _ in labelled_stimuli(run.marks)[1:]]

    def score(self, outcomes: Sequence[Outcome]) -> Score:
        metrics = _epoch_metrics(outcomes)
        area = metrics["auc"]
        bound = metrics["auc_chance_bound"]
        is_about_errors = any(classes_of(o.recording.events) == ERROR_CLASSES for o in outcomes)
        what = "errors and correct answers" if is_about_errors else "targets and non-targets"
        summary = auc_in_words(area, bound, what)
        if bound < 1:
            summary = f"in {metrics['n_epochs']} stimuli, {summary}"
        selections = [selection for outcome in outcomes for selection in _selections(outcome)]
        if selections:
            selection_metrics, words = _selection_metrics(selections)
            metrics |= selection_metrics
            summary = f"{words}; {summary}"
        verdict = auc_verdict(area, bound)
        headlines = ("auc", "accuracy", *HEADLINES, *_AT_DEFAULT_PAUSE, "mean_confidence")
        return Score(metrics, headlines, summary, verdict == FIT, verdict)

"""Flashes and oddball stimuli: which were targets, and which symbol was meant?"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic

from calibration.results import Score, Trial
from calibration.run import Run
from calibration.scoring.choices import score_targets
from calibration.scoring.selections import (
    PAUSE_S,
    Selection,
    score_selections,
    selection_of,
    worths,
)
from calibration.scoring.trials import Item
from calibration.task import Outcome, Task
from drivers.errors import UserError
from drivers.files.recording import Recording
from drivers.markers import END, UNKNOWN, VOIDING_KINDS, Event
from drivers.remedies import Option, Remedy

CLASSES = ("nontarget", "target")
ERROR_CLASSES = ("correct", "error")
SPELLER_PAUSE_S = 3.5  # between two selections of the P300 speller, by default
_LONGEST_EPOCH_S = 1.1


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


def _epochs(outcome: Outcome) -> list[Trial]:
    """The stimuli as trials of `CLASSES`, less the undecided ones that the recording cuts short."""
    recording = outcome.recording
    decided = {d.onset: d for d in outcome.decisions if d.kind == "epoch"}
    trials = []
    for event, is_target in labelled_stimuli(recording.events):
        onset = event.time - recording.start
        if onset in decided or 0 <= onset < recording.seconds - _LONGEST_EPOCH_S:
            trials.append(Trial.of(onset, CLASSES[is_target], decided.get(onset), CLASSES))
    return trials


def _selections(outcome: Outcome) -> list[Selection]:
    """One without a decision counts, unless a pause or the recording's end cut it short."""
    recording = outcome.recording
    decided = {d.onset: d for d in outcome.decisions if d.kind == "selection"}
    worth_at = worths(outcome)
    shown = attempts(recording.events)
    groups = {flash.marker.value for attempt in shown for flash in attempt.flashes}
    symbols = {symbol for group in groups for symbol in group.split()}
    found = []
    for attempt in shown:
        onset = attempt.target.time - recording.start
        first_s, last_s = (attempt.flashes[i].time - recording.start for i in (0, -1))
        is_whole = not attempt.void and last_s <= recording.seconds - PAUSE_S - _LONGEST_EPOCH_S
        if onset in decided or is_whole:
            worth = worth_at[attempt.target.time]
            decision = decided.get(onset)
            found.append(
                selection_of(onset, attempt.symbol, decision, (first_s, last_s), symbols, worth)
            )
    return found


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
        is_about_errors = any(classes_of(o.recording.events) == ERROR_CLASSES for o in outcomes)
        what = "errors and correct answers" if is_about_errors else "targets and non-targets"
        epochs = score_targets(list(map(_epochs, outcomes)), CLASSES, what)
        selections = list(map(_selections, outcomes))
        if not any(selections):
            return epochs
        letters = score_selections(selections, "letters", SPELLER_PAUSE_S)
        return replace(
            epochs,
            measures=[*letters.measures, *epochs.measures],
            figures={**epochs.figures, **letters.figures},
            summary=f"{letters.summary}; {epochs.summary}",
            headlines=(*epochs.headlines, *letters.headlines),
            trials=selections,
        )

"""Flicker: at which symbol did the participant look, if at any?"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple

import numpy as np
from scipy.special import expit

from calibration.run import Run
from calibration.scoring.metrics import accuracy_in_words, accuracy_metrics, undecided_in_words
from calibration.scoring.spelling_speed import HEADLINES, PAUSE_S, Worth, speed_of, worths
from calibration.scoring.trials import Item, accuracy_verdict
from calibration.scoring.verdicts import FIT, not_fit
from calibration.task import Outcome, Score, Task
from drivers.errors import UserError, listed
from drivers.files.recording import Recording
from drivers.flicker_markers import (
    CODES,
    FREQUENCIES,
    NO_SYMBOL,
    STALL,
    STIMULUS_KINDS,
    Stall,
    parse_stall,
    parse_stimulus,
)
from drivers.markers import END, UNKNOWN, VOIDING_KINDS

_USABLE_ACCURACY = 0.7  # below it, correcting mistakes takes most of the time
_DECODER_FOR = {CODES: "cvep", FREQUENCIES: "ssvep"}


@dataclass
class FlickerTrial(Generic[Item]):
    """One selection's markers."""

    target: Item
    stimulus: Item  # `codes` or `flicker`, at the first frame
    closing: Item | None = None  # None if the recording stops first
    stalls: list[Stall] = field(default_factory=list)

    @property
    def symbol(self) -> str:
        """`n/a` if the participant attended to none, and `?` if that is not known."""
        return self.target.marker.value

    @property
    def is_void(self) -> bool:
        """It was interrupted, as by a pause."""
        return self.closing is not None and self.closing.marker.kind in VOIDING_KINDS


def flicker_trials(items: Iterable[Item], kind: str) -> list[FlickerTrial[Item]]:
    """Each target that a marker of `kind` follows, also unknown and voided ones."""
    found: list[FlickerTrial[Item]] = []
    target: Item | None = None
    for item in items:
        marker = item.marker
        running = found[-1] if found and found[-1].closing is None else None
        if marker == END or marker.kind in ("target", *VOIDING_KINDS):
            target = item if marker.kind == "target" else None
            if running:
                running.closing = item
        elif marker.kind == kind and running:
            running.closing = item  # other flicker has begun; the first alone counts
        elif marker.kind == kind and target:
            found.append(FlickerTrial(target, item))
            target = None
        elif marker.kind == STALL and running:
            running.stalls.append(parse_stall(marker))
    return found


def labelled_trials(items: Iterable[Item], kind: str) -> list[FlickerTrial[Item]]:
    """Those that can be learned from: not voided, and with a known target, which may be `n/a`."""
    trials = flicker_trials(items, kind)
    return [trial for trial in trials if trial.symbol != UNKNOWN and not trial.is_void]


class Selection(NamedTuple):
    truth: str
    label: str | None  # None without a decision
    seconds: float  # from the first frame, with the pause
    confidence: float  # the probability that the decoder gave its choice
    symbols: tuple[str, ...]  # all that flickered
    worth: Worth

    @property
    def is_correct(self) -> bool:
        return (self.label or NO_SYMBOL) == self.truth

    @property
    def has_typed(self) -> bool:
        return self.label not in (None, NO_SYMBOL)


def selections(outcome: Outcome, kind: str) -> list[Selection]:
    """A trial without a decision counts, unless a pause or the recording's end cut it short."""
    recording = outcome.recording
    decided = {d.onset: d for d in outcome.decisions if d.kind == "selection"}
    worth_at = worths(outcome)
    found = []
    for trial in flicker_trials(recording.events, kind):
        if trial.symbol == UNKNOWN:
            continue
        symbols = parse_stimulus(trial.stimulus.marker).symbols
        worth = worth_at[trial.target.time]
        first_frame = trial.stimulus.time - recording.start
        if decision := decided.get(trial.target.time - recording.start):
            seconds = decision.time - first_frame + PAUSE_S
            confidence = float(expit(decision.score))
            found.append(
                Selection(trial.symbol, decision.label, seconds, confidence, symbols, worth)
            )
        elif trial.closing and not trial.is_void:
            last_frame = trial.closing.time - recording.start
            if last_frame < recording.seconds:
                seconds = last_frame - first_frame + PAUSE_S
                found.append(Selection(trial.symbol, None, seconds, 0.0, symbols, worth))
    return found


def score_selections(found: Sequence[Selection]) -> Score:
    """Accuracy and speed. Attending to nothing is one more choice, if any target asked for that."""
    n_trials = len(found)
    n_correct = sum(selection.is_correct for selection in found)
    unattended = [selection for selection in found if selection.truth == NO_SYMBOL]
    missed = [s for s in found if s.truth != NO_SYMBOL and not s.has_typed]
    n_symbols = max((len(selection.symbols) for selection in found), default=1)
    n_choices = n_symbols + bool(unattended)
    # A decoder that never types is right whenever nobody attends.
    chance = max(1 / n_choices, len(unattended) / max(n_trials, 1))
    mean_s = sum(selection.seconds for selection in found) / max(n_trials, 1)
    speed = speed_of([(one.is_correct, one.worth) for one in found], n_choices)
    # Where typing nothing can be right, it is an answer like any other.
    n_undecided = 0 if unattended else len(missed)
    confidences = [selection.confidence for selection in found]
    n_false = sum(selection.has_typed for selection in unattended)
    metrics = accuracy_metrics(n_correct, n_trials, chance, n_undecided) | {
        **speed.metrics(mean_s),
        "mean_confidence": float(np.mean(confidences)) if found else 0.0,
        "n_undecided": len(missed),
        "n_unattended": len(unattended),
        "n_false_selections": n_false,
    }
    words = accuracy_in_words(n_correct, n_trials, chance, "selections", n_undecided)
    summary = f"{words}{undecided_in_words(len(missed) - n_undecided)}; {speed.in_words(mean_s)}"
    details = []
    if unattended:
        details.append(f"{n_false} of {len(unattended)} unattended trials typed a symbol.")
    reason = f"better than chance, but spelling needs about {_USABLE_ACCURACY:.0%} right"
    too_low = not_fit(reason, "Check the occipital electrodes, and calibrate for longer")
    verdict = accuracy_verdict(n_correct, n_trials, chance, n_undecided, _USABLE_ACCURACY, too_low)
    headlines = ("accuracy", *HEADLINES, "mean_confidence")
    return Score(metrics, headlines, summary, verdict == FIT, verdict, tuple(details))


class FlickerTask(Task):
    """Scores one `selection` for each target."""

    label_kinds = ("target",)
    example = "target/A"

    def __init__(self, kind: str) -> None:
        self.name = "c-VEP" if kind == CODES else "SSVEP"
        """`kind` is that of the markers which describe the flicker: `codes` or `flicker`."""
        self.kind = kind

    def prepare(self, name: str, recording: Recording, settings: Any) -> Recording:
        recording = super().prepare(name, recording, settings)
        try:
            trials = labelled_trials(recording.events, self.kind)
            shown = [parse_stimulus(trial.stimulus.marker).symbols for trial in trials]
        except UserError as error:
            raise error.within(f"{name}:") from error
        if not trials:
            raise UserError(self._without_flicker(name, recording))
        for trial, symbols in zip(trials, shown, strict=True):
            if trial.symbol not in (*symbols, NO_SYMBOL):
                raise UserError(
                    f"{name} has {trial.target.marker} at "
                    f"{trial.target.time - recording.start:.1f} s, but the symbols that flicker "
                    f"then are {listed(symbols)}. For looking at none, use target/{NO_SYMBOL}."
                )
        return recording

    def _without_flicker(self, name: str, recording: Recording) -> str:
        lack = f"{name} has no {self.kind} marker between a target and its end."
        others = {event.marker.kind for event in recording.events} - {self.kind}
        for kind in others.intersection(STIMULUS_KINDS):
            return f"{lack} It has {kind} markers, which are for the decoder {_DECODER_FOR[kind]}."
        return f"{lack} See docs/reference/markers.md for how to describe the flicker."

    def shuffled(self, recording: Recording, rng: np.random.Generator) -> Recording:
        """A target that its new trial does not show gives way to one that it does."""
        recording = super().shuffled(recording, rng)
        redrawn = {}
        for trial in labelled_trials(recording.events, self.kind):
            symbols = parse_stimulus(trial.stimulus.marker).symbols
            if trial.symbol not in (*symbols, NO_SYMBOL):
                marker = replace(trial.target.marker, value=str(rng.choice(symbols)))
                redrawn[id(trial.target)] = replace(trial.target, marker=marker)
        events = tuple(redrawn.get(id(event), event) for event in recording.events)
        return replace(recording, events=events)

    def cuts(self, run: Run) -> list[int]:
        return [trial.target.index for trial in labelled_trials(run.marks, self.kind)[1:]]

    def score(self, outcomes: Sequence[Outcome]) -> Score:
        found = [selection for outcome in outcomes for selection in selections(outcome, self.kind)]
        return score_selections(found)

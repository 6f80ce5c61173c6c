"""A recording's trials one by one: what was asked, and what came of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibration.decisions import Decision
from calibration.scoring.detections import is_foreseen
from calibration.scoring.movements import latencies
from calibration.task import Outcome
from drivers.files.recording import Recording
from drivers.flicker_markers import NO_SYMBOL
from drivers.markers import END, UNKNOWN, VOIDING_KINDS, Event

# The markers that begin a trial. A recording's trials are those of the first kind that it has.
_OPENING_KINDS = ("goal", "cue", "target", "move", "state")
NOT_KNOWN = "not known"  # what was asked for in free spelling
_TOLD_RESULTS = {"hit": ("hit", True), "miss": ("missed", False), "timeout": ("timed out", False)}


class Trial(NamedTuple):
    time: float  # seconds from the start
    asked: str
    answer: str = ""
    result: str = ""
    is_correct: bool | None = None  # None if it does not count


def _choice(time: float, events: Sequence[Event], decision: Decision | None, live: bool) -> Trial:
    """`events` reach from the trial's opening to the next one's."""
    asked = events[0].marker.value
    answer = decision.label if decision else ""
    told = [event.marker.value for event in events if live and event.marker.kind == "result"]
    closings = [e.marker for e in events if e.marker == END or e.marker.kind in VOIDING_KINDS]
    # In a game, the participant's hit or miss counts, and not the decoder's label.
    is_game = events[0].marker.kind != "target"
    if is_game and (reached := [name for name in told if name in _TOLD_RESULTS]):
        return Trial(time, asked, "", *_TOLD_RESULTS[reached[0]])
    if asked in (UNKNOWN, ""):
        return Trial(time, NOT_KNOWN, answer)
    if "void" in told or (not decision and closings[:1] != [END]):
        return Trial(time, asked, answer, "interrupted; does not count")
    if (answer or NO_SYMBOL) == asked:
        return Trial(time, asked, answer, "right", True)
    return Trial(time, asked, answer, "wrong" if decision else "no answer", False)


def _movement(time: float, detections: Sequence[float]) -> Trial:
    found = latencies(np.array(detections), np.array([time]))
    if not len(found):
        return Trial(time, "movement", "", "not detected", False)
    result = "foreseen" if is_foreseen(found[0]) else "detected"
    return Trial(time, "movement", f"{1000 * found[0]:+.0f} ms from the onset", result, True)


def _trials(recording: Recording, decisions: Sequence[Decision], live: bool) -> list[Trial]:
    events = recording.events
    kinds = {event.marker.kind for event in events}
    kind = next((kind for kind in _OPENING_KINDS if kind in kinds), None)
    firsts = [i for i, event in enumerate(events) if event.marker.kind == kind]
    answered = {
        round(decision.onset, 4): decision
        for decision in decisions
        if decision.kind in ("trial", "selection") and decision.onset is not None
    }
    detections = [decision.time for decision in decisions if decision.kind == "detection"]
    practice_s = recording.after_practice().start - recording.start
    trials = []
    for first, following in zip(firsts, [*firsts[1:], len(events)], strict=False):
        time = events[first].time - recording.start
        if kind == "move":
            trial = _movement(time, detections)
        elif kind == "state":
            trial = Trial(time, events[first].marker.value)
        else:
            trial = _choice(time, events[first:following], answered.get(round(time, 4)), live)
        if practice_s and time < practice_s:
            trial = trial._replace(result="practice; does not count", is_correct=None)
        trials.append(trial)
    return trials


def trials_of(outcomes: Sequence[Outcome], live: bool) -> list[Trial]:
    """On a clock that runs on from one outcome to the next.

    `live` says that the decisions are the run's own, so that its `result` markers hold.
    """
    found = []
    elapsed_s = 0.0
    for outcome in outcomes:
        own = _trials(outcome.recording, outcome.decisions, live)
        found += [trial._replace(time=trial.time + elapsed_s) for trial in own]
        elapsed_s += outcome.recording.seconds
    return found

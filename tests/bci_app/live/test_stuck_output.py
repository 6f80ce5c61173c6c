import numpy as np
import pytest

from bci_app.live.loop.stuck_output import StuckOutput
from calibration.decisions import Decision
from drivers.markers import END, Marker


def told_of_trials(cues, answers):
    stuck = StuckOutput()
    events = []
    for i, (cue, answer) in enumerate(zip(cues, answers, strict=True)):
        stuck.note_marker(6.0 * i, Marker("cue", cue))
        events.append(stuck.note_decision(Decision(6.0 * i + 4, 6.0 * i, "trial", answer, 1)))
    return [(i, event.kind) for i, event in enumerate(events) if event]


def test_one_answer_whatever_the_cue_is_told_once_and_so_is_its_end():
    told = told_of_trials(["left", "right"] * 15, ["right"] * 28 + ["left", "right"])
    assert told == [(9, "stuck"), (28, "unstuck")]


def test_equal_answers_that_were_asked_for_are_not_stuck():
    cues = ["left"] * 20 + ["right"] * 20
    assert told_of_trials(cues, cues) == []


@pytest.mark.parametrize(
    "label, states, is_stuck",
    [
        ("high", ["low", "high", "low"], True),
        ("high", ["high"] * 3, False),
        ("right", [], True),
        ("rest", ["move"] * 3, False),  # a detector's usual output
    ],
)
def test_a_sliding_output_is_stuck_after_two_minutes(label, states, is_stuck):
    stuck = StuckOutput()
    for i, state in enumerate(states):
        stuck.note_marker(60 * i, Marker("state", state))
        stuck.note_marker(60 * i + 55, END)
    events = [stuck.note_decision(Decision(t, None, "window", label, 1)) for t in np.arange(180.0)]
    assert [event.time for event in events if event] == ([120] if is_stuck else [])

"""A trial that was not judged is never shown as a failure, and is made up for."""

import pytest

from calibration.decisions import Decision
from drivers.settings import validated
from paradigms import PARADIGMS
from paradigms.stage.shapes import BAD
from paradigms.stage.voiding import once_more
from tests.paradigms.fake_loop import FakeLoop

SIDES = ("left", "right")
QUICK = {"intro_s": 0, "n_trials": 2}
FRAME_S = 1 / 30


def play(paradigm, values, withheld_until_s, classes=SIDES):
    """With a decoder that is always right, and silent at first. Returns the stage and scenes."""
    settings = validated(PARADIGMS[paradigm].settings, values)
    stage = FakeLoop(PARADIGMS[paradigm].feedback, settings, classes, FRAME_S)

    def withheld_share(start_s, end_s):
        return max(min(end_s, withheld_until_s) - start_s, 0) / (end_s - start_s)

    stage.context.host.withheld_share = withheld_share
    stage.context.host.end_run = lambda ending: setattr(stage.player, "ending", ending)
    scenes = []
    seen = []
    meant = {}

    def decide():
        scenes.append(stage.player.scene)
        new = stage.events[len(seen) :]
        seen.extend(new)
        meant.update({event.marker.kind: event.marker.value for event in new})
        if stage.time < withheld_until_s:
            return
        for event in new:
            kind, value = event.marker.kind, event.marker.value
            answer = {"cue": "trial", "target": "selection"}.get(kind, "epoch")
            evidence = 4.0 if value in ("target", meant.get("target")) else -4.0
            stage.decisions.append(Decision(stage.time, event.time, answer, value, 4, (evidence,)))
        if cue := meant.get("cue"):
            evidence = 4.0 if cue == "right" else -4.0
            stage.decisions.append(Decision(stage.time, None, "window", cue, 4, (evidence,)))

    stage.play(600, decide)
    return stage, scenes


@pytest.mark.parametrize(
    "paradigm", ["cursor", "cue", "prompted", "feedback", "coadaptive", "hybrid"]
)
def test_an_unjudged_imagery_trial_is_void_and_done_again(paradigm):
    stage, scenes = play(paradigm, QUICK, withheld_until_s=7)
    results = stage.context.results
    assert (results["n_trials"], results["accuracy"], stage.context.n_void) == (2, 1, 1)
    assert once_more(stage.context) in scenes and stage.markers.count("result/void") == 1
    assert not any(getattr(shape, "colour", None) == BAD for scene in scenes for shape in scene)


def test_the_cursors_time_stands_still_while_output_is_withheld():
    values = {**QUICK, "n_trials": 1, "rest_s": (1, 1), "timeout_s": 3}
    stage, _ = play("cursor", values, withheld_until_s=3.4)
    assert stage.context.results["hits"] == 1 and not stage.context.n_void


def test_the_speller_types_nothing_from_withheld_epochs():
    stage, scenes = play("speller", {"intro_s": 0, "text": "HI", "repetitions": 2}, 7)
    assert (stage.context.results["typed"], stage.context.results["accuracy"]) == ("HI", 1)
    assert stage.context.n_void == 1 and once_more(stage.context) in scenes


def test_the_mouse_has_no_timeout_for_a_withheld_trial():
    stage, _ = play("mouse", {**QUICK, "n_trials": 1, "timeout_s": 12}, withheld_until_s=9)
    assert (stage.context.results["hits"], stage.context.n_void) == (1, 1)


def test_the_oddball_makes_up_for_withheld_stimuli():
    stage, _ = play("oddball", {"intro_s": 0, "n_stimuli": 20}, withheld_until_s=6)
    results = stage.context.results
    assert results["n_targets"] + results["n_nontargets"] == 20 and stage.context.n_void > 3


def test_depth_does_not_score_an_unjudged_pair():
    values = {"intro_s": 0, "n_trials": 8, "cue_s": 0.1, "answer_s": 0.1}
    stage, _ = play("depth", values, 8, classes=("none", "shallow", "deep"))
    assert stage.context.n_void and stage.context.results["n_undecided"] == 0


def test_pitch_plays_an_unjudged_trial_again():
    stage, _ = play("pitch", {**QUICK, "players": "simulated"}, 10, ("correct", "error"))
    assert stage.context.n_void == 1 and stage.context.results["n_played"] == 3


def test_a_run_ends_when_trial_after_trial_is_void():
    stage, _ = play("cue", QUICK, withheld_until_s=600)
    assert stage.player.ending == "stopped after 10 void trials in a row"

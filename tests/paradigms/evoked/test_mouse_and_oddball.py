from itertools import pairwise

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from calibration.decisions import Decision
from drivers.errors import UserError
from paradigms.evoked import mouse, oddball
from paradigms.evoked.oddball.settings import order
from paradigms.stage.shapes import Polygon
from tests.paradigms.fake_loop import FakeLoop


class Decoder:
    """Answers each flash or stimulus after 0.8 s."""

    def __init__(self, stage, evidence):
        self.stage = stage
        self.evidence = evidence
        self.n_seen = 0
        self.attended = None
        self.given = []
        self.truths = []

    def __call__(self):
        for event in self.stage.events[self.n_seen :]:
            if event.time + 0.8 > self.stage.time:
                return
            self.n_seen += 1
            if event.marker.kind == "target":
                self.attended = event.marker.value
            elif event.marker.kind in ("flash", "stimulus"):
                self.truths.append(event.marker.value in (self.attended, "target"))
                outputs = (self.evidence(self.truths[-1]),)
                self.given.append(Decision(self.stage.time, event.time, "epoch", "", 0, outputs))
                self.stage.decisions.append(self.given[-1])


def decoded(script, settings, evidence):
    stage = FakeLoop(script, settings)
    decoder = Decoder(stage, evidence)
    stage.play(each_frame=decoder)
    return stage, decoder


def followed(script, settings, live, decoder):
    """The last scene and the results of a display that is handed what a run recorded."""
    stage = FakeLoop(script, settings)
    events = list(live.events)
    decisions = list(decoder.given)

    def hand_over():
        while events and events[0].time <= stage.time:
            stage.source_events.append(events.pop(0))
        while decisions and decisions[0].time <= stage.time:
            stage.decisions.append(decisions.pop(0))

    return stage.play(live.time, hand_over), stage.context.results


def test_circles_flash_in_turn_without_a_gap():
    stage = FakeLoop(mouse.calibration, mouse.MouseSettings(n_trials=8, n_cycles=2, intro_s=0))
    stage.play()
    assert sorted(m for m in stage.markers if "target" in m) == [f"target/{k}" for k in range(1, 9)]
    flashes = stage.events[1:17]
    assert np.diff([event.time for event in flashes]) == pytest.approx(0.1)
    assert all(int(b.marker.value) == int(a.marker.value) % 8 + 1 for a, b in pairwise(flashes))
    assert stage.markers[17] == "end"


@pytest.mark.parametrize(("strength", "hits"), [(2, 8), (0, 0), (-2, 0)])
def test_only_evidence_brings_the_pointer_to_its_goal(strength, hits):
    settings = mouse.MouseSettings(n_trials=8, timeout_s=10, intro_s=0)
    stage, _ = decoded(
        mouse.feedback, settings, lambda attended: strength * (1 if attended else -1)
    )
    assert (stage.context.results["hits"], stage.context.results["timeouts"]) == (hits, 8 - hits)
    assert stage.context.results["goal_share"] == hits / 8
    assert stage.context.results["measures"][0]["value"] == 0.5 + strength / 4  # the flashes' AUC


def test_a_replayed_pointer_ends_in_the_goal():
    live, decoder = decoded(
        mouse.feedback, mouse.MouseSettings(n_trials=2, intro_s=0), lambda yes: 4 * yes - 2
    )
    scene, _ = followed(mouse.feedback, mouse.MouseSettings(follow=True), live, decoder)
    goal = scene[1]
    tip = next(shape for shape in scene if isinstance(shape, Polygon)).points[0]
    assert np.hypot(tip[0] - goal.x, tip[1] - goal.y) <= goal.radius


@pytest.mark.parametrize("script", [mouse.calibration, mouse.feedback])
def test_a_paused_mouse_trial_is_done_again(script):
    stage = FakeLoop(script, mouse.MouseSettings(n_trials=1, n_cycles=3, timeout_s=3, intro_s=0))
    for seconds, paused in ((3, False), (1, True), (60, False)):
        stage.player.paused = paused
        stage.play(seconds)
    targets = [marker for marker in stage.markers if marker.startswith("target")]
    assert targets == [targets[0]] * 2
    assert stage.context.results["n_trials"] == 1


def test_flashes_that_the_monitor_cannot_show_are_refused():
    with pytest.raises(UserError, match="flash_s"):
        FakeLoop(mouse.calibration, mouse.MouseSettings(flash_s=0.005))


@pytest.mark.parametrize(("n", "share", "n_targets"), [(100, 0.2, 20), (2, 0.01, 1), (7, 0.5, 3)])
def test_targets_never_follow_each_other(n, share, n_targets):
    kinds = order(n, share, np.random.default_rng(0))
    assert (len(kinds), kinds.count("target")) == (n, n_targets)
    assert ("target", "target") not in pairwise(kinds)


def test_every_stimulus_is_scored_live_and_in_a_replay():
    rng = np.random.default_rng(0)
    settings = oddball.OddballSettings(n_stimuli=60, block_stimuli=25, intro_s=0)
    stage, decoder = decoded(
        oddball.feedback, settings, lambda yes: round(rng.normal(yes - 0.5), 1)
    )
    results = stage.context.results
    evidence = np.array([decision.outputs[0] for decision in decoder.given])
    assert (results["n_targets"], results["n_nontargets"]) == (12, 48)
    assert results["auc"] == pytest.approx(roc_auc_score(decoder.truths, evidence))
    assert results["hits"] == (evidence[decoder.truths] > 0).sum()
    assert (
        followed(oddball.feedback, oddball.OddballSettings(follow=True), stage, decoder)[1]
        == results
    )


def test_a_sounds_marker_and_onset_bear_the_time_at_which_it_is_heard():
    stage = FakeLoop(
        oddball.feedback, oddball.OddballSettings(modality="auditory", n_stimuli=10, intro_s=0)
    )
    started = []

    class Speaker:
        def play(self, sound):
            started.append(stage.time)
            return 0.05

    stage.player.speaker = Speaker()
    stage.play(each_frame=Decoder(stage, float))
    assert [event.time for event in stage.events] == pytest.approx(np.add(started, 0.05))
    assert (stage.context.results["n_targets"], stage.context.results["n_nontargets"]) == (2, 8)

import math
from dataclasses import replace

import av
import numpy as np
import pytest

from bci_app.live.run import RunRequest, perform
from bci_app.live.screen import NoScreen
from calibration.decisions import Decision
from calibration.scoring.movements import MovementTask, latencies
from calibration.task import Outcome
from drivers.errors import UserError
from drivers.files.reading import read_recording
from drivers.markers import TRIGGER, Event, Marker
from drivers.onsets import onsets_in
from paradigms.movement.readiness import PARADIGM, ReadinessSettings
from paradigms.movement.readiness.clips import read_clips
from paradigms.movement.readiness.tally import DetectionTally
from paradigms.stage.shapes import ACCENT, Disc, Text
from tests.paradigms.fake_loop import FakeLoop

SIM = {"montage": "C3,Cz", "sensors": True, "rest_s": 2, "intro_s": 0, "n_movements": 2}


def run(root, source="sim", **values):
    return perform(
        RunRequest("readiness", [source], "s", root, values=values, seed=1, unpaced=True),
        NoScreen(),
    )


def staged(script=PARADIGM.calibration, **values):
    return FakeLoop(
        script, ReadinessSettings(**{"intro_s": 0, "rest_s": 1, "n_movements": 2, **values})
    )


def moves(events):
    return [(event.marker.value, event.time) for event in events if event.marker.kind == "move"]


@pytest.mark.parametrize(("onset", "mode"), [("emg", "self-paced"), ("accelerometer", "cued")])
def test_onsets_are_recorded_at_their_samples(tmp_path, onset, mode):
    recording = read_recording(run(tmp_path, **SIM, onset=onset, mode=mode).recording)
    assert moves(recording.events) == moves(onsets_in(recording, onset))
    counts = recording.marker_counts()
    assert counts["move/onset"] == 2
    assert counts.get("cue/observe", 0) == counts.get("go", 0) == 2 * (mode == "cued")


def test_no_onset_source_is_refused_before_anything_is_recorded(tmp_path):
    bare = run(tmp_path / "first", **SIM | {"sensors": False, "n_movements": 1}).recording
    with pytest.raises(UserError, match="key presses need a window"):
        run(tmp_path / "second", f"file:{bare}")
    with pytest.raises(UserError, match="no emg channel"):
        run(tmp_path / "second", f"file:{bare}", onset="emg")
    assert not (tmp_path / "second").exists()


@pytest.mark.parametrize("by_key", [True, False])
def test_only_movements_that_are_asked_for_and_apart_count(by_key):
    stage = staged(trigger="S 1")
    stage.context.onset = "key" if by_key else "trigger"
    for time in (0.5, 6.003, 6.1, 9.0, 14.5):
        stage.play(time + 0.05 - stage.time)
        stage.player.press("space" if by_key else "a", time)
        stage.source_events += [Event(time, Marker("S  1")), Event(time + 0.7, Marker("S  2"))]
    stage.play(6)
    assert moves(stage.events) == [
        ("unasked", 0.5),
        ("onset", 6.003),
        ("early", 9.0),
        ("onset", 14.5),
    ]
    assert stage.player.ending == "completed"


def test_cued_trials_show_the_words_that_the_instructions_name():
    stage = staged(mode="cued", rest_s=0)
    words_by_cue = {}

    def read_cue_and_move():
        newest = stage.events[-1].marker if stage.events else Marker("none")
        if newest.kind == "cue" and newest.value not in words_by_cue:
            words_by_cue[newest.value] = stage.player.scene[0].text
        elif newest.kind == "go":
            stage.source_events.append(Event(stage.time, TRIGGER))

    stage.play(60, read_cue_and_move)
    assert words_by_cue == {"move": "Move", "observe": "Watch"}


def test_a_pause_reopens_the_state_and_a_silent_sensor_ends_the_run(caplog):
    stage = staged(patience_s=10)
    for paused in (True, False):
        stage.play(2)
        stage.player.paused = paused
    stage.play(20)
    assert stage.markers[-4:] == ["run/pause", "run/resume", "state/move", "end"]
    assert stage.context.results["gave_up"]
    assert "No movement came" in caplog.text


@pytest.mark.parametrize(
    ("onset_s", "words", "n_foreseen"),
    [(3.25, "Foreseen: 250 ms early", 1), (2.9, "Detected: 100 ms late", 0)],
)
def test_a_detection_shows_in_the_next_frame_and_then_how_early_it_was(onset_s, words, n_foreseen):
    stage = staged(PARADIGM.feedback)
    stage.play(3)
    stage.decisions.append(Decision(3.0, None, "detection", "move", 1.0))
    assert any(isinstance(shape, Disc) and shape.colour == ACCENT for shape in stage.play(1 / 60))
    stage.source_events.append(Event(onset_s, TRIGGER))
    shown = [shape.text for shape in stage.play(0.3) if isinstance(shape, Text)]
    assert words in shown
    assert f"Detected: 1  ·  Foreseen: {n_foreseen}  ·  Missed: 0  ·  False alarms: 0" in shown
    assert "result/hit" in stage.markers


def test_the_live_tally_agrees_with_the_evaluation():
    rng = np.random.default_rng(0)
    tally = DetectionTally()
    detections, onsets = np.cumsum(rng.uniform(0.5, 5, (2, 100)), axis=1)
    for step in range(4000):
        new = [
            list(times[np.ceil(10 * (times + delay)) == step])
            for times, delay in ((detections, 0), (onsets, 0.25))
        ]
        tally.add(*new, step / 10)
    tally.add([], [], math.inf)
    assert tally.latencies == list(latencies(detections, onsets))
    assert tally.n_misses == tally.n_false_alarms == 100 - len(tally.latencies)


def test_clips_are_decoded_with_their_timing_and_bad_ones_are_named(tmp_path):
    with pytest.raises(UserError, match="holds no video"):
        read_clips(str(tmp_path), 1)
    with av.open(tmp_path / "grasp.mp4", "w") as container:
        stream = container.add_stream("mpeg4", rate=10, width=66, height=48)
        for i in range(20):
            container.mux(
                stream.encode(av.VideoFrame.from_ndarray(np.full((48, 66, 3), 10 * i, np.uint8)))
            )
        container.mux(stream.encode())
    (clip,) = read_clips(str(tmp_path), 1)
    assert (clip.name, clip.seconds) == ("grasp", pytest.approx(1))
    assert clip.at(0.55)[0].rgb[0] == pytest.approx(50, abs=4)
    (tmp_path / "broken.avi").write_text("not a video")
    with pytest.raises(UserError, match=r"broken\.avi cannot be played"):
        staged(mode="cued", clips=str(tmp_path))


def test_a_movement_without_output_is_not_called_missed():
    tally = DetectionTally(lambda start_s, end_s: float(start_s < 20 < end_s))
    assert tally.add([9.9], [10, 20, 30], math.inf) == ["hit", "void", "miss"]
    assert tally.score().metrics["hit_rate"] == pytest.approx(1 / 3)
    assert "1 could not be judged" in tally.score().summary


def test_a_detection_during_the_instructions_is_no_false_alarm_in_a_replay_either(lab):
    recording = read_recording(lab.feedback("readiness").recording)
    early = Decision(0.5, None, "detection", "move", 1.0)
    for run, n_false_alarms in ((recording.run, 0), ({}, 1)):
        outcome = Outcome(replace(recording, run=run), lab.model("readiness"), [early])
        assert MovementTask().score([outcome]).metrics["n_false_alarms"] == n_false_alarms

import pytest

from calibration.scoring.trials import spans
from drivers.markers import END, Marker
from paradigms.imagery.cue import CuedRun, CueSettings
from paradigms.stage.script import Show
from tests.paradigms.fake_loop import FRAME_S, FakeLoop


def script(settings, context):
    yield Show((), 0.105, (Marker("cue", "a"),))
    yield Show((), 0, (END,))


def test_durations_are_whole_frames_and_markers_bear_the_flip_time():
    stage = FakeLoop(script)
    stage.play()
    assert [event.time for event in stage.events] == pytest.approx([0, 6 * FRAME_S])
    assert (stage.player.ending, stage.player.n_late) == ("completed", 0)


def test_a_late_frame_is_counted_and_does_not_stretch_the_scene():
    stage = FakeLoop(script)
    stage.play(2 * FRAME_S)
    stage.time += 2 * FRAME_S
    stage.play()
    assert stage.events[1].time == pytest.approx(6 * FRAME_S)
    assert stage.player.n_late == 1


@pytest.mark.parametrize(
    "holder, name, value", [("player", "paused", True), (None, "trouble", "no_signal")]
)
def test_a_pause_voids_the_trial_and_repeats_it(holder, name, value):
    stage = FakeLoop(CuedRun.calibration, CueSettings(n_trials=2, intro_s=0))
    target = getattr(stage, holder) if holder else stage
    stage.play(3)
    setattr(target, name, value)
    stage.play(5)
    setattr(target, name, None)
    stage.play()
    assert stage.markers[1:6] == ["void/pause", "end", "run/pause", "run/resume", stage.markers[0]]
    assert sorted(span.label for span in spans(stage.events)) == ["left", "right"]


def test_an_abort_voids_the_trial():
    stage = FakeLoop(CuedRun.calibration, CueSettings(intro_s=0))
    stage.play(3)
    stage.player.close(stage.time)
    assert stage.markers[1:] == ["void/stop", "end"] and not spans(stage.events)


def test_space_skips_the_instructions():
    stage = FakeLoop(CuedRun.calibration, CueSettings(intro_s=100))
    stage.play(1.5)
    stage.player.press("space", stage.time)
    stage.play(3)
    assert stage.markers[0].startswith("cue/")

import pytest

from paradigms.imagery.cue import CuedRun, CueSettings
from paradigms.stage.script import GO_ON
from paradigms.texts.catalogue import Texts
from tests.paradigms.fake_loop import FakeLoop


@pytest.mark.parametrize("key", ["space", GO_ON])
def test_waiting_instructions_outlast_their_time_and_a_pause(key):
    stage = FakeLoop(CuedRun.calibration, CueSettings(intro_s=1, wait_for_start=True))
    stage.play(5)
    stage.player.paused = True
    stage.play(0.1)
    stage.player.paused = False
    stage.play(5)
    assert stage.context.is_waiting and not any("cue" in marker for marker in stage.markers)
    stage.player.press(key, stage.time)
    stage.play(3)
    assert not stage.context.is_waiting and any("cue" in marker for marker in stage.markers)


def test_the_cards_of_pause_and_trouble_are_translated():
    stage = FakeLoop(CuedRun.calibration, CueSettings())
    stage.player.texts = Texts("es")
    stage.player.paused = True
    assert stage.play(0.1)[0].text == "En pausa"
    stage.trouble = "bad_signal"
    assert stage.play(0.1)[1].text == "Esperando una señal mejor."

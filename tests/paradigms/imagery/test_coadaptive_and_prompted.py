import shutil

import numpy as np
import pytest
from scipy.io import wavfile

from calibration.decisions import Decision
from drivers.errors import UserError
from drivers.peripherals.audio import Silence
from drivers.peripherals.speech import spoken
from paradigms.imagery import coadaptive, prompted
from tests.paradigms.fake_loop import FakeLoop


class Listener(Silence):
    def __init__(self):
        self.lengths = []

    def play(self, sound):
        self.lengths.append(round(sound.seconds, 2))
        return 0.0


def prompting(**values):
    stage = FakeLoop(
        prompted.PARADIGM.calibration, prompted.PromptedSettings(n_trials=3, intro_s=0, **values)
    )
    stage.player.speaker = Listener()
    stage.play()
    cues = [marker.removeprefix("cue/") for marker in stage.markers if marker != "end"]
    return cues, stage.player.speaker.lengths


def test_a_refit_is_marked_in_each_break_however_short():
    settings = coadaptive.CoadaptiveSettings(n_trials=2, block_trials=1, intro_s=0)
    stage = FakeLoop(coadaptive.script, settings)

    def hurry_and_answer():
        stage.player.press("space", stage.time)
        if stage.markers[-1:] == ["end"]:
            stage.decisions.append(Decision(stage.time, stage.events[-2].time, "trial", "left", 1))

    stage.play(each_frame=hurry_and_answer)
    kinds = [marker.partition("/")[0] for marker in stage.markers]
    assert kinds == ["cue", "end", "refit", "refit", "cue", "end"]
    assert stage.events[3].time - stage.events[2].time >= 2
    assert stage.events[1].time - stage.events[0].time == pytest.approx(4)


@pytest.mark.parametrize(("prompt", "heard"), [("visual", []), ("beep", [0.2] * 3)])
def test_rest_is_cued_too(prompt, heard):
    cues, lengths = prompting(prompt=prompt)
    assert sorted(cues) == ["left", "rest", "right"] and lengths == heard


def test_the_voice_says_each_cue_from_the_users_files(tmp_path):
    seconds = {"left": 0.3, "right": 0.4, "rest": 0.5, "beep": 0.1}
    for name, length in seconds.items():
        wavfile.write(tmp_path / f"{name}.wav", 8000, np.ones(round(8000 * length), np.int16))
    cues, lengths = prompting(prompt="voice", sounds=str(tmp_path))
    assert lengths == [length for cue in cues for length in (0.1, seconds[cue])]
    (tmp_path / "rest.wav").unlink()
    with pytest.raises(UserError, match=r"rest\.wav"):
        prompting(prompt="voice", sounds=str(tmp_path))


def test_says_what_to_do_without_a_synthesiser(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(UserError, match="install espeak-ng"):
        prompting(prompt="voice")


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="no espeak-ng")
def test_system_speech_starts_at_once():
    word = spoken("left")
    assert 0.15 < word.seconds < 1 and np.abs(word.samples[:48]).max() > 0.002

import sys
from contextlib import ExitStack

import pytest

from bci_app.live.outputs.sound import open_sound_card
from bci_app.live.run import RunRequest, perform
from bci_app.live.screen import NoScreen
from drivers.errors import UserError


@pytest.fixture(autouse=True)
def no_sound(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", None)


class Window:
    name = "stand-in"

    def open(self):
        return NoScreen.FRAME_S


def test_a_real_run_is_refused_before_anything_is_recorded(lab, tmp_path):
    source = f"file:{lab.run('oddball', {'n_stimuli': 2, 'intro_s': 0}).recording}"
    with pytest.raises(UserError, match="plays sounds"):
        perform(
            RunRequest("oddball", [source], "p", tmp_path, values={"modality": "auditory"}),
            Window(),
        )
    assert not list(tmp_path.iterdir())


def test_a_simulation_goes_on_and_warns_only_if_it_is_watched(caplog):
    assert open_sound_card(ExitStack(), simulated=True, headless=True, unpaced=False) is None
    assert not caplog.text
    assert open_sound_card(ExitStack(), simulated=True, headless=False, unpaced=False) is None
    assert "in silence" in caplog.text

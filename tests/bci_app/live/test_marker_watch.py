import logging
from contextlib import ExitStack
from types import SimpleNamespace

from bci_app.live.loop.marker_watch import MarkerWatch
from bci_app.live.run import RunRequest, perform
from bci_app.live.screen import NoScreen
from bci_app.live.sources import open_sources
from calibration.decoders import DECODERS
from drivers.clock import VirtualClock
from drivers.devices import device_of
from drivers.markers import Marker


def test_missing_markers_then_wrong_ones_then_the_recovery_are_each_told_once(caplog):
    source = SimpleNamespace(marker_origins=lambda: 'Passed over: "keys" (Keys).')
    watch = MarkerWatch.for_decoder([source], DECODERS["erp"])
    for second in range(60):
        if second in (20, 40):
            watch.note(Marker("S  1") if second == 20 else Marker("flash", "A"))
        watch.check(second)
        assert len(caplog.records) == (second >= 5) + (second >= 20) + (second >= 40)
    none, wrong, recovery = caplog.messages
    assert 'Passed over: "keys"' in none and "S  1" in wrong and "coming now" in recovery


def test_a_paradigm_that_follows_the_source_misses_its_markers(tmp_path, caplog):
    values = {"targets": "stream"}
    request = RunRequest("cursor", ["sim"], "01", tmp_path, values=values, unpaced=True, limit_s=7)
    perform(request, NoScreen())
    assert "No marker like cue/… has come yet" in caplog.text


def test_a_source_without_eeg_is_warned_of(tmp_path, caplog):
    path = tmp_path / "motion.csv"
    path.write_text("AccX,AccY\n" + "0.1,0.2\n" * 100)
    spec = f"file:{path}"
    with ExitStack() as stack, caplog.at_level(logging.WARNING):
        settings = {"source": device_of(spec).settings(rate_hz=100)}
        open_sources(stack, [spec], settings, VirtualClock(), 0)
    assert "has no EEG channel, only AccX and AccY" in caplog.text

"""A sender that stalls or loses samples, through the whole loop and into the recording."""

import numpy as np
import pytest
import pyxdf

from bci_app.live.loop.loop import Loop
from drivers.clock import VirtualClock
from drivers.files.reading import read_recording
from drivers.source import Source
from drivers.streams import StreamInfo
from drivers.timeline import Timeline
from tests.drivers.senders import START, Sender
from tests.simulated import live_rows, replayed_rows


class SenderSource(Source):
    """The last channel counts the samples."""

    def __init__(self, sender, clock, channels=("Cz",)):
        self.info = StreamInfo("amp", sender.rate, (*channels, "number"))
        self.timeline = Timeline(self.info, clock)
        self.n_sent = 0
        self._sender = sender
        self._clock = clock
        self._blocks = list(sender.blocks())
        self._rng = np.random.default_rng(0)

    def read(self, timeout):
        numbers, stamps = [], []
        while self._blocks and self._blocks[0][2] <= self._clock.now():
            block, read, _ = self._blocks.pop(0)
            numbers += block.tolist()
            stamps += self._sender.stamps(block, read).tolist()
        self.n_sent += len(numbers)
        samples = self._rng.normal(0, 10, (len(numbers), len(self.info.channels))).astype("f4")
        samples[:, -1] = numbers
        return self.timeline.place(samples, np.array(stamps), self._clock.now())


def begun(sender, path, model=None):
    clock = VirtualClock(START)
    source = SenderSource(sender, clock, model.channels if model else ("Cz",))
    loop = Loop([source], clock, model, {}, scripted=False)
    loop.record(path, {})
    loop.begin()
    return loop, source


def wait_until(loop, seconds):
    while loop.clock.now() < START + seconds:
        loop.wait(0.02)


def test_the_recording_has_the_right_times_for_us_and_for_pyxdf(lab, tmp_path):
    sender = Sender("lsl", 14, 125, 5, stalls=[(3, 0.8, 2)], losses=[(7, 0.5)], steps=[(11, -0.3)])
    path = tmp_path / "run.xdf"
    loop, _ = begun(sender, path, lab.model())
    wait_until(loop, 14.1)
    loop.end()
    recording = read_recording(path)
    samples, times = recording.load()
    assert np.abs(times - sender.true_times(samples[:, -1].astype(float))).max() < 0.02
    markers = [str(event.marker) for event in recording.events]
    assert markers[:2] == ["void/time", "void/time"]
    assert markers[2:] in (["gap/60"], ["gap/61"])  # the arrivals tell it to within a sample

    theirs = next(s for s in pyxdf.load_xdf(path)[0] if s["info"]["name"] == ["amp"])
    assert np.array_equal(theirs["time_stamps"], times)
    assert np.array_equal(theirs["time_series"], samples)
    assert live_rows(path) and replayed_rows(path, lab.model()) == live_rows(path)


@pytest.mark.parametrize("trouble", [{"stalls": [(3, 2, 2)]}, {"losses": [(3, 2)]}])
def test_while_in_doubt_the_run_waits_and_the_samples_are_on_disk(trouble, tmp_path):
    path = tmp_path / "run.xdf"
    loop, source = begun(Sender("lsl", 10, **trouble), path)
    wait_until(loop, 5.6)
    assert loop.n_samples < source.n_sent == read_recording(path).n_samples
    assert loop.watch() == "no_signal"
    wait_until(loop, 9)
    assert loop.n_samples == source.n_sent == read_recording(path).n_samples
    assert loop.watch() is None
    loop.end()

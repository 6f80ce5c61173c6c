"""The computer sleeps during a run, with a clock that goes on or one that stands still."""

import threading
from contextlib import closing

import numpy as np
import pylsl
import pytest

from bci_app.live.loop.loop import Loop
from bci_app.live.loop.standstill import Standstill
from drivers import clock as clocks
from drivers.acquisition import RING_S, Acquisition
from drivers.clock import LslClock, VirtualClock
from drivers.devices import open_source
from drivers.devices.lsl import LslSettings
from drivers.devices.lsl_out import number_outlet
from drivers.files.reading import read_recording
from drivers.ring import RingReader
from drivers.simulation.activity import SimSettings
from drivers.simulation.source import Simulator
from drivers.source import Source
from drivers.streams import Chunk, StreamInfo


class SleepyClock(LslClock):
    def __init__(self, monkeypatch):
        super().__init__()
        self.counted_s = self.uncounted_s = 0.0
        monkeypatch.setattr(clocks, "elapsed_s", lambda: self.now() + self.uncounted_s)

    def now(self):
        return super().now() + self.counted_s


def test_a_sleep_voids_its_trial_holds_the_run_and_blames_nobody_else(
    lab, tmp_path, monkeypatch, caplog
):
    clock = SleepyClock(monkeypatch)
    source = Simulator(SimSettings(montage="dry6", rate_hz=125), clock)
    loop = Loop([source], clock, lab.model(), {}, scripted=True)
    loop.record(tmp_path / "r.xdf", {})
    loop.begin()
    while loop.watch():
        loop.wait(0.02)
    fell_asleep = clock.now()
    clock.counted_s += 5
    reason = loop.watch()
    loop.end()
    assert reason == "no_signal"
    void = [e for e in read_recording(tmp_path / "r.xdf").events if str(e.marker) == "void/sleep"]
    assert void[-1].time == pytest.approx(fell_asleep, abs=1)
    assert caplog.messages and all("The computer slept" in text for text in caplog.messages)


@pytest.mark.parametrize("counted_s, marker", [(5, "void/sleep"), (0, "gap/sleep")])
def test_each_sleep_is_marked_once_where_it_began(counted_s, marker, monkeypatch):
    clock, elapsed, events = VirtualClock(), VirtualClock(), []
    monkeypatch.setattr(clocks, "elapsed_s", elapsed.now)
    standstill = Standstill(clock, events.append)

    class Sleeping(threading.Event):
        def wait(self, timeout):
            for _ in range(6):
                elapsed.sleep(0.5)
                clock.sleep(0.5)
                standstill.beat()
            assert not standstill.is_recent()
            elapsed.sleep(5)
            clock.sleep(counted_s)
            assert standstill.is_recent()
            return len(events) == 6

    standstill.run(Sleeping())
    expected = [(3 + i * (3 + counted_s), marker) for i in range(6)]
    assert [(event.time, str(event.marker)) for event in events] == expected


def test_a_backlog_longer_than_the_ring_reaches_its_readers():
    n_samples = round(3 * RING_S * 100)
    lost = []

    class Backlog(Source):
        info = StreamInfo("amp", 100, ("Cz",))

        def read(self, timeout):
            return Chunk(np.zeros((n_samples, 1), "f4"), np.arange(n_samples) / 100), []

    class ReadWhileSleeping:
        time = 0.0

        def now(self):
            return self.time

        def sleep(self, seconds):
            self.time += seconds
            lost.append(reader.read()[1])

    acquisition = Acquisition(Backlog(), ReadWhileSleeping(), print, lambda: None)
    reader = RingReader(acquisition.ring)
    acquisition.read_once()
    assert reader.position == n_samples and not any(lost)


def test_another_computers_stamps_are_right_after_a_suspend(monkeypatch):
    clock = SleepyClock(monkeypatch)

    def first_estimate(inlet, timeout):
        return vars(inlet).setdefault("offset", -clock.uncounted_s)

    monkeypatch.setattr(pylsl.StreamInlet, "time_correction", first_estimate)
    outlet = number_outlet("sleepless", "EEG", 100, [("C3", "uV", "EEG")])
    markers = pylsl.StreamOutlet(pylsl.StreamInfo("cues", "Markers", 1, 0, "string", "cues"))
    start, n_sent = clocks.elapsed_s(), 0

    def read_some():
        """Sends evenly stamped samples, each with its time for a value."""
        nonlocal n_sent
        while (stamp := start + n_sent / 100) < clocks.elapsed_s():
            outlet.push_sample([stamp - start], stamp)
            n_sent += 1
        return source.read(0.02)

    settings = LslSettings(markers="cues")
    with closing(open_source("lsl:sleepless", settings, clock)) as source:
        source.start()
        while not len(read_some()[0].times):
            pass
        clock.uncounted_s = 5
        markers.push_sample(["cue/missed"], clocks.elapsed_s() - 1)
        while not len((chunk := read_some()[0]).times):
            pass
        sent = clocks.elapsed_s()
        markers.push_sample(["cue/left"], sent)
        while not (cues := [e for e in read_some()[1] if e.marker.kind == "cue"]):
            pass
    assert chunk.times == pytest.approx(start + chunk.samples[:, 0].astype(float) - 5, abs=0.02)
    assert [(str(cue.marker), cue.time) for cue in cues] == [
        ("cue/left", pytest.approx(sent - 5, abs=0.02))
    ]

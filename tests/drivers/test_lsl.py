import time
from contextlib import closing

import numpy as np
import pylsl
import pytest

from drivers.clock import LslClock
from drivers.devices import open_source
from drivers.devices.lsl import LslSettings
from drivers.devices.lsl_out import number_outlet
from drivers.errors import UserError


def test_signal_arrives_in_microvolts_with_markers_from_a_stream_that_starts_later():
    outlet = number_outlet("amp", "EEG", 100, [("C3..", "volts", "EEG"), ("EOG", "mV", "")])
    with closing(open_source("lsl:amp", LslSettings(), LslClock())) as source:
        source.start()
        assert (source.info.channels, source.info.types) == (("C3", "EOG"), ("eeg", "eog"))
        markers = pylsl.StreamOutlet(pylsl.StreamInfo("late", "Markers", 1, 0, "string", "late"))
        assert markers.wait_for_consumers(20)
        now = pylsl.local_clock()
        outlet.push_sample([2e-6, 0.5], now)
        markers.push_sample(["cue/left"], now)
        chunks, events = [], []
        while not (chunks and events):
            chunk, new = source.read(0.1)
            chunks, events = chunks + [chunk] * len(chunk.times), events + new
            time.sleep(0.01)
    assert np.allclose(chunks[0].samples, [[2, 500]])
    assert str(events[0].marker) == "cue/left"
    assert [chunks[0].times[0], events[0].time] == pytest.approx([now, now], abs=0.02)


def test_a_missing_stream_lists_those_found():
    outlet = number_outlet("other", "EEG", 100, [("C3", "uV", "EEG")])
    with pytest.raises(UserError, match=r'no LSL signal stream "amp2" \(found: .*"other"'):
        open_source("lsl:amp2", LslSettings(wait_s=1), LslClock())
    del outlet


def test_two_streams_of_one_name_are_refused():
    outlets = [pylsl.StreamOutlet(pylsl.StreamInfo("twin", "EEG", 1, 100, "float32", name)) for name in "ab"]
    with pytest.raises(UserError, match="Several LSL streams"):
        open_source("lsl:twin", LslSettings(), LslClock())
    del outlets

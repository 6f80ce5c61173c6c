"""Streams as vendors' programs send them, which must mean the same live and from an XDF file."""

import re
import struct
import time
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
import pylsl
import pytest

from drivers.clock import LslClock
from drivers.devices import open_source
from drivers.devices.lsl import LslSettings, find_signal
from drivers.devices.lsl_markers import MarkerListener
from drivers.errors import UserError
from drivers.files.reading import read_recording
from drivers.files.recording import FileSettings
from drivers.markers import FOREIGN

RATE = 100
N = 100
PACKING = {"float32": "f", "double64": "d", "int16": "h", "int32": "i"}


@dataclass
class Sender:
    name: str
    type: str
    rate: float
    form: str
    rows: list
    times: list | None = None  # seconds from the first sample of the signal
    channels: list = field(default_factory=list)  # each one's fields
    desc: dict = field(default_factory=dict)

    def info(self):
        info = pylsl.StreamInfo(
            self.name, self.type, len(self.rows[0]), self.rate, self.form, self.name + self.type
        )
        channels = info.desc().append_child("channels")
        parts = [(channels.append_child("channel"), fields) for fields in self.channels]
        parts += [(info.desc().append_child(tag), fields) for tag, fields in self.desc.items()]
        for element, fields in parts:
            for tag, text in fields.items():
                element.append_child_value(tag, text)
        return info

    def samples(self, start):
        times = self.times or np.arange(len(self.rows)) / self.rate
        return [(list(row), start + t) for row, t in zip(self.rows, times, strict=True)]


def labelled(labels, **fields):
    return [{"label": label, **fields} for label in labels.split()]


def pulses(rest=0):
    line = np.zeros(N)
    line[20:23] = line[40:43] = 1
    line[60:63] = 2
    return line + rest


def amplifier(name="amp", kind="EEG", rate=RATE):
    times = list(np.arange(N) / RATE)
    return Sender(name, kind, rate, "float32", np.ones((N, 2)), times, labelled("C3 C4", unit="uV"))


def biosemi(rest=-7143423, **acquisition):
    """A Mk2 with its CMS in range, whose Status is 0x930000, and comes one too high."""
    channels = [
        *labelled("Trig1", type="Trigger", unit="microvolts"),
        *labelled("A1 A2", type="EEG", unit="microvolts"),
        *labelled("EX1", type="EXG", unit="microvolts"),
    ]
    desc = {
        "reference": {"subtracted": "No"},
        "acquisition": {"manufacturer": "BioSemi", **acquisition},
    }
    rows = np.c_[pulses(rest), np.tile([1010, 990, 1500], (N, 1))]
    return Sender("BioSemi", "EEG", RATE, "float32", rows, None, channels, desc)


def recorded(path, *senders, **settings):
    def chunk(tag, stream, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, stream) + content

    content = b"XDF:"
    for number, sender in enumerate(senders):
        content += chunk(2, number, sender.info().as_xml().encode())
        body = struct.pack("<BI", 4, len(sender.rows))
        for row, stamp in sender.samples(500):
            body += struct.pack("<Bd", 8, stamp)
            for value in row:
                if sender.form == "string":
                    body += struct.pack("<BB", 1, len(value)) + value
                else:
                    body += struct.pack("<" + PACKING[sender.form], value)
        content += chunk(3, number, body)
    (path / "r.xdf").write_bytes(content)
    return read_recording(path / "r.xdf", FileSettings(**settings))


def timed(events, start):
    return sorted((round(event.time - start, 1), str(event.marker)) for event in events)


def marker_senders():
    now = 1.8e9
    emotiv = [[now + 0.3, 11, now + 0.5]]
    texts = [["Augen geöffnet".encode("cp1252")], ["später".encode()]]
    return [
        Sender("unity", "LSL_Marker_Strings", 0, "string", texts, [0.1, 0.9]),
        Sender("unity again", "Markers", 0, "string", texts[1:], [0.9]),
        Sender("sparse", "Markers", 10_000, "int32", [[0], [5], [5]], [0.0, 0.5, 0.7]),
        Sender("irregular", "Events", 0, "int32", [[0]], [0.8]),
        Sender("emotiv", "Markers", 0, "double64", emotiv, [0.5]),
        Sender("buttons", "Keys", 0, "int32", [[9]], [0.5]),
    ]


def test_a_lab_gives_the_same_channels_and_markers_live_and_from_xdf(tmp_path, caplog):
    expected = [
        *[(0.0, "0"), (0.1, "Augen geöffnet"), (0.2, "trigger/1"), (0.3, "11")],
        *[(0.4, "trigger/1"), (0.5, "5"), (0.6, "trigger/2"), (0.7, "5"), (0.8, "0")],
        (0.9, "später"),
    ]
    senders = [biosemi(), *marker_senders()]
    recording = recorded(tmp_path, *senders)
    assert timed(recording.events, 500) == expected
    assert recording.info.of_type("eeg") == ("A1", "A2")
    assert recording.load().samples[0, 1:].tolist() == [10, -10, 500]

    caplog.clear()
    outlets = [pylsl.StreamOutlet(sender.info()) for sender in senders]
    named = LslSettings(markers=",".join(sender.name for sender in senders[1:-1]))
    with closing(open_source("lsl:BioSemi", named, LslClock())) as source:
        source.start()
        assert all(outlet.wait_for_consumers(20) for outlet in outlets[:-1])
        start = pylsl.local_clock() - 1
        for outlet, sender in zip(outlets, senders, strict=True):
            for row, stamp in sender.samples(start):
                outlet.push_sample(row, stamp)
        samples = []
        events = []
        deadline = time.monotonic() + 20
        while (len(events) < len(expected) or len(samples) < N) and time.monotonic() < deadline:
            chunk, new = source.read(0.05)
            samples += list(chunk.samples)
            events += new
        assert 'Passed over: "buttons" (Keys)' in source.marker_origins()
    assert source.info == recording.info
    assert np.array_equal(samples, recording.load().samples)
    assert timed(events, start) == expected
    for notice in ("Windows-1252", "single events", "3 columns", "average of its cap"):
        assert notice in caplog.text


@pytest.mark.parametrize("rest", [0, 0x100000, -7143423, -7143424, -7143423 + 0xFF00])
def test_biosemi_codes_are_freed_of_status_bits(tmp_path, rest):
    assert recorded(tmp_path, biosemi(rest)).marker_counts() == {"trigger/1": 2, "trigger/2": 1}


def test_biosemi_takes_another_reference_under_activiews_names_too(tmp_path):
    for reference, expected in [("none", 1010), ("EX1", -490), ("EXG1", -490)]:
        recording = recorded(tmp_path, biosemi(), reference=(reference,))
        assert recording.load().samples[0, 1] == expected


def test_biosemi_tells_of_its_flags_and_of_resampled_triggers(tmp_path, caplog):
    assert recorded(tmp_path, biosemi(-8191999)).marker_counts()["cms/bad"] == 1
    assert not recorded(tmp_path, biosemi(causal_correction="0.01")).events
    assert "resampling off" in caplog.text


@pytest.mark.parametrize("tag", ["scaling_factor", "scalingfactor"])
def test_counts_are_scaled_unless_the_user_gives_the_unit(tmp_path, tag):
    channels = [*labelled("C3", unit="uV", **{tag: "0.5"}), *labelled("C4", **{tag: "10"})]
    sender = Sender("amp", "EEG", RATE, "int16", [[4, 4000]] * N, None, channels)
    assert recorded(tmp_path, sender).load().samples[0].tolist() == [2, 40_000]
    assert recorded(tmp_path, sender, unit="2").load().samples[0].tolist() == [8, 8000]


def test_emotiv_unicorn_and_liveamp_have_only_their_electrodes_as_eeg(tmp_path):
    labels = "Timestamp Counter Interpolate AF3 T7 HardwareMarker Markers"
    rows = np.c_[np.zeros((N, 6)), pulses()]
    emotiv = Sender("Emotiv", "EEG", RATE, "float32", rows, None, labelled(labels, type="EEG"))
    recording = recorded(tmp_path, emotiv)
    assert recording.info.of_type("eeg") == ("AF3", "T7") and len(recording.events) == 3

    unicorn = Sender("mine", "Data", 250, "float32", np.zeros((N, 17)))
    info = recorded(tmp_path, unicorn, montage="unicorn").info
    assert info.of_type("eeg") == ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
    motion = Sender("mine_ACC", "ACC", 250, "float32", np.zeros((N, 3)))
    assert not recorded(tmp_path, motion).info.of_type("eeg")

    rows = np.c_[np.zeros(N), np.where(pulses(), pulses(), -1)]
    liveamp = Sender("LiveAmp", "EEG", RATE, "float32", rows, None, labelled("C3 Markers"))
    assert recorded(tmp_path, liveamp).marker_counts() == {"trigger/1": 2, "trigger/2": 1}


def test_a_trigger_line_stays_one_through_a_stall(tmp_path):
    times = [i / RATE + 0.5 * (i > 41) + 0.5 * (i > 50) for i in range(N)]
    line = Sender("line", "Markers", RATE, "int32", pulses().astype(int)[:, None], times)
    assert recorded(tmp_path, amplifier(), line).marker_counts() == {"1": 2, "2": 1}


def test_a_column_of_times_gives_no_markers(tmp_path):
    channels = labelled("time code")
    sender = Sender("cues", "Markers", 0, "int32", [[7, 1]], [0.5], channels)
    (event,) = recorded(tmp_path, amplifier(), sender).events
    assert str(event.marker) == "1"


def test_a_stream_of_an_xdf_file_is_chosen_by_type(tmp_path):
    muse = [amplifier("Muse", kind) for kind in ("ACC", "EEG", "PPG")]
    for wanted in (None, "Muse", "Muse#2", "type=eeg"):
        assert recorded(tmp_path, *muse, stream=wanted).info.types == ("eeg", "eeg")
    assert recorded(tmp_path, *muse, stream="Muse,type=ACC").info.types == ("misc", "misc")
    with pytest.raises(UserError, match=r'"Muse#1" \(ACC\) and "Muse#2" \(PPG\)'):
        recorded(tmp_path, muse[0], muse[2])


def test_a_live_stream_is_chosen_by_type():
    outlets = [pylsl.StreamOutlet(amplifier("Muse", kind).info()) for kind in ("GYRO", "EEG")]
    assert find_signal("Muse", 5).type() == "EEG"
    assert find_signal("type=GYRO", 5).type() == "GYRO"
    del outlets


def test_a_stream_without_a_rate_takes_the_one_given(tmp_path):
    with pytest.raises(UserError, match=r"states no rate\. Give --rate HZ"):
        recorded(tmp_path, amplifier(rate=0))
    assert recorded(tmp_path, amplifier(rate=0), rate_hz=RATE).seconds == 1


def test_markers_outside_the_signal_are_told_of(tmp_path, caplog):
    cues = Sender("cues", "Markers", 0, "string", [[b"a"], [b"b"]], [0.5, 30])
    recorded(tmp_path, amplifier(), cues)
    assert "outside the signal" in caplog.text


@pytest.mark.parametrize(
    ("kinds", "wanted", "taken"),
    [
        (["Markers", "Log"], None, ["Markers"]),
        (["Log"], None, ["Log"]),
        (["Markers", "Log"], "Markers, Log", ["Log", "Markers"]),
    ],
)
def test_a_log_does_not_add_to_the_markers_unasked(kinds, wanted, taken, caplog):
    outlets = [pylsl.StreamOutlet(Sender(kind, kind, 0, "string", [[""]]).info()) for kind in kinds]
    with closing(MarkerListener("amp", wanted)) as listener:
        deadline = time.monotonic() + 20
        while not all(kind in listener.origins() for kind in kinds) and time.monotonic() < deadline:
            time.sleep(0.05)
        listener.wait_until_connected(20)
        for kind, outlet in reversed(list(zip(kinds, outlets, strict=True))):
            assert kind not in taken or outlet.wait_for_consumers(20)
            outlet.push_sample([kind])
        received = []
        while len(received) < len(taken) and time.monotonic() < deadline:
            time.sleep(0.1)
            received += [each for each in listener.take() if each.marker.kind != FOREIGN]
    assert sorted(marker.stream for marker in received) == taken
    assert bool(re.search(r'"Log" \(Log\) on .* is passed over', caplog.text)) == (
        "Log" not in taken
    )

"""Hardware triggers. No real box has been tried: a pseudo-terminal stands in for it."""

import csv
import os
import select
import sys
import threading
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest

from bci_app.live.decoding import decode
from bci_app.live.outputs.triggers.timing import TriggerTiming
from bci_app.live.run import RunRequest, perform
from bci_app.live.screen import NoScreen
from bci_app.study import display_delay, preferences
from calibration.decisions import Decision
from calibration.decoders import load_model
from drivers.clock import LslClock, VirtualClock
from drivers.devices.tcp_out import ActiviewServer, RdaServer
from drivers.errors import UserError
from drivers.files.reading import read_recording
from drivers.markers import END, Event, Marker
from drivers.peripherals.trigger_box import Pulse, TriggerBox
from drivers.peripherals.trigger_codes import MAX_CODE, TEST_CODES, CodeTable, returned_code
from drivers.streams import Chunk, StreamInfo
from tests.simulated import live_rows, replayed_rows

FLASH = Marker("flash", "A B")


class Bench:
    """The timing alone, in virtual time."""

    def __init__(self):
        self.pulses, self.marked = [], []
        self.timing = TriggerTiming(CodeTable({}), self.write, self.marked.append)

    def write(self, pulse):
        pulse.written = pulse.due
        self.pulses.append(pulse)

    def flip(self, time, *markers):
        self.timing.send([Event(time, marker) for marker in markers], time)

    def back(self, time):
        return self.timing.receive(Event(time, Marker("trigger", str(self.pulses[-1].code))))

    @property
    def times(self):
        return pytest.approx([event.time for event in self.marked])


def test_markers_of_one_flip_share_a_trigger_and_its_time():
    bench = Bench()
    bench.flip(1.0, END, Marker("target", "A"), FLASH)
    assert [pulse.code for pulse in bench.pulses] == [151]
    assert not bench.marked
    assert bench.back(1.03)
    assert bench.times == [1.03] * 3
    assert [event.marker.kind for event in bench.marked] == ["end", "target", "flash"]
    answer = Decision(0.9, 1.03 - 0.25, "selection", "A", 1)
    assert bench.timing.as_shown(answer, start=0.25).onset == 1.0 - 0.25


def test_a_lost_trigger_does_not_shift_its_equals():
    bench = Bench()
    bench.flip(1.0, FLASH)
    bench.back(1.03)
    bench.flip(1.1, FLASH)
    bench.flip(1.2, FLASH)
    bench.back(1.232)
    assert bench.times == [1.03, 1.13, 1.232]


def test_markers_stop_waiting_for_triggers_that_stay_away(caplog):
    bench = Bench()
    bench.timing.send_test(0.0)
    assert not bench.timing.receive(Event(0.02, Marker("Stimulus", "S  5")))
    bench.timing.expire(0.3)
    assert not caplog.text
    bench.timing.expire(0.5)
    assert "do not come back" in caplog.text
    assert "did come: 5." in caplog.text
    bench.flip(1.0, FLASH)
    assert bench.times == [1.0]
    bench.back(1.03)  # the cable is plugged in
    bench.flip(2.0, FLASH)
    bench.back(2.03)
    assert bench.times == [1.0, 2.03]


def test_more_markers_than_a_byte_holds():
    table = CodeTable({})
    codes = [table.code_of(Marker("flash", str(i))) for i in range(1000)]
    assert len(set(codes[:79])) == 79
    assert {table.meanings[code] for code in codes[79:]} == {"flash/*"}
    targets = [table.code_of(Marker("target", str(i))) for i in range(100)]
    assert not set(TEST_CODES) & {*codes, *targets}
    assert max(table.meanings) <= MAX_CODE
    assert table.meanings[table.code_of(Marker("cue", "left"))] == "cue/left"


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("trigger/7", 7),
        ("trigger/65287", 7),  # BioSemi's unconnected inputs read high
        ("trigger/65280", None),
        ("Stimulus/S  7", 7),
        ("S170", 170),
        ("7", 7),
        ("Response/R  7", None),
        ("trigger/move", None),
    ],
)
def test_how_senders_name_a_trigger(text, code):
    assert returned_code(Marker.parse(text)) == code


@pytest.fixture
def terminal():
    """The end that the box would read, and the port's name."""
    if sys.platform == "win32":
        pytest.skip("Windows has no pseudo-terminals")
    reading, port = os.openpty()
    yield reading, os.ttyname(port)
    os.close(port)
    os.close(reading)


@pytest.mark.parametrize(("needs_zero", "sent"), [(True, b"\0\n\0\n\0"), (False, b"\n\n")])
def test_the_bytes_and_the_pause_between_codes(terminal, needs_zero, sent):
    pulses = [Pulse(10, 0.05), Pulse(10, 0.05)]
    with closing(TriggerBox(terminal[1], 115_200, needs_zero, 500, VirtualClock())) as box:
        for pulse in pulses:
            box.send(pulse)
    received = b""
    while select.select([terminal[0]], [], [], 0.1)[0]:
        received += os.read(terminal[0], 99)
    assert received == sent
    assert [pulse.written for pulse in pulses] == pytest.approx([0.05, 0.061])


def test_a_box_that_hangs_does_not_hold_the_screen(terminal, caplog):
    box = TriggerBox(terminal[1], 115_200, False, 500, VirtualClock())
    unplugged = threading.Event()

    def hang(data):
        unplugged.wait()
        raise OSError("gone")

    box._serial.write = hang
    for _ in range(100):
        box.send(Pulse(1, 0))
    unplugged.set()
    box.close()
    assert caplog.text.count("trigger box has failed") == 1


def request(root, paradigm="cue", source="sim", **fields):
    return RunRequest(paradigm, [source], "s", root, **fields)


def test_decode_refuses_a_trigger_box():
    model = load_model(Path(__file__).parents[2] / "stored/models-1/csp.bci")
    with pytest.raises(UserError, match="sends no triggers"):
        decode(["sim"], model, {"trigger_port": "COM3"}, {}, limit_s=1)


def test_mistakes_are_refused_before_anything_is_recorded(tmp_path):
    values = {"trigger_port": str(tmp_path / "none")}
    with pytest.raises(UserError, match="cannot be opened"):
        perform(request(tmp_path, values=values), NoScreen())
    with pytest.raises(UserError, match="real time only"):
        perform(request(tmp_path, values=values, unpaced=True), NoScreen())
    preferences.remember("triggers", "codes", {"cue/left": 2, "cue/right": 2})
    with pytest.raises(UserError, match="a code of its own"):
        perform(request(tmp_path, values=values), NoScreen())
    assert not list(tmp_path.iterdir())


def test_a_monitors_delay_is_not_lost_in_silence_when_a_box_is_added(caplog):
    display_delay.store("rig", 0.03)
    assert display_delay.stored("rig" + display_delay.WITH_TRIGGERS, None) == 0
    assert "measured only without triggers" in caplog.text


RATE = 250
CUES = {"intro_s": 0.2, "n_trials": 2, "cue_s": 1.0, "rest_s": (0.1, 0.1)}


def amplify(server, info, reading, name_of, stopping):
    """Serves noise. A byte becomes a trigger, and a spike on the same sample of channel 0."""
    rng = np.random.default_rng(0)
    clock = LslClock()
    began, n_sent, spikes = clock.now(), 0, []
    while not stopping.is_set():
        if select.select([reading], [], [], 0.004)[0]:
            for code in filter(None, os.read(reading, 99)):
                index = max([round((clock.now() - began) * RATE), n_sent, *spikes[-1:]]) + 1
                spikes.append(index)
                server.send_events([Event(began + index / RATE, name_of(code))])
        # The signal leaves 40 ms late, as through an amplifier's buffers.
        indices = np.arange(n_sent, int((clock.now() - 0.04 - began) * RATE))
        if len(indices) >= 5:
            samples = rng.normal(0, 5, (len(indices), len(info.channels)))
            samples += 1000 * np.arange(len(info.channels))  # electrodes' offsets
            samples[np.isin(indices, spikes), 0] = 60
            server.send_signal(Chunk(samples, began + indices / RATE))
            n_sent += len(indices)


def run_with_amplifier(kind, terminal, root, channels, values, **fields):
    info = StreamInfo("amp", RATE, channels)
    values = values | {"trigger_port": terminal[1]}
    if kind == "biosemi":
        numbered = [Marker("trigger", str(code)) for code in range(1, 256)]
        server = ActiviewServer(info, "127.0.0.1", 0, numbered)
        values |= {"n_channels": len(channels), "rate_hz": RATE, "reference": "none"}
        values["montage"] = ",".join(channels)
    else:
        server = RdaServer(info, "127.0.0.1", 0)

    def name_of(code):
        is_biosemi = kind == "biosemi"
        return Marker("trigger", str(code)) if is_biosemi else Marker("Stimulus", f"S{code:3}")

    stopping = threading.Event()
    thread = threading.Thread(target=amplify, args=(server, info, terminal[0], name_of, stopping))
    with ExitStack() as stack:
        stack.callback(server.close)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stopping.set)
        source = f"{kind}:{server.address}"
        return perform(request(root, "cue", source, values=values, **fields), NoScreen())


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.mark.parametrize("kind", ["biosemi", "brainamp"])
def test_markers_lie_on_their_triggers_samples(kind, terminal, tmp_path):
    preferences.remember("triggers", "codes", {"cue/right": 7})
    result = run_with_amplifier(kind, terminal, tmp_path, ("C3", "Cz", "C4", "Pz"), CUES)

    summary = result.content["triggers"]
    assert summary["n_returned"] == summary["n_sent"] == summary["n_triggers"] >= 4
    assert 0.035 < summary["delay_s"] < 0.2
    recording = read_recording(result.recording)
    signal = recording.load()
    spike_times = signal.times[signal.samples[:, 0] > 50]
    rows = [row for row in table(result.folder / "triggers.tsv") if row["markers"] != "n/a"]
    waits = [float(row["wait_s"]) for row in rows for _ in row["markers"].split("; ")]
    shown = [event for event in recording.events if event.marker.kind not in ("gap", "loss")]
    for event, wait_s in zip(shown, waits, strict=True):
        assert np.abs(spike_times - wait_s - event.time).min() < 1 / RATE
    codes = {row["marker"]: row["code"] for row in table(result.folder / "trigger_codes.tsv")}
    assert (codes["cue/right"], codes["cue/left"], codes["end"]) == ("7", "2", "232")
    assert preferences.recall("triggers")["codes"]["cue/left"] == 2


def test_feedback_finds_its_decisions_and_replays_exactly(terminal, tmp_path, lab):
    channels = read_recording(lab.calibration().recording).info.channels
    values = CUES | {"cue_s": 1.5}
    model = lab.model_file("csp")
    result = run_with_amplifier("brainamp", terminal, tmp_path, channels, values, model=model)
    assert result.content["triggers"]["n_returned"] >= 4
    assert result.content["results"]["n_trials"] == 2
    assert replayed_rows(result.recording, lab.model()) == live_rows(result.recording)


def test_a_run_without_returning_triggers_keeps_its_markers(terminal, tmp_path, caplog):
    values = CUES | {"trigger_port": terminal[1]}
    result = perform(request(tmp_path, values=values), NoScreen())
    assert "do not come back" in caplog.text
    assert result.content["triggers"]["n_returned"] == 0
    kinds = [event.marker.kind for event in read_recording(result.recording).events]
    assert kinds.count("cue") == kinds.count("end") == 2

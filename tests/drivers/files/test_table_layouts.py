"""Tables in the shapes that vendors' programs and spreadsheets save."""

import random
from contextlib import suppress

import numpy as np
import pytest

from drivers.channels.labels import find_channels
from drivers.errors import UserError
from drivers.files.reading import read_recording
from drivers.files.recording import FileSettings

NOISE = np.random.default_rng(0).normal(0, 10, 3000).round(3).tolist()


def read(tmp_path, content, **settings):
    (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_recording(tmp_path / "t.csv", FileSettings(**settings))


def table(head, row, n_rows=120):
    return head + "\n" + "".join(row(i, NOISE[i]) + "\n" for i in range(n_rows))


def markers(recording):
    return [(round(e.time * recording.info.rate), str(e.marker)) for e in recording.events]


EMOTIV = table(
    "title:a, headset type:EPOCX, sampling rate:eeg_128;mot_32;pm_0.1, version:2.2\n"
    "Timestamp,OriginalTimestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.RawCq,"
    "MarkerIndex,MarkerType,MarkerValueInt,EEG.MarkerHardware,CQ.AF3,MOT.Q0,POW.AF3.Theta",
    lambda i, x: (
        f"{1.7e9 + i / 128},{1.7e9 + i / 128},{i},0,{x},{-x},500,"
        + ("1,1,7" if i in (9, 50) else ",,")
        + f",0,4,{'' if i % 4 else i},"
    ),
)
TESTBENCH = table(
    "title:a, recorded:01.01.20 12.00.00, sampling:128, subject:x, "
    "labels:COUNTER AF3 T7 RAW_CQ MARKER SYNC CQ_AF3, chan:7, units:emotiv",
    lambda i, x: f"{i},{x},{-x},500,{7 * (i in (9, 50))},0,4",
)
OPENVIBE = table(
    "Time:128Hz,Epoch,Channel 1,Channel 2,Event Id,Event Date,Event Duration",
    lambda i, x: (
        f"{5 + i / 128},{i // 32},{x},{-x},"
        + ("786:769:769,5.25:5.5:5.75,0:0:0" if i == 32 else ",,")
    ),
)
SD_CARD = (
    "%START AT\n00001C70\n"
    + "".join(f"{i:02X}{',FFFFFF' * 8}{',0000,0000,1F40' * (i == 2)}\n" for i in (0, 1, 2, 4))
    + f"%STOP AT\n000025BD\n%START AT\n0000315A\n00{',7FFFFF' * 8}\n%Total time mS:\n00005F53\n"
    + "\0" * 5000
)


def mind_monitor(rate):
    def row(i, x):
        stamp = f"2024-03-01 12:{int(i / rate // 60):02}:{i / rate % 60:06.3f}"
        event = f"{stamp},,,,,,,,/muse/elements/blink\n" * {0: 1, 9: 2}.get(i, 0)
        return f"{event}{stamp},0.5,{x},{x},{x},{x},{x},1"

    head = "TimeStamp,Alpha_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,HSI_TP9,Elements"
    return table(head, row)


@pytest.mark.parametrize("content", [EMOTIV, TESTBENCH])
def test_emotiv(tmp_path, caplog, content):
    recording = read(tmp_path, content)
    assert (recording.info.rate, recording.info.of_type("eeg")) == (128, ("AF3", "T7"))
    assert markers(recording) == [(9, "trigger/7"), (50, "trigger/7")]
    assert find_channels(["EEG.T7"], recording.info) == find_channels(["T7"], recording.info)
    assert not caplog.text


def test_a_slow_sensor_keeps_its_last_reading(tmp_path):
    assert read(tmp_path, EMOTIV).load().samples[3:9, -2].tolist() == [0, 4, 4, 4, 4, 8]


def test_openvibe_events_are_at_their_dates(tmp_path):
    recording = read(tmp_path, OPENVIBE)
    assert (recording.info.rate, recording.info.of_type("eeg")) == (128, ("Channel 1", "Channel 2"))
    assert markers(recording) == [(32, "786"), (64, "769"), (96, "769")]
    with pytest.raises(UserError, match="features or spectra"):
        read(tmp_path, OPENVIBE.replace("128Hz,Epoch", "2,End Time"))


def test_the_first_openvibe_states_its_rate_once(tmp_path):
    head = "Time (s);C3;C4;Sampling Rate"
    recording = read(tmp_path, table(head, lambda i, x: f"{i / 512};{x};{x}{';512' * (i == 0)}"))
    assert (recording.info.rate, recording.info.channels) == (512, ("C3", "C4"))
    assert recording.n_samples == 120


def test_mind_monitor(tmp_path):
    recording = read(tmp_path, mind_monitor(256))
    assert (recording.info.rate, recording.n_samples) == (256, 120)
    assert recording.info.of_type("eeg") == ("TP9", "AF7", "AF8", "TP10")
    assert markers(recording) == [(i, "/muse/elements/blink") for i in (0, 9, 9)]
    assert recording.load().samples[:, *find_channels(["RAW_AF7"], recording.info)][9] == NOISE[9]
    with pytest.raises(UserError, match="Constant"):
        read(tmp_path, mind_monitor(1), rate_hz=256)


def test_galea(tmp_path):
    head = (
        "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n"
        "Sample Index, EMG Channel 0, EEG Channel 0, Raw PC Timestamp, Raw Device Timestamp, Marker"
    )
    recording = read(tmp_path, table(head, lambda i, x: f"{i}, {x}, {x}, {1.7e9 + i}, {i}, 0"))
    assert recording.info.types == ("emg", "eeg", "misc", "misc")


@pytest.mark.parametrize("title", ["%OBCI Data Log", "%OpenBCI Raw EEG Data\n%Sample Rate = 250"])
@pytest.mark.parametrize("is_moved", [lambda i: i % 10 == 8, lambda i: i % 10 != 8])
def test_a_converted_sd_card(tmp_path, title, is_moved):
    recording = read(
        tmp_path, table(title, lambda i, x: f"{i}{f',{x}' * 8}{',0,0,1' * is_moved(i)}")
    )
    assert (recording.info.rate, len(recording.info.of_type("eeg"))) == (250, 8)
    assert recording.load().samples[8:, -1].tolist() == [1] * 112


def test_an_sd_card_itself(tmp_path):
    recording = read(tmp_path, SD_CARD)
    samples = recording.load().samples
    assert samples[:, 0] == pytest.approx([-0.02235] * 4 + [187_500], rel=1e-3)
    assert samples[:, -1].tolist() == [0, 0, 1, 1, 1]
    assert markers(recording) == [(4, "loss/1"), (5, "gap/pause")]


def test_columns_of_words(tmp_path, caplog):
    def row(i, x):
        direction = ["Rest", "class 1", "Rest"][i // 100]
        return f"{x},{x},{x},{x},{direction},Ann,id{i},{'late' * (i == 250)}"

    recording = read(tmp_path, table("C3,C4,Cz,Pz,Direction,Name,Row,Note", row, 300), rate_hz=100)
    assert markers(recording) == [(0, "Rest"), (100, "class 1"), (200, "Rest"), (250, "late")]
    assert [event.duration for event in recording.events] == [1, 1, 1, 0]
    assert '"Name"' in caplog.text and '"Row"' in caplog.text


@pytest.mark.parametrize(
    "heading, idle, name",
    [
        ("STI 014", 0, "trigger/3"),
        ("Status", 0x10FF00, "trigger/3"),
        ("button", 0, "trigger/3"),
        ("Trigger", 0xFF00, "3"),
        ("class", 0, "3"),
    ],
)
def test_trigger_columns(tmp_path, heading, idle, name):
    content = table(f"C3,{heading}", lambda i, x: f"{x},{idle + 3 * (i in (1100, 1102))}", 1200)
    recording = read(tmp_path, content, rate_hz=100)
    assert recording.info.of_type("eeg") == ("C3",)
    assert markers(recording) == [(1100, name), (1102, name)]


def test_an_unnamed_counter_and_clock_are_no_eeg(tmp_path):
    recording = read(tmp_path, table("", lambda i, x: f"{i % 64},{x},{i / 7}"), rate_hz=100)
    assert recording.info.of_type("eeg") == ("Ch2",)


@pytest.mark.parametrize("units", ["", "\n-,-", "\ns,-", "\n[-],[uV]", "\n---,---"])
@pytest.mark.parametrize("unstamped", [0, 1, 119])
def test_the_rate_shows_despite_dashes_and_a_missing_stamp(tmp_path, units, unstamped):
    content = table(f"time,C3{units}", lambda i, x: f"{'' if i == unstamped else i / 200},{x}")
    recording = read(tmp_path, content)
    assert (recording.info.rate, recording.n_samples) == (200, 120)
    assert recording.info.of_type("eeg") == ("C3",)


def test_a_windows_code_page(tmp_path, caplog):
    content = table("C3 (µV);Marker", lambda i, x: f"{x};{'Augen geöffnet' * (i == 110)}")
    recording = read(tmp_path, content.encode("cp1252"), rate_hz=100)
    assert markers(recording) == [(110, "Augen geöffnet")]
    assert recording.info.types == ("eeg",) and "Windows" in caplog.text


@pytest.mark.parametrize("kind", range(5))
def test_damaged_tables_open_or_are_refused(tmp_path, kind):
    whole = [EMOTIV, TESTBENCH, OPENVIBE, SD_CARD, mind_monitor(256)][kind].encode()[:2500]
    pieces = [b"", b",", b"\n", b":", b"\xb5", b"\0", b"1e999", b"nan", b"x", b'"', b"-", b"9" * 30]
    rng = random.Random(kind)
    n_opened = 0
    for _ in range(60):
        content = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(rng.choice([300, len(content)]))
            content[at : at + rng.choice([0, 1, 8, 200])] = rng.choice(pieces)
        with suppress(UserError):
            recording = read(tmp_path, bytes(content))
            assert len(recording.load().times) == recording.n_samples
            n_opened += 1
    assert n_opened


@pytest.mark.parametrize("units", ["-;-;-", "s;µV;µV"])
def test_a_row_of_units_under_headings_that_have_their_own(tmp_path, units):
    head = f"Zeit (s);C3 (µV);C4 (µV)\n{units}"
    recording = read(tmp_path, table(head, lambda i, x: f"{i / 200};{x};{-x}"))
    assert recording.info.rate == 200
    assert recording.info.types == ("misc", "eeg", "eeg")


def test_first_rows_with_infinite_band_powers_are_samples(tmp_path):
    bands = ",".join(f"{band}_TP9" for band in ("Delta", "Theta", "Alpha", "Beta"))
    content = table(f"{bands},TP9", lambda i, x: f"{'-Infinity' if i < 50 else x}," * 4 + str(x))
    recording = read(tmp_path, content, rate_hz=256)
    assert recording.n_samples == 120
    assert recording.info.types == ("misc",) * 4 + ("eeg",)


def test_words_between_zeros_are_markers(tmp_path):
    words = {30: "left", 70: "right"}
    content = table("C3,C4,Cue", lambda i, x: f"{x},{-x},{words.get(i, 0)}")
    assert markers(read(tmp_path, content, rate_hz=100)) == list(words.items())


@pytest.mark.parametrize(
    ("heading", "low", "names"), [("label", 0, ["0", "1"]), ("y", 1, ["y/1", "y/2"])]
)
def test_numbered_classes_can_all_be_mapped(tmp_path, caplog, heading, low, names):
    caplog.set_level("INFO")
    content = table(f"C3,C4,{heading}", lambda i, x: f"{x},{-x},{low + i // 100 % 2}", 400)
    recording = read(tmp_path, content, rate_hz=100)
    assert f"{names[0]}=cue/" in caplog.text
    mapped = recording.renamed(dict(zip(names, ["cue/left", "cue/right"], strict=True)))
    expected = [(0, "cue/left"), (100, "cue/right"), (200, "cue/left"), (300, "cue/right")]
    assert markers(mapped) == expected


def test_emotivs_detections_are_no_triggers(tmp_path):
    head = "EEG.Counter,EEG.AF3,EEG.T7,MC.Action,FE.UpperFaceAction"
    content = table(head, lambda i, x: f"{i},{x},{-x}," + ("," if i % 32 else "1,32"))
    recording = read(tmp_path, content, rate_hz=128)
    assert not recording.events
    assert recording.info.types.count("eeg") == 2


def test_openvibes_epochs_are_not_joined_in_silence(tmp_path, caplog):
    def epochs(every_s):
        head = "Time:100Hz,Epoch,C3,C4,Event Id,Event Date,Event Duration"
        return table(head, lambda i, x: f"{i // 60 * every_s + i % 60 / 100},{i // 60},{x},{-x},,,")

    assert markers(read(tmp_path, epochs(1.0))) == [(100, "gap/40")]
    assert "steps back" not in caplog.text
    read(tmp_path, epochs(0.25))
    assert "steps back at line 62" in caplog.text


def test_a_galeas_surplus_columns_are_no_eeg(tmp_path):
    head = (
        "%OpenBCI Raw EXG Data\n%Number of channels = 3\n%Sample Rate = 250 Hz\n"
        "%Board = OpenBCI_GUI$BoardGaleaBeta\n"
        "Sample Index, EMG Channel 0, EEG Channel 0, EEG Channel 1, EEG Channel 2"
    )
    recording = read(tmp_path, table(head, lambda i, x: f"{i}, {x}, {x}, 0.0, 0.0"))
    assert recording.info.types == ("emg", "eeg", "eeg", "misc")

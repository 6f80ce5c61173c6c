import numpy as np
import pytest

from drivers.errors import UserError
from drivers.files.reading import read_recording
from drivers.files.recording import FileSettings

CLEAN = "time,C3 (mV),EMG (uV),Marker\n" + "".join(
    f"{i / 200:.3f},{i}.5,-2.25,{'cue/left' if i in (4, 5) else 0}\n" for i in range(20)
)


def read(tmp_path, content, **settings):
    (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_recording(tmp_path / "t.csv", FileSettings(**settings))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "My study,,,\n\n" + CLEAN.replace("\n", "\r\n") + ",,,\r\n",
        CLEAN.replace("C3 (mV),EMG (uV),Marker", "C3,EMG,Marker\ns,mV,uV,"),
        CLEAN.rstrip(),
        CLEAN.replace("(", "\uff08").replace(")", "\uff09"),
        CLEAN.replace("cue/left", "cue/left\0"),
        CLEAN.replace("0.005,", "nan,"),
    ],
)
def test_ordinary_forms_read_alike(tmp_path, content):
    recording = read(tmp_path, content)
    assert (recording.info.rate, recording.info.channels, recording.info.types) == (
        200,
        ("C3", "EMG"),
        ("eeg", "emg"),
    )
    assert recording.load().samples.tolist() == [[1000 * i + 500, -2.25] for i in range(20)]
    assert [(event.time, str(event.marker)) for event in recording.events] == [(0.02, "cue/left")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_that_is_cut_in_a_character_keeps_its_encoding(tmp_path, encoding):
    content = CLEAN.replace("cue/left", "später") + "0.1,ä"
    recording = read(tmp_path, content.encode(encoding)[:-1])
    assert recording.n_samples == 20 and recording.marker_counts() == {"später": 1}


def test_utf16_without_its_mark_is_refused_by_name(tmp_path):
    with pytest.raises(UserError, match="UTF-16 without a byte-order mark"):
        read(tmp_path, CLEAN.encode("utf-16-le"))


def test_a_cut_row_is_left_out(tmp_path, caplog):
    assert read(tmp_path, CLEAN[:-6]).n_samples == 19
    assert "cut short" in caplog.text


def test_a_bad_cell_is_named(tmp_path):
    with pytest.raises(UserError, match=r'Line 9 .*"#DIV/0!"'):
        read(tmp_path, CLEAN.replace(",7.5", ",#DIV/0!"))


def test_an_unknown_rate_is_asked_for(tmp_path, bci):
    assert read(tmp_path, "C3,C4\n1,2\n3,4\n", rate_hz=128, unit="mV").load().samples[1, 1] == 4000
    assert "--rate" in bci("info", tmp_path / "t.csv", fails=True)
    assert "2 channels at 128 Hz" in bci("info", tmp_path / "t.csv", "--rate", 128)


def test_an_old_openbci_table_of_a_ganglion(tmp_path):
    rows = "".join(
        f"{i}, 1.5, 2.5, 3.5, 4.5, 0.0, 0.0, 1.0, 12:00:53.329, 1557936053329\n" for i in range(5)
    )
    recording = read(tmp_path, "%OpenBCI Raw EEG Data\n%Sample Rate = 200.0 Hz\n" + rows)
    assert (recording.info.rate, recording.info.types) == (200, ("eeg",) * 4 + ("misc",) * 3)


def test_a_counter_shows_lost_samples(tmp_path):
    head = (
        "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n%Board = BoardCytonSerial\n"
        "Sample Index, EXG Channel 0\n"
    )
    recording = read(tmp_path, head + "254, 1.0\n255, 1.0\n0, 1.0\n3, 1.0\n")
    assert recording.marker_counts() == {"loss/2": 1}
    assert np.allclose(recording.load().times * 250, [0, 1, 2, 5])


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    with pytest.raises(UserError, match="Line 3"):
        read(tmp_path, "C3,C4\n1,2\n#DIV/0!,4\n5,6\n", rate_hz=100)


@pytest.mark.parametrize("heading", ["TRG", "Status", "STI 014", "code", None])
def test_every_pulse_of_a_trigger_column_is_a_marker(tmp_path, caplog, heading):
    codes = np.zeros(8300, int)
    codes[100:8100:40] = [1, 1, 1, 1, 2] * 40
    eeg = np.random.default_rng(0).normal(0, 10, len(codes))
    rows = "".join(f"{value:.2f},{code}\n" for value, code in zip(eeg, codes, strict=True))
    recording = read(tmp_path, f"Cz,{heading}\n{rows}" if heading else rows, rate_hz=100)
    assert recording.marker_counts() == {"trigger/1": 160, "trigger/2": 40}
    assert [event.time for event in recording.events] == pytest.approx(1 + 0.4 * np.arange(200))
    assert "every sample" not in caplog.text


def timed(row, cell):
    times = [f"{100 + i / 100:.2f}" for i in range(2500)]
    times[row] = cell
    return "time,C3,C4\n" + "".join(f"{time},1.5,2.5\n" for time in times)


@pytest.mark.parametrize(
    ("row", "cell"),
    [(0, "#REF!"), (50, "0"), (50, "100.90"), (50, "x"), (1999, "-"), (2200, "999"), (2200, "0")],
)
def test_one_bad_time_is_named_and_changes_nothing(tmp_path, caplog, row, cell):
    recording = read(tmp_path, timed(row, cell))
    assert (recording.info.rate, recording.n_samples, recording.events) == (100, 2500, ())
    assert (f'damaged time at line {row + 2} ("{cell}")' in caplog.text) == (cell != "-")


def test_times_that_show_no_rate_are_refused_with_their_line(tmp_path):
    with pytest.raises(UserError, match=r"from line 2 to line 3.*--rate"):
        read(tmp_path, timed(0, "999"))


def test_the_signal_breaks_where_its_times_start_again(tmp_path):
    rows = "".join(f"{i % 300 / 100:.2f},1.5\n" for i in range(600))
    recording = read(tmp_path, f"time,C3\n{rows}", rate_hz=100)
    assert [(event.time, str(event.marker)) for event in recording.events] == [(3, "gap/pause")]

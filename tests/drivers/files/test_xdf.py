import numpy as np
import pytest
import pyxdf

from drivers.errors import UserError
from drivers.files.reading import read_recording
from drivers.files.xdf import chunks as xdf_format
from drivers.files.xdf.writer import XdfWriter
from drivers.streams import Chunk, StreamInfo

INFO = StreamInfo("<a & b>", 100, ("C3", "EMG"), ("eeg", "emg"))
WHOLE = Chunk(
    np.random.default_rng(0).normal(size=(1000, 2)).astype("float32"), 50 + np.arange(1000) / 100
)


@pytest.fixture
def path(tmp_path):
    writer = XdfWriter(tmp_path / "r.xdf", {"seed": 3})
    signal = writer.add_signal(INFO)
    markers = writer.add_text(xdf_format.MARKERS, "Markers", ["marker"])
    writer.write_text(markers, [(51.5, ["target/é"])])
    for start in range(0, 1000, 100):
        writer.write_signal(signal, WHOLE.cut(start, start + 100))
        writer.write_boundary()
    writer.close()
    return tmp_path / "r.xdf"


def test_we_and_pyxdf_read_what_was_written(path):
    recording = read_recording(path)
    assert (recording.info, recording.run["seed"], recording.marker_counts()) == (
        INFO,
        3,
        {"target/é": 1},
    )
    (signal, markers), _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    assert markers["time_series"] == [["target/é"]]
    for samples, times in (recording.load(), (signal["time_series"], signal["time_stamps"])):
        assert np.array_equal(samples, WHOLE.samples) and np.array_equal(times, WHOLE.times)


def test_a_file_cut_anywhere_gives_what_is_whole(path):
    content = path.read_bytes()
    lengths = set()
    for size in range(0, len(content), 37):
        path.write_bytes(content[:size])
        try:
            samples = read_recording(path).load().samples
        except UserError:
            assert not lengths
            continue
        lengths.add(len(samples))
        assert np.array_equal(samples, WHOLE.samples[: len(samples)])
    assert lengths == set(range(100, 1001, 100))


def test_reading_resumes_after_damage(path, caplog):
    content = bytearray(path.read_bytes())
    content[content.index(xdf_format.BOUNDARY) + 16] = 77
    path.write_bytes(content)
    assert read_recording(path).n_samples == 900
    assert "damaged" in caplog.text


def test_an_existing_file_is_not_replaced(path):
    with pytest.raises(FileExistsError):
        XdfWriter(path, {})


def test_another_recorders_file(data):
    recording = read_recording(data / "formats" / "minimal.xdf")
    assert (recording.info.rate, recording.n_samples, len(recording.events)) == (10, 9, 9)

import datetime
import json
import sys

import mffpy
import mne
import numpy as np
import pybv
import pytest
from antio.libeep import pyeep
from mffpy.bin_writer import BinWriter

from drivers.errors import UserError
from drivers.files.reading import read_recording, recordings_in
from scripts.endure.fuzzing import targets

SIGNAL = np.random.default_rng(0).normal(0, 10, (2, 1000))  # microvolts, at 100 Hz


def markers(recording):
    return [(round(event.time, 6), str(event.marker)) for event in recording.events]


def brainvision(folder, name="r", more_markers=""):
    """With the marker `Stimulus/S  1`, one sample long, at 1 s."""
    pybv.write_brainvision(
        data=SIGNAL * 1e-6,
        sfreq=100,
        ch_names=["C3", "C4"],
        fname_base=name,
        folder_out=folder,
        events=np.array([[100, 1]]),
        meas_date="20200101120000000000",
    )
    with (folder / f"{name}.vmrk").open("a") as file:
        file.write(more_markers)
    return folder / f"{name}.vhdr"


def sample_of(tmp_path, parser):
    suffix, (content,), _ = targets()[parser]
    (tmp_path / f"r{suffix}").write_bytes(content)
    return tmp_path / f"r{suffix}"


def test_a_paused_edf_keeps_its_markers_on_their_samples(tmp_path, caplog):
    recording = read_recording(sample_of(tmp_path, "paused_edf"))
    assert markers(recording) == [(0.5, "left"), (1.5, "left"), (7, "gap/50"), (7.5, "left")]
    assert recording.load().times[[19, 20, 25]] == pytest.approx([1.9, 7, 7.5])
    assert not caplog.text


@pytest.mark.parametrize(
    ("date", "gaps"),
    [(",20200101120105000000", ["gap/6000"]), ("", ["gap/pause"]), (",20200101120005000000", [])],
)
def test_a_new_segment_is_a_gap_unless_it_follows_on(tmp_path, date, gaps):
    path = brainvision(tmp_path, more_markers=f"Mk3=New Segment,,501,1,0{date}\n")
    found = [(time, name) for time, name in markers(read_recording(path)) if "gap" in name]
    assert found == [(5, gap) for gap in gaps]


def test_a_cue_of_one_sample_lasts_a_trial(tmp_path):
    recording = read_recording(brainvision(tmp_path)).renamed({"Stimulus/S 1": "cue/left"})
    assert markers(recording.with_ends(3)) == [(1, "cue/left"), (4, "end")]


def test_renamed_brainvision_files_open_by_any_part(tmp_path, caplog):
    brainvision(tmp_path)
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_stem("new"))
    assert markers(read_recording(tmp_path / "new.eeg")) == [(1, "Stimulus/S  1")]
    assert "new.eeg is used instead" in caplog.text


def test_a_paused_mff_loses_its_filler(tmp_path, capsys):
    writer = mffpy.Writer(str(tmp_path / "r.mff"))
    began = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
    writer.addxml("fileInfo", recordTime=began)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    signal = np.random.default_rng(0).normal(0, 10, (33, 500)).astype("f4")
    blocks = BinWriter(sampling_rate=250, data_type="EEG")
    blocks.add_block(signal[:, :250])
    blocks.add_block(signal[:, 250:], offset_us=2_000_000)
    writer.addbin(blocks)
    writer.write()
    assert recordings_in(tmp_path) == [tmp_path / "r.mff"]
    recording = read_recording(tmp_path / "r.mff")
    samples, times = recording.load()
    assert np.allclose(samples, signal.T, atol=1e-3)
    assert times[250] == 3
    assert (3, "gap/500") in markers(recording)
    assert not capsys.readouterr().out  # where --json writes


@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
def test_neuroscan_without_a_count_of_samples(tmp_path, dtype):
    path = sample_of(tmp_path, "neuroscan")
    header = bytearray(path.read_bytes()[:1050])
    counts = SIGNAL.T.round().astype(dtype)
    header[886:890] = (1050 + counts.nbytes).to_bytes(4, "little")
    path.write_bytes(header + counts.tobytes() + b"\2" + bytes(8))
    assert np.allclose(read_recording(path).load().samples, counts, atol=1e-3)


def test_enobio_text(tmp_path):
    stamps = [0, 2, 4, 1006, 1008]
    rows = [f"1500\t-2000\t1\t2\t3\t{7 * (ms == 1008)}\t{17 * 10**11 + ms}\n" for ms in stamps]
    (tmp_path / "r.easy").write_text("".join(rows))
    (tmp_path / "r.info").write_text("Number of EEG channels: 2\n Channel 1: C3\n Channel 2: C4\n")
    recording = read_recording(tmp_path / "r.easy")
    assert recording.info.of_type("eeg") == ("C3", "C4")
    assert np.allclose(recording.load().samples[0], [1.5, -2, 1, 2, 3])
    assert markers(recording) == [(1.006, "gap/500"), (1.008, "trigger/7")]


@pytest.fixture
def data_set(tmp_path):
    (tmp_path / "dataset_description.json").write_text(json.dumps({"Name": "test"}))
    brainvision(tmp_path / "derivatives", "copy")
    folder = brainvision(tmp_path / "sub-01/eeg", "sub-01_task-mi_eeg").parent
    (folder / "sub-01_task-mi_events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalue\n1\t2\tleft\t1\n5\tn/a\tright\t2\n50\t0\tlate\t3\n"
    )
    (tmp_path / "task-mi_channels.tsv").write_text(
        "name\ttype\tunits\tstatus\nC3\tEEG\tuV\tbad\nC4\tVEOG\tuV\tgood\n"
    )
    (tmp_path / "task-other_channels.tsv").write_text("name\ttype\nC3\tECG\n")
    return tmp_path


def test_a_data_set_opens_with_its_tables(data_set, caplog):
    recording = read_recording(data_set)
    assert markers(recording) == [(1, "left"), (5, "right"), (50, "late")]
    assert recording.info.types == ("eeg", "eog")
    assert recording.marked_bad == ("C3",)
    assert "1 of the 3 markers" in caplog.text


@pytest.mark.parametrize("names", [["left"], ["1"], ["Stimulus/S 1"], ["left", "Stimulus/S 1"]])
def test_a_row_is_one_cue_under_any_of_its_names(data_set, names):
    recording = read_recording(data_set).renamed(dict.fromkeys(names, "cue/left"))
    assert recording.marker_counts()["cue/left"] == 1


def test_a_folder_takes_no_recording_twice_and_tells_what_it_passes_over(tmp_path, caplog):
    for name in ("a.edf", "a.easy", "._a.edf", "b.vhdr", "b.dat", "results.mat"):
        (tmp_path / name).touch()
    assert [path.name for path in recordings_in(tmp_path)] == ["a.edf", "b.vhdr"]
    assert "results.mat" in caplog.text


def test_refusals_blame_no_sound_file(tmp_path, monkeypatch):
    def failing_with(error):
        def read_raw(path):
            raise error

        monkeypatch.setattr(mne.io, "read_raw", read_raw)

    for name in ("r.acq", "r.nedf"):
        (tmp_path / name).write_text("sound")
    with pytest.raises(UserError, match="no format that bci-app reads"):
        read_recording(tmp_path / "r.acq")
    failing_with(ValueError("A long story. " * 30 + "\nThe end."))
    with pytest.raises(UserError, match=r"could not be read.*The end\.$"):
        read_recording(tmp_path / "r.nedf")
    failing_with(ImportError("No module named 'defusedxml'"))
    with pytest.raises(UserError, match="pip install defusedxml"):
        read_recording(tmp_path / "r.nedf")


def test_an_ant_file_without_a_patient(tmp_path):
    channels = pyeep.create_channel_info()
    for name in ("C3", "C4"):
        pyeep.add_channel(channels, name, "CPz", "uV")
    file = pyeep.write_cnt(str(tmp_path / "r.cnt"), 100, channels, 0)
    pyeep.add_samples(file, SIGNAL.T.ravel().tolist(), 2)
    pyeep.close(file)
    assert np.allclose(read_recording(tmp_path / "r.cnt").load().samples, SIGNAL.T, atol=0.01)


def test_a_nedf_without_an_accelerometer(tmp_path):
    header = (
        b"<nedf><NEDFversion>1.4</NEDFversion><EEGSettings><EEGMontage><a>Cz</a></EEGMontage>"
        b"<TotalNumberOfChannels>1</TotalNumberOfChannels><EEGSamplingRate>500</EEGSamplingRate>"
        b"<NumberOfRecordsOfEEG>13</NumberOfRecordsOfEEG></EEGSettings></nedf>"
    )
    samples = b"".join(bytes([0, 1, 0, 0, 0, 0, 7 * (i == 11)]) for i in range(13))
    (tmp_path / "r.nedf").write_bytes(header.ljust(10240, b"\0") + samples)
    recording = read_recording(tmp_path / "r.nedf")
    assert recording.n_samples == 13
    assert markers(recording) == [(0.022, "trigger/7")]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows lets only administrators make links")
def test_a_link_to_another_folder_is_not_passed_over_in_silence(tmp_path, caplog):
    for name in ("library/anna", "elsewhere/ben"):
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "run.edf").touch()
    library = tmp_path / "library"
    (library / "ben").symlink_to(tmp_path / "elsewhere/ben")
    (library / "latest").symlink_to(library / "anna")
    assert recordings_in(library) == [library / "anna/run.edf"]
    assert "links to other folders: ben." in caplog.text
    assert recordings_in(library / "ben") == [library / "ben/run.edf"]

"""BIDS tables that do not quite agree with their recording."""

import numpy as np
import pybv
import pytest

from drivers.files.reading import read_recording

ONSETS_S = (1, 3, 5)


def data_set(folder, offset_s=0.0, channels="name\ttype"):
    pybv.write_brainvision(
        data=np.random.default_rng(0).normal(0, 1e-5, (3, 7000)),
        sfreq=1000,
        ch_names=["Fp1", "Cz", "C4"],
        fname_base="sub-1_task-a_eeg",
        folder_out=folder,
        events=np.array([(1000 * onset, 1) for onset in ONSETS_S]),
    )
    rows = "".join(f"{onset + offset_s}\t0\tleft\t1\n" for onset in ONSETS_S)
    (folder / "sub-1_task-a_events.tsv").write_text(f"onset\tduration\ttrial_type\tvalue\n{rows}")
    (folder / "sub-1_task-a_channels.tsv").write_text(channels)
    return read_recording(folder)


@pytest.mark.parametrize("offset_s", [-0.004, 0.03])
def test_a_rounded_or_corrected_onset_is_the_same_event(tmp_path, caplog, offset_s):
    recording = data_set(tmp_path, offset_s)
    mapped = recording.renamed({"left": "cue/left", "Stimulus/S 1": "cue/left"})
    assert [event.time - offset_s for event in mapped.events] == pytest.approx(ONSETS_S)
    assert "from their rows in events.tsv" in caplog.text


def test_events_that_may_count_twice_are_told_of(tmp_path, caplog):
    assert len(data_set(tmp_path, 1.0).events) == 6
    assert "may count twice" in caplog.text


def test_channels_are_found_under_another_spelling(tmp_path, caplog):
    channels = "name\ttype\tstatus\nFP1\tEOG\tgood\nEEG Cz\tEEG\tbad\nOz\tEEG\tbad\n"
    recording = data_set(tmp_path, channels=channels)
    assert recording.info.types == ("eog", "eeg", "eeg")
    assert recording.marked_bad == ("Cz",)
    assert "lists Oz, which the recording lacks" in caplog.text


@pytest.mark.parametrize(
    ("samples", "times", "fate"),
    [
        ((2000, 4000), [2, 4], "timed by the column sample"),
        ((2000, "n/a"), [2], "left out"),
        ((500, 1000), [2], "left out"),  # counted at another rate
    ],
)
def test_a_row_without_an_onset_is_restored_or_named(tmp_path, caplog, samples, times, fate):
    data_set(tmp_path)
    (tmp_path / "sub-1_task-a_events.tsv").write_text(
        "onset\ttrial_type\tsample\n2\tcue/left\t{}\nn/a\tcue/right\t{}\n".format(*samples)
    )
    events = read_recording(tmp_path).events
    assert [event.time for event in events if event.marker.kind == "cue"] == times
    assert f"no onset in row 2 (cue/right). Such an event is {fate}" in caplog.text

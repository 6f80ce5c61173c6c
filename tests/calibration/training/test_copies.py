"""A copy is known by its content, whatever was done to it."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from calibration.training.copies import trained_on_copies, without_copies
from drivers.errors import UserError
from drivers.files.reading import read_recording
from drivers.files.recording import Recording


def band(samples, rate, edges, apply=signal.sosfiltfilt):
    return apply(signal.butter(4, edges, "bandpass", fs=rate, output="sos"), samples, axis=0)


# From samples and their rate, a copy's.
CHANGES = {
    "filtered": lambda x, rate: (band(x, rate, (1, 40)), rate),
    "filtered causally": lambda x, rate: (band(x, rate, (8, 30), signal.sosfilt), rate),
    "slow waves only": lambda x, rate: (band(x, rate, (0.1, 5)), rate),
    "resampled and cropped": lambda x, rate: (signal.resample_poly(x, 4, 5)[777:], 0.8 * rate),
    "20 s of it": lambda x, rate: (x[int(31.3 * rate) : int(51.3 * rate)], rate),
    "with a piece cut out": lambda x, rate: (np.delete(x, np.s_[4000:4555], axis=0), rate),
    "re-referenced and rounded": lambda x, rate: ((x - x.mean(1, keepdims=True)).round(), rate),
    "inverted, in millivolts": lambda x, rate: (-x / 1000, rate),
    "with a channel repaired": lambda x, rate: (np.c_[x[:, 1:3].mean(axis=1), x[:, 1:]], rate),
}


def changed(recording, change):
    samples, rate = change(recording.load().samples.astype(float), recording.info.rate)
    return Recording.from_arrays(replace(recording.info, rate=rate), samples, recording.events)


@pytest.fixture(scope="module")
def real(data):
    return [read_recording(path) for path in sorted(data.glob("cohort/physionet-09/*"))]


@pytest.mark.parametrize("change", CHANGES)
def test_a_copy_of_a_real_run_is_refused(real, change):
    recordings = {"a": real[0], "b": real[1], "c": changed(real[0], CHANGES[change])}
    with pytest.raises(UserError, match="c and a are the same recording"):
        without_copies(recordings)


@pytest.mark.parametrize("change", CHANGES)
def test_a_model_knows_a_copy_of_its_training_data(lab, change):
    model = lab.model("csp")
    copy = changed(read_recording(lab.calibration().recording), CHANGES[change])
    assert trained_on_copies(model, copy) == list(model.trained_on)


@pytest.mark.parametrize("folder", ["motor/openbci-a", "cvep/thielen-*", "speller/guger-*"])
def test_other_runs_are_no_copies_despite_interference_and_equal_stimuli(data, folder):
    recordings = {str(path): read_recording(path) for path in data.glob(f"{folder}/*")}
    kept = without_copies(recordings)
    assert len(kept) > 2 and all(kept[name] is recordings[name] for name in recordings)


def test_a_recording_is_used_up_to_where_it_repeats_itself(lab, caplog):
    once = read_recording(lab.calibration().recording)
    thrice = changed(once, lambda x, rate: (np.vstack([x, x, x]), rate))
    assert without_copies({"a": thrice})["a"].seconds == pytest.approx(once.seconds, abs=0.05)
    assert "repeats its own signal" in caplog.text


def test_an_export_inside_the_study_is_not_trained_on_beside_its_original(bci, lab, tmp_path):
    study = tmp_path / "study"
    shutil.copytree(lab.calibration().folder, study / "sub-s" / "ses-1" / "run-001_cursor")
    bci("export", study, "-o", study / "bids")
    assert "same recording" in bci("train", "csp", study, "-o", tmp_path / "m.bci", fails=True)


def test_replay_goes_by_the_content_and_not_by_the_name(bci, lab, tmp_path):
    renamed = shutil.copy(lab.calibration().recording, tmp_path / "new.xdf")
    namesake = tmp_path / lab.model("csp").trained_on[0]
    namesake.parent.mkdir(parents=True)
    shutil.copy(lab.feedback().recording, namesake)
    model = ("--model", lab.model_file("csp"), "--json")
    assert "flatter" in json.loads(bci("replay", renamed, *model))["caution"]
    assert "caution" not in json.loads(bci("replay", namesake, *model))

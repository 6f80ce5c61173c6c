"""A model knows whose it is, wherever it lies."""

import json
import shutil
from dataclasses import replace

import pytest

from bci_app.live.request import RunRequest
from bci_app.study.model_entries import model_entry
from drivers.errors import UserError

WARNING = "This model is another person's: participant s."


def copied_to(folder, lab):
    folder.mkdir()
    return shutil.copy(lab.model_file("csp"), folder / "copied.bci")


def test_a_model_that_was_copied_into_the_folder_stays_the_other_persons(lab, tmp_path):
    other, own = tmp_path / "sub-other", tmp_path / "sub-s"
    assert WARNING in model_entry(copied_to(other, lab)).warnings(other)
    assert WARNING not in model_entry(copied_to(own, lab)).warnings(own)


def test_another_persons_model_runs_only_when_asked_for_and_the_run_says_so(bci, lab, tmp_path):
    words = ["run", "cue", "--source=sim", "--participant=other", "--root", tmp_path, "--unpaced"]
    words += ["--model", lab.model_file("csp"), "--seconds=1", "--json"]
    assert WARNING in bci(*words, fails=True) and not list(tmp_path.iterdir())
    assert WARNING in json.loads(bci(*words, "--other-persons-model"))["warnings"]


def test_a_model_that_names_nobody_belongs_to_its_folder(lab, tmp_path):
    path = tmp_path / "sub-s" / "m.bci"
    replace(lab.model("csp"), participants=()).save(path)
    RunRequest("cue", ["sim"], "s", tmp_path, model=path).check()
    with pytest.raises(UserError, match=WARNING):
        RunRequest("cue", ["sim"], "other", tmp_path, model=path).check()


def test_a_model_of_an_export_knows_its_person(bci, lab, tmp_path):
    shutil.copytree(lab.calibration().folder, tmp_path / "study/sub-s-1/ses-1/run-001_cursor")
    bci("export", tmp_path / "study", "-o", tmp_path / "bids")
    bci("train", "csp", tmp_path / "bids", "-o", tmp_path / "m.bci")
    entry = model_entry(tmp_path / "m.bci")
    assert "participant s1" in entry.other_person(tmp_path / "sub-other")
    assert not entry.other_person(tmp_path / "sub-s-1")

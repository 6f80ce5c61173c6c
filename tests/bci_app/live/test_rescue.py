"""A recording whose folder is moved or removed during the run, and one on a full disk."""

import errno
import itertools
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from bci_app.live.loop.loop import Loop
from calibration.decoders import load_model
from drivers.files.reading import read_recording
from drivers.files.xdf.writer import XdfWriter
from tests.simulated import IMAGERY, live_rows, replayed_rows

RUN = "sub-s/ses-1/run-001_cue"
moves_open_files = pytest.mark.skipif(sys.platform == "win32", reason="Windows forbids it")


@pytest.fixture
def in_mid_run(monkeypatch):
    """Takes functions, and has each called once, a few steps of the loop after the last."""

    def plan(*mishaps):
        due = dict(zip(itertools.count(20, 5), mishaps))
        steps = itertools.count()
        wait = Loop.wait

        def waiting(loop, seconds):
            due.pop(next(steps), lambda: None)()
            wait(loop, seconds)

        monkeypatch.setattr(Loop, "wait", waiting)
        return due

    return plan


@pytest.fixture
def run(bci, lab, tmp_path):
    values = [f"--set={k}={v}" for k, v in {**IMAGERY, "n_trials": 2, "intro_s": 0}.items()]
    place = ("--participant", "s", "--root", tmp_path / "study", "--session", "1")
    words = ("run", "cue", "--source", "sim", *place, "--model", lab.model_file("csp"), *values)
    return lambda **options: bci(*words, "--unpaced", "--seed", 3, "--json", **options)


def assert_whole(result, folder, lab):
    path = folder / "recording.xdf"
    assert Path(result["recording"]) == path
    recording = read_recording(path)
    assert recording.seconds == pytest.approx(result["seconds"], abs=0.01)
    assert np.diff(recording.load().times).max() < 0.01 and b"sample_count" in path.read_bytes()
    assert json.loads((folder / "run.json").read_text())["paradigm"] == "cue"
    assert json.loads((folder / "result.json").read_text())["ending"] == "completed"
    assert replayed_rows(path, load_model(folder / "model.bci")) == live_rows(path)


def remove(path):
    shutil.rmtree(path) if path.is_dir() else path.unlink()


@moves_open_files
@pytest.mark.parametrize("part", ["", "sub-s", RUN, f"{RUN}/recording.xdf", f"{RUN}/model.bci"])
def test_what_is_removed_is_back_at_once_and_whole(part, run, in_mid_run, lab, tmp_path):
    folder = tmp_path / "study" / RUN

    def as_a_kill_would_leave_it():
        assert read_recording(folder).n_samples > 100
        assert (folder / "run.json").exists() and (folder / "model.bci").exists()

    undone = in_mid_run(lambda: remove(tmp_path / "study" / part), as_a_kill_would_leave_it)
    result = json.loads(run())
    assert not undone and "was removed during the run" in str(result["warnings"])
    assert_whole(result, folder, lab)


@moves_open_files
@pytest.mark.parametrize(
    "old, new, place",
    [
        ("study/sub-s", "study/sub-q", "study/sub-q/ses-1/run-001_cue"),
        ("study", "other", f"other/{RUN}"),
        (f"study/{RUN}", "study/kept", "study/kept"),
        ("study/sub-s", ".Trash", f"study/{RUN}"),
        (f"study/{RUN}/recording.xdf", "alone.xdf", f"study/{RUN}"),
    ],
)
def test_a_moved_run_is_followed_but_not_into_the_trash(
    old, new, place, run, in_mid_run, lab, tmp_path
):
    in_mid_run(lambda: (tmp_path / old).rename(tmp_path / new))
    assert_whole(json.loads(run()), tmp_path / place, lab)
    assert len({path.stat().st_size for path in tmp_path.rglob("*.xdf")}) == 1  # none is cut short


@moves_open_files
def test_another_run_that_took_the_name_is_left_alone(run, in_mid_run, lab, tmp_path):
    folder = tmp_path / "study" / RUN

    def replace():
        remove(folder)
        folder.mkdir()
        (folder / "run.json").write_text("another's")

    in_mid_run(replace)
    assert_whole(json.loads(run()), folder.with_name("run-001_cue-rescued-1"), lab)
    assert [path.read_text() for path in folder.iterdir()] == ["another's"]


@moves_open_files
def test_without_its_old_place_it_goes_to_the_home_folder(
    run, in_mid_run, lab, tmp_path, monkeypatch
):
    monkeypatch.setenv("HOME", str(tmp_path))
    in_mid_run(lambda: (remove(tmp_path / "study"), (tmp_path / "study").touch()))
    assert_whole(json.loads(run()), tmp_path / "bci-rescued" / "run-001_cue", lab)


@moves_open_files
def test_decode_gives_the_true_place(bci, in_mid_run, lab, tmp_path):
    first, second = tmp_path / "a" / "r.xdf", tmp_path / "b.xdf"
    in_mid_run(lambda: remove(first.parent), lambda: first.rename(second))
    words = ("--source", "sim", "--model", lab.model_file("csp"), "--record", first)
    assert f"Saved as {second}" in bci("decode", *words, "--unpaced", "--seconds", 8)
    assert read_recording(second).seconds == pytest.approx(8, abs=0.1)


def test_a_full_disk_is_named_and_leaves_no_empty_run(run, monkeypatch, tmp_path):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(XdfWriter, "flush", refuse)
    error = run(fails=True)
    assert "recording.xdf cannot be written" in error and "The disk is full" in error
    assert not list(tmp_path.rglob("run-*"))

import csv
import json
import shutil
import subprocess
import sys

import pytest

from bci_app import api
from bci_app.replay import reviewing
from tests.simulated import live_rows


def test_help_loads_nothing_heavy():
    code = (
        "import sys, bci_app.cli.main; "
        "sys.exit(bool({'numpy', 'pydantic', 'PyQt5'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_demo_leaves_a_whole_study(bci, tmp_path):
    result = json.loads(bci("demo", "--headless", "--root", tmp_path, "--json"))
    assert result["simulated"] and 0.8 <= result["results"]["accuracy"] <= 0.95
    (folder,) = tmp_path.glob("sub-demo/ses-*/run-002_cursor")
    assert {path.name for path in folder.iterdir()} == {
        "texts.toml",
        "model.bci",
        "recording.xdf",
        "result.json",
        "run.json",
    }
    assert json.loads((folder / "run.json").read_text())["settings"]["source"]["skill"] == 0.5


def test_replay_writes_the_runs_decisions(bci, lab, tmp_path):
    run = lab.feedback()
    words = (
        "replay",
        run.recording,
        "--model",
        run.folder / "model.bci",
        "--decisions",
        tmp_path / "d.tsv",
    )
    assert "simulated" in bci(*words)
    header, *rows = csv.reader((tmp_path / "d.tsv").read_text().splitlines(), delimiter="\t")
    assert header == ["time", "onset", "kind", "label", "score"]
    assert list(map(tuple, rows)) == live_rows(run.recording)
    assert "--overwrite" in bci(*words, fails=True)
    bci(*words, "--overwrite", "--speed", 200)


def test_replay_cautions_against_scoring_the_training_data(bci, lab):
    model = ("--model", lab.model_file("csp"))
    assert "flatter" in bci("replay", lab.calibration().recording, *model)
    assert (
        "flatter"
        in json.loads(bci("replay", lab.calibration().recording, *model, "--json"))["caution"]
    )
    assert "flatter" not in bci("replay", lab.feedback().recording, *model)
    assert (
        "flatter"
        in reviewing.decide(lab.calibration().recording, None, {}, model[1], lambda *_: None)[1]
    )


def test_replay_cautions_from_inside_the_runs_folder(bci, lab, tmp_path, monkeypatch):
    monkeypatch.chdir(lab.calibration().folder)
    bci("train", "csp", "recording.xdf", "-o", tmp_path / "m.bci")
    for model in (tmp_path / "m.bci", lab.model_file("csp")):
        assert "flatter" in bci("replay", "recording.xdf", "--model", model)


def test_the_model_remembers_its_map(bci, data, tmp_path):
    *calibration, test = sorted((data / "motor" / "physionet-2").iterdir())
    assert "T0, T1 and T2. Choose the decoder for that task, or rename them with --map" in bci(
        "train", "csp", test, "-o", tmp_path / "m", fails=True
    )
    bci(
        "train",
        "csp",
        *calibration,
        "-o",
        tmp_path / "m",
        "--map",
        "T1=cue/left",
        "--map",
        "T2=cue/right",
    )
    assert (
        json.loads(bci("replay", test, "--model", tmp_path / "m", "--json"))["decisions"]["trial"]
        == 15
    )
    about = json.loads(bci("info", test, "--json"))
    assert (about["rate"], about["n_samples"], about["channels"][8]) == (160, 19680, "C3")
    assert about["markers"]["T0"] == 15


def test_a_file_as_source_is_stored_as_received(bci, lab, tmp_path):
    from drivers.files.reading import read_recording

    source = lab.feedback().recording
    bci(
        "decode",
        "--source",
        f"file:{source}",
        "--model",
        lab.model_file("csp"),
        "--unpaced",
        "--record",
        tmp_path / "r.xdf",
    )
    assert (
        read_recording(tmp_path / "r.xdf").load().samples == read_recording(source).load().samples
    ).all()
    assert [row[2:] for row in live_rows(tmp_path / "r.xdf")] == [
        row[2:] for row in live_rows(source)
    ]


def test_settings_come_from_a_file_and_words_win(bci, tmp_path):
    (tmp_path / "s.toml").write_text(
        "[paradigm]\nn_trials = 9\ncue_s = 1\n[source]\nskill = 0.1", encoding="utf-16"
    )
    words = ("--settings", tmp_path / "s.toml", "--set", "n_trials=2", "--root", tmp_path)
    bci("run", "cue", "--source", "sim", "--participant", "Zoë", "--unpaced", *words)
    settings = json.loads(next(tmp_path.rglob("run.json")).read_text())["settings"]
    assert (
        settings["paradigm"]["n_trials"],
        settings["paradigm"]["cue_s"],
        settings["source"]["skill"],
    ) == (2, 1, 0.1)


RUN = "run cursor --unpaced --root {tmp}/study --participant s --source"


@pytest.mark.parametrize(
    "line, cause",
    [
        ("info {tmp}/none.edf", "There is no file"),
        ("info {tmp}/junk.edf", "damaged"),
        ("info {tmp}/junk.xdf", "damaged"),
        ("info {tmp}/junk.fif", "damaged"),
        ("replay {run} --model {tmp}/junk.bci", "not a model"),
        ("replay {run} --model {model} --montage O1,O2,Oz,P3,P4,Pz", "The model needs FC3"),
        ("replay {run} --model {model} --decisions {run} --overwrite", "is an input"),
        ("replay {run} --model {model} --speed nan", "--speed"),
        ("train csp {run} -o {tmp}/m", "Too few trials: 3 left and 3 right"),
        ("train csp {run} -o {model}", "exists already"),
        ("train csp {run} {tmp}/copy.xdf -o {tmp}/m", "the same recording"),
        ("train nope {run} -o {tmp}/m", 'no decoder "nope"'),
        ("evaluate csp {run} --set windw_s=1", "Did you mean window_s?"),
        ("evaluate csp {run} --set window_s=-1", "window_s cannot be '-1'"),
        ("evaluate csp {run} --set band_hz=30,8", "rising"),
        ("evaluate csp {run} --map T1", "joined by"),
        (RUN + " sim --participant ../x", "cannot be a participant ID"),
        (RUN + " sim --model {model} --montage O1,O2", "The model needs"),
        (RUN + " sim --model {model} --set classes=left,foot", "but not foot"),
        (RUN + " sim --settings {tmp}/junk.edf", "not valid TOML"),
        (RUN + " usb", 'no device "usb"'),
        (RUN + " lsl:x", "real time only"),
        ("run cue", "Missing option"),
    ],
)
def test_a_mistake_names_its_cause_and_leaves_nothing_behind(bci, lab, tmp_path, line, cause):
    for suffix in ("edf", "xdf", "fif", "bci"):
        (tmp_path / f"junk.{suffix}").write_text("junk " * 200)
    shutil.copy(lab.feedback().recording, tmp_path / "copy.xdf")
    before = set(tmp_path.rglob("*"))
    places = {"tmp": tmp_path, "run": lab.feedback().recording, "model": lab.model_file("csp")}
    assert cause in bci(*(word.format(**places) for word in line.split()), fails=True)
    assert set(tmp_path.rglob("*")) == before


def test_the_api(lab, tmp_path):
    api.train("csp", [str(lab.calibration().recording)]).save(tmp_path / "m.bci")
    decisions = api.replay(lab.feedback().recording, api.load_model(tmp_path / "m.bci"))
    assert [decision.row() for decision in decisions] == live_rows(lab.feedback().recording)

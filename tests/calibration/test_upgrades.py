"""What releases 0.1 and 0.2 stored means today what it meant then."""

import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from bci_app.replay.cautions import training_overlap_caution
from calibration.decoders import load_model
from calibration.quality.stored import SignalStatistics
from drivers.files.reading import read_recording
from drivers.files.upgrades import upgraded
from drivers.markers import Event, Marker, renamed
from tests.paths import STORED
from tests.stored_models import FOLDER, probe

RECORDING = STORED / "study-1/sub-s/ses-1/run-002_cursor/recording.xdf"


@pytest.fixture
def old_model(tmp_path):
    """Loads a stored model of format 1 with other entries in its header, or other arrays."""

    def load(name="csp", arrays=None, **entries):
        with zipfile.ZipFile(FOLDER / f"{name}.bci") as stored:
            members = {member: stored.read(member) for member in stored.namelist()}
        members["model.json"] = json.dumps(json.loads(members["model.json"]) | entries)
        for key, array in (arrays or {}).items():
            np.save(content := io.BytesIO(), array)
            members[f"{key}.npy"] = content.getvalue()
        with zipfile.ZipFile(tmp_path / "old.bci", "w") as old:
            for member, content in members.items():
                old.writestr(member, content)
        return load_model(tmp_path / "old.bci")

    return load


def mapped(marker_map, *texts):
    return [str(renamed(Event(0.0, Marker.parse(text)), marker_map).marker) for text in texts]


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.bci")))
def test_an_upgraded_model_is_saved_whole(name, tmp_path):
    model = load_model(FOLDER / f"{name}.bci")
    model.save(tmp_path / "new.bci")
    assert load_model(tmp_path / "new.bci").to_bytes() == model.to_bytes()
    assert SignalStatistics.of(model).typical_step_uv > 0


@pytest.mark.parametrize(
    ("had_wildcards", "rule", "texts", "expected"),
    [
        (False, {"T*": "go"}, ["T1", "T*"], ["T1", "go"]),
        (True, {"T*": "go"}, ["T1", "T*"], ["go", "go"]),
        (True, {"target/*": "target/X"}, ["target/A", "target/*"], ["target/A", "target/X"]),
        (True, {"flash/A *": "flash/A X"}, ["flash/A B", "flash/A *"], ["flash/A B", "flash/A X"]),
        (True, {"target/*": "cue/*"}, ["target/A"], ["cue/A"]),
        (True, {"*": "end"}, ["cue/left", "*"], ["cue/left", "end"]),
        (True, {"**": "go"}, ["mk1"], ["go"]),
        (True, {r"T\*": "go"}, ["T1", "T*"], ["T1", "go"]),
    ],
)
def test_a_star_in_a_models_map_keeps_its_meaning(old_model, had_wildcards, rule, texts, expected):
    model = old_model(marker_map=rule, marker_map_has_wildcards=had_wildcards)
    assert mapped(model.marker_map, *texts) == expected


@pytest.mark.parametrize(
    ("about", "texts", "expected"),
    [
        ({"version": "0.1.0"}, ["T1"], ["T1"]),
        ({"version": "0.2.0"}, ["T1"], ["go"]),
        ({"version": "0.2.0"}, ["T1", "T*"], ["T1", "go"]),
        ({"version": "0.2.0", "format": 2}, ["T1", "T*"], ["go", "go"]),
    ],
)
def test_a_star_in_a_recordings_map_keeps_its_meaning(about, texts, expected):
    events = tuple(Event(0.0, Marker(text)) for text in texts)
    run = {"format": 1, "marker_map": {"T*": "go"}} | about
    recording = upgraded(replace(read_recording(RECORDING), run=run, events=events))
    assert [str(event.marker) for event in recording.renamed({}).events] == expected


@pytest.mark.parametrize(
    ("stored", "now", "expected"),
    [
        (["trigger/65281", "trigger/65282"], ["trigger/1", "trigger/2"], ["a", "b"]),
        (["trigger/65281", "trigger/65282"], ["trigger/65281", "trigger/3"], ["a", "trigger/3"]),
        (["trigger/16129", "trigger/16130"], ["trigger/1", "trigger/2"], ["a", "b"]),
        (["trigger/65281", "trigger/65024"], ["trigger/1", "trigger/65024"], ["a", "b"]),
        (["65281", "65282"], ["1", "2"], ["a", "b"]),
        (["769", "770"], ["1", "2"], ["1", "2"]),
        (["trigger/241", "trigger/242"], ["trigger/1", "trigger/241"], ["trigger/1", "a"]),
    ],
)
def test_a_map_of_codes_with_unwired_inputs_takes_todays_codes(old_model, stored, now, expected):
    model = old_model(marker_map=dict(zip(stored, "ab", strict=True)))
    assert mapped(model.marker_map, *now) == expected


@pytest.mark.parametrize(
    ("files", "first"),
    [(["graz/A01T.mat", r"graz\A01E.mat"], "Fz"), (["A01T.mat", "own.mat"], "Ch1"), ([], "Ch1")],
)
def test_only_a_model_of_grazs_files_gets_their_sites(old_model, files, first):
    channels = [f"Ch{i + 1}" for i in range(len(old_model().channels))]
    assert old_model(channels=channels, trained_on=files, rate=250.0).channels[0] == first


def test_a_step_that_counted_repeated_samples_refuses_no_signal(old_model):
    model = old_model(arrays={"typical_step": np.array([1e-3])})
    assert probe(model) == probe(old_model())


def test_a_model_without_signatures_knows_its_recordings_by_name(old_model):
    recording = read_recording(RECORDING)
    for name, is_cautioned in (("run-002_cursor/recording.xdf", True), ("other.edf", False)):
        caution = training_overlap_caution(old_model(trained_on=[name]), recording, RECORDING)
        assert ("a file of this name" in caution) == is_cautioned

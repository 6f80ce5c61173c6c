"""A `*` in a rule that was written for release 0.1 is a plain star."""

import json
import logging
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

from bci_app.live.loop.renaming import LiveRenaming
from calibration.model import read_model
from drivers.files.reading import read_recording
from drivers.markers import Event, Marker, renamed

STORED = Path(__file__).parents[2] / "stored"
T1 = Event(0.0, Marker("T1"))


def test_a_live_rule_is_exact_once_its_marker_has_come(caplog):
    caplog.set_level(logging.INFO)
    renaming = LiveRenaming({"T*": "go"})
    events = (renaming.receive(Event(0.0, Marker(text))) for text in ("T1", "T*", "T1"))
    assert [str(renaming.renamed(event).marker) for event in events] == ["go", "go", "T1"]
    assert '"T1" becomes go' in caplog.text and "no longer renames others" in caplog.text


def test_only_a_new_model_has_wildcards(tmp_path):
    with (
        zipfile.ZipFile(STORED / "models-1/csp.bci") as stored,
        zipfile.ZipFile(tmp_path / "old.bci", "w") as old,
    ):
        header = json.loads(stored.read("model.json")) | {"marker_map": {"T*": "go"}}
        old.writestr("model.json", json.dumps(header))
    model = read_model(tmp_path / "old.bci")
    assert renamed(T1, model.marker_map) == T1
    assert renamed(Event(0.0, Marker("T*")), model.marker_map).marker == Marker("go")
    replace(model, marker_map={"T*": "go"}).save(tmp_path / "new.bci")
    assert renamed(T1, read_model(tmp_path / "new.bci").marker_map).marker == Marker("go")


@pytest.mark.parametrize(("version", "name"), [("0.1.0", "T1"), ("0.2.0", "go")])
def test_only_a_new_recording_has_wildcards(version, name):
    recording = read_recording(STORED / "study-1/sub-s/ses-1/run-002_cursor/recording.xdf")
    run = {"version": version, "marker_map": {"T*": "go"}}
    assert replace(recording, run=run, events=(T1,)).renamed({}).marker_counts() == {name: 1}

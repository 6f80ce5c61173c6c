import json

import pylsl

from drivers.files.reading import read_recording
from drivers.files.xdf import chunks as xdf_format
from drivers.files.xdf.run import RunFile, run_header


def test_markers_are_published_and_not_taken_in_again(spawn, tmp_path):
    spawn("stream", "sim", "--name", "bci", "--montage", "dry6", "--set=intro_s=600")
    values = ("wait_s=60", "intro_s=2.5", "n_trials=2", "cue_s=1", "rest_s=0.1,0.1")
    words = ("--source=lsl:bci", "--participant=p", "--root", tmp_path, "--headless", "--json")
    run = spawn("run", "cue", *words, *(f"--set={value}" for value in values))
    found = pylsl.resolve_byprop("name", "bci-paradigm", timeout=60)[0]
    inlet = pylsl.StreamInlet(found)
    (text,), time = inlet.pull_sample(30)
    output, errors = run.communicate()
    inlet.close_stream()

    assert found.type() == "Markers"
    assert "bci-paradigm" not in errors
    path = next(tmp_path.rglob("*.xdf"))
    assert json.loads(output)["ending"] == "completed"
    assert (time, text) in [(e.time, str(e.marker)) for e in read_recording(path).events]
    taken_in = RunFile(path, run_header(path)).rows(xdf_format.SOURCE_MARKERS)
    assert text not in [row[0] for _, row in taken_in]

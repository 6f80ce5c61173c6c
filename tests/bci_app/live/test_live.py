"""Real threads, real processes and real LSL."""

import json
import time

import pylsl
import pytest
import pyxdf

from bci_app.live.loop.loop import Loop
from drivers.clock import VirtualClock
from drivers.files.reading import read_recording
from drivers.markers import END, Event, Marker
from drivers.simulation.activity import SimSettings
from drivers.simulation.source import Simulator
from tests.simulated import live_rows, replayed_rows
from tests.terminal import ask_to_end, in_terminal


def inlet(name):
    found = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0])
    found.open_stream(30)
    return found


def test_a_stream_drives_the_cursor_in_a_window_and_replays_the_same(spawn, xvfb, lab, tmp_path):
    spawn("stream", lab.calibration().recording, "--name", "played", "--wait")
    words = (
        "--source",
        "lsl:played",
        "--model",
        lab.model_file("csp"),
        "--participant",
        "s",
        "--root",
        tmp_path,
    )
    values = (
        "--set=targets=stream",
        "--set=intro_s=1",
        "--set=n_trials=2",
        "--set=gain=1",
        "--set=wait_s=60",
    )
    run = spawn("run", "cursor", *words, *values, "--json", env=xvfb)
    output, errors = run.communicate()
    assert run.returncode == 0, errors
    result = json.loads(output)
    assert result["ending"] == "completed" and result["results"]["hits"] >= 1
    path = next(tmp_path.rglob("*.xdf"))
    assert replayed_rows(path, lab.model()) == live_rows(path)


def test_decode_publishes_what_it_records(spawn, lab, tmp_path):
    spawn(
        "stream",
        "sim",
        "--name",
        "person",
        "--montage",
        "dry6",
        "--set",
        "cue_s=1.5",
        "--set",
        "rest_s=0.2,0.3",
    )
    words = ("--source", "lsl:person", "--set", "wait_s=60", "--record", tmp_path / "r.xdf")
    with in_terminal("decode", "--model", lab.model_file("csp"), *words) as decode:
        output = inlet("bci-output")
        decisions = inlet("bci-decisions")
        (line,), _ = decisions.pull_sample(60)
        (score,), _ = output.pull_sample(60)
        ask_to_end(decode)
        assert decode.wait() == 0
    rows = live_rows(tmp_path / "r.xdf")
    assert tuple(line.split("\t")) in rows
    assert pytest.approx(score, rel=1e-6) in [
        float(row[4]) * (1 if row[3] == "right" else -1) for row in rows
    ]
    assert replayed_rows(tmp_path / "r.xdf", lab.model()) == rows


def test_a_killed_run_keeps_what_was_acquired(spawn, tmp_path):
    run = spawn(
        "run", "cue", "--source", "sim", "--participant", "p", "--root", tmp_path, "--headless"
    )
    while not any(path.stat().st_size > 40_000 for path in tmp_path.rglob("*.xdf")):
        assert run.poll() is None
        time.sleep(0.05)
    killed = pylsl.local_clock()
    run.kill()
    run.wait()
    path = next(tmp_path.rglob("*.xdf"))
    assert pyxdf.load_xdf(path)[0][0]["time_stamps"][-1] > killed - 0.5
    assert read_recording(path).load().times[-1] > killed - 0.5


def test_late_markers_replay_as_they_were_decoded(lab, tmp_path):
    clock = VirtualClock(1000.0)
    loop = Loop(
        [Simulator(SimSettings(montage="dry6"), clock)], clock, lab.model(), {}, scripted=True
    )
    loop.record(tmp_path / "r.xdf", {"model": "csp"})
    loop.begin()
    for second in range(1, 16):
        loop.wait(1)
        if second in (6, 12):
            loop.mark(Event(clock.now() - 4.5, Marker("cue", "left")))
        if second in (8, 12):
            loop.mark(Event(1003.0 + 6 * (second > 8), END))
    loop.end()
    rows = live_rows(tmp_path / "r.xdf")
    assert sum(row[2] == "trial" for row in rows) == 2
    assert replayed_rows(tmp_path / "r.xdf", lab.model()) == rows


def test_replay_can_be_watched(spawn, xvfb, lab):
    run = spawn(
        "replay",
        lab.feedback().recording,
        "--model",
        lab.model_file("csp"),
        "--show",
        "--speed",
        20,
        env=xvfb,
    )
    output, errors = run.communicate()
    assert "of 6 trials" in output, errors

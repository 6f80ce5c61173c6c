"""Loss, wrong units, and parts of the loop that fail."""

import errno
import json
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bci_app.live.loop.loop import Loop
from calibration.decoders.imagery.csp import CspRunner
from calibration.online.playback import decisions_of
from calibration.scoring.trials import spans
from drivers.clock import LslClock
from drivers.errors import UserError
from drivers.files.reading import read_recording
from drivers.files.recording import Recording
from drivers.files.xdf.writer import XdfWriter
from drivers.simulation.activity import SimSettings
from drivers.simulation.source import Simulator
from drivers.streams import Chunk
from drivers.timeline import loss_event
from tests.simulated import IMAGERY, live_rows, replayed_rows
from tests.terminal import in_terminal, press_ctrl_c


@pytest.fixture
def feedback(bci, lab, tmp_path):
    values = [
        f"--set={key}={value}" for key, value in {**IMAGERY, "n_trials": 4, "intro_s": 0}.items()
    ]
    words = (
        "--participant",
        "s",
        "--root",
        tmp_path,
        "--model",
        lab.model_file("csp"),
        "--unpaced",
        "--seed",
        3,
    )
    return lambda *more, **options: bci(
        "run", "cue", "--source", "sim", *words, *values, "--json", *more, **options
    )


def test_a_silence_pauses_marks_voids_and_goes_on(feedback, lab, monkeypatch, caplog):
    take = Simulator._take
    returned = []

    def with_a_hole(self, elapsed):
        chunk, events = take(self, elapsed)
        kept = (chunk.times < 3) | (chunk.times >= 7)
        if not returned and (chunk.times >= 7).any():
            returned.append(loss_event(chunk.times[kept][0], 500, 125))
            events += returned
        return Chunk(
            chunk.samples[kept] + 4200 * (chunk.times[kept, None] >= 7).astype("float32"),
            chunk.times[kept],
        ), events

    monkeypatch.setattr(Simulator, "_take", with_a_hole)
    result = json.loads(feedback())
    recording = read_recording(result["recording"])
    times = {str(event.marker): event.time for event in recording.events}
    # Virtual time moves in steps of up to half a second, at either end of the silence.
    assert (
        times["run/pause"] < 3 + 1.5 + 1 and times["gap/500"] == 7 and "has stopped" in caplog.text
    )
    assert (result["ending"], result["n_lost_samples"], len(spans(recording.events))) == (
        "completed",
        500,
        4,
    )
    rows = live_rows(Path(result["recording"]))
    windows = np.array([(float(row[0]), float(row[4])) for row in rows if row[2] == "window"])
    assert not ((windows[:, 0] > 3) & (windows[:, 0] < 7.6)).any() and windows[:, 1].max() < 40
    assert replayed_rows(result["recording"], lab.model()) == rows


def test_two_sources_share_a_recording_and_a_clock(feedback):
    recording = read_recording(
        json.loads(feedback("--source", "sim", "--set", "source2.rate_hz=100"))["recording"]
    )
    (other,) = recording.others
    assert (other.info.name, other.info.rate, other.start) == ("sim-2", 100, recording.start)
    assert other.seconds == pytest.approx(recording.seconds, abs=0.02)


def after(n_calls, error, original):
    calls = iter(range(n_calls))

    def failing(*arguments):
        if next(calls, None) is None:
            raise error
        return original(*arguments)

    return failing


@pytest.mark.parametrize(
    "owner, name, error, cause",
    [
        (CspRunner, "scores", ZeroDivisionError(), "The decoder failed: ZeroDivisionError"),
        (
            XdfWriter,
            "write_signal",
            OSError(errno.ENOSPC, "No space left on device"),
            "No space left",
        ),
    ],
)
def test_a_failure_is_told_and_the_recording_kept(
    feedback, monkeypatch, tmp_path, owner, name, error, cause
):
    monkeypatch.setattr(owner, name, after(60, error, getattr(owner, name)))
    assert cause in feedback(fails=True)
    assert read_recording(next(tmp_path.rglob("*.xdf"))).n_samples > 60


def test_a_stalled_decoder_pauses_the_run_while_recording_goes_on(lab, tmp_path, caplog):
    clock = LslClock()
    released = threading.Event()
    loop = Loop(
        [Simulator(SimSettings(montage="dry6", rate_hz=125), clock)], clock, lab.model(), {}, True
    )
    loop.on_decision = lambda decision, time: released.wait()
    loop.record(tmp_path / "r.xdf", {})
    loop.begin()
    while loop.watch() != "decoder":
        loop.wait(0.05)
    seconds = read_recording(tmp_path / "r.xdf").seconds
    released.set()
    loop.end()
    assert seconds > 1.5 and "has stalled" in caplog.text


def test_ctrl_c_closes_the_recording(tmp_path):
    words = ("--source", "sim", "--participant", "p", "--root", tmp_path, "--headless")
    with in_terminal("run", "cue", *words) as run:
        while not any(path.stat().st_size > 10_000 for path in tmp_path.rglob("*.xdf")):
            assert run.poll() is None
            time.sleep(0.05)
        press_ctrl_c(run)
        assert "Aborted" in run.communicate()[0]
    assert b"sample_count" in next(tmp_path.rglob("*.xdf")).read_bytes()


def scaled(lab, factor):
    recording = read_recording(lab.feedback().recording)
    return Recording.from_arrays(
        replace(recording.info, dtype="float64"), recording.load().samples * factor, []
    )


@pytest.mark.parametrize("factor", [1e-6, 1e-3])
def test_volts_or_millivolts_for_microvolts_end_the_run(lab, factor):
    with pytest.raises(UserError, match="smaller than in calibration"):
        decisions_of(scaled(lab, factor), lab.model())


def test_raw_counts_are_warned_of(lab, caplog):
    decisions_of(scaled(lab, 45.0), lab.model())
    assert "--set unit=" in caplog.text

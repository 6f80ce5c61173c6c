"""Simulated: accuracy before and after the cap slips, and what a refit costs in real time."""

import argparse
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from bci_app.gui.application import participant_window
from bci_app.live.run import ParadigmRun, RunRequest
from bci_app.live.screen import NoScreen
from calibration.decoders import load_model
from calibration.model import Model
from calibration.online.playback import decisions_of, mapped_for
from calibration.scoring.trials import spans
from calibration.training.pipeline import Job
from calibration.training.validation import fit_model
from drivers.files.reading import read_recording
from drivers.files.xdf import chunks as xdf_format
from drivers.files.xdf.run import RunFile, run_header
from drivers.markers import REFIT_APPLY, REFIT_BEGIN
from paradigms.stage.shapes import Scene
from scripts.measuring import simulate

SLIP_S = 343.0  # in the break after trial 40
N_TRIALS = 100
BLOCK_TRIALS = 20


def fitted(decoder: str, recording: Path, **values: object) -> Model:
    job = Job(decoder, [recording], values)
    return fit_model(decoder, job.load(), job.settings()["decoder"])


def hits(path: Path, model: Model) -> list[bool]:
    recording = mapped_for(model, read_recording(path))
    decided = {d.onset: d.label for d in decisions_of(recording, model) if d.kind == "trial"}
    trials = spans(recording.events)
    assert sum(span.opening.time - recording.start < SLIP_S for span in trials) == 2 * BLOCK_TRIALS
    return [decided.get(span.opening.time - recording.start) == span.label for span in trials]


def recovery(root: Path, n_people: int) -> None:
    found = defaultdict(list)
    for person in range(n_people):
        participant = {"person": person, "rate_hz": 125, "intro_s": 2}
        calibration = simulate(root, "cue", seed=100 + person, n_trials=60, **participant)
        session = simulate(
            root,
            "coadaptive",
            seed=person,
            n_trials=N_TRIALS,
            break_s=30,
            slip_s=SLIP_S,
            **participant,
        )
        models = {
            "csp, frozen": fitted("csp", calibration, adaptation_s=0),
            "csp, adapting its bias": fitted("csp", calibration),
            "coadaptive, untrained": load_model(session.with_name("model.bci")),
        }
        for name, model in models.items():
            found[name] += [hits(session, model)]
    print(
        f"Accuracy by block of {BLOCK_TRIALS} trials, over {n_people} simulated people; "
        "the cap slips after block 2"
    )
    for name, rows in found.items():
        accuracies = np.reshape(rows, (n_people, -1, BLOCK_TRIALS)).mean(axis=(0, 2))
        print(f"{name:24}", *(f"{accuracy:.2f}" for accuracy in accuracies))


def refit_cost(root: Path, windowed: bool) -> None:
    values = {"montage": "cap64", "rate_hz": 1000, "intro_s": 1, "cue_s": 1.5, "rest_s": (0.2, 0.3)}
    values |= {"n_trials": 12, "block_trials": 10, "break_s": 0}
    late = []
    decided = []
    with ExitStack() as stack:
        screen = (
            stack.enter_context(participant_window(1, windowed=True)) if windowed else NoScreen()
        )
        request = RunRequest("coadaptive", ["sim"], "bench", root, values=values, seed=0)
        run = ParadigmRun(request, screen, stack)
        record_scene = run.player.on_scene

        def on_scene(at: float, scene: Scene) -> None:
            record_scene(at, scene)
            late.append((at, run.player.n_late))

        run.player.on_scene = on_scene
        run.loop.on_decision = lambda decision, at: decided.append((at, time.perf_counter()))
        result = run.play()
    recording = read_recording(result.recording)
    model = load_model(result.folder / "model.bci")
    begin = next(event.time for event in recording.events if event.marker == REFIT_BEGIN)
    apply = next(event.time for event in recording.events if event.marker == REFIT_APPLY)
    counts = [count for at, count in late if begin <= at <= apply + 1]
    pause = np.diff([when for at, when in decided if begin - 0.1 <= at <= apply]).max()
    stored = RunFile(result.recording, run_header(result.recording))
    live = [tuple(row) for _, row in stored.rows(xdf_format.DECISIONS)]
    replayed = [decision.row() for decision in decisions_of(mapped_for(model, recording), model)]
    print(
        "64 channels at 1 kHz in real time: "
        f"{counts[-1] - counts[0]} of {len(counts)} frames late around the refit, "
        f"{result.content['n_late_frames']} of {result.content['n_frames']} in the run; "
        f"at most {1000 * pause:.0f} ms between decisions meanwhile (a step is 40); "
        f"replay identical: {live == replayed}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("recovery", "refit"))
    parser.add_argument("--people", type=int, default=4)
    parser.add_argument("--window", action="store_true", help="Draw the frames")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.part == "recovery":
            recovery(Path(folder), arguments.people)
        else:
            refit_cost(Path(folder), arguments.window)

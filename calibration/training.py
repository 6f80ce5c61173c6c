"""From files to a validated model, or to an evaluation."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.decoders import DECODERS
from calibration.model import Model
from calibration.runs import Run, load_runs
from calibration.tasks.task import Outcome, Score
from calibration.validation import Progress, chronological_blocks, cross_validate, fit_model, folds_for_training
from drivers.errors import UserError
from drivers.files.reading import read_recording
from drivers.files.recording import FileSettings
from drivers.settings import share_out


def short_name(path: Path) -> str:
    """A file with its folder: enough to tell runs apart, and nothing of the computer that they were on."""
    return "/".join(Path(path).parts[-2:])


@dataclass(frozen=True)
class Job:
    """What to train or evaluate. It is plain data, so that another process can do it."""

    decoder: str
    files: Sequence[Path]
    values: Mapping[str, Any] = field(default_factory=dict)  # settings of the decoder and of reading
    marker_map: Mapping[str, str] = field(default_factory=dict)
    shuffle_labels: bool = False
    seed: int = 0

    def settings(self) -> dict[str, Any]:
        return share_out(self.values, {"decoder": DECODERS[self.decoder].settings, "source": FileSettings})

    def load(self) -> list[Run]:
        settings, task = self.settings(), DECODERS[self.decoder].task
        rng = np.random.default_rng(self.seed)
        recordings, seen = {}, dict[bytes, Path]()
        for path in self.files:
            recording = read_recording(path, settings["source"])
            # A copy in the training folds would pass for accuracy.
            fingerprint = hashlib.sha256()
            for chunk in recording.chunks():
                fingerprint.update(chunk.samples.tobytes())
            if fingerprint.digest() in seen:
                raise UserError(f"{path} and {seen[fingerprint.digest()]} are the same recording. Give it once.")
            seen[fingerprint.digest()] = path
            recording = recording.renamed(self.marker_map).with_ends(settings["source"].trial_s)
            recording = task.prepare(str(path), recording, settings["decoder"])
            name = str(path) if short_name(path) in recordings else short_name(path)
            recordings[name] = task.shuffled(recording, rng) if self.shuffle_labels else recording
        if not recordings:
            raise UserError("There is no recording to work on.")
        return load_runs(recordings, settings["decoder"])


@dataclass(frozen=True)
class Evaluation:
    pooled: Score
    folds: dict[str, Score]
    outcomes: list[Outcome]

    def as_json(self) -> dict[str, Any]:
        folds = [{"name": name, **score.figures} for name, score in self.folds.items()]
        return {**self.pooled.as_json(), "simulated": self.simulated, "warnings": self.warnings, "folds": folds}

    @property
    def warnings(self) -> list[str]:
        notes = (note for outcome in self.outcomes for note in outcome.model.notes)
        return list(dict.fromkeys(note for note in notes if note.startswith("Warning")))

    @property
    def simulated(self) -> bool:
        return any(outcome.recording.simulated for outcome in self.outcomes)


def _quiet(done: int, total: int) -> None:
    pass


def _validate(job: Job, folds: list[list[Run]], progress: Progress) -> Evaluation:
    task, scores, outcomes = DECODERS[job.decoder].task, {}, []
    progress(0, len(folds))
    for fold, found in zip(folds, cross_validate(job.decoder, folds, job.settings()["decoder"]), strict=True):
        scores[" + ".join(run.name for run in fold)] = task.score(found)
        outcomes += found
        progress(len(scores), len(folds))
    return Evaluation(task.score(outcomes), scores, outcomes)


def evaluate(job: Job, progress: Progress = _quiet) -> Evaluation:
    """Each file against a model of the others; a single file in chronological blocks."""
    # On matrices this small, more threads are slower, and they would compete with a running session.
    with threadpool_limits(1):
        runs = job.load()
        parts = runs if len(runs) > 1 else chronological_blocks(runs[0], DECODERS[job.decoder].task)
        return _validate(job, [[part] for part in parts], progress)


def train(job: Job, progress: Progress = _quiet) -> Model:
    """A model of all the files, which carries its cross-validated score."""
    with threadpool_limits(1):
        runs = job.load()
        model = fit_model(job.decoder, runs, job.settings()["decoder"])
        folds = folds_for_training(runs, DECODERS[job.decoder].task)
        try:
            validation = _validate(job, folds, progress).as_json()
        except UserError as error:
            verdict = f"Not fit for feedback: it could not be validated. {error}"
            validation = {"summary": "not validated", "fit_for_feedback": False, "verdict": verdict}
    names = tuple(short_name(path) for path in job.files)
    trial_s = job.settings()["source"].trial_s or model.trial_s
    return replace(
        model,
        marker_map=dict(job.marker_map),
        trial_s=trial_s,
        marker_delay_s=runs[-1].recording.run.get("marker_delay_s"),
        trained_on=names,
        validation=validation,
    )

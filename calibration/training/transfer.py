"""Trains on some recordings and tests on others, such as those of another task, cap or lab."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.decoders import DECODERS
from calibration.online.playback import outcome_of
from calibration.task import Task
from calibration.training.artifact_control import controlled_score
from calibration.training.job import Job
from calibration.training.pipeline import Evaluation
from calibration.training.runs import common_channels, load_run, lowest_rate
from calibration.training.validation import Progress, fit_model
from drivers.errors import UserError, listed
from drivers.files.recording import Recording
from drivers.remedies import Option, Remedy

log = logging.getLogger(__name__)


def evaluate_transfer(job: Job, test_files: Sequence[Path], progress: Progress) -> Evaluation:
    """Replays each test file against one model of the job's files.

    The model keeps to the channels, the rate and the classes that both sets have.
    """
    if job.across_people:
        raise UserError(
            f"{job.decoder} is always tested on people whom it has not seen.",
            Remedy("Leave out {}.", Option("test")),
        )
    # Read together, so that a recording that is in both sets is refused.
    both = replace(job, files=[*job.files, *test_files])
    named = list(both.recordings([np.random.default_rng(job.seed)] * len(both.files)).items())
    training = dict(named[: len(job.files)])
    test = dict(named[len(job.files) :])
    everything = [recording for _, recording in named]

    decoder = DECODERS[job.decoder]
    settings = job.settings()["decoder"]
    if getattr(settings, "classes", None) == ():
        classes = _shared_classes(decoder.task, training.values(), test.values())
        settings = settings.model_copy(update={"classes": classes})
    channels = common_channels(everything, settings)
    rate = lowest_rate(everything)

    progress(0, len(test))
    with threadpool_limits(1):
        runs = [load_run(name, recording, channels, rate) for name, recording in training.items()]
        held_out = [load_run(name, recording, channels, rate) for name, recording in test.items()]
        model = fit_model(job.decoder, runs, decoder.for_testing(settings, held_out))
        outcomes = []
        for recording in test.values():
            outcomes.append(outcome_of(recording, model))
            progress(len(outcomes), len(test))
    scores = {
        name: decoder.task.score([outcome]) for name, outcome in zip(test, outcomes, strict=True)
    }
    return Evaluation(controlled_score(decoder.task, [outcomes]), scores, outcomes)


def _classes(task: Task, recordings: Collection[Recording]) -> set[str]:
    return {event.marker.value for recording in recordings for event in task.labelled(recording)}


def _shared_classes(
    task: Task, training: Collection[Recording], test: Collection[Recording]
) -> tuple[str, ...]:
    """Empty, which stands for all, if the two sets have the same."""
    trained = _classes(task, training)
    tested = _classes(task, test)
    if trained == tested:
        return ()
    shared = trained & tested
    if len(shared) < 2:
        raise UserError(
            f"The training files have {listed(sorted(trained))} and the test files "
            f"{listed(sorted(tested))}, but two classes must be in both.",
            Remedy("Rename them with {}.", Option("map")),
        )
    log.warning("Not in both sets, and so left out: %s.", listed(sorted(trained ^ tested)))
    return tuple(sorted(shared))

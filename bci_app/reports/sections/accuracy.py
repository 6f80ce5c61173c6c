"""How well the recording was decoded, in all and over time."""

import numpy as np

from bci_app.reports.page import Page
from bci_app.reports.reported import Decoded, ReportedRecording
from bci_app.reports.scores import live_metrics, write_metrics
from bci_app.reports.trial_list import Trial
from calibration.dsp.folds import in_groups
from calibration.scoring.metrics import accuracy_interval, bits_per_minute, decided_chance_bound
from drivers.errors import UserError
from drivers.flicker_markers import NO_SYMBOL

_N_PARTS = 8
_LEAST_IN_A_PART = 5


def answers(decoded: Decoded) -> list[Trial]:
    """The trials that count."""
    return [trial for trial in decoded.trials if trial.is_correct is not None]


def write_trials(page: Page, reported: ReportedRecording) -> None:
    trials = reported.decoded.trials if reported.decoded else []
    columns = {
        "Trial": [str(number) for number in range(1, len(trials) + 1)],
        "Time": [f"{trial.time:.1f} s" for trial in trials],
        "Asked for": [trial.asked for trial in trials],
        "Decoded": [trial.answer for trial in trials],
        "Result": [trial.result for trial in trials],
    }
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    page.table(list(filled), zip(*filled.values(), strict=True))


def write_live(page: Page, reported: ReportedRecording) -> None:
    write_metrics(page, live_metrics(reported.result))


def write_accuracy(page: Page, reported: ReportedRecording) -> None:
    decoded = reported.decoded
    if not decoded:
        raise reported.failure or UserError()
    page.text(f"{decoded.how}.")
    metrics = dict(decoded.score.metrics)
    judged = answers(decoded)
    if not decoded.is_live and "confusion" in metrics and "accuracy" in metrics and len(judged) > 1:
        seconds = float(np.median(np.diff([answer.time for answer in judged])))
        n_classes = len(metrics["classes"])
        metrics["seconds_from_cue_to_cue"] = seconds
        metrics["bits_per_minute"] = bits_per_minute(metrics["accuracy"], n_classes, seconds)
    write_metrics(page, metrics)
    if decoded.is_live and "confusion" in metrics and not any(trial.answer for trial in judged):
        page.text(
            "The matrix counts the decoder's label for each trial. That can differ from the hit "
            "or miss that the participant saw, which the accuracy counts."
        )
    for line in decoded.score.details:
        page.text(line)
    if len(judged) >= 2 * _LEAST_IN_A_PART:
        _write_course(page, judged, metrics.get("chance", metrics.get("random_hit_rate")))


def _n_undecided(part: list[Trial], judged: list[Trial]) -> int:
    if any(trial.asked == NO_SYMBOL for trial in judged):  # no symbol is then an answer too
        return 0
    return sum(t.result in ("timed out", "no answer") or t.answer == NO_SYMBOL for t in part)


def _write_course(page: Page, judged: list[Trial], chance: float | None) -> None:
    parts = in_groups(judged, min(_N_PARTS, len(judged) // _LEAST_IN_A_PART))
    times = [np.mean([answer.time for answer in part]) for part in parts]
    accuracies = [np.mean([bool(answer.is_correct) for answer in part]) for part in parts]
    caption = "Accuracy over time, with 95% intervals."
    with page.figure(caption, 2.6, fixed=True) as figure:
        axes = figure.subplots()
        for time, part in zip(times, parts, strict=True):
            n_correct = sum(bool(answer.is_correct) for answer in part)
            axes.vlines(time, *accuracy_interval(n_correct, len(part)))
            axes.text(float(time), 1.04, f"{n_correct}/{len(part)}", ha="center")
        axes.plot(times, accuracies, "o-")
        if chance is not None:
            bounds = [decided_chance_bound(len(p), chance, _n_undecided(p, judged)) for p in parts]
            axes.plot(times, bounds, "k:", label="better than chance above this")
            axes.legend()
        axes.set(xlabel="Time (s)", ylabel="Share right", ylim=(0, 1.12))

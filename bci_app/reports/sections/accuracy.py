"""How well the recording was decoded, in all and over time."""

from dataclasses import replace

import numpy as np

from bci_app.reports.page import Page
from bci_app.reports.reported import ReportedRecording
from bci_app.reports.scores import write_metrics
from calibration.dsp.folds import in_groups
from calibration.results import Measure, Trial
from calibration.scoring.metrics import accuracy_of, bits_per_minute
from drivers.errors import UserError
from drivers.flicker_markers import NO_SYMBOL
from drivers.markers import UNKNOWN

_N_PARTS = 8
_LEAST_IN_A_PART = 5


def _cells(trial: Trial, hides_text: bool) -> tuple[str, str, str]:
    """What was asked for, what was decoded, and the result."""
    answer = trial.answer or ""
    if trial.truth == UNKNOWN:
        return "not known", "" if hides_text else answer, ""
    if trial.remark:
        return trial.truth, "", trial.remark
    words = {} if hides_text else trial.offered  # they follow from what was written before
    result = "right" if trial.is_correct else "wrong" if answer else "no answer"
    return words.get(trial.truth, trial.truth), words.get(answer, answer), result


def write_trials(page: Page, reported: ReportedRecording) -> None:
    decoded = reported.decoded
    assert decoded is not None
    trials = sorted(decoded.trials + decoded.unlabelled_trials, key=lambda trial: trial.time)
    asked, answers, results = zip(
        *(_cells(one, reported.hides_text) for one in trials), strict=True
    )
    columns = {
        "Trial": [str(number) for number in range(1, len(trials) + 1)],
        "Time": [f"{trial.time:.1f} s" for trial in trials],
        "Asked for": asked,
        "Decoded": answers,
        "Result": results,
    }
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    page.table(list(filled), zip(*filled.values(), strict=True))
    if n_void := reported.result.get("n_void_trials"):
        page.text(f"Void trials, which count for nothing: {n_void}.")


def write_live(page: Page, reported: ReportedRecording) -> None:
    write_metrics(page, reported.result["results"])


def write_accuracy(page: Page, reported: ReportedRecording) -> None:
    decoded = reported.decoded
    if not decoded:
        raise reported.failure or UserError()
    page.text(f"{decoded.how}.")
    metrics = decoded.score.metrics
    trials = decoded.trials
    if not decoded.is_live and "confusion" in metrics and "accuracy" in metrics and len(trials) > 1:
        seconds = float(np.median(np.diff([trial.time for trial in trials])))
        n_classes = len(metrics["classes"])
        metrics["time_from_cue_to_cue_s"] = seconds
        metrics["bits_per_minute"] = bits_per_minute(metrics["accuracy"], n_classes, seconds)
    write_metrics(page, metrics)
    for line in decoded.score.details:
        page.text(line)
    whole = decoded.score.measures[0]
    if len(trials) >= 2 * _LEAST_IN_A_PART and whole.key in ("accuracy", "hit_rate"):
        _write_course(page, trials, whole)


def _write_course(page: Page, trials: list[Trial], whole: Measure) -> None:
    if any(trial.truth == NO_SYMBOL for trial in trials):  # no symbol is then an answer too
        trials = [replace(trial, answer=trial.answer or NO_SYMBOL) for trial in trials]
    parts = in_groups(trials, min(_N_PARTS, len(trials) // _LEAST_IN_A_PART))
    times = [float(np.mean([trial.time for trial in part])) for part in parts]
    shares = [accuracy_of(part, whole.chance) for part in parts]
    caption = "Accuracy over time, with 95% intervals."
    with page.figure(caption, 2.6, fixed=True) as figure:
        axes = figure.subplots()
        for time, share in zip(times, shares, strict=True):
            axes.vlines(time, *(share.interval or (0, 1)))
            axes.text(time, 1.04, f"{share.value * share.count:.0f}/{share.count}", ha="center")
        axes.plot(times, [share.value for share in shares], "o-")
        bounds = [share.chance_bound for share in shares]
        axes.plot(times, bounds, "k:", label="better than chance above this")
        axes.legend()
        axes.set(xlabel="Time (s)", ylabel="Share right", ylim=(0, 1.12))

"""Metrics as tables and plots. They are chosen by key, so any task's or paradigm's will do."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bci_app.reports.page import Page
from calibration.scoring.detections import detection_metrics
from calibration.scoring.metrics import HIT_WINDOW_S, accuracy_interval

Metrics = Mapping[str, Any]
RATE_HEADER = ["Measure", "Value", "Of", "95% interval", "Better than chance above"]
_WORDS = {
    "bits_per_minute": "Bit rate, bit/min",
    "mean_confidence": "The decoder's mean confidence",
    "seconds_a_selection": "Time for a selection, s",
    "spelling_s": "Time spent spelling, s",
    "bit_rate": "Speed of the flicker's code, bit/s",
    "median_latency_s": "Median time from onset, s",
    "n_foreseen": "Hits before the onset",
    "random_hit_rate": "Hit rate of firing at random",
    "median_s": "Median time to a goal, s",
}
# These stand in `rates`, or mean little without it.
_IN_RATES = {
    "accuracy",
    "chance",
    "chance_bound",
    "auc",
    "auc_chance_bound",
    "hit_rate",
    "foreseen_rate",
    "foreseen_chance_bound",
    "n_trials",
    "n_epochs",
}
_IN_VERDICT = {"summary", "verdict", "fit_for_feedback", "simulated"}


def _auc_interval(area: float, n_positive: int, n_negative: int) -> tuple[float, float]:
    """The 95% interval of Hanley and McNeil (1982), whose Q1 and Q2 these are."""
    q1 = area / (2 - area)
    q2 = 2 * area**2 / (1 + area)
    spread = area * (1 - area) + (n_positive - 1) * (q1 - area**2)
    spread += (n_negative - 1) * (q2 - area**2)
    variance = max(spread, 0) / max(n_positive * n_negative, 1)
    half_width = 1.96 * float(np.sqrt(variance))
    return max(area - half_width, 0), min(area + half_width, 1)


def _row(
    name: str,
    value: float,
    count: str,
    interval: tuple[float, float] | None,
    bound: float | None,
    style: str = ".2f",
) -> list[str]:
    """The figures are rounded as in a summary."""
    interval_text = "not known"
    if interval is not None:
        interval_text = f"{interval[0]:{style}}–{interval[1]:{style}}"
    bound_text = "not known"
    if bound is not None:
        bound_text = "too few to judge" if bound >= 1 else f"{bound:{style}}"
    return [name, f"{value:{style}}", count, interval_text, bound_text]


def _share_row(name: str, share: float, count: int, noun: str, bound: float | None) -> list[str]:
    interval = accuracy_interval(round(share * count), count)
    return _row(name, share, f"{count} {noun}", interval, bound, ".0%")


def live_verdict(metrics: Metrics) -> str:
    """On a feedback run's own score; "" if it has none with a chance bound."""
    for key in ("accuracy", "hit_rate", "auc", "balanced_accuracy"):
        bound_key = f"{key.removesuffix('_accuracy')}_chance_bound"
        bound = metrics.get(bound_key, metrics.get("chance_bound"))
        if metrics.get(key) is None or bound is None:
            continue
        if bound >= 1:
            return "Too few trials to judge whether the feedback worked."
        if metrics[key] > bound:
            return "The feedback worked: the result is better than chance."
        return "The result of the feedback is no better than chance."
    return ""


def _what_accuracy_counts(metrics: Metrics) -> str:
    if "n_windows" in metrics:
        return "blocks"
    if "hits" in metrics:  # of a game
        return "trials"
    if "n_selections" in metrics or "auc" in metrics or "seconds_a_selection" in metrics:
        return "selections"
    return "trials"


def rates(metrics: Metrics) -> list[list[str]]:
    """A row under RATE_HEADER for each accuracy, AUC and hit rate."""
    rows = []
    bound = metrics.get("chance_bound")
    if "accuracy" in metrics and metrics.get("n_trials"):
        noun = _what_accuracy_counts(metrics)
        rows.append(_share_row("Accuracy", metrics["accuracy"], metrics["n_trials"], noun, bound))
    if "auc" in metrics and metrics.get("n_targets"):
        n_targets = metrics["n_targets"]
        n_epochs = metrics.get("n_epochs") or n_targets + metrics["n_nontargets"]
        interval = _auc_interval(metrics["auc"], n_targets, n_epochs - n_targets)
        auc_bound = metrics.get("auc_chance_bound", bound)
        rows.append(_row("AUC", metrics["auc"], f"{n_epochs} epochs", interval, auc_bound))
    if "auc" in metrics and "n_windows" in metrics:
        # Windows are not independent, so they give no interval.
        count = f"{metrics['n_windows']} windows"
        rows.append(_row("AUC", metrics["auc"], count, None, metrics["auc_chance_bound"]))
    if "hit_rate" in metrics and metrics.get("n_movements"):
        n_movements = metrics["n_movements"]
        rows.append(_share_row("Hit rate", metrics["hit_rate"], n_movements, "movements", bound))
    if "foreseen_rate" in metrics and metrics["n_movements"]:
        name = "Foreseen (before the onset)"
        share, bound = metrics["foreseen_rate"], metrics["foreseen_chance_bound"]
        rows.append(_share_row(name, share, metrics["n_movements"], "movements", bound))
    return rows


def named_rates(name: str, metrics: Metrics) -> list[list[str]]:
    """`rates` for a table that holds those of several things."""
    return [[f"{name}: {measure}", *cells] for measure, *cells in rates(metrics)]


def live_metrics(result: Metrics) -> Metrics:
    """The metrics of a run's result.json. An earlier release's detector gains those it lacks."""
    metrics = result.get("results", {})
    if "n_false_alarms" not in metrics or "n_foreseen" in metrics or not result.get("seconds"):
        return metrics
    n_unjudged = metrics.get("n_unjudged", 0)
    n_movements = metrics["n_hits"] + metrics["n_misses"] + n_unjudged
    todays = detection_metrics(
        metrics["latencies_s"],
        n_movements,
        metrics["n_false_alarms"],
        result["seconds"],
        n_unjudged,
    )
    return todays | dict(metrics)


def plain(value: object) -> str:
    """A setting or a metric, for a table's cell."""
    if isinstance(value, list | tuple):
        return ", ".join(map(plain, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.4g}"
    return "auto" if value is None else str(value)


def _heading(key: str) -> str:
    return _WORDS.get(key) or key.removeprefix("n_").replace("_", " ").capitalize()


def write_metrics(page: Page, metrics: Metrics) -> None:
    rate_rows = rates(metrics)
    shown_elsewhere = set(_IN_VERDICT)
    if rate_rows:
        page.table(RATE_HEADER, rate_rows)
        shown_elsewhere |= _IN_RATES
    with_ratings = {**metrics, **metrics.get("questionnaire", {})}
    others = [
        (_heading(key), f"{value:.1f}" if key.endswith("_minute") else plain(value))
        for key, value in with_ratings.items()
        if isinstance(value, int | float | str) and key not in shown_elsewhere
    ]
    if others:
        page.table(["Figure", "Value"], others)
    if "confusion" in metrics:
        _write_confusion(page, metrics["classes"], metrics["confusion"])
    if metrics.get("curve"):
        _write_trade_off(page, metrics)
    folds = metrics.get("folds", ())
    fold_rows = [row for fold in folds for row in named_rates(fold["name"], fold)]
    if fold_rows:
        page.table(["Held-out part", *RATE_HEADER[1:]], fold_rows)


def _write_confusion(page: Page, classes: list[str], counts: list[list[int]]) -> None:
    header = ["Confusion matrix", *(f"Decided {name}" for name in classes)]
    rows = [(f"Cued {name}", *row) for name, row in zip(classes, counts, strict=True)]
    page.table(header, rows)


def _write_trade_off(page: Page, metrics: Metrics) -> None:
    false_alarms = [point["false_alarms_per_minute"] for point in metrics["curve"]]
    hit_rates = [point["hit_rate"] for point in metrics["curve"]]
    random_hit_rates = [point["random_hit_rate"] for point in metrics["curve"]]
    achieved = (metrics["false_alarms_per_minute"], metrics["hit_rate"])
    caption = "Left: had the threshold been another. Right: when the hits came."
    with page.figure(caption, 2.6, fixed=True) as figure:
        left, right = figure.subplots(1, 2)
        left.plot(false_alarms, hit_rates, label="detected")
        if "foreseen_rate" in metrics["curve"][0]:  # an earlier release's model has none
            foreseen_rates = [point["foreseen_rate"] for point in metrics["curve"]]
            left.plot(false_alarms, foreseen_rates, "C2--", label="foreseen")
        left.plot(false_alarms, random_hit_rates, "k:", label="firing at random")
        left.plot(*achieved, "o", label="its threshold")
        left.set(xlabel="False alarms a minute", ylabel="Share of movements", ylim=(0, 1.03))
        left.legend()
        right.hist(metrics["latencies_s"], np.linspace(*HIT_WINDOW_S, 16))
        right.axvline(0, color="k", linewidth=0.8)
        right.set(xlabel="Time from onset (s)", ylabel="Hits")

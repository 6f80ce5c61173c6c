"""Reads the measures of a stored result: a run's `results`, or a model's validation."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from calibration.results import FLAT_KEYS, Measure
from calibration.scoring.metrics import accuracy_interval, auc_measure

_IN_WORDS = ("summary", "verdict", "fit_for_feedback", "simulated")


def _all_measures(metrics: Mapping[str, Any]) -> list[Measure]:
    if "measures" in metrics:
        return [Measure(**fields) for fields in metrics["measures"]]
    upgraded = (_from_flat(key, metrics) for key in FLAT_KEYS if key in metrics)
    return [measure for measure in upgraded if measure]


def measures_in(metrics: Mapping[str, Any]) -> list[Measure]:
    """Those with a chance bound that rest on at least one trial, the foremost first."""
    return [measure for measure in _all_measures(metrics) if measure.count]


def figures_in(metrics: Mapping[str, Any]) -> list[Measure]:
    """The other single values, with a questionnaire's ratings."""
    shown = {key for measure in _all_measures(metrics) for key in measure.flat()}
    if "auc" in shown:
        shown |= {"n_epochs", "chance_bound"}
    return [
        Measure(key, value)
        for key, value in {**metrics, **metrics.get("questionnaire", {})}.items()
        if isinstance(value, int | float | str) and key not in (*shown, *_IN_WORDS)
    ]


def _from_flat(key: str, metrics: Mapping[str, Any]) -> Measure | None:
    """Upgrades a measure of format 1, which kept only the flat keys, as a plug-in's results do.

    None if it has no chance bound, or does not say how many trials it rests on.
    """
    value = metrics[key]
    fields = {name: metrics[flat] for name, flat in FLAT_KEYS[key].items() if flat in metrics}
    bound = fields.setdefault("chance_bound", metrics.get("chance_bound"))
    if value is None or bound is None:
        return None
    if key == "auc":
        if n_targets := metrics.get("n_targets"):
            n_others = metrics.get("n_nontargets", metrics.get("n_epochs", 0) - n_targets)
            return replace(auc_measure(value, n_targets, n_others, "epochs"), chance_bound=bound)
        counted = "windows" if "n_windows" in metrics else "stimuli"
        count = metrics.get(f"n_{counted}")
        return None if count is None else Measure(key, value, count, counted, None, 0.5, bound)
    if (count := fields.get("count")) is None:
        return None
    if key != "balanced_accuracy":
        fields["interval"] = accuracy_interval(round(value * count), count)
    counted = FLAT_KEYS[key]["count"].removeprefix("n_")
    if key == "accuracy" and "n_windows" in metrics:
        counted = "blocks"
    elif key == "accuracy" and metrics.keys() & {"n_selections", "seconds_a_selection"}:
        counted = "selections"
    return Measure(key, value, counted=counted, **fields)

"""A run's or a model's score in a few cells, for the console's tables and a study's report."""

from collections.abc import Mapping
from typing import Any

from calibration.results import Measure
from calibration.scoring.stored import measures_in

SCORE_HEADER = ("Trials", "Right", "Chance", "Better")


def chance_mark(measure: Measure) -> str:
    return "✓" if measure.beats_chance else "–"


def score_cells(metrics: Mapping[str, Any]) -> tuple[str, ...]:
    """Of the foremost measure. A run without any, such as a calibration, may have its count."""
    measures = measures_in(metrics)
    if not measures:
        return str(metrics.get("n_trials") or metrics.get("n_stimuli") or ""), "", "", ""
    measure = measures[0]
    value = measure.text() if measure.unit else f"{measure.name} {measure.text()}"
    bound = measure.chance_bound
    chance = f"up to {measure.text(bound)}" if bound < 1 else "too few"
    return str(measure.count), value, chance, chance_mark(measure)

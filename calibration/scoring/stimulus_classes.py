"""Stimuli of any classes: of which was each?"""

from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from calibration.decisions import Decision
from calibration.run import Run
from calibration.scoring.balanced_accuracy import balanced_in_words, balanced_metrics
from calibration.scoring.metrics import auc, auc_chance_bound, auc_in_words
from calibration.scoring.trials import Item
from calibration.scoring.verdicts import FIT, auc_verdict, chance_verdict
from calibration.task import Outcome, Score, Task
from drivers.markers import UNKNOWN, VOIDING_KINDS

_LEAD_S = 0.3  # a cut leaves this much before a stimulus, for its baseline


class _Part(NamedTuple):
    """One held-out part, which has a model of its own."""

    answered: list[tuple[str, Decision | None]]  # each stimulus's true class, and its decision
    classes: Sequence[str]  # the model's


def classed_stimuli(items: Iterable[Item], epoch_s: float) -> list[Item]:
    """The stimuli of known class, less those that a pause or a gap follows within `epoch_s`."""
    found: list[Item] = []
    for item in items:
        if item.marker.kind == "stimulus" and item.marker.value not in (UNKNOWN, ""):
            found.append(item)
        while item.marker.kind in VOIDING_KINDS and found and item.time - found[-1].time < epoch_s:
            found.pop()
    return found


def _evidence(decision: Decision | None, first: int, second: int) -> float:
    """For the second class against the first."""
    if decision is None:
        return 0.0
    if len(decision.outputs) == 1:
        return decision.outputs[0]
    # Each output is a class's log-odds against all the others.
    log_p_first = -np.logaddexp(0, -decision.outputs[first])
    log_p_second = -np.logaddexp(0, -decision.outputs[second])
    return float(log_p_second - log_p_first)


def _pair_auc(parts: Sequence[_Part], first: str, second: str) -> tuple[float, float]:
    """The weighted mean of the parts' AUCs for two classes, and its chance bound."""
    areas = []
    weights = []
    total_first = 0
    total_second = 0
    for answered, classes in parts:
        own = [(truth, decision) for truth, decision in answered if truth in (first, second)]
        is_second = [truth == second for truth, _ in own]
        n_second = sum(is_second)
        n_first = len(own) - n_second
        if n_first and n_second:
            columns = classes.index(first), classes.index(second)
            areas.append(auc([_evidence(decision, *columns) for _, decision in own], is_second))
            weights.append(n_first * n_second / len(own))  # about the inverse of its variance
            total_first += n_first
            total_second += n_second
    if not areas:
        return 0.5, 1.0
    return float(np.average(areas, weights=weights)), auc_chance_bound(total_second, total_first)


class StimulusClassTask(Task):
    """Scores one `epoch` decision for each stimulus."""

    name = "depth of processing"
    label_kinds = ("stimulus",)

    def __init__(self, example: str, epoch_s: float) -> None:
        """`epoch_s` is how long after a stimulus its decision comes at the latest."""
        self.example = example
        self._epoch_s = epoch_s

    def cuts(self, run: Run) -> list[int]:
        indices = [mark.index for mark in classed_stimuli(run.marks, self._epoch_s)]
        return [
            max(index - round(_LEAD_S * run.rate), before + 1)
            for before, index in pairwise(indices)
        ]

    def _part(self, outcome: Outcome) -> _Part:
        """A stimulus whose epoch the recording cuts short is no failure to decide."""
        recording = outcome.recording
        decided = {d.onset: d for d in outcome.decisions if d.kind == "epoch"}
        answered = []
        for event in classed_stimuli(recording.events, self._epoch_s):
            onset = event.time - recording.start
            is_whole = _LEAD_S / 2 <= onset < recording.seconds - self._epoch_s
            if event.marker.value in outcome.model.classes and (onset in decided or is_whole):
                answered.append((event.marker.value, decided.get(onset)))
        return _Part(answered, outcome.model.classes)

    def score(self, outcomes: Sequence[Outcome]) -> Score:
        parts = [self._part(outcome) for outcome in outcomes]
        classes = list(dict.fromkeys(name for part in parts for name in part.classes))
        choices = [
            (truth, decision.label if decision else None)
            for part in parts
            for truth, decision in part.answered
        ]
        metrics = balanced_metrics(choices, classes)

        # The AUC of several classes is the mean over their pairs (Hand and Till 2001).
        pairs = {pair: _pair_auc(parts, *pair) for pair in combinations(classes, 2)}
        area, bound = np.mean(list(pairs.values()), axis=0).tolist()
        metrics |= {"auc": area, "auc_chance_bound": bound}
        details = []
        for (first, second), (pair_area, pair_bound) in pairs.items():
            if len(pairs) > 1:
                metrics[f"auc_{first}_{second}"] = pair_area
            details.append(auc_in_words(pair_area, pair_bound, f"{first} and {second} stimuli"))

        verdict = auc_verdict(area, bound)
        if metrics["balanced_accuracy"] <= metrics["balanced_chance_bound"]:
            verdict = chance_verdict(metrics["balanced_chance_bound"])
        summary = f"{auc_in_words(area, bound, 'stimuli')}; {balanced_in_words(metrics)}"
        headlines = ("auc", "balanced_accuracy")
        return Score(metrics, headlines, summary, verdict == FIT, verdict, tuple(details))

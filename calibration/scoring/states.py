"""Blocks in one mental state: how well do the windows within them tell the states apart?"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby
from typing import Annotated, NamedTuple

import numpy as np

from calibration.decisions import Decision, class_scores
from calibration.fitted import Fitted, Shape
from calibration.results import Measure, Score, Trial
from calibration.run import Run
from calibration.scoring.baseline import BASELINE, BASELINE_DONE, RELATIVE
from calibration.scoring.choices import commonest_share
from calibration.scoring.metrics import (
    Z_95_ONE_SIDED,
    accuracy_in_words,
    accuracy_of,
    auc,
    auc_chance_variance,
    auc_in_words,
    settled_from,
)
from calibration.scoring.trials import spans
from calibration.scoring.verdicts import FIT, USABLE_AUC, not_fit
from calibration.task import Outcome, Task
from drivers.streams import Array

_LOAD_LEVELS = ("low", "medium", "high")
_FIT_AFTER_BASELINE = (
    "Fit for feedback only after the person's own baseline, which opens a feedback run. "
    "The output follows the states, but too few blocks came after a baseline to test its levels."
)


@dataclass(frozen=True, eq=False)
class _Levels(Fitted):
    """What scoring needs of any state decoder's model."""

    offset_share: float = 0.0  # of the running mean, which `relative` outputs have lost
    added_to_zero: Annotated[Array, Shape("n_classes")] | None = None

    @property
    def intercepts(self) -> Array | float:
        return 0.0 if self.added_to_zero is None else self.added_to_zero


class _Block(NamedTuple):
    time: float  # seconds from the first sample
    state: str
    evidence: Array  # (n_windows, n_classes)
    scores: Array  # (n_classes,): the mean of `_uncentred_scores`
    is_relative: bool  # the decoder gave no level


def in_order(states: Sequence[str]) -> tuple[str, ...]:
    """Rising, so that a positive output means a high load. Other states follow by name."""
    levels = [level for level in _LOAD_LEVELS if level in states]
    return (*levels, *sorted(set(states) - set(levels)))


def _evidence(window: Decision) -> tuple[float, ...]:
    """A value for every class. With two classes, a decision has only the second's."""
    if len(window.outputs) == 1:
        return -window.outputs[0], window.outputs[0]
    return window.outputs


def _uncentred_scores(windows: Sequence[Decision], levels: _Levels) -> Array:
    """(n_windows, n_classes): a run's `relative` scores as a baseline would find them.

    That is with their running mean put back, and before any intercepts.
    """
    share = levels.offset_share
    total: Array | float = 0.0
    scores = []
    for count, window in enumerate(windows, 1):
        centred = class_scores(window) - levels.intercepts
        scores.append((count * centred + share * total) / (count - share))
        total = total + scores[-1]
    return np.array(scores)


def _blocks(outcome: Outcome) -> list[_Block]:
    """Those of the baseline are left out, as the decoder was told their states."""
    recording = outcome.recording
    told = [
        event.time
        for event in recording.events
        if event.marker.kind == BASELINE and event.marker != BASELINE_DONE
    ]
    kind = "window" if any(one.kind == "window" for one in outcome.decisions) else RELATIVE
    windows = [decision for decision in outcome.decisions if decision.kind == kind]
    scores = _uncentred_scores(windows, _Levels.of(outcome.model))
    times = np.array([window.time for window in windows]) + recording.start
    evidence = np.array([_evidence(window) for window in windows])
    blocks = []
    for span in spans(recording.events, "state"):
        start = span.opening.time
        stop = span.closing.time if span.closing else recording.start + recording.seconds
        scored = (times >= settled_from(start, stop)) & (times <= stop)
        is_baseline = any(start <= time < stop for time in told)
        if span.label in outcome.model.classes and scored.any() and not is_baseline:
            mean_scores = scores[scored].mean(axis=0)
            time = start - recording.start
            blocks.append(_Block(time, span.label, evidence[scored], mean_scores, kind == RELATIVE))
    return blocks


def _auc_and_variance(blocks: Sequence[_Block], classes: Sequence[str]) -> tuple[float, float]:
    """The mean AUC of each class against the others, and its variance under guessing.

    Windows of one block resemble each other whatever the state, so the blocks are what is counted.
    """
    evidence = np.vstack([block.evidence for block in blocks])
    truth = np.concatenate([[block.state] * len(block.evidence) for block in blocks])
    counts = Counter(block.state for block in blocks)
    areas = [auc(evidence[:, i], truth == name) for i, name in enumerate(classes)]
    variances = [auc_chance_variance(counts[name], len(blocks) - counts[name]) for name in classes]
    return float(np.mean(areas)), float(np.mean(variances)) / (len(classes) - 1)


def _auc_and_bound(
    by_recording: Sequence[list[_Block]], classes: Sequence[str]
) -> tuple[float, float]:
    """An AUC is taken within each recording. One that lacks a state is joined to the next."""
    areas = []
    variances = []
    gathered: list[_Block] = []
    for blocks in by_recording:
        gathered += blocks
        if {block.state for block in gathered} == set(classes):
            area, variance = _auc_and_variance(gathered, classes)
            areas.append(area)
            variances.append(variance)
            gathered = []
    if not areas:
        return 0.5, 1.0
    bound = 0.5 + Z_95_ONE_SIDED * math.sqrt(sum(variances)) / len(areas)
    return float(np.mean(areas)), min(bound, 1.0)


def _trials(parts: Sequence[tuple[Outcome, list[_Block]]]) -> list[list[Trial]]:
    """The blocks that get a level, in each part of one recording.

    If the recording has no baseline, its first block of each state is taken for one, as in a
    feedback run, and only the later blocks get a level.
    """
    model = parts[0][0].model
    intercepts = _Levels.of(model).intercepts
    baseline: dict[str, Array] = {}
    found: list[list[Trial]] = [[] for _ in parts]
    for trials, (_, blocks) in zip(found, parts, strict=True):
        for block in blocks:
            if not block.is_relative:
                scores = block.evidence.mean(axis=0)
            elif len(baseline) < len(model.classes):
                baseline.setdefault(block.state, block.scores)
                continue
            else:
                scores = block.scores - np.mean(list(baseline.values()), axis=0) + intercepts
            trials.append(Trial(block.time, block.state, model.classes[int(scores.argmax())]))
    return found


def _has_one_label(parts: Sequence[Sequence[Trial]]) -> bool:
    """Whether a recording's blocks all got one level, although their states differ."""
    trials = list(chain(*parts))
    return len({one.truth for one in trials}) > 1 and len({one.answer for one in trials}) == 1


def _verdict(area: Measure, accuracy: Measure, is_relative: bool) -> str:
    if area.value < USABLE_AUC:
        return not_fit("it does not tell the states apart", "Check the electrodes and the task")
    if not area.beats_chance:
        return not_fit("promising, but too few blocks to tell from luck", "Record more blocks")
    if is_relative and accuracy.chance_bound >= 1 and accuracy.value in (None, 1):
        return _FIT_AFTER_BASELINE
    if not accuracy.beats_chance:
        reason = "its output follows the states, but its labels are no better than guessing"
        return not_fit(reason, "Record more blocks of the person who is to use it")
    return FIT


class StateTask(Task):
    """Scores the `window` decisions within each block of one state."""

    name = "mental workload"
    label_kinds = ("state",)
    example = "state/high"

    def cuts(self, run: Run) -> list[int]:
        """Wherever every state has come since the last cut."""
        blocks = spans(run.marks, "state")
        seen = set[str]()
        cuts = []
        for block in blocks[:-1]:
            seen.add(block.label)
            if block.closing and seen == {other.label for other in blocks}:
                cuts.append(block.closing.index)
                seen = set()
        return cuts

    def score(self, outcomes: Sequence[Outcome]) -> Score:
        classes = outcomes[0].model.classes
        by_outcome = [_blocks(outcome) for outcome in outcomes]
        value, bound = _auc_and_bound(by_outcome, classes)
        blocks = list(chain(*by_outcome))
        n_windows = sum(len(block.evidence) for block in blocks)
        # Windows are not independent, so they give no interval.
        area = Measure("auc", value, n_windows, "windows", chance=0.5, chance_bound=bound)
        is_relative = any(block.is_relative for block in blocks)

        # The parts that were cut from a recording follow each other, and share its `run`.
        groups = groupby(zip(outcomes, by_outcome, strict=True), lambda p: id(p[0].recording.run))
        by_recording = [_trials(list(parts)) for _, parts in groups]
        parts = list(chain(*by_recording))
        trials = list(chain(*parts))
        accuracy = accuracy_of(trials, commonest_share(trials, len(classes)), "blocks")
        n_one_label = sum(map(_has_one_label, by_recording))

        summary = accuracy_in_words(accuracy)
        if is_relative and trials:
            summary = f"with the first blocks as the baseline, {summary}"
        elif is_relative:
            accuracy = replace(accuracy, value=None)
            summary = "no level given, as no block came after a baseline"
        if bound < 1:
            summary += f"; in {n_windows} windows, {auc_in_words(area, 'the states')}"
        elif n_windows:
            summary += f"; AUC {value:.2f} in {n_windows} windows"
        verdict = _verdict(area, accuracy, is_relative)
        one_label = f"{n_one_label} of {len(by_recording)} recordings got one level throughout."
        return Score(
            [accuracy, area],
            {"n_blocks": len(blocks), "n_windows": n_windows, "n_one_label": n_one_label},
            summary,
            ("auc", "accuracy"),
            verdict in (FIT, _FIT_AFTER_BASELINE),
            verdict,
            (one_label,) if n_one_label else (),
            parts,
        )

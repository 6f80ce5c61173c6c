"""Fits a scorer of windows, and reads its lead and threshold off out-of-fold scores."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from calibration.decoders.movement.examples import examples_of
from calibration.decoders.movement.parts import Detector, FitScorers, WindowScorer
from calibration.decoders.movement.windows import (
    LeadSettings,
    MovementExamples,
    MovementSettings,
    RunPart,
    WindowGrid,
    preprocessing_filter,
)
from calibration.dsp.folds import N_FOLDS, in_groups
from calibration.model import Model
from calibration.run import Run
from calibration.scoring.detections import is_foreseen
from calibration.scoring.movements import CLASSES, detection_times, latencies
from drivers.streams import Array

_SHARES_ABOVE = np.geomspace(1e-4, 0.5, 200)  # of the scores, above each threshold that is tried
_WINDOWS_AT_ONCE = 128  # bounds the memory


class ScoreTrace(NamedTuple):
    """Scores over time, within one run."""

    times_s: Array  # (n_windows,)
    scores: Array  # (n_windows,); -inf where a bad moment withholds one
    onsets_s: Array  # (n_movements,)


class OperatingPoint(NamedTuple):
    """A threshold, and what it gave in calibration."""

    threshold: float
    latencies_s: Array  # (n_hits,)
    n_false_alarms: int


def _at(threshold: float, traces: Sequence[ScoreTrace], refractory_s: float) -> OperatingPoint:
    hits = []
    n_false_alarms = 0
    for trace in traces:
        detections = detection_times(trace.times_s, trace.scores, threshold, refractory_s)
        hits.append(latencies(detections, trace.onsets_s))
        n_false_alarms += len(detections) - len(hits[-1])
    return OperatingPoint(threshold, np.concatenate(hits), n_false_alarms)


def operating_point(
    traces: Sequence[ScoreTrace], step_s: float, settings: MovementSettings
) -> OperatingPoint:
    """The lowest threshold that keeps the false alarms within what was asked for.

    They may fall again on the way down, as a detection that came too late becomes a hit.
    """
    scores = np.concatenate([trace.scores for trace in traces])
    n_asked_for = settings.false_alarms_per_minute * len(scores) * step_s / 60
    # One more false alarm lies just beyond any threshold that is read off a sample. A lead is
    # chosen where their count fell low, so it gets a margin of one standard deviation.
    margin = math.sqrt(n_asked_for) if isinstance(settings, LeadSettings) else 1
    n_allowed = max(n_asked_for - margin, 0)
    n_movements = sum(len(trace.onsets_s) for trace in traces)
    highest, *lower = np.quantile(scores[np.isfinite(scores)], 1 - _SHARES_ABOVE).tolist()
    point = _at(highest, traces, settings.refractory_s)
    for threshold in lower:
        following = _at(threshold, traces, settings.refractory_s)
        if following.n_false_alarms <= n_allowed:
            point = following
        elif following.n_false_alarms - (n_movements - len(following.latencies_s)) > n_allowed:
            break  # too many, even if each miss became a hit
    return point


def earliest_lead(points: Mapping[float, OperatingPoint], earliness: float) -> float:
    """The lead that foresees the most movements, of those that keep enough hits.

    A lead may lose the share `earliness` of the best one's hits. Of equals, the earliest wins.
    """
    hits = {lead_s: point.latencies_s for lead_s, point in points.items()}
    n_needed = (1 - earliness) * max(map(len, hits.values()))

    def how_early(lead_s: float) -> tuple[int, float]:
        latencies_s = hits[lead_s]
        return sum(map(is_foreseen, latencies_s)), -latencies_s.sum() / max(len(latencies_s), 1)

    return max((lead_s for lead_s in hits if len(hits[lead_s]) >= n_needed), key=how_early)


def fit(runs: Sequence[Run], settings: MovementSettings, fit_scorers: FitScorers) -> Model:
    rate = runs[0].rate
    examples = examples_of(runs, settings)
    movements = examples.movements()
    points = _operating_points(examples, fit_scorers)
    lead_s = earliest_lead(points, settings.earliness if isinstance(settings, LeadSettings) else 0)
    scorer = fit_scorers(examples, settings)[lead_s]
    detector = Detector(
        sos=preprocessing_filter(settings, rate),
        window_s=settings.window_s,
        step_s=settings.step_s,
        refractory_s=settings.refractory_s,
        threshold=points[lead_s].threshold,
        mean_movement=movements.mean(axis=0),
    )
    return Model(
        channels=examples.channels,
        classes=CLASSES,
        rate=rate,
        highest_hz=settings.band_hz[1],
        arrays=scorer.arrays() | detector.arrays(),
        parameters=scorer.parameters() | detector.parameters(),
        notes=tuple(examples.notes),
    )


def _folds(examples: MovementExamples) -> list[list[RunPart]]:
    """Chronological blocks with equal shares of the movements, cut in the pauses between them."""
    parts = []
    for run in examples.parts:
        midpoints = [(earlier + later) // 2 for earlier, later in pairwise(run.onsets)]
        cuts = [0, *midpoints, run.stop]
        parts += [replace(run, start=start, stop=stop) for start, stop in pairwise(cuts)]
    return in_groups(parts, N_FOLDS)


def _operating_points(
    examples: MovementExamples, fit_scorers: FitScorers
) -> dict[float, OperatingPoint]:
    """By lead. Each part of a run is scored by scorers that were fitted without that part."""
    folds = _folds(examples)
    grid = examples.grid
    traces: dict[float, dict[int, list[ScoreTrace]]] = defaultdict(lambda: defaultdict(list))
    for held_out in folds:
        training = [part for fold in folds if fold is not held_out for part in fold]
        scorers = fit_scorers(replace(examples, parts=training, notes=[]), examples.settings)
        for part in held_out:
            run = id(part.signal)  # the parts of a run share its signal
            for lead_s, trace in zip(
                scorers, _traces(part, grid, [*scorers.values()]), strict=True
            ):
                traces[lead_s][run].append(trace)
    return {
        lead_s: operating_point(
            [_joined(parts) for parts in by_run.values()], grid.step / grid.rate, examples.settings
        )
        for lead_s, by_run in traces.items()
    }


def _traces(part: RunPart, grid: WindowGrid, scorers: Sequence[WindowScorer]) -> list[ScoreTrace]:
    ends = part.window_ends(grid)
    scores = np.full((len(ends), len(scorers)), -np.inf)
    clean = np.flatnonzero(part.is_clean(ends, grid))
    for start in range(0, len(clean), _WINDOWS_AT_ONCE):
        rows = clean[start : start + _WINDOWS_AT_ONCE]
        scores[rows] = scorers[0].scores_of_each(scorers, part.windows(ends[rows], grid))
    return [ScoreTrace(ends / grid.rate, own, part.own_onsets / grid.rate) for own in scores.T]


def _joined(traces: Sequence[ScoreTrace]) -> ScoreTrace:
    return ScoreTrace(*map(np.concatenate, zip(*traces, strict=True)))

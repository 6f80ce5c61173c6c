"""Fits a scorer of windows, and sets its lead and threshold from out-of-fold scores."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from calibration.decoders.movement.examples import examples_of
from calibration.decoders.movement.operating_point import (
    OperatingPoint,
    ScoreTrace,
    earliest_lead,
    operating_point,
)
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
from calibration.scoring.movements import CLASSES

_WINDOWS_AT_ONCE = 128  # bounds the memory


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

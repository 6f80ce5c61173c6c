"""What a co-adaptive run starts from: physiology alone, or recordings too."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.decoders.coadaptive.learning import (
    LEAST_FOR_CSP,
    PRIOR_TRIALS,
    WINDOW_VARIANCE,
    Belief,
    spatial_penalty,
    with_csp,
)
from calibration.decoders.coadaptive.lessons import Lesson, Observer
from calibration.decoders.imagery.sliding import ImagerySettings
from calibration.decoders.imagery.trial_set import REACTION_S, Interval, TrialSet
from calibration.decoders.imagery.window_features import trial_gain
from calibration.dsp.filters import butterworth
from calibration.dsp.spatial import laplacian
from calibration.model import Model
from calibration.runs import Run
from drivers.errors import UserError, listed
from drivers.montages import positions
from drivers.streams import Array

BANDS = ((8.0, 15.0), (16.0, 32.0))
_DROPS = (0.5, 0.3)  # by how much imagery is expected to lower each band's log power
_AREAS = {"right": "C3", "left": "C4", "foot": "Cz"}
_REACH_M = 0.045  # a neighbour in the 10-10 system may stand in
_LEAST_FOR_LAPLACIAN = 6  # with fewer channels, the neighbours are the other hemisphere
_INTERVAL = (REACTION_S, 4.0)


def _area_channels(channels: Sequence[str]) -> dict[str, int]:
    """For each limb, the channel over its area, if there is one."""
    if not channels:
        return {}
    offsets = positions(channels)[:, None] - positions(list(_AREAS.values()))
    distances = np.nan_to_num(np.linalg.norm(offsets, axis=2), nan=np.inf)
    return {
        limb: int(column.argmin()) for limb, column in zip(_AREAS, distances.T, strict=True) if column.min() < _REACH_M
    }


def _untrained(
    channels: tuple[str, ...], rate: float, classes: tuple[str, ...], interval: Interval, window_s: float
) -> Model:
    areas = _area_channels(channels)
    spatial = laplacian(channels) if len(channels) >= _LEAST_FOR_LAPLACIAN else np.eye(len(channels))
    means = -np.kron([[float(name == limb) for limb in areas] for name in classes], _DROPS)
    arrays = {
        "sos": np.array([butterworth(band, rate) for band in BANDS]),
        "band_filters": np.array([spatial[:, list(areas.values())]] * len(BANDS)),
        "means": means,
        "covariance": WINDOW_VARIANCE * np.eye(means.shape[1]),
        "penalty": spatial_penalty(channels),
    }
    parameters = {"interval_s": interval, "window_s": window_s, "trial_gain": 3.0, "n_trials": 0}
    return Model(channels, classes, rate, BANDS[-1][1], arrays, parameters)


def start(channels: tuple[str, ...], rate: float, classes: Sequence[str]) -> Model:
    if unknown := [name for name in classes if name not in _AREAS]:
        raise UserError(
            f"Without a model the classes are left, right or foot, not {listed(unknown)}. "
            "For others, record with `bci run cue` and use `bci train coadaptive`."
        )
    areas = _area_channels(channels)
    if missing := [_AREAS[name] for name in classes if name not in areas]:
        raise UserError(
            f"Starting without a model needs a good channel at or beside {listed(missing)}. "
            "Name the channels with --montage, or move an electrode there."
        )
    if len({areas[name] for name in classes}) < len(classes):
        raise UserError(f"One channel cannot serve {listed(_AREAS[name] for name in classes)}. Add an electrode.")
    model = _untrained(channels, rate, tuple(sorted(classes)), _INTERVAL, ImagerySettings().window_s)
    sites = listed(channels[i] for i in areas.values())
    return replace(model, notes=(f"Fitted on nobody: band power at {sites}.",))


def _lessons(trials: TrialSet, number: int, model: Model) -> list[Lesson]:
    """A run's clean trials, as a runner would have seen them."""
    run, observer = trials.runs[number], Observer(model)
    clean = {round(trial.start_s * run.rate) for trial in trials.trials if trial.run == number}
    marks, lessons, cue = deque(run.marks), [], -1
    for first in range(0, len(run.samples) + 1, observer.block):
        while marks and marks[0].index < first + observer.block:
            mark = marks.popleft()
            if (lesson := observer.mark(mark)) and cue in clean:
                lessons.append(lesson)
            cue = mark.index if mark.marker.kind == "cue" else cue
            if mark.marker.kind == "gap":
                observer.restart()
        if len(block := run.samples[first : first + observer.block, trials.columns]) == observer.block:
            observer.step(block)
    return lessons


def fit(runs: Sequence[Run], settings: ImagerySettings) -> Model:
    trials = TrialSet(runs, settings.classes, settings.reject)
    interval = settings.interval_s or trials.whole
    model = _untrained(trials.channels, runs[0].rate, trials.classes, interval, settings.window_s)
    lessons = [lesson for number in range(len(runs)) for lesson in _lessons(trials, number, model)]
    labels: Array = np.array([lesson.label for lesson in lessons], int)
    if np.bincount(labels, minlength=len(model.classes)).min() < LEAST_FOR_CSP:
        raise UserError("Too few trials hold a window within interval_s. Widen interval_s, or shorten window_s.")
    filters, features = with_csp(model.arrays["band_filters"], lessons, model.arrays["penalty"])
    prior = Belief(model.arrays["means"], model.arrays["covariance"]).widened(features[0].shape[1])
    belief = prior.updated(PRIOR_TRIALS, features, labels, np.ones(len(labels)))
    gain = trial_gain([trial @ belief.discriminant()[0] for trial in features], labels)
    return replace(
        model,
        arrays={**model.arrays, "band_filters": filters, **belief._asdict()},
        parameters={**model.parameters, "trial_gain": gain, "n_trials": len(labels)},
        notes=("It goes on learning from each cue once that trial is decided, in validation too.", *trials.notes),
    )

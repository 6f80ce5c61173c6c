"""Reads a detector's threshold, and how early it can decide, off out-of-fold scores."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from calibration.decoders.movement.windows import MovementSettings
from calibration.scoring.movements import detection_times, latencies
from drivers.streams import Array

_SHARES_ABOVE = np.geomspace(1e-4, 0.5, 200)  # of the scores, above each threshold that is tried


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
    """Lowers the threshold for as long as the false alarms stay within what was asked for."""
    scores = np.concatenate([trace.scores for trace in traces])
    # One more false alarm lies just beyond any threshold that is read off a sample.
    n_allowed = max(settings.false_alarms_per_minute * len(scores) * step_s / 60 - 1, 0)
    highest, *lower = np.quantile(scores[np.isfinite(scores)], 1 - _SHARES_ABOVE).tolist()
    point = _at(highest, traces, settings.refractory_s)
    for threshold in lower:
        following = _at(threshold, traces, settings.refractory_s)
        if following.n_false_alarms > n_allowed:
            break
        point = following
    return point


def earliest_lead(points: Mapping[float, OperatingPoint], earliness: float) -> float:
    """The lead whose hits come earliest on average, of those that keep enough of them.

    A lead may lose the share `earliness` of the best one's hits.
    """
    n_needed = (1 - earliness) * max(len(point.latencies_s) for point in points.values())
    mean_latencies_s = {
        lead_s: point.latencies_s.sum() / max(len(point.latencies_s), 1)
        for lead_s, point in points.items()
        if len(point.latencies_s) >= n_needed
    }
    return min(mean_latencies_s, key=mean_latencies_s.__getitem__)

"""Reads a detector's threshold, and how early it can decide, off out-of-fold scores."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from calibration.decoders.movement.windows import LeadSettings, MovementSettings
from calibration.scoring.detections import is_foreseen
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

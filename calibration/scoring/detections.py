"""The figures of a movement detector, for a live run, its report and an evaluation alike."""

from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

from calibration.scoring.metrics import HIT_WINDOW_S, chance_bound, random_hit_rate, share_in_words

_SHARE_BEFORE_ONSET = -HIT_WINDOW_S[0] / (HIT_WINDOW_S[1] - HIT_WINDOW_S[0])  # of the hit window


def is_foreseen(latency_s: float) -> bool:
    """Whether a hit came before its onset. A later one only detected the movement."""
    return latency_s < 0


def detection_metrics(
    latencies_s: Sequence[float],
    n_movements: int,
    n_false_alarms: int,
    seconds: float,
    n_unjudged: int = 0,
) -> dict[str, Any]:
    """From each hit's time from its onset.

    Every share is of all movements, with the unjudged, so that withheld output cannot raise it.
    """
    n_hits = len(latencies_s)
    n_foreseen = sum(map(is_foreseen, latencies_s))
    at_random = random_hit_rate(n_hits + n_false_alarms, seconds) if seconds else 1.0
    return {
        "n_movements": n_movements,
        "n_hits": n_hits,
        "n_foreseen": n_foreseen,
        "n_misses": n_movements - n_hits - n_unjudged,
        "n_unjudged": n_unjudged,
        "n_false_alarms": n_false_alarms,
        "hit_rate": n_hits / max(n_movements, 1),
        "foreseen_rate": n_foreseen / max(n_movements, 1),
        "false_alarms_per_minute": 60 * n_false_alarms / seconds if seconds else 0.0,
        "median_latency_s": median(latencies_s) if n_hits else None,
        "random_hit_rate": at_random,
        "chance_bound": chance_bound(n_movements, at_random),
        "foreseen_chance_bound": chance_bound(n_movements, _SHARE_BEFORE_ONSET * at_random),
        "latencies_s": list(latencies_s),
    }


def detections_in_words(metrics: Mapping[str, Any]) -> str:
    """One line, from `detection_metrics`."""
    counted = f"{metrics['n_hits']} of {metrics['n_movements']} movements detected"
    parts = [share_in_words(counted, metrics["hit_rate"], metrics["chance_bound"])]
    if metrics["n_unjudged"]:
        parts.append(f"{metrics['n_unjudged']} could not be judged")
    if metrics["n_hits"]:
        latency_s = metrics["median_latency_s"]
        side = "before" if is_foreseen(latency_s) else "after"
        parts.append(f"typically {1000 * abs(latency_s):.0f} ms {side} the onset")
        parts.append(f"{metrics['n_foreseen']} foreseen ({metrics['foreseen_rate']:.0%})")
    parts.append(f"{metrics['false_alarms_per_minute']:.1f} false alarms a minute")
    return "; ".join(parts)

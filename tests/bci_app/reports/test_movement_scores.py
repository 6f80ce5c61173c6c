import math

import pytest

from bci_app.reports.scores import live_metrics, rates
from calibration.scoring.detections import detections_in_words
from paradigms.movement.readiness.tally import DetectionTally

OF_EARLIER_RELEASES = (
    "n_hits",
    "n_misses",
    "n_unjudged",
    "n_false_alarms",
    "hit_rate",
    "latencies_s",
)


@pytest.mark.parametrize("is_old", [False, True])
def test_unjudged_movements_count_in_the_report_as_in_the_run(is_old):
    tally = DetectionTally(lambda start_s, end_s: float(start_s > 85))
    tally.seconds = 110
    tally.add([9.8, 19.9, 30.0, 40.1, 50.2, 60.3], list(range(10, 101, 10)), math.inf)
    own = tally.metrics()
    assert (own["n_hits"], own["n_misses"], own["n_unjudged"]) == (6, 2, 2)
    summary = detections_in_words(own)
    assert "6 of 10 movements detected (60%)" in summary and "2 foreseen (20%)" in summary

    stored = {key: own[key] for key in OF_EARLIER_RELEASES} if is_old else own
    hits, foreseen = rates(live_metrics({"results": stored, "seconds": 110}))
    assert hits[1:3] == ["60%", "10 movements"] and foreseen[1:3] == ["20%", "10 movements"]

import math

import pytest

from bci_app.reports.scores import measure_row
from bci_app.study import catalogue, study_folder
from bci_app.study.run_result import write_result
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
def test_unjudged_movements_count_in_the_report_as_in_the_run(is_old, tmp_path):
    tally = DetectionTally(lambda start_s, end_s: float(start_s > 85))
    tally.seconds = 110
    tally.add([9.8, 19.9, 30.0, 40.1, 50.2, 60.3], list(range(10, 101, 10)), math.inf)
    own = tally.score().metrics
    assert (own["n_hits"], own["n_misses"], own["n_unjudged"]) == (6, 2, 2)
    summary = tally.score().summary
    assert "6 of 10 movements detected (60%)" in summary and "2 foreseen (20%)" in summary

    if is_old:
        stored = {key: own[key] for key in OF_EARLIER_RELEASES}
        study_folder.write_json(tmp_path / "result.json", {"results": stored, "seconds": 110})
    else:
        write_result(tmp_path, {"results": own, "seconds": 110})
    hits, foreseen = map(measure_row, catalogue.run_entry(tmp_path).measures)
    assert hits[1:3] == ["60%", "10 movements"] and foreseen[1:3] == ["20%", "10 movements"]

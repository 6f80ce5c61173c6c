import numpy as np
import pytest

from calibration.decisions import Decision
from calibration.decoder import Answer
from paradigms.stage.script import Inputs
from paradigms.texts.catalogue import Texts
from paradigms.workload.gauge import Gauge

STATES = ("low", "medium", "high")


def tell(gauge, time, scores, onset=None):
    answer = Answer.from_scores("window", STATES, np.array(scores, float))
    decision = Decision(time, onset, "window", answer.label, answer.score, answer.outputs)
    gauge.take(Inputs(decisions=[decision]))
    return gauge.reading


def anchored(by_state):
    gauge = Gauge(STATES)
    for time, (state, scores) in enumerate(by_state.items(), 1):
        tell(gauge, time, scores)
        gauge.close_block(state, time - 1, time)
    return gauge


def test_the_middle_state_reads_in_the_middle_whichever_end_is_less_unlikely():
    gauge = anchored({"low": (3, 0, 0), "high": (0, 0, 3)})
    for scores in ((3, 6, 0), (0, 6, 3)):
        assert tell(gauge, 3, scores) == pytest.approx(0.5, abs=0.05)


def test_the_scale_follows_the_decoders_new_zero():
    placed = {"low": (2, 1, -2), "medium": (0, 1, 0), "high": (-2, 1, 2)}
    offset = np.array([-4, 0, 4])
    gauge = anchored({state: scores + offset for state, scores in placed.items()})
    assert tell(gauge, 3, placed["high"], onset=3.2) == pytest.approx(1)
    assert tell(gauge, 4, placed["low"]) == pytest.approx(0)


def test_the_bar_is_empty_until_the_gauge_is_scaled():
    scenes = []
    for output in (-5.0, 5.0):
        gauge = Gauge(("low", "high"))
        gauge.take(Inputs(decisions=[Decision(1.0, None, "relative", "n/a", output, (output,))]))
        scenes.append(gauge.shapes(Texts()))
    assert scenes[0] == scenes[1]

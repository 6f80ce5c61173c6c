import numpy as np
import pytest

from calibration.decisions import Decision
from drivers.channels.montages import MONTAGES
from drivers.errors import UserError
from drivers.streams import StreamInfo
from paradigms.stage.shapes import Text
from paradigms.workload import arithmetic, flight, nback
from paradigms.workload.blocks import counterbalanced
from paradigms.workload.judging import JudgingSettings
from tests.paradigms.fake_loop import FakeLoop

SHORT = {"intro_s": 0, "break_s": 0}
SITES = tuple(MONTAGES["cap32"].split())
STATES = ("low", "high")


def staged(script, settings, classes=(), source="amplifier"):
    def with_source(settings, context):
        context.streams = [StreamInfo(source, 100.0, SITES, ("eeg",) * len(SITES))]
        return script(settings, context)

    return FakeLoop(with_source, settings, classes, frame_s=0.05)


def letters(classes=(), source="amplifier", **values):
    return staged(
        nback.TASK.present, JudgingSettings(**{**SHORT, "block_s": 20, **values}), classes, source
    )


def decoding(stage, outputs):
    """Each frame, a decision that depends on the newest state."""

    def each_frame():
        if states := [event.marker.value for event in stage.events if event.marker.kind == "state"]:
            stage.decisions.append(
                Decision(stage.time, None, "window", "high", 1.0, outputs(states))
            )

    return each_frame


def test_sets_hold_every_level_and_mirror_each_other():
    order = counterbalanced(flight.STAGES, 12, np.random.default_rng(0))
    assert all(set(order[i : i + 3]) == set(flight.STAGES) for i in range(0, 12, 3))
    assert order[:6] == order[:6][::-1]


@pytest.mark.parametrize("back", range(4))
def test_targets_are_exactly_the_matches(back):
    shown, targets = zip(*nback.letters(back, 150, np.random.default_rng(back)), strict=True)
    assert sum(targets) == 45
    assert list(targets) == [
        i >= back and c == (shown[i - back] if back else "X") for i, c in enumerate(shown)
    ]


def test_hard_sums_have_one_carry_and_half_the_offers_are_true():
    trials = arithmetic.TASK.trials(2, 100, np.random.default_rng(0))
    for trial in trials:
        first, second = map(int, trial.lead[1][0][0].text.split("+"))
        assert (
            sum(map(int, f"{first}{second}")) - sum(map(int, str(first + second))) == 9
        )  # each carry takes 9
        assert (int(trial.question[0][0][0].text.strip(" ?")) == first + second) == trial.truth
    assert sum(trial.truth for trial in trials) == 50


def test_first_keys_are_scored_by_level():
    stage = letters(n_blocks=2)

    def always_no():
        items = [event for event in stage.events if event.marker.kind == "item"]
        if items and round(stage.time - items[-1].time, 2) in (0.6, 0.9):
            stage.player.press("left" if stage.time - items[-1].time < 0.7 else "right", stage.time)

    stage.play(each_frame=always_no)
    for level in ("0-back", "2-back"):
        assert stage.context.results[f"{level}_accuracy"] == 0.7
        assert stage.context.results[f"{level}_median_reaction_s"] == pytest.approx(0.6)
    assert stage.markers.count("response/wrong") == 6
    assert stage.context.results["answer_accuracy"] == 0.7
    assert "measures" not in stage.context.results  # key presses say nothing about a decoder


@pytest.mark.parametrize(
    ("source", "n_unanswered", "n_simulated"), [("amplifier", 10, None), ("sim", 0, 20)]
)
def test_only_the_simulator_gets_a_stand_in(source, n_unanswered, n_simulated):
    stage = letters(source=source, n_blocks=2)
    stage.play()
    assert stage.context.results["2-back_unanswered"] == n_unanswered
    assert stage.context.results.get("n_simulated_answers") == n_simulated


def test_a_paused_block_is_done_again():
    stage = letters(n_blocks=1)
    stage.play(7)
    stage.player.paused = True
    stage.play(1)
    stage.player.paused = False
    stage.play()
    assert [e.marker.kind for e in stage.events if e.marker.kind in ("state", "void", "end")] == [
        *("state", "void", "end"),
        *("state", "end"),
    ]
    assert (
        sum(value for key, value in stage.context.results.items() if key.endswith("_trials")) == 10
    )


def test_the_gauge_ignores_a_models_offset_and_gain():
    stage = letters(STATES, n_blocks=4, block_s=6)
    stage.play(each_frame=decoding(stage, lambda states: (40.0 + 3 * (states[-1] == "high"),)))
    results = stage.context.results
    assert [block["gauge"] for block in results["blocks"][:2]] == [None, None]
    assert (results["0-back_gauge"], results["2-back_gauge"]) == pytest.approx((0, 1))


@pytest.mark.parametrize(
    ("sign", "later", "expected"),
    [(1, 0.0, "1233"), (1, 1.0, "1000"), (1, 0.5, "1111"), (-1, 0.0, "1111")],
)
def test_the_difficulty_follows_the_gauge_unless_it_reads_backwards(sign, later, expected):
    stage = letters(STATES, n_blocks=6, block_s=6, adaptive=True)
    stage.play(
        each_frame=decoding(
            stage, lambda s: (later if len(s) > 2 else sign * float(s[-1] == "high"),)
        )
    )
    assert "".join(block["level"][0] for block in stage.context.results["blocks"][2:]) == expected


def test_a_model_of_something_else_is_refused():
    with pytest.raises(UserError, match="low and high"):
        letters(("left", "right"))


def test_steering_helps_and_failing_controls_hinder():
    flown, left = (
        staged(
            flight.present,
            flight.FlightSettings(**SHORT, n_blocks=3, block_s=34, ratings=False),
            source=source,
        )
        for source in ("sim", "amplifier")
    )
    flown.play(), left.play()
    errors = [flown.context.results[f"{stage.name}_heading_error_deg"] for stage in flight.STAGES]
    assert errors == sorted(errors)
    assert errors[1] < flown.context.results["heading_error_deg"] < errors[2]
    assert left.context.results["manual_heading_error_deg"] > 3 * errors[1]
    assert (flown.context.results["pilot"], left.context.results.get("pilot")) == (
        "simulated",
        None,
    )


def test_a_person_takes_over_and_rates_the_stages():
    stage = staged(
        flight.present, flight.FlightSettings(**SHORT, n_blocks=3, block_s=5), source="sim"
    )
    highest = []

    def climb_and_rate():
        stage.player.steer({"up"})
        for key in ("7", "return"):
            stage.player.press(key, stage.time)
        highest.extend(
            int(s.text)
            for s in stage.player.scene
            if isinstance(s, Text) and s.bold and s.text.isdigit()
        )

    stage.play(each_frame=climb_and_rate)
    assert max(highest) > 3100
    assert "pilot" not in stage.context.results
    assert stage.context.results["questionnaire"] == {
        f"{s.name}_difficulty": 7 for s in flight.STAGES
    }


def test_too_few_located_channels_are_refused_before_the_flight(lab):
    with pytest.raises(UserError, match="needs 12 channels at known sites"):
        lab.run("flight", {"montage": "dry6", "source_space": True})

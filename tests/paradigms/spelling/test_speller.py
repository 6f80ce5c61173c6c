import numpy as np
import pytest

from calibration.decisions import Decision
from drivers.errors import UserError
from drivers.markers import Event, Marker
from drivers.settings import validated
from paradigms.spelling.p300.matrix import PARADIGM
from paradigms.spelling.settings import SpellerSettings
from paradigms.stage.shapes import Text
from tests.paradigms.fake_loop import FRAME_S, FakeLoop


def staged(script=PARADIGM.feedback, **values):
    return FakeLoop(script, validated(SpellerSettings, {"intro_s": 0, "repetitions": 3, **values}))


def values_of(stage, kind):
    return [event.marker.value for event in stage.events if event.marker.kind == kind]


def spell(stage, answers=(), seconds=3600):
    """Answers each target at once: with the next of `answers`, and then with the target itself."""
    answers = list(answers)
    answered = []

    def decide():
        for event in stage.events[-3:]:
            if event.marker.kind == "target" and event not in answered:
                answered.append(event)
                label = answers.pop(0) if answers else event.marker.value.replace("?", "n/a")
                stage.decisions.append(Decision(stage.time, event.time, "selection", label, 3.0))

    stage.play(seconds, decide)
    return stage.context.results


def typed_on(scene):
    return "".join(shape.text for shape in scene if isinstance(shape, Text) and shape.y == 0.75)


def test_calibration_flashes_each_target_twice_a_repetition_at_a_steady_pace():
    stage = staged(PARADIGM.calibration, text="a")
    stage.play()
    assert (stage.markers[0], stage.markers[-1], len(stage.markers)) == ("target/A", "end", 38)
    assert sum("A" in group.split() for group in values_of(stage, "flash")) == 6
    assert np.diff([event.time for event in stage.events[1:]]) == pytest.approx(7 * FRAME_S)


def test_the_warning_comes_first():
    scene = staged(PARADIGM.calibration, intro_s=5).play(1)
    assert any("epilepsy" in shape.text for shape in scene)


def test_copy_spelling_is_scored_and_stops_after_a_whole_repetition():
    stage = staged(text="hi yo")
    results = spell(stage, ["H", "X", "n/a"])
    assert results["typed"] == "HX·YO"
    assert results["accuracy"] == 0.6
    assert results["flashes_per_selection"] == 12
    assert results["characters_per_minute"] == pytest.approx(3 * 60 / (stage.time - 2), rel=0.01)
    assert not values_of(stage, "prior")


def test_a_wrong_word_is_undone_at_once_and_a_right_one_saves_selections():
    stage = staged(text="because zq", language="en", corrections=True)
    results = spell(stage, ["#1"])
    assert values_of(stage, "result")[:2] == ["typed THE_", "typed"]
    assert results["typed"] == "BECAUSE ZQ" and results["n_selections"] < 10
    words = values_of(stage, "prior")[0].split()
    assert set(words[::2]) == {
        symbol for group in values_of(stage, "flash")[:13] for symbol in group.split()
    }
    assert sum(map(float, words[1::2])) == pytest.approx(1, abs=1e-3)


def test_free_spelling_keeps_its_text_when_stopped():
    stage = staged()
    spell(stage, ["<", "H", "n/a", "X", "<", "I", "_"], seconds=45)
    stage.player.close(stage.time)
    assert stage.context.results["typed"] == "HI " and "accuracy" not in stage.context.results
    assert values_of(stage, "result")[-1] == "typed HI_"
    assert set(values_of(stage, "target")) == {"?"}


def test_free_spelling_ends_when_idle_even_if_the_decoder_is_silent():
    stage = staged(language="off", idle_s=15)
    stage.play(60)
    assert stage.player.ending == "completed" and stage.context.results["n_unanswered"] == 2


def test_only_free_spelling_abstains_by_default():
    assert SpellerSettings().tuning()["abstain"]
    assert not SpellerSettings(text="A").tuning()["abstain"]


def test_a_pause_or_a_stop_voids_the_letter():
    stage = staged(PARADIGM.calibration, text="AB")
    for stage.player.paused in (False, True, False):
        stage.play(3)
    stage.player.close(stage.time)
    others = [marker for marker in stage.markers if not marker.startswith(("flash", "run"))]
    assert others == ["target/A", "void/pause", "end", "target/A", "void/stop", "end"]


def test_the_questionnaire():
    stage = staged(text="A", questionnaire=True)
    spell(stage, seconds=6)
    for keys in (["7", "return"], ["space"], ["return", "0", "left", "return"]):
        for key in keys:
            stage.player.press(key, stage.time)
        stage.play(1)
    assert stage.context.results["questionnaire"] == {
        "control": 7,
        "performance": None,
        "difficulty": 9,
    }
    assert stage.markers[-1] == "result/difficulty 9"


def test_a_replay_shows_what_the_model_spells():
    stage = staged(**PARADIGM.replay.settings)
    for symbol, markers in (
        ("T", ["target/T", "flash/S T"]),
        ("#1", ["target/?", "words/THE", "flash/#1 <"]),
    ):
        stage.source_events += [Event(stage.time, Marker.parse(marker)) for marker in markers]
        stage.play(1)
        stage.decisions.append(Decision(stage.time, 0, "selection", symbol, 3.0))
    assert typed_on(stage.play(1)) == "THE_" and not stage.markers


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"text": "hi!"}, '"!", which the layout lacks'),
        ({"layout": "ABC,DEA"}, "A more than once"),
        ({"layout": "ABC"}, "2 to 12 rows"),
        ({"text": " "}, "needs targets"),
        ({"layout": "AB,C?", "text": "?"}, "not known"),
        ({"flash_s": 0.004}, "cannot show"),
        ({"flash_s": 0.2}, "shorter than"),
    ],
)
def test_bad_input_is_refused_before_anything_shows(values, message):
    with pytest.raises(UserError, match=message):
        staged(PARADIGM.calibration, **values)

from calibration.decisions import Decision
from drivers.markers import END, Event, Marker
from paradigms.imagery.hybrid import PARADIGM, HybridSettings
from paradigms.stage.shapes import BAD, GOOD, Text
from tests.paradigms.fake_loop import FakeLoop


def test_a_replay_shows_each_answer_to_the_newest_cue():
    stage = FakeLoop(
        PARADIGM.feedback, HybridSettings(**PARADIGM.replay.settings), ("left", "right")
    )

    def colours():
        texts = [shape for shape in stage.play(0.1) if isinstance(shape, Text)]
        return [text.colour for text in texts if text.colour in (GOOD, BAD)]

    stage.source_events += [Event(2.0, Marker("cue", "left")), Event(6.0, END)]
    stage.decisions.append(Decision(6.0, 2.0, "eeg", "right", 0.5))
    assert colours() == [BAD]
    stage.decisions += [Decision(9.0, 2.0, kind, "left", 2.0) for kind in ("hbo", "trial")]
    assert colours() == [BAD, GOOD, GOOD]
    stage.source_events.append(Event(18.0, Marker("cue", "right")))
    stage.decisions.append(Decision(18.0, 2.0, "hbr", "left", 2.0))
    assert colours() == []

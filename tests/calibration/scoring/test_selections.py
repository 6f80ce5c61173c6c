from types import SimpleNamespace

import numpy as np
import pytest

from calibration.decisions import Decision
from calibration.decoders import DECODERS
from calibration.online.playback import decisions_of
from calibration.scoring.flashes import SPELLER_PAUSE_S, FlashTask
from calibration.scoring.flicker import FlickerTask
from calibration.task import Outcome
from drivers.files.reading import read_recording
from drivers.files.recording import Recording
from drivers.markers import Event, Marker
from drivers.streams import StreamInfo
from paradigms.spelling.settings import SpellerSettings

STIMULI = {"flash/A B": FlashTask(), "flicker/A 13 B 17": FlickerTask("flicker")}


def scored(stimulus, selections, prior="recorded"):
    """Each selection is (target, label, its other markers), and takes 6 s with the pause."""
    events = []
    decisions = []
    for i, (target, label, *others) in enumerate(selections):
        timed = [(0, f"target/{target}"), (1, stimulus), (6, "end")]
        timed += [(7 if text.startswith("result") else 0, text) for text in others]
        events += [Event(10 * i + delay, Marker.parse(text)) for delay, text in timed]
        decisions.append(Decision(10 * i + 5, 10 * i, "selection", label, 0.0))
    samples = np.zeros((100 * len(selections), 1))
    recording = Recording.from_arrays(StreamInfo("x", 10, ("Oz",)), samples, events)
    model = SimpleNamespace(settings={"prior": prior})
    return STIMULI[stimulus].score([Outcome(recording, model, decisions)])


@pytest.mark.parametrize("stimulus", STIMULI)
@pytest.mark.parametrize(
    ("prior", "markers", "unit"),
    [
        ("recorded", [], "bit"),
        ("recorded", ["prior/A 0.5 B 0.5"], "bit"),
        ("none", ["prior/A 0.9 B 0.1"], "bit"),
        ("recorded", ["prior/A 0.9 B 0.1"], "characters"),
        ("en", [], "characters"),
        ("none", ["words/AB"], "characters"),
    ],
)
def test_a_language_gives_characters_in_place_of_bits(stimulus, prior, markers, unit):
    score = scored(stimulus, [("A", "A", *markers)] * 3, prior)
    assert f"10.0 {unit}/min, assuming 2 s between selections" in score.summary
    assert any("bits" in key for key in score.metrics) == (unit == "bit")


@pytest.mark.parametrize("stimulus", STIMULI)
def test_a_word_counts_by_its_rest_and_a_correction_not_at_all(stimulus):
    selections = [
        ("A", "A", "words/A", "result/typed A"),
        ("B", "B", "result/typed AA"),  # wrong in the run, and right in this replay
        ("<", "<", "result/typed A"),
        ("#2", "#2", "words/AB ABBA", "result/typed ABBA_"),
    ]
    assert scored(stimulus, selections).metrics["characters_per_minute"] == 60 * 5 / 24


def test_the_p300_spellers_own_pause_is_given_too():
    assert SpellerSettings().ready_s + SpellerSettings().result_s == SPELLER_PAUSE_S
    score = scored("flash/A B", [("A", "A")] * 3)
    assert "(8.0 with the speller's default of 3.5 s)" in score.summary


def test_a_run_with_a_language_and_its_replay_count_the_same_characters(lab):
    values = {"text": "THE_WATER", "language": "en", "corrections": True}
    run = lab.run("speller", lab.case("erp").feedback | values, lab.model_file("erp"))
    summary, results = run.content["summary"], run.content["results"]
    assert "characters/min" in summary and "bit/min" not in summary
    assert "bits_per_minute" not in results
    recording = read_recording(run.recording)
    model = lab.model("erp")
    outcome = Outcome(recording, model, decisions_of(recording, model))
    metrics = DECODERS["erp"].task.score([outcome]).metrics
    minutes = metrics["n_trials"] * metrics["seconds_a_selection"] / 60
    assert metrics["n_trials"] < len(results["typed"])
    assert metrics["characters_per_minute"] * minutes == pytest.approx(len(results["typed"]))

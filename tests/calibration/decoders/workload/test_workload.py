import json
from dataclasses import replace

import numpy as np
import pytest

from bci_app.study.catalogue import run_entry
from bci_app.study.score_columns import score_cells
from calibration.decisions import Decision
from calibration.decoders import DECODERS
from calibration.decoders.workload import band_power
from calibration.decoders.workload.method import StateExamples
from calibration.decoders.workload.offset import RunOffset
from calibration.online.playback import decisions_of
from calibration.run import Mark
from calibration.scoring.baseline import BASELINE_DONE
from calibration.scoring.states import StateTask
from calibration.task import Outcome
from drivers.files.reading import read_recording
from drivers.markers import Marker
from tests.simulated import LOAD, live_rows


def without_baseline(recording):
    events = tuple(event for event in recording.events if event.marker.kind != "baseline")
    return replace(recording, events=events)


def scored(recording, model, decisions=None):
    return StateTask().score(
        [Outcome(recording, model, decisions or decisions_of(recording, model))]
    )


def test_unseen_people_without_a_baseline_are_ranked_but_get_no_level(bci, data):
    found = json.loads(bci("evaluate", "workload", data / "workload" / "arithmetic", "--json"))
    assert found["auc"] >= 0.9 and found["n_blocks"] == 36
    assert (found["n_one_label"], found["n_trials"], found["accuracy"]) == (0, 0, None)
    assert "only after the person's own baseline" in found["verdict"]


def test_no_level_is_given_before_the_baseline_is_done(lab):
    path = lab.feedback("workload").recording
    recording = read_recording(path)
    done = next(event for event in recording.events if event.marker == BASELINE_DONE)
    rows = [(float(time), kind, label) for time, _, kind, label, _ in live_rows(path)]
    done_s = done.time - recording.start
    assert {row[1:] for row in rows if row[0] < done_s - 1} == {("relative", "n/a")}
    assert {row[1:] for row in rows if row[0] > done_s} == {("window", "low"), ("window", "high")}


def test_without_a_baseline_levels_come_only_when_asked_for(lab, bci):
    model = lab.model_file("workload")
    replay = ("replay", lab.calibration("workload").recording, "--model", model, "--json")
    decode = ("decode", "--source", "sim", "--model", model, "--unpaced", "--seconds", 20, "--json")
    for command in (replay, (*decode, "--set", f"montage={LOAD['montage']}")):
        assert list(json.loads(bci(*command))["decisions"]) == ["relative"]
        asked = json.loads(bci(*command, "--set", "needs_baseline=false"))
        assert list(asked["decisions"]) == ["window"]


def test_it_decides_each_second_and_knows_no_block_but_the_baseline(lab):
    recording = without_baseline(read_recording(lab.feedback("workload").recording))
    model = lab.model("workload")
    decisions = decisions_of(recording, model)
    assert decisions == decisions_of(replace(recording, events=()), model)
    assert round(decisions[-1].time - decisions[0].time, 6) == len(decisions) - 1


def test_the_baseline_gives_an_unseen_person_both_labels(lab):
    values = {**LOAD, "n_blocks": 6, "person": 3, "amplitude": 1.6}
    run = lab.run("nback", values, lab.model_file("workload"))
    recording = read_recording(run.recording)
    model = lab.model("workload")
    guessing = DECODERS["workload"].adjusted(model, {"needs_baseline": False})
    assert scored(without_baseline(recording), guessing).metrics["n_one_label"] == 1
    # An evaluation takes the same blocks for the baseline, whatever was done to the running mean.
    centring = replace(model, parameters=model.parameters | {"offset_share": 0.8})
    evaluated = scored(without_baseline(recording), centring).metrics
    assert (evaluated["accuracy"], evaluated["n_trials"]) == (1, 4)
    found = scored(recording, model).metrics
    assert (found["accuracy"], found["n_trials"]) == (1, 4)  # the baseline is not scored
    assert run.content["results"]["measures"] == found["measures"][:1]
    entry = run_entry(run.folder)
    assert score_cells(entry.metrics)[:2] == ("4", "100%")
    assert entry.remark == f"Right answers {entry.metrics['answer_accuracy']:.0%} (simulated)"
    assert run.content["results"]["0-back_gauge"] == pytest.approx(0, abs=0.3)
    assert run.content["results"]["2-back_gauge"] == pytest.approx(1, abs=0.3)


def fitted_on_levels(classes, gain_a_level):
    """The first of six channels gains theta with each level, and all gain or lose power."""
    labels = np.arange(90) % len(classes)
    features = np.random.default_rng(0).normal(0, 0.2, (90, 36)) + gain_a_level * labels[:, None]
    features[:, 6] += labels
    examples = StateExamples(features, labels, np.arange(90) // 15, np.arange(90), classes)
    return band_power.fit(examples, band_power.WorkloadSettings()), examples


def test_a_model_of_six_runs_holds_for_a_task_whose_overall_power_goes_the_other_way():
    regression, _ = fitted_on_levels(("low", "high"), -1)
    _, other_task = fitted_on_levels(("low", "high"), 1)
    is_high = regression.scores(other_task.features)[:, 0] > 0
    assert np.mean(is_high == other_task.labels) > 0.9


def test_a_level_that_lies_between_the_others_is_named():
    regression, examples = fitted_on_levels(("low", "medium", "high"), 0)
    without = regression.scores(examples.features).argmax(axis=1)
    named = regression.with_intercepts(regression.scores(examples.features)).argmax(axis=1)
    is_medium = examples.labels == 1
    assert np.mean(named[is_medium] == 1) > max(np.mean(without[is_medium] == 1), 0.7)


def test_a_state_that_lasts_is_not_taken_for_the_zero():
    offset = RunOffset(("low", "high"), 0.8, needs_baseline=False)
    for second in range(3600):
        offset.learn(second, np.array([2.0]))
    assert 2 - offset.value == pytest.approx(0.4)


def test_a_paused_baseline_block_does_not_count_and_the_zero_then_stays():
    offset = RunOffset(("low", "high"), 0.8, needs_baseline=False)
    script = {
        0: "baseline/low",
        10: "end",
        11: "baseline/high",
        21: "end",
        22: "baseline/high",
        30: "void",
        31: "end",
        32: "baseline/done",
    }
    for second in range(100):
        if second in script:
            offset.mark(Mark(second, Marker.parse(script[second]), second), rate=1)
        offset.learn(second, np.array([5.0 if second <= 10 else 9.0 if second <= 21 else 50.0]))
    assert offset.value == pytest.approx(7)


def test_labels_at_chance_are_not_fit_for_feedback_whatever_the_auc(lab):
    recording = read_recording(lab.calibration("workload").recording)
    model = lab.model("workload")
    all_high = [
        Decision(found.time, None, "window", "high", 1.0, (found.outputs[0] + 100,))
        for found in decisions_of(recording, model)
    ]
    score = scored(recording, model, all_high)
    assert score.metrics["auc"] > 0.95 and not score.usable
    assert "labels are no better than guessing" in score.verdict

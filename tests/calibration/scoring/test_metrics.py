import numpy as np
import pytest
from scipy.stats import binom, binomtest
from sklearn.metrics import roc_auc_score

from calibration.results import Measure, Trial
from calibration.scoring.choices import score_choices, score_classes
from calibration.scoring.metrics import (
    accuracy_in_words,
    accuracy_interval,
    auc_measure,
    bits_per_minute,
    chance_bound,
    share_measure,
)
from calibration.scoring.stored import figures_in, measures_in


@pytest.mark.parametrize("n, chance", [(10, 0.5), (45, 0.5), (240, 1 / 3), (20, 1 / 36)])
def test_bounds_agree_with_scipy(n, chance):
    assert chance_bound(n, chance) == binom.ppf(0.95, n, chance) / n
    assert accuracy_interval(7, n) == pytest.approx(
        tuple(binomtest(7, n).proportion_ci(method="wilson")), abs=1e-6
    )


def test_bit_rate():
    assert bits_per_minute(1, 2, 3) == 20
    assert bits_per_minute(0.9, 2, 60) == pytest.approx(0.531, abs=1e-3)
    assert bits_per_minute(0.2, 2, 3) == 0


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ((4, 4, 1 / 36), "4 of 4 trials right (100%); above 25% is better than chance"),
        ((11, 15, 0.5), "11 of 15 trials right (73%); it takes more than that to beat chance"),
        ((1, 2, 0.5), "1 of 2 trials right; too few to judge"),
        ((1, 1, 0.5), "1 of 1 trial right; too few to judge"),
        ((527, 1000, 0.5), "527 of 1000 trials right (52.7%); above 52.6% is better than chance"),
    ],
)
def test_results_are_in_plain_words(counts, words):
    n_correct, count, chance = counts
    assert accuracy_in_words(share_measure("accuracy", n_correct, count, "trials", chance)) == words


def trials_of(pairs):
    """One part, in which each answer has the highest score."""
    names = {name for pair in pairs for name in pair} - {None}
    return [
        [
            Trial(
                0, truth, answer, {name: float(name == answer) for name in names} if answer else {}
            )
            for truth, answer in pairs
        ]
    ]


def test_too_few_trials_are_not_blamed_on_the_electrodes():
    score = score_choices(trials_of([("left", "left"), ("right", "right")]), ["left", "right"])
    assert not score.usable and "too few trials to judge" in score.verdict


def cued(n_right, n_wrong, n_undecided):
    other = {"left": "right", "right": "left"}
    truths = ["left", "right"] * ((n_right + n_wrong + n_undecided) // 2)
    answers = truths[:n_right] + [other[name] for name in truths[n_right:][:n_wrong]]
    return score_choices(
        trials_of(list(zip(truths, answers + [None] * n_undecided, strict=True))), list(other)
    )


def test_only_decided_trials_can_be_right_by_chance():
    score = cued(14, 0, 6)
    assert score.summary == (
        "14 of 20 trials right (70%); with 6 undecided, above 50% is better than chance"
    )
    assert not score.usable and "6 of 20 trials were left undecided" in score.verdict
    assert cued(4, 0, 16).metrics["chance_bound"] == 1
    assert "no better than guessing" in cued(0, 0, 20).verdict


@pytest.mark.parametrize("n_trials", [10, 20, 40])
def test_not_answering_never_earns_a_better_verdict(n_trials):
    for n_right in range(n_trials + 1):
        n_rest = n_trials - n_right
        assert len({cued(n_right, n_rest - n, n).usable for n in range(n_rest + 1)}) == 1


def test_naming_the_commonest_class_is_chance():
    metrics = score_classes(trials_of([("a", "a")] * 90 + [("b", "a")] * 10), "ab").metrics
    assert metrics["balanced_accuracy"] == 0.5 < metrics["balanced_chance_bound"]


def stimuli(n_decided, n_undecided):
    """Of each of two classes; the decided ones are right."""
    pairs = [("a", "a"), ("b", "b")] * n_decided + [("a", None), ("b", None)] * n_undecided
    return score_classes(trials_of(pairs), "ab")


def test_only_decided_stimuli_can_be_right_by_chance():
    score = stimuli(10, 10)
    assert score.measures[0].value == 0.5 and score.measures[0].beats_chance
    assert not score.usable and "20 of 40 stimuli were left undecided" in score.verdict
    assert stimuli(1, 19).measures[0].chance_bound == 1


@pytest.mark.parametrize("decided_share", [1, 0.5])
def test_guessing_beats_the_bounds_one_time_in_twenty(decided_share):
    rng = np.random.default_rng(0)

    def guessed(truth):
        scores = dict(zip("abc", rng.normal(size=3), strict=True))
        is_decided = rng.random() < decided_share
        return (
            Trial(0, truth, max(scores, key=scores.get), scores)
            if is_decided
            else Trial(0, truth, None)
        )

    scores = [
        score_classes([list(map(guessed, "aaaabbcc" * 2)) for _ in range(5)], "abc")
        for _ in range(400)
    ]
    balanced, area = np.mean([[one.beats_chance for one in s.measures] for s in scores], axis=0)
    assert 0.02 < balanced < 0.08 and area < 0.05


def test_the_auc_of_three_classes_is_the_mean_of_its_pairs():
    rng = np.random.default_rng(0)
    truths = np.arange(60) % 3
    scores = rng.normal(size=(60, 3)) + np.eye(3)[truths]
    trials = [
        Trial(0, truth, row.argmax(), dict(enumerate(row)))
        for truth, row in zip(truths, scores, strict=True)
    ]
    pairs = [
        roc_auc_score(truths[own] == b, scores[own, b] - scores[own, a])
        for a, b, own in [(0, 1, truths != 2), (0, 2, truths != 1), (1, 2, truths != 0)]
    ]
    assert score_choices([trials], range(3)).metrics["auc"] == pytest.approx(np.mean(pairs))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("flash_s", 0.06667, "Flash duration: 67 ms"),
        ("bits_per_minute", 26.04, "Bit rate: 26.0 bit/min"),
        ("2-back_accuracy", 0.7, "2-back accuracy: 70%"),
        ("2-back_median_reaction_s", 1.25, "2-back median reaction: 1.25 s"),
        ("regularisation", 1e-5, "Regularisation: 1e-05"),
        ("n_stalls", 12000, "Stalls: 12000"),
        ("vertical_sync", False, "Vertical sync: no"),
    ],
)
def test_a_figure_has_a_name_and_a_unit(key, value, words):
    figure = Measure(key, value)
    assert f"{figure.name}: {figure.text()}" == words


def test_a_plug_ins_accuracy_without_a_bound_is_a_plain_figure():
    results = {"accuracy": 0.8, "n_trials": 10}
    assert not measures_in(results) and len(figures_in(results)) == 2


def test_a_perfect_auc_of_few_trials_has_a_wide_interval():
    low, high = auc_measure(1.0, 3, 3, "trials").interval
    assert low < 0.6 and high == 1
    assert auc_measure(0.8, 500, 500, "trials").interval == pytest.approx((0.773, 0.827), abs=0.003)


def test_a_plug_ins_accuracy_without_a_count_is_shown_as_a_plain_figure():
    results = {"accuracy": 0.7, "chance_bound": 0.6, "n_right": 7}
    assert not measures_in(results) and len(figures_in(results)) == 3

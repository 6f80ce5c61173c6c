import pytest
from scipy.stats import binom, binomtest

from calibration.scoring.metrics import (
    accuracy_in_words,
    accuracy_interval,
    bits_per_minute,
    chance_bound,
)
from calibration.scoring.trials import score_choices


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
        ((4, 4, 1 / 36, "letters"), "4 of 4 letters right (100%); above 25% is better than chance"),
        ((11, 15, 0.5), "11 of 15 trials right (73%); it takes more than that to beat chance"),
        ((1, 2, 0.5), "1 of 2 trials right; too few to judge"),
        ((1, 1, 0.5), "1 of 1 trial right; too few to judge"),
        ((527, 1000, 0.5), "527 of 1000 trials right (52.7%); above 52.6% is better than chance"),
    ],
)
def test_results_are_in_plain_words(counts, words):
    assert accuracy_in_words(*counts) == words


def test_too_few_trials_are_not_blamed_on_the_electrodes():
    score = score_choices([("left", "left"), ("right", "right")], ["left", "right"])
    assert not score.usable and "too few trials to judge" in score.verdict


def cued(n_right, n_wrong, n_undecided):
    other = {"left": "right", "right": "left"}
    truths = ["left", "right"] * ((n_right + n_wrong + n_undecided) // 2)
    answers = truths[:n_right] + [other[name] for name in truths[n_right:][:n_wrong]]
    return score_choices(list(zip(truths, answers + [None] * n_undecided, strict=True)), other)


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

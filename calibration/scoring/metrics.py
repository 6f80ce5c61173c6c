"""The statistics that stand beside every accuracy."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from calibration.results import Measure, Trial

HIT_WINDOW_S = (-1.0, 0.5)  # a detection this near a movement's onset is a hit
_SETTLING_S = 20.0
Z_95 = 1.959964  # the normal quantile for a two-sided 95% interval
Z_95_ONE_SIDED = 1.644854


def settled_from(start: float, stop: float) -> float:
    """When a block starts to count, as a mental state takes time to set in.

    That is after 20 s, or at the middle of a short block.
    """
    return start + min(_SETTLING_S, (stop - start) / 2)


def chance_bound(n_trials: int, chance: float, alpha: float = 0.05) -> float:
    """The accuracy that guessing exceeds with a probability of at most `alpha`."""
    if not n_trials:
        return 1.0
    cumulative = bdtr(np.arange(n_trials + 1), n_trials, chance)  # the binomial distribution
    n_correct = int(np.searchsorted(cumulative, 1 - alpha))
    return n_correct / n_trials


def decided_chance_bound(n_trials: int, chance: float, n_undecided: int) -> float:
    """The chance bound as a share of all trials, for a guesser that leaves as many undecided.

    Only a decided trial can be right by chance. It is 1 if too few were decided to tell.
    """
    n_decided = n_trials - n_undecided
    bound = chance_bound(n_decided, chance)
    return bound if bound >= 1 else round(bound * n_decided) / n_trials


def accuracy_interval(n_correct: int, n_trials: int) -> tuple[float, float]:
    """Wilson's 95% interval."""
    if not n_trials:
        return 0.0, 1.0
    centre = n_correct + Z_95**2 / 2
    half_width = Z_95 * math.sqrt(n_correct * (n_trials - n_correct) / n_trials + Z_95**2 / 4)
    low = max(centre - half_width, 0) / (n_trials + Z_95**2)
    high = min((centre + half_width) / (n_trials + Z_95**2), 1)
    return low, high


def bits_per_minute(accuracy: float, n_choices: int, seconds_a_choice: float) -> float:
    """Wolpaw's bit rate; zero at or below chance."""
    if accuracy <= 1 / n_choices or seconds_a_choice <= 0:
        return 0.0
    bits = math.log2(n_choices) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (n_choices - 1))
    return bits * 60 / seconds_a_choice


def share_measure(
    key: str, n_correct: int, count: int, counted: str, chance: float, n_undecided: int = 0
) -> Measure:
    """`count` includes the undecided ones, which lower the share and its chance bound."""
    interval = accuracy_interval(n_correct, count)
    bound = decided_chance_bound(count, chance, n_undecided)
    share = n_correct / max(count, 1)
    return Measure(key, share, count, counted, interval, chance, bound, n_undecided)


def accuracy_of(trials: Sequence[Trial], chance: float, counted: str = "trials") -> Measure:
    n_correct = sum(trial.is_correct for trial in trials)
    n_undecided = sum(trial.answer is None for trial in trials)
    return share_measure("accuracy", n_correct, len(trials), counted, chance, n_undecided)


def share_in_words(counted: str, share: Measure) -> str:
    """`counted`, such as "3 of 4 trials right", with its share and its chance bound."""
    given = f"with {share.n_undecided} undecided, " if share.n_undecided else ""
    if share.chance_bound >= 1:
        return f"{counted}; {given}too few to judge"
    if share.value == share.chance_bound:  # the usual words would read as a pass
        return f"{counted} ({share.text()}); {given}it takes more than that to beat chance"
    bound = share.text(share.chance_bound)
    return f"{counted} ({share.text()}); {given}above {bound} is better than chance"


def accuracy_in_words(accuracy: Measure) -> str:
    count = accuracy.count
    if not count:
        return f"no {accuracy.counted}"
    noun = accuracy.counted.removesuffix("s") if count == 1 else accuracy.counted
    return share_in_words(f"{round(accuracy.value * count)} of {count} {noun} right", accuracy)


def auc_in_words(area: Measure, what: str) -> str:
    """`what` is what is told apart, such as "targets and non-targets"."""
    if area.chance_bound >= 1:
        return f"too few {what} to judge"
    bound = area.text(area.chance_bound)
    return f"{what} told apart with an AUC of {area.text()}; above {bound} is better than chance"


def random_hit_rate(n_detections: int, seconds: float) -> float:
    """Of a detector that fires as often, at times that have nothing to do with the movements."""
    return min(n_detections / seconds * (HIT_WINDOW_S[1] - HIT_WINDOW_S[0]), 1.0)


def auc(scores: ArrayLike, is_positive: ArrayLike) -> float:
    """The area under the ROC curve, from two (n_trials,) arrays. A tie counts half."""
    scores = np.asarray(scores)
    is_positive = np.asarray(is_positive, bool)
    positives = scores[is_positive]
    negatives = np.sort(scores[~is_positive])
    n_below = np.searchsorted(negatives, positives, "left")
    n_below_or_tied = np.searchsorted(negatives, positives, "right")
    return float((n_below + n_below_or_tied).mean() / (2 * len(negatives)))


def auc_chance_variance(n_positive: int, n_negative: int) -> float:
    """The variance of the AUC under guessing, from the Mann-Whitney test."""
    return (n_positive + n_negative + 1) / (12 * n_positive * n_negative)


def auc_measure(area: float, n_positive: int, n_negative: int, counted: str) -> Measure:
    """With its 95% interval, and the chance bound of the normal approximation.

    The interval holds the true AUCs that could give this one, by Hanley and McNeil's (1982)
    variance. Like Wilson's, it keeps a width when the score is perfect.
    """
    if not n_positive or not n_negative:
        return Measure("auc", area, counted=counted, chance=0.5)
    true = np.append(np.linspace(0, 1, 1001), area)
    spread = true * (1 - true) + (n_positive - 1) * (true / (2 - true) - true**2)
    spread += (n_negative - 1) * (2 * true**2 / (1 + true) - true**2)
    possible = true[(true - area) ** 2 <= Z_95**2 * np.abs(spread) / (n_positive * n_negative)]
    interval = float(possible.min()), float(possible.max())
    bound = 0.5 + Z_95_ONE_SIDED * math.sqrt(auc_chance_variance(n_positive, n_negative))
    return Measure("auc", area, n_positive + n_negative, counted, interval, 0.5, min(bound, 1.0))

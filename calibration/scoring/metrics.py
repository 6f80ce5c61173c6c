"""The statistics that stand beside every accuracy."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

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


def accuracy_metrics(
    n_correct: int, n_trials: int, chance: float, n_undecided: int = 0
) -> dict[str, object]:
    """`n_trials` includes the undecided ones, which lower the accuracy and its chance bound."""
    return {
        "accuracy": n_correct / n_trials if n_trials else 0.0,
        "n_trials": n_trials,
        "interval": accuracy_interval(n_correct, n_trials),
        "chance": chance,
        "chance_bound": decided_chance_bound(n_trials, chance, n_undecided),
    }


def _told_apart(value: float, bound: float, style: str, n_decimals: int) -> tuple[str, str]:
    """Both as text, with more decimals if rounding would hide which is the larger."""
    for n in range(n_decimals, n_decimals + 3):
        texts = f"{value:.{n}{style}}", f"{bound:.{n}{style}}"
        if value == bound or texts[0] != texts[1]:
            break
    return texts


def share_in_words(counted: str, share: float, bound: float, n_undecided: int = 0) -> str:
    """`counted`, such as "3 of 4 trials right", with its share and its chance bound."""
    given = f"with {n_undecided} undecided, " if n_undecided else ""
    if bound >= 1:
        return f"{counted}; {given}too few to judge"
    share_text, bound_text = _told_apart(share, bound, "%", 0)
    if share == bound:  # the usual words would read as a pass
        return f"{counted} ({share_text}); {given}it takes more than that to beat chance"
    return f"{counted} ({share_text}); {given}above {bound_text} is better than chance"


def accuracy_in_words(
    n_correct: int, n_trials: int, chance: float, noun: str = "trials", n_undecided: int = 0
) -> str:
    if not n_trials:
        return f"no {noun}"
    counted = f"{n_correct} of {n_trials} {noun.removesuffix('s') if n_trials == 1 else noun} right"
    bound = decided_chance_bound(n_trials, chance, n_undecided)
    return share_in_words(counted, n_correct / n_trials, bound, n_undecided)


def auc_in_words(area: float, bound: float, what: str) -> str:
    """`what` is what is told apart, such as "targets and non-targets"."""
    if bound >= 1:
        return f"too few {what} to judge"
    area_text, bound_text = _told_apart(area, bound, "f", 2)
    return f"{what} told apart with an AUC of {area_text}; above {bound_text} is better than chance"


def undecided_in_words(n_undecided: int) -> str:
    """To follow an accuracy in words."""
    return f"; {n_undecided} undecided, counted as wrong" if n_undecided else ""


def confusion_matrix(
    pairs: Sequence[tuple[str, str | None]], classes: Sequence[str]
) -> list[list[int]]:
    """Counts (truth, decision) pairs, with a row for each true class."""
    counts = Counter(pairs)
    return [[counts[truth, decided] for decided in classes] for truth in classes]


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


def auc_chance_bound(n_positive: int, n_negative: int) -> float:
    """The AUC that guessing exceeds with a probability of 5%, by the normal approximation."""
    if not n_positive or not n_negative:
        return 1.0
    deviation = math.sqrt(auc_chance_variance(n_positive, n_negative))
    return min(0.5 + Z_95_ONE_SIDED * deviation, 1.0)

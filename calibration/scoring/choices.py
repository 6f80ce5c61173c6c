"""Scores trials that each end in a class: cues, stimuli of several classes, and targets.

A live run is one part. Cross-validation has one for each recording, with a model of its own.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, combinations
from typing import Any

import numpy as np

from calibration.results import Measure, Score, Trial
from calibration.scoring.metrics import (
    Z_95_ONE_SIDED,
    accuracy_in_words,
    accuracy_of,
    auc,
    auc_chance_variance,
    auc_in_words,
    auc_measure,
    share_in_words,
)
from calibration.scoring.verdicts import (
    FIT,
    accuracy_verdict,
    auc_verdict,
    chance_verdict,
    not_fit,
    undecided_verdict,
)

Parts = Sequence[Sequence[Trial]]

# Control takes about 70% with two classes: this share of the way from chance to perfect.
_NEEDED_FOR_CONTROL = 0.4


def commonest_share(trials: Sequence[Trial], n_classes: int) -> float:
    """The chance level: always naming the commonest class is the guess to beat."""
    most = max(Counter(trial.truth for trial in trials).values(), default=0)
    return max(1 / n_classes, most / max(len(trials), 1))


def _confusion(trials: Sequence[Trial], classes: Sequence[str]) -> dict[str, Any]:
    """The matrix has a row for each true class."""
    counts = Counter((trial.truth, trial.answer) for trial in trials)
    return {
        "n_undecided": sum(trial.answer is None for trial in trials),
        "classes": list(classes),
        "confusion": [[counts[truth, answer] for answer in classes] for truth in classes],
    }


def _pair_auc(parts: Parts, first: str, second: str, counted: str) -> tuple[Measure, int]:
    """The weighted mean of the parts' AUCs for two classes, and the count of the second.

    A trial without scores counts as no evidence.
    """
    weighted_sum = 0.0
    variance = 0.0  # of that sum, under guessing
    n_trials = 0
    n_second = 0
    for part in parts:
        own = [trial for trial in part if trial.truth in (first, second)]
        is_second = [trial.truth == second for trial in own]
        if 0 < sum(is_second) < len(own):
            evidence = [t.scores[second] - t.scores[first] if t.scores else 0.0 for t in own]
            weighted_sum += auc(evidence, is_second) * len(own)
            n_first = is_second.count(False)
            variance += auc_chance_variance(len(own) - n_first, n_first) * len(own) ** 2
            n_trials += len(own)
            n_second += sum(is_second)
    if not n_trials:
        return auc_measure(0.5, 0, 0, counted), 0
    area = auc_measure(weighted_sum / n_trials, n_second, n_trials - n_second, counted)
    bound = 0.5 + Z_95_ONE_SIDED * variance**0.5 / n_trials
    return replace(area, chance_bound=min(bound, 1.0)), n_second


def _mean_auc(pairs: Sequence[Measure], count: int) -> Measure:
    """The AUC of several classes: the mean over their pairs (Hand and Till 2001).

    Its interval and bound are the pairs' means too, which errs on the safe side.
    """
    rows = [(pair.value, pair.chance_bound, *(pair.interval or (0, 1))) for pair in pairs]
    area, bound, low, high = np.mean(rows, axis=0).tolist()
    return Measure("auc", area, count, pairs[0].counted, (low, high), 0.5, bound)


def score_choices(parts: Parts, classes: Sequence[str]) -> Score:
    """The accuracy of cued trials, and their AUC if they have scores and every class came."""
    trials = list(chain(*parts))
    chance = commonest_share(trials, len(classes))
    measures = [accuracy := accuracy_of(trials, chance)]
    if any(trial.scores for trial in trials):
        pairs = [_pair_auc(parts, *pair, "trials")[0] for pair in combinations(classes, 2)]
        if all(pair.count for pair in pairs):
            measures.append(_mean_auc(pairs, len(trials)))
    needed = chance + _NEEDED_FOR_CONTROL * (1 - chance)
    reason = f"better than chance, but control needs about {needed:.0%} right"
    verdict = accuracy_verdict(accuracy, needed, not_fit(reason, "Record more trials"))
    figures = _confusion(trials, classes)
    summary = accuracy_in_words(accuracy)
    return Score(measures, figures, summary, ("accuracy",), verdict == FIT, verdict, trials=parts)


def score_targets(parts: Parts, classes: Sequence[str], what: str) -> Score:
    """The AUC of single stimuli, of which those of the second class are the targets.

    `what` names both classes, as in "targets and non-targets".
    """
    area, n_targets = _pair_auc(parts, classes[0], classes[1], "epochs")
    summary = auc_in_words(area, what)
    if area.chance_bound < 1:
        summary = f"in {area.count} stimuli, {summary}"
    verdict = auc_verdict(area)
    figures = {"n_epochs": area.count, "n_targets": n_targets}
    return Score([area], figures, summary, ("auc",), verdict == FIT, verdict)


def _balanced_bound(trials: Sequence[Trial], classes: Sequence[str], guess_all: bool) -> float:
    """The balanced accuracy that guessing exceeds with a probability of 5%; 1 if none could.

    The guesser leaves the same stimuli undecided, unless `guess_all`. It names the classes
    evenly, or as often as the decoder did: whichever reaches more.
    """
    guessed = [trial for trial in trials if guess_all or trial.answer is not None]
    if len(classes) < 2 or not guessed:
        return 1.0
    counts = np.array([sum(trial.truth == name for trial in trials) for name in classes])
    shares = np.array([sum(trial.truth == name for trial in guessed) for name in classes]) / counts
    named = np.array([sum(trial.answer == name for trial in trials) for name in classes])
    guessers = np.array([np.full(len(classes), 1 / len(classes)), named / len(guessed)])
    variances = (guessers * (1 - guessers) * shares / counts).sum(axis=1)  # of the recalls' sum
    bound = float((guessers @ shares + Z_95_ONE_SIDED * np.sqrt(variances)).max())
    return bound / len(classes) if bound < shares.sum() else 1.0


def score_classes(parts: Parts, classes: Sequence[str]) -> Score:
    """The AUC and the mean of the classes' recalls, for classes of unequal size."""
    trials = list(chain(*parts))
    figures = _confusion(trials, classes)
    n_undecided = figures["n_undecided"]
    present = [name for name in classes if any(trial.truth == name for trial in trials)]
    recalls = [np.mean([t.is_correct for t in trials if t.truth == name]) for name in present]
    balanced = Measure(
        "balanced_accuracy",
        float(np.mean(recalls)) if present else 0.0,
        len(trials),
        "stimuli",
        chance=1 / max(len(present), 1),
        chance_bound=_balanced_bound(trials, present, guess_all=False),
        n_undecided=n_undecided,
    )
    words = share_in_words(f"balanced accuracy on {len(trials)} stimuli", balanced)
    if any(trial.answer and not trial.scores for trial in trials):
        return Score([balanced], figures, words, ("balanced_accuracy",), trials=parts)

    pairs = {pair: _pair_auc(parts, *pair, "stimuli")[0] for pair in combinations(classes, 2)}
    area = _mean_auc(list(pairs.values()), len(trials))
    if len(pairs) > 1:
        figures |= {f"auc_{first}_{second}": one.value for (first, second), one in pairs.items()}
    verdict = auc_verdict(area)
    if not balanced.beats_chance:
        verdict = chance_verdict(balanced.chance_bound)
    elif verdict == FIT and balanced.value <= _balanced_bound(trials, present, guess_all=True):
        verdict = undecided_verdict(balanced)  # so that not answering gains nothing
    return Score(
        [balanced, area],
        figures,
        f"{auc_in_words(area, 'stimuli')}; {words}",
        ("auc", "balanced_accuracy"),
        verdict == FIT,
        verdict,
        tuple(auc_in_words(one, f"{' and '.join(pair)} stimuli") for pair, one in pairs.items()),
        parts,
    )

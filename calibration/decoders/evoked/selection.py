"""Adds up the evidence of flashes into one symbol, and knows when to stop.

The stopping by entropy follows Ahmadian (2014, section 5).
"""

import math
from collections import Counter, defaultdict
from typing import Literal

import numpy as np
from scipy.special import entr, softmax

from calibration.decoder import MOST_BAD_SHARE, UNJUDGED, Answer
from calibration.language.prior import log_prior
from calibration.run import Mark
from drivers.settings import Settings, setting
from drivers.streams import Array

NO_SYMBOL = "n/a"
LARGEST_LOG_RATIO = 6.0  # no single epoch counts for more in a selection

# To select rather than abstain, the flashes must be this much likelier with somebody attending
# than without. With nobody attending, the chance of ever reaching a ratio is at most its inverse,
# if the scores are as in calibration. The first is far higher, as two or three chance responses
# early in a selection look just like attention.
_LOG_RATIO_TO_STOP_EARLY = math.log(3000)
_LOG_RATIO_AT_THE_END = math.log(30)

_N_TO_TELL_SERIAL = 3  # flashes; a matrix may have a row and a column of one symbol

# The speller that is simulated to find the entropy threshold.
_MATRIX_SIDE = 6
_N_REPETITIONS = 15
_N_SELECTIONS = 100


class SelectionSettings(Settings):
    stopping: Literal["posterior", "entropy", "fixed"] = setting(
        "posterior",
        "End a selection",
        "Stopping early makes spelling faster.",
        choices={
            "posterior": "When sure enough",
            "entropy": "At low entropy",
            "fixed": "After all repetitions",
        },
        main=True,
    )
    repetitions: int = setting(
        15,
        "Most repetitions",
        "A selection ends after this many, if it has not ended before.",
        ge=1,
        le=100,
    )
    confidence: float = setting(
        0.95,
        "Confidence",
        "A symbol is taken once it is this probable. Higher is slower, with fewer mistakes.",
        main=True,
        gt=0,
        lt=1,
    )
    abstain: bool | None = setting(
        None,
        "Allow no selection",
        "Nothing is selected when the participant does not seem to attend. By default, that "
        "holds where the target is unknown.",
    )
    prior: str = setting(
        "recorded",
        "Language model",
        "It favours likely letters. Choose one, or type a language's code.",
        choices={"recorded": "As in the run", "none": "None", "en": "English"},
    )


class SymbolEvidence:
    """From one `target` marker to its decision. The layout is learned from the flashes."""

    def __init__(self, target: Mark, settings: SelectionSettings, entropy_bits: float) -> None:
        self.target = target
        self.prior: dict[str, float] = {}
        self.offered: tuple[str, ...] = ()  # the symbols that a `prior` marker names
        self.evidence: dict[str, float] = {}  # each symbol's summed log-likelihood ratios
        self.closed = False  # no more flashes count
        self.last_flash: int | None = None  # its sample
        self._settings = settings
        self._abstains = target.is_free if settings.abstain is None else settings.abstain
        self._entropy_bits = entropy_bits
        self._unscored: list[Mark] = []
        self._is_serial = True  # so far, every flash was of one symbol on offer
        self._n_scored = 0
        self._n_unjudged = 0  # of those
        # Of the judged flashes: how many, and the sum of their likelihood ratios. In all, and by
        # symbol.
        self._totals = np.zeros(2)
        self._own_totals = defaultdict[str, Array](lambda: np.zeros(2))
        self._group_counts = Counter[frozenset[str]]()
        self._symbol_counts = Counter[str]()
        self._flashes_a_repetition: int | None = None  # known once the whole layout was shown

    def announce(self, flash: Mark) -> None:
        """Counts a flash as it is shown. Its score follows when its epoch has ended."""
        symbols = flash.marker.value.split()
        group = frozenset(symbols)
        self._is_serial &= len(group) == 1 and group <= set(self.offered)
        if self._is_serial and self._group_counts.total() == _N_TO_TELL_SERIAL:
            # Single symbols come in any order and number, so only the prior names them all.
            self.evidence = dict.fromkeys(self.offered, 0.0) | self.evidence
            self._flashes_a_repetition = _N_TO_TELL_SERIAL
        if self._flashes_a_repetition is None and self._starts_second_repetition(group):
            self._flashes_a_repetition = self._group_counts.total()
        if self._group_counts[group] >= self._settings.repetitions:
            self.closed = True
        if self.closed:
            return
        self._group_counts[group] += 1
        self._symbol_counts.update(group)
        for symbol in symbols:
            self.evidence.setdefault(symbol, 0.0)
        self._unscored.append(flash)
        self.last_flash = flash.index

    def _starts_second_repetition(self, group: frozenset[str]) -> bool:
        """The group has flashed before, or every symbol twice, as in its row and its column."""
        return group in self._group_counts or min(self._symbol_counts.values(), default=0) >= 2

    def score(self, flash: Mark, log_ratio: float | None) -> None:
        """Credits the flash's symbols, if the flash was announced to this selection.

        None stands for an epoch that could not be judged, which is no evidence.
        """
        if flash not in self._unscored:
            return
        self._unscored.remove(flash)
        self._n_scored += 1
        if log_ratio is None:
            self._n_unjudged += 1
            return
        counted = np.array([1, math.exp(log_ratio)])
        self._totals += counted
        for symbol in set(flash.marker.value.split()):
            self.evidence[symbol] += log_ratio
            self._own_totals[symbol] += counted

    @property
    def exhausted(self) -> bool:
        """No more evidence will come."""
        return self.closed and not self._unscored

    @property
    def knows_layout(self) -> bool:
        return bool(self.evidence) and (self.closed or self._flashes_a_repetition is not None)

    @property
    def _may_stop_early(self) -> bool:
        if self._settings.stopping == "fixed" or self._flashes_a_repetition is None:
            return False
        return self._n_scored >= self._flashes_a_repetition

    def answer(self) -> Answer | None:
        """The decision, if it is time for it. Its score is the log-odds that it is right."""
        if not self.evidence or not (self.exhausted or self._may_stop_early):
            return None
        log_joint = log_prior(self.prior, self.evidence) + np.fromiter(
            self.evidence.values(), float
        )
        if self.exhausted:
            if self._n_unjudged > MOST_BAD_SHARE * self._n_scored:
                return Answer(UNJUDGED, "", 0.0, to=self.target)
            log_attending = self._log_attending(log_joint) if self._abstains else math.inf
            if log_attending < _LOG_RATIO_AT_THE_END:
                return Answer("selection", NO_SYMBOL, -log_attending, to=self.target)
            return self._likeliest(log_joint)
        if not self._is_sure(softmax(log_joint)):
            return None
        if self._abstains and self._log_attending(log_joint) < _LOG_RATIO_TO_STOP_EARLY:
            return None
        return self._likeliest(log_joint)

    def _log_attending(self, log_joint: Array) -> float:
        """The log-likelihood ratio of attending to any symbol, against attending to none.

        Flashes that nobody attends to should have a mean likelihood ratio of 1. Distraction or a
        changed signal raises it for all symbols alike, so each symbol's flashes count only by how
        much they exceed the other flashes of this selection.
        """
        own = np.array([self._own_totals[symbol] for symbol in self.evidence])
        n_others, sums_of_others = (self._totals - own).T
        baseline = np.maximum(sums_of_others / np.maximum(n_others, 1), 1)
        return float(np.logaddexp.reduce(log_joint - own[:, 0] * np.log(baseline)))

    def _is_sure(self, posterior: Array) -> bool:
        if self._settings.stopping == "entropy":
            return bool(_entropy_bits(posterior) < self._entropy_bits)
        return posterior.max() >= self._settings.confidence

    def _likeliest(self, log_joint: Array) -> Answer:
        best = int(log_joint.argmax())
        others = np.delete(log_joint, best)
        log_others = np.logaddexp.reduce(others) if len(others) else 0.0
        symbol = list(self.evidence)[best]
        return Answer("selection", symbol, float(log_joint[best] - log_others), to=self.target)


def _entropy_bits(probabilities: Array) -> Array:
    """(...) from (..., n_symbols)."""
    return entr(probabilities).sum(axis=-1) / math.log(2)


def entropy_threshold(log_ratios: Array, labels: Array, mean_repetitions: float) -> float:
    """The entropy, in bits, at which a selection takes `mean_repetitions` on average.

    It simulates a row-column speller whose flashes draw their evidence from the out-of-fold
    `log_ratios`, (n_epochs,). `labels` is true for targets.
    """
    n_symbols = _MATRIX_SIDE**2
    rows, columns = np.divmod(np.arange(n_symbols), _MATRIX_SIDE)
    lines = np.arange(_MATRIX_SIDE)[:, None]
    one_repetition = np.vstack([rows == lines, columns == lines])
    is_lit = np.tile(one_repetition, (_N_REPETITIONS, 1))  # (n_flashes, n_symbols)

    rng = np.random.default_rng(0)
    targets = rng.integers(n_symbols, size=_N_SELECTIONS)
    is_target = is_lit[:, targets].T  # (n_selections, n_flashes)
    of_targets = rng.choice(log_ratios[labels], is_target.shape)
    of_nontargets = rng.choice(log_ratios[~labels], is_target.shape)
    drawn = np.where(is_target, of_targets, of_nontargets)

    evidence = np.cumsum(drawn[..., None] * is_lit, axis=1)
    entropies = _entropy_bits(softmax(evidence, axis=2))
    # A selection runs for as long as the lowest entropy so far is above the threshold.
    lowest = np.minimum.accumulate(entropies, axis=1)
    return float(np.quantile(lowest, 1 - mean_repetitions / _N_REPETITIONS))

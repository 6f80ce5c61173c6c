"""Selects a symbol as soon as it is sure, or none."""

import math

import numpy as np
from scipy.special import logit

from calibration.decoder import Answer
from calibration.decoders.flicker.selecting import SelectingRunner, likeliest
from calibration.decoders.flicker.ssvep.classifier import SHORTEST_WINDOW_S
from calibration.decoders.flicker.ssvep.scoring import Calibration, CcaScorer, LearnedScorer
from calibration.decoders.flicker.ssvep.trial import BandHistory, Trial
from calibration.model import Model
from calibration.run import Mark
from drivers.errors import UserError
from drivers.flicker_markers import FREQUENCIES, parse_frequencies
from drivers.streams import Array

# How much likelier the signal must be with somebody looking than without, to select at `end`.
_RATIO_TO_SELECT = 3.0
_RATIO_IF_ASKED_TO_ABSTAIN = 20.0  # as in free spelling, where one may look away for minutes
_EARLY_FACTOR = 10.0  # before `end` it takes more, as noise gets a new chance at every step


class SsvepRunner(SelectingRunner[Trial]):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._history = BandHistory(len(model.channels), model.rate, self.block)
        is_calibrated = Calibration.is_in(model) or "start_s" in model.parameters
        self._learned = LearnedScorer(model) if is_calibrated else None
        self._cca = CcaScorer()
        self._saw_unattended = bool(self._learned and self._learned.calibration.saw_unattended)

    def _push(self, samples: Array, is_good: bool) -> None:
        self._history.push(samples, is_good)

    def _new_trial(self, stimulus: Mark) -> Trial:
        if stimulus.marker.kind != FREQUENCIES:
            raise UserError("The decoder ssvep needs flicker markers; codes markers are for cvep.")
        flicker = parse_frequencies(stimulus.marker)
        learned = self._learned
        if learned and (misfit := learned.misfit(flicker)):
            self._warn_once(f"{misfit}, so filter-bank CCA alone is used. Calibrate again.")
            learned = None
        knows_phases = learned and learned.calibration.has_phases
        if len(set(flicker.hz)) < len(flicker.hz) and not knows_phases:
            raise UserError(
                "Symbols that share a frequency can be told apart only after a calibration with "
                "their phases. Calibrate first, or give each its own frequency."
            )
        return Trial(stimulus, flicker, learned or self._cca, self._history)

    def _decide(self, trial: Trial, is_over: bool) -> Answer | None:
        if trial.window_s() < SHORTEST_WINDOW_S:
            if is_over:
                self._warn_once("A flicker ended too soon to tell which symbol was looked at.")
            return self._no_symbol(0.0) if is_over else None
        log_joint = trial.log_ratios() + self._log_prior(trial)
        log_looking = float(np.logaddexp.reduce(log_joint))
        best, log_odds = likeliest(log_joint)
        abstains = self._saw_unattended if self._abstain is None else self._abstain
        ratio = _RATIO_IF_ASKED_TO_ABSTAIN if self._abstain else _RATIO_TO_SELECT
        if abstains:
            # Looking away is one more rival, with a log-likelihood ratio of 0.
            log_odds = -float(np.logaddexp(-log_odds, -log_joint[best]))
        is_sure = log_odds >= logit(self._settings.confidence)
        if not is_over and not (is_sure and log_looking >= math.log(_EARLY_FACTOR * ratio)):
            return None
        if abstains and log_looking < math.log(ratio):
            trial.finish(None)
            return self._no_symbol(log_looking)
        trial.finish(best)
        return self._selection(trial.symbols[best], log_odds)

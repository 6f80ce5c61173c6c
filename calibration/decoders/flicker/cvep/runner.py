"""Selects by the learned response, or by the warm-up while there is none."""

import math

import numpy as np
from scipy.special import logit

from calibration.decoder import Answer
from calibration.decoders.flicker.cvep.fitting import Training
from calibration.decoders.flicker.cvep.reconvolution import Moments, Response, artifact_weights
from calibration.decoders.flicker.cvep.trial import SignalHistory, Trial
from calibration.decoders.flicker.cvep.warm_up import WarmUp, are_shifted_copies
from calibration.decoders.flicker.selecting import SelectingRunner, likeliest
from calibration.model import Model
from calibration.run import Mark
from drivers.errors import UserError
from drivers.flicker_markers import CODES, parse_codes
from drivers.streams import Array

_SHORTEST_S = 0.3  # no selection rests on less
_SHORTEST_WARM_UP_S = 2.0  # less does not even tell what the noise is like
# The signal must be this much likelier with somebody looking than without, to select rather than
# abstain. With nobody looking, the chance of ever reaching a ratio is at most its inverse.
_LOG_RATIO_TO_SELECT = math.log(300)
_LOG_RATIO_TO_LEARN = math.log(10)
_LOG_ODDS_TO_LEARN = float(logit(0.95))


class CvepRunner(SelectingRunner[Trial]):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        training = Training.of(model)
        self._saw_unattended = training.saw_unattended
        self._history = SignalHistory(len(model.channels), model.rate, self.block)

        self._response = Response.of(model) if training.is_calibrated else None
        self._warm_up = WarmUp()
        self._learned: Moments | None = None  # stays None if the model is calibrated

    def _push(self, samples: Array, is_good: bool) -> None:
        self._history.push(samples, is_good)

    def _new_trial(self, stimulus: Mark) -> Trial:
        if stimulus.marker.kind != CODES:
            raise UserError("The decoder cvep needs codes markers; flicker markers are for ssvep.")
        codes = parse_codes(stimulus.marker)
        if self._response is None and are_shifted_copies(codes):
            raise UserError(
                "Codes that are shifted copies of each other cannot be told apart without a "
                "calibration. Calibrate first, or use Gold codes."
            )
        return Trial(stimulus, codes, self._history)

    def _decide(self, trial: Trial, is_over: bool) -> Answer | None:
        if self._response:
            return self._answer_by_response(trial, self._response, is_over)
        return self._answer_in_warm_up(trial) if is_over else None

    def _answer_by_response(self, trial: Trial, response: Response, is_over: bool) -> Answer | None:
        evidence = trial.evidence(response)
        log_ratios = evidence.log_ratios()
        if trial.seconds < _SHORTEST_S or not evidence.energies.any():
            return self._no_symbol(0.0) if is_over else None
        prior = self._log_prior(trial)
        best, log_odds = likeliest(log_ratios + prior)
        # A prior alone must not select, however strong it is.
        is_sure = log_odds >= logit(self._settings.confidence) and log_ratios[best] > 0
        if not (is_sure or is_over):
            return None
        log_looking = float(np.logaddexp.reduce(evidence.log_ratios_of_looking() + prior))
        abstains = self._saw_unattended if self._abstain is None else self._abstain
        if abstains and log_looking < _LOG_RATIO_TO_SELECT:
            return self._no_symbol(log_looking) if is_over else None
        if self._learned and log_odds >= _LOG_ODDS_TO_LEARN and log_looking >= _LOG_RATIO_TO_LEARN:
            self._learn(self._learned + Moments.of(trial.structures()[best], *_weighted(trial)))
        return self._selection(trial.symbols[best], log_odds)

    def _answer_in_warm_up(self, trial: Trial) -> Answer:
        """It never guesses, whatever the settings, as it does not yet know what to look for."""
        if trial.seconds < _SHORTEST_WARM_UP_S:
            self._warn_once(
                f"Without a calibration, the first flickers must last {_SHORTEST_WARM_UP_S:g} s."
            )
            return self._no_symbol(0.0)
        prior = self._log_prior(trial)
        log_ratios = self._warm_up.add(trial.structures(), *_weighted(trial), prior)
        if self._warm_up.learned:
            self._learn(self._warm_up.learned)
        best, log_odds = likeliest(log_ratios + prior)
        log_looking = float(np.logaddexp.reduce(log_ratios + prior))
        if log_looking < _LOG_RATIO_TO_SELECT or log_odds < logit(self._settings.confidence):
            return self._no_symbol(log_looking)
        return self._selection(trial.symbols[best], log_odds)

    def _learn(self, moments: Moments) -> None:
        self._learned = moments
        self._response = Response.fit(moments)


def _weighted(trial: Trial) -> tuple[Array, Array]:
    """The trial's signal, and the weight with which each grid point teaches."""
    signal, is_good = trial.signal()
    return signal, is_good * artifact_weights(signal)

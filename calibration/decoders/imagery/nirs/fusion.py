"""The meta-classifiers of `hybrid`, which join the scores of EEG, HbO and HbR."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from calibration.decoder import Answer
from calibration.decoders.imagery.nirs.classifiers import CHROMOPHORES
from calibration.decoders.imagery.nirs.haemoglobin import Haemoglobin
from calibration.dsp.lda import fit_lda
from calibration.fitted import Fitted, Shape, require
from calibration.model import Model
from calibration.run import Mark
from drivers.streams import Array

LATEST_S = 15.0  # after the cue, that a NIRS window may end
PAIRS = ("eeg+hbo", "eeg+hbr")  # each is also the kind of its decisions
_INPUTS = ("eeg", *CHROMOPHORES)


def _fit_meta_lda(scores: Array, labels: Array, fusion: str) -> tuple[Array, Array]:
    """An LDA on those of the (n_trials, 3 * n_scores) that `fusion` names: "all", or a pair.

    Returns weights, (3 * n_scores, n_scores), which are zero for the rest, and intercepts.
    """
    n_scores = scores.shape[1] // len(_INPUTS)
    wanted = _INPUTS if fusion == "all" else fusion.split("+")
    is_used = np.repeat(np.isin(_INPUTS, wanted), n_scores)
    weights = np.zeros((scores.shape[1], n_scores))
    weights[is_used], intercepts = fit_lda(scores[:, is_used], labels)
    return weights, intercepts


@dataclass(frozen=True, eq=False)
class FittedChromophore(Fitted):
    """An LDA on the change of HbO or HbR, in the window that ends `end_s` after the cue."""

    end_s: Annotated[float, Field(gt=0, le=LATEST_S)]
    weights: Annotated[Array, Shape("n_pairs", "n_scores")]
    intercepts: Annotated[Array, Shape("n_scores")]


@dataclass(frozen=True, eq=False)
class FittedFusion(Fitted):
    unmixing: Annotated[Array, Shape("n_nirs_channels", "n_concentrations")]
    meta_weights: Annotated[Array, Shape("n_inputs", "n_scores")]  # on EEG, HbO and HbR scores
    meta_intercepts: Annotated[Array, Shape("n_scores")]
    # The same for each of `PAIRS`, or for none.
    pair_weights: Annotated[Array, Shape("n_fusions", "n_inputs", "n_scores")]
    pair_intercepts: Annotated[Array, Shape("n_fusions", "n_scores")]

    @classmethod
    def fit(cls, unmixing: Array, scores: Array, labels: Array, fusion: str) -> Self:
        """Takes held-out scores, (n_trials, 3 * n_scores). `fusion` is what decides the trial."""
        weights, intercepts = _fit_meta_lda(scores, labels, fusion)
        pairs = [_fit_meta_lda(scores, labels, pair) for pair in PAIRS]
        pair_weights, pair_intercepts = map(np.array, zip(*pairs, strict=True))
        return cls(unmixing, weights, intercepts, pair_weights, pair_intercepts)

    def check(self, model: Model) -> None:
        n_inputs = len(_INPUTS) * len(self.meta_intercepts)
        require(len(self.meta_weights) == n_inputs, "its meta-classifier does not fit its inputs")
        require(len(self.pair_weights) in (0, len(PAIRS)), "a pair's meta-classifier is missing")


class Fusion:
    """Scores a trial from its EEG's answer and its haemoglobin."""

    def __init__(self, model: Model, n_channels: int) -> None:
        self._fitted = FittedFusion.of(model, n_nirs_channels=n_channels)
        self.unmixing = self._fitted.unmixing
        n_pairs, odd = divmod(self.unmixing.shape[1], len(CHROMOPHORES))
        require(not odd, "a pair of optodes lacks HbO or HbR")
        self._chromophores = {
            name: FittedChromophore.of(model, name + "_{}", n_pairs=n_pairs)
            for name in CHROMOPHORES
        }
        self._ends_s = np.array([lda.end_s for lda in self._chromophores.values()])
        self.last_s = float(self._ends_s.max())

    def scores(self, eeg: Answer | None, nirs: Haemoglobin, cue: Mark) -> dict[str, Array]:
        """(n_scores,) by the kind of decision, or nothing if NIRS is missing."""
        (changes,) = nirs.changes(np.array([cue.time]), self._ends_s)
        scores = {}
        for i, (name, lda) in enumerate(self._chromophores.items()):
            in_own_window = changes[i, i]
            if np.isnan(in_own_window).any():
                return {}
            scores[name] = in_own_window @ lda.weights + lda.intercepts
        # EEG that was withheld for artifacts counts as no evidence.
        eeg_scores = eeg.outputs if eeg else np.zeros_like(scores["hbo"])
        inputs = np.concatenate([eeg_scores, *scores.values()])
        by_pair = inputs @ self._fitted.pair_weights + self._fitted.pair_intercepts
        scores |= dict(zip(PAIRS, by_pair, strict=False))
        scores["trial"] = inputs @ self._fitted.meta_weights + self._fitted.meta_intercepts
        return scores

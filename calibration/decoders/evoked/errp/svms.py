"""Selects features and fits an SVM for each condition, by one of the thesis's four schemes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from calibration.decoders.evoked.errp.settings import ErrpSettings
from calibration.decoders.evoked.errp.trials import balancing_weights, require_enough
from calibration.dsp import feature_search
from calibration.dsp.svm import TrainingSet, gram
from calibration.fitted import Fitted, Shape
from calibration.scoring.errors import Tone
from drivers.errors import UserError
from drivers.remedies import Remedy, Setting
from drivers.streams import Array

ANY_CONDITION = ""  # its SVM learns from all trials, and serves conditions without their own

_SEARCHES: dict[str, Callable[[feature_search.Objective, int], list[int]]] = {
    "forward": feature_search.forward,
    "scoring": feature_search.scoring,
    "floating": feature_search.floating,
}


@dataclass(frozen=True, eq=False)
class Svm(Fitted):
    columns: Annotated[Array, Shape("n_selected", integers=True)]  # the selected features
    support: Annotated[Array, Shape("n_support", "n_selected")]
    dual: Annotated[Array, Shape("n_support")]
    bias: Annotated[Array, Shape(1)]

    @staticmethod
    def key(number: int) -> str:
        """Under which a model stores its SVM of that number."""
        return f"{{}}_{number}"

    def margins(self, features: Array, kernel: str, gamma: float) -> Array:
        """(n_trials,), positive for an error, from standardised (n_trials, n_features)."""
        similarities = gram(kernel, gamma, features[:, self.columns], self.support)
        return similarities @ self.dual + self.bias[0]


def fit_svms(features: Array, tones: Sequence[Tone], settings: ErrpSettings) -> dict[str, Svm]:
    """By condition, `ANY_CONDITION` first. Takes standardised (n_trials, n_features)."""
    signs = np.array([1.0 if tone.is_error else -1.0 for tone in tones])
    weights = balancing_weights(tones)
    pooled = TrainingSet(features, signs, weights, settings.kernel, settings.gamma)
    sets = {ANY_CONDITION: pooled}
    if settings.scheme != "pooled":
        sets |= _split_by_condition(pooled, tones, settings.scheme)
    svms = {}
    for condition, columns in _select_features(sets, settings).items():
        support, dual, bias = sets[condition].solve(columns, settings.solver)
        svms[condition] = Svm(np.array(columns), support, dual, bias)
    return svms


def _split_by_condition(
    pooled: TrainingSet, tones: Sequence[Tone], scheme: str
) -> dict[str, TrainingSet]:
    sets = {}
    for condition in sorted({tone.condition for tone in tones} - {ANY_CONDITION}):
        own_tones = [tone for tone in tones if tone.condition == condition]
        require_enough(own_tones, f" in the condition {condition}")
        sets[condition] = pooled.only(np.array([tone.condition == condition for tone in tones]))
    if len(sets) < 2:
        raise UserError(
            f"The scheme {scheme} needs two conditions.",
            Remedy("Record both, or use {}.", Setting("scheme", "pooled")),
        )
    return sets


def _select_features(sets: dict[str, TrainingSet], settings: ErrpSettings) -> dict[str, list[int]]:
    """Each condition's columns, chosen for their leave-one-out accuracy."""
    n_features = sets[ANY_CONDITION].features.shape[1]
    accuracies = {condition: trials.accuracy for condition, trials in sets.items()}
    if settings.scheme in ("pooled", "separate"):
        search = _SEARCHES[settings.search]
        return {name: search(accuracy, n_features) for name, accuracy in accuracies.items()}

    # FS1 and FS2 find a common set, which each condition then extends.
    pooled = accuracies.pop(ANY_CONDITION)
    common = feature_search.common_set(pooled, [*accuracies.values()], n_features, settings.scheme)
    selected = {ANY_CONDITION: common}
    for condition, accuracy in accuracies.items():
        selected[condition] = feature_search.forward(accuracy, n_features, common, pairs=True)
    return selected

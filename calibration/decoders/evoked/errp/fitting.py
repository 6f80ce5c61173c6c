"""Fits `errp`: selected features and an SVM for each condition, by one of four schemes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from calibration.decoders.evoked.artifacts import EpochFit
from calibration.decoders.evoked.epocher import EpochFilter, EpochWindow
from calibration.decoders.evoked.errp.features import feature_names, features, referenced
from calibration.decoders.evoked.errp.settings import ErrpSettings
from calibration.decoders.evoked.errp.trials import balancing_weights, clean_tones, require_enough
from calibration.dsp import feature_search
from calibration.dsp.epochs import epoch_offsets
from calibration.dsp.filters import band_pass
from calibration.dsp.resampling import WORKING_RATE_HZ
from calibration.dsp.svm import TrainingSet, gram
from calibration.fitted import Fitted, Shape, require
from calibration.model import Model
from calibration.run import Run
from calibration.scoring.errors import EPOCH_S, Tone
from calibration.scoring.flashes import ERROR_CLASSES
from drivers.errors import UserError, listed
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


@dataclass(frozen=True, eq=False)
class ErrpFit(EpochFit):
    """What the conditions share. Each also has an `Svm`, numbered as in `conditions`."""

    mean: Annotated[Array, Shape("n_features")]
    scale: Annotated[Array, Shape("n_features")]  # the standard deviation
    conditions: list[str]
    to_average: bool  # whether the channels' mean is subtracted

    def check(self, model: Model) -> None:
        super().check(model)
        require(self.conditions, "it has no classifier")
        require((self.scale > 0).all(), "a scale is not positive")


def fit(runs: Sequence[Run], settings: ErrpSettings) -> Model:
    rate = runs[0].rate
    sos = band_pass(settings.band_hz, rate, high_pass_order=1, low_pass_order=4)
    offsets = epoch_offsets(EPOCH_S, rate, WORKING_RATE_HZ)
    times = offsets / rate

    clean, trials = clean_tones(runs, sos, offsets, settings.role)
    to_average = settings.average_reference and len(clean.channels) > 2
    epochs = referenced(clean.data, times, to_average)
    values = features(epochs, times, settings.windows)
    mean = values.mean(axis=0)
    scale = np.maximum(values.std(axis=0), 1e-9)
    svms = fit_svms((values - mean) / scale, trials, settings)

    is_error = np.array([tone.is_error for tone in trials])
    shared = ErrpFit(
        whitener=clean.whitener,
        mean=mean,
        scale=scale,
        difference_wave=epochs[is_error].mean(axis=0) - epochs[~is_error].mean(axis=0),
        conditions=list(svms),
        to_average=to_average,
    )
    arrays = EpochFilter(sos).arrays() | EpochWindow(offsets).arrays() | shared.arrays()
    for number, svm in enumerate(svms.values()):
        arrays |= svm.arrays(Svm.key(number))
    names = feature_names(clean.channels, settings.windows)
    return Model(
        channels=clean.channels,
        classes=ERROR_CLASSES,
        rate=rate,
        highest_hz=settings.band_hz[1],
        arrays=arrays,
        parameters=shared.parameters(),
        notes=(*clean.notes, *_selection_notes(svms, names)),
    )


def _selection_notes(svms: dict[str, Svm], names: Sequence[str]) -> list[str]:
    notes = []
    for condition, svm in svms.items():
        when = "" if condition == ANY_CONDITION else f" when {condition}"
        notes.append(f"Features{when}: {listed(names[column] for column in svm.columns)}.")
    return notes

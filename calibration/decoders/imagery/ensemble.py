"""`ensemble`: CSP and LDA in each of nine bands, joined by a fixed gate (Fazli 2011, section 2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from calibration.decoder import Decoder
from calibration.decoders.imagery import csp
from calibration.decoders.imagery.bank import OWN_CENTRE_S, BankRunner, FilterBank
from calibration.decoders.imagery.sliding import ImagerySettings, adaptation_setting
from calibration.decoders.imagery.trial_set import TrialSet
from calibration.dsp.filters import Band
from calibration.fitted import Shape, require
from calibration.model import Model
from calibration.run import Run
from calibration.scoring.trials import TrialTask
from drivers.settings import Settings, setting
from drivers.streams import Array

BANDS = (
    (7.5, 14),
    (11, 13),
    (10, 14),
    (9, 12),
    (19, 22),
    (16, 22),
    (26, 34),
    (17.5, 20.5),
    (7, 30),  # the broad band comes last
)
_ADDED_VOTES = 0.5  # for each class, so that a unanimous vote has finite log-odds


class GateSettings(Settings):
    gate: Literal["mean", "median", "max", "majority"] = setting(
        "mean",
        "Join the bands by",
        "Each band's classifier has an output, and this makes one of them.",
        choices={
            "mean": "Mean",
            "median": "Median",
            "max": "Largest output",
            "majority": "Majority vote",
        },
    )


class EnsembleSettings(ImagerySettings, GateSettings):
    n_filters: int = setting(
        2, "Spatial filters", "Each class gets this many in each band.", ge=1, le=16
    )
    adaptation_s: float = adaptation_setting(60.0)


@dataclass(frozen=True, eq=False)
class FittedEnsemble(FilterBank):
    """Each band has one member: an LDA on its own equal share of the bank's filters."""

    bands_hz: tuple[Band, ...]
    weights: Annotated[Array, Shape("n_bands", "n_filters_a_band", "n_scores")]
    intercepts: Annotated[Array, Shape("n_bands", "n_scores")]
    patterns: Annotated[Array, Shape("n_channels", "n_filters_a_band")]  # of the broad band

    def check(self, model: Model) -> None:
        super().check(model)
        n_bands, n_filters_a_band, _ = self.weights.shape
        require(n_bands * n_filters_a_band == len(self.centre), "its weights and filters differ")


def _most_confident(outputs: Array) -> Array:
    is_binary = outputs.shape[1] == 1
    confidence = np.abs(outputs[:, 0]) if is_binary else np.ptp(outputs, axis=1)
    return outputs[np.argmax(confidence)]


def _majority(outputs: Array) -> Array:
    """The votes, as log-odds."""
    if outputs.shape[1] == 1:
        for_second = np.sum(outputs > 0, axis=0) + _ADDED_VOTES
        for_first = np.sum(outputs <= 0, axis=0) + _ADDED_VOTES
        return np.log(for_second / for_first)
    votes = np.bincount(outputs.argmax(axis=1), minlength=outputs.shape[1])
    return np.log(votes + _ADDED_VOTES)


GATES: dict[str, Callable[[Array], Array]] = {  # (n_members, n_scores) -> (n_scores,)
    "mean": lambda outputs: outputs.mean(axis=0),
    "median": lambda outputs: np.median(outputs, axis=0),
    "max": _most_confident,
    "majority": _majority,
}


def fit(runs: Sequence[Run], settings: EnsembleSettings) -> Model:
    trials = TrialSet(runs, settings.classes, settings.reject)
    interval = settings.interval_s or trials.whole
    shared = settings.model_dump(exclude={"gate"}) | {"interval_s": interval}
    members = [csp.fit_csp(trials, csp.CspSettings(**shared, band_hz=band)) for band in BANDS]
    broad = members[-1]
    fitted = FittedEnsemble(
        interval_s=broad.interval_s,
        window_s=broad.window_s,
        trial_gain=float(np.mean([member.trial_gain for member in members])),
        adaptation_s=broad.adaptation_s,
        sos=np.array([member.sos for member in members]),
        filters=np.hstack([member.filters for member in members]),
        band_of=np.repeat(np.arange(len(BANDS)), len(broad.weights)),
        centre=np.hstack([member.centre for member in members]),
        bands_hz=BANDS,
        weights=np.array([member.weights for member in members]),
        intercepts=np.array([member.intercepts for member in members]),
        patterns=broad.patterns,
    )
    note = "Nine bands; the patterns are those of 7–30 Hz."
    return trials.model(fitted, float(np.max(BANDS)), note)


class EnsembleRunner(BankRunner):
    def __init__(self, model: Model) -> None:
        self._fitted = FittedEnsemble.of(model)
        super().__init__(model, self._fitted, OWN_CENTRE_S)
        gate = str(model.settings.get("gate"))
        require(gate in GATES, "it names no known gate")
        self._gate = GATES[gate]

    def scores(self, samples: Array) -> Array | None:
        features = self.features(samples)
        if features is None:
            return None
        by_member = features.reshape(len(self._fitted.weights), 1, -1)
        outputs = (by_member @ self._fitted.weights)[:, 0] + self._fitted.intercepts
        return self._gate(outputs)


DECODER = Decoder(
    "Joins a CSP classifier for each band, so that no band has to be chosen.",
    EnsembleSettings,
    TrialTask(),
    fit,
    EnsembleRunner,
    ("window", "trial"),
    "cursor",
    GateSettings,
    band="fast",
    title="Motor imagery in nine bands",
)

"""`flight`: phase lag between regions of the brain (Kakkos 2021, chapter 5).

The features are chosen by recursive elimination, and LDAs on random subspaces of them vote.
"""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from calibration.decoders.workload.feature_selection import SelectingClassifier, select_features
from calibration.decoders.workload.method import FeatureExtractor, StateExamples, StateMethod
from calibration.decoders.workload.segments import StateSettings
from calibration.decoders.workload.states import state_decoder
from calibration.dsp.lda import fit_lda
from calibration.dsp.phase_lag import band_leads, band_masks
from calibration.dsp.source_space.inverse import region_matrix
from calibration.dsp.source_space.regions import MAX_REGIONS
from calibration.fitted import Shape, require
from calibration.model import Model
from drivers.settings import setting
from drivers.streams import Array

BANDS_HZ = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 7.0),
    "alpha": (8.0, 12.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 40.0),
}
_N_LEARNERS = 30
_SUBSPACE_SHARE = 0.5  # of the chosen features, for each learner


class FlightDecoderSettings(StateSettings):
    forward: str = setting(
        "",
        "Forward model",
        "This is an MNE file that ends in -fwd.fif.",
        control="file",
        empty="spherical head",
    )
    atlas: str = setting(
        "",
        "Atlas",
        "This is a NIfTI file such as AAL, in the frame of the forward model's MRI.",
        control="file",
        empty="none",
    )
    n_regions: int | None = setting(
        None,
        "Brain regions",
        "Without an atlas, the brain is cut into this many. If this is empty, there are two a "
        "channel, up to 80.",
        ge=4,
        le=MAX_REGIONS,
    )

    @model_validator(mode="after")
    def _atlas_has_a_head(self) -> Self:
        if self.atlas and not self.forward:
            raise ValueError("An atlas does not fit the spherical head. Set forward too")
        return self


@dataclass(frozen=True, eq=False)
class RegionPhaseLag(FeatureExtractor):
    regions: Annotated[Array, Shape("n_channels", "n_regions")]  # the inverse solution
    phase_bands: Annotated[Array, Shape(len(BANDS_HZ), "n_frequencies")]

    def features(self, segment: Array) -> Array:
        """(n_bands * n_pairs,), signed: their mean's magnitude is a window's phase lag index."""
        return band_leads(segment @ self.regions, self.phase_bands).ravel()

    def check(self, model: Model) -> None:
        require(self.regions.shape[1] >= 2, "it has no pair of regions")


@dataclass(frozen=True, eq=False)
class SubspaceEnsemble(SelectingClassifier):
    # A learner's weights are zero outside its subspace.
    weights: Annotated[Array, Shape("n_learners", "n_chosen", "n_classes")]
    intercepts: Annotated[Array, Shape("n_learners", "n_classes")]

    def scores(self, features: Array) -> Array:
        """The logarithm of each class's votes, and of one more so that none is impossible."""
        learner_scores = self.standardised(np.abs(features)) @ self.weights + self.intercepts
        n_classes = learner_scores.shape[1]
        votes = np.bincount(learner_scores.argmax(axis=1), minlength=n_classes)
        log_votes = np.log1p(votes)
        return np.diff(log_votes) if n_classes == 2 else log_votes


def prepare(
    channels: tuple[str, ...], rate: float, settings: FlightDecoderSettings
) -> RegionPhaseLag:
    n_times = settings.segment_s * round(rate)
    return RegionPhaseLag(
        regions=region_matrix(channels, settings.n_regions, settings.forward, settings.atlas),
        phase_bands=band_masks(list(BANDS_HZ.values()), n_times, rate),
    )


def fit(examples: StateExamples, settings: FlightDecoderSettings) -> SubspaceEnsemble:
    phase_lags = replace(examples, features=np.abs(examples.features))
    features, chosen, centre, spread = select_features(phase_lags)
    n_classes = len(examples.classes)
    weights = np.zeros((_N_LEARNERS, len(chosen), n_classes))
    intercepts = np.zeros((_N_LEARNERS, n_classes))
    first_scored = 1 if n_classes == 2 else 0  # of two classes, the first has the score 0
    subspace_size = math.ceil(_SUBSPACE_SHARE * len(chosen))
    rng = np.random.default_rng(0)
    for learner in range(_N_LEARNERS):
        subspace = rng.permutation(len(chosen))[:subspace_size]
        lda_weights, lda_intercepts = fit_lda(features[:, subspace], examples.labels)
        weights[learner, subspace, first_scored:] = lda_weights
        intercepts[learner, first_scored:] = lda_intercepts
    return SubspaceEnsemble(chosen, centre, spread, weights, intercepts)


METHOD = StateMethod(prepare, fit, RegionPhaseLag, SubspaceEnsemble)
DECODER = state_decoder(
    "Uses the phase lag between the sources of brain regions (Kakkos 2021).",
    FlightDecoderSettings,
    METHOD,
    "flight",
    title="Mental workload from brain regions",
)

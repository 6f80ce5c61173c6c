"""`xdawn`: xDAWN spatial filters and Gaussian naive Bayes (Ahmadian 2014, section 5)."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from calibration.decoders.evoked.epocher import EpochWindow
from calibration.decoders.evoked.p300 import p300_decoder
from calibration.decoders.evoked.scorer import Epochs, EpochScorer, EvokedSettings
from calibration.dsp.xdawn import xdawn
from calibration.fitted import Shape, require
from calibration.model import Model
from drivers.settings import setting
from drivers.streams import Array


class XdawnSettings(EvokedSettings):
    epoch_s: tuple[float, float] = (0.0, 0.6)
    working_rate_hz: float = Field(100.0, ge=10, le=2048)
    n_filters: int = setting(
        5, "Spatial filters", "This many xDAWN components are kept.", main=True, ge=1, le=32
    )


@dataclass(frozen=True, eq=False)
class XdawnScorer(EpochScorer):
    filters: Annotated[Array, Shape("n_channels", "n_filters")]
    # Of non-targets, then targets. A feature is one component at one time.
    means: Annotated[Array, Shape(2, "n_features")]
    variances: Annotated[Array, Shape(2, "n_features")]

    @classmethod
    def fit(cls, epochs: Epochs, settings: XdawnSettings) -> Self:
        from sklearn.naive_bayes import GaussianNB

        filters = xdawn(epochs.data, epochs.labels, settings.n_filters)
        features = (epochs.data @ filters).reshape(len(epochs.data), -1)
        bayes = GaussianNB().fit(features, epochs.labels)
        return cls(filters, means=bayes.theta_, variances=bayes.var_)

    def scores(self, data: Array) -> Array:
        features = (data @ self.filters).reshape(len(data), 1, -1)
        deviances = (features - self.means) ** 2 / self.variances + np.log(self.variances)
        nontarget, target = -deviances.sum(axis=2).T / 2  # log-likelihoods, up to a constant
        return target - nontarget

    def check(self, model: Model) -> None:
        n_features = EpochWindow.of(model).n_times * self.filters.shape[1]
        require(self.means.shape[1] == n_features, "its classifier does not fit its filters")
        require((self.variances > 0).all(), "a variance is not positive")


DECODER = p300_decoder(
    "Spatial filters bring out the evoked response, and naive Bayes classifies it.",
    XdawnSettings,
    XdawnScorer,
    title="P300 with xDAWN",
)

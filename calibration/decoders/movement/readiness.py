"""`readiness`, the recommended decoder: the slow potential, and mu and beta power.

One shrinkage LDA scores the slow course of two learned spatial filters, and another the recent
band power over motor cortex. They are fitted for several leads, of which training keeps one.
Windows are (n_windows, n_times, n_channels), in µV.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field
from scipy import linalg

from calibration.decoders.movement.detector import movement_decoder
from calibration.decoders.movement.parts import Detector, WindowScorer
from calibration.decoders.movement.windows import (
    N_BINS,
    LeadSettings,
    MovementExamples,
)
from calibration.dsp.spatial import CENTRAL, laplacian, motor_distance
from calibration.fitted import Shape, require
from calibration.model import Model
from drivers.streams import Array

# How long before an onset the windows end that are examples of a movement. The potential peaks
# after the muscle's first activity, and a key or a marker may lag that too.
LEADS_S = (-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.4, 0.6)
JITTER_S = (-0.1, 0.0, 0.1)  # around a lead
WHOLE_POTENTIAL_LEAD_S = -0.4  # such a window holds the peak, which shows the scalp map best

_N_FILTERS = 2
_SPATIAL_SHRINKAGE = 0.01
_SLOW_SHRINKAGE = 0.6
_OLDEST_BIN = 6  # times as long as the newest, as the potential steepens towards the movement

_POWER_WINDOW_S = 0.6  # the rhythms weaken only shortly before a movement
_MAX_POWER_CHANNELS = 9
_POWER_SHRINKAGE = 0.2
_MU_FROM_HZ = 8
_BETA_FROM_HZ = 14
_BETA_BELOW_HZ = 31


class ReadinessDecoderSettings(LeadSettings):
    window_s: float = Field(3.0, ge=1, le=5)


@dataclass(frozen=True, eq=False)
class ReadinessScorer(WindowScorer):
    filters: Annotated[Array, Shape("n_channels", "n_filters")]  # for the slow potential
    fourier: Annotated[Array, Shape("n_recent", "n_frequencies", complex_values=True)]  # tapered
    bands: Annotated[Array, Shape("n_frequencies", "n_bands")]  # 1 where a band has a frequency
    power_filters: Annotated[Array, Shape("n_channels", "n_laplacians")]
    # The two LDAs: each has its weights, and then its intercept.
    slow: Annotated[Array, Shape("n_slow_terms")]
    power: Annotated[Array, Shape("n_power_terms")]
    bins: Annotated[Array, Shape(N_BINS)]  # their lengths in samples, oldest first

    def scores(self, windows: Array) -> Array:
        return self.scores_of_each([self], windows)[:, 0]

    @classmethod
    def scores_of_each(cls, scorers: Sequence[Self], windows: Array) -> Array:
        """The two log-odds add up, as the potential and the rhythms are nearly independent."""
        shared = scorers[0]  # they differ only in their LDAs
        slow = _slow_features(windows, shared.filters, shared.bins)
        power = _power_features(windows, shared.power_filters, shared.fourier, shared.bands)
        return np.column_stack(
            [_log_odds(slow, one.slow) + _log_odds(power, one.power) for one in scorers]
        )

    def check(self, model: Model) -> None:
        n_slow_features = N_BINS * self.filters.shape[1]
        n_power_features = self.power_filters.shape[1] * self.bands.shape[1]
        n_times = Detector.of(model).grid(model.rate).length
        require(len(self.slow) == n_slow_features + 1, '"slow" does not fit its filters')
        require(len(self.power) == n_power_features + 1, '"power" does not fit its filters')
        require(0 < len(self.fourier) <= n_times, '"fourier" does not fit its window')
        require(self.bins.min() >= 1 and self.bins.sum() <= n_times, '"bins" do not fit its window')


def fit_scorers(
    examples: MovementExamples, settings: ReadinessDecoderSettings
) -> dict[float, ReadinessScorer]:
    """By lead."""
    resting = examples.rest()
    bins = _bins(examples.grid.length)
    filters = _potential_filters(_moving(examples, WHOLE_POTENTIAL_LEAD_S), resting, bins)
    power_filters = _central_laplacians(examples.channels)
    fourier, bands = _mu_and_beta_transform(examples.grid.rate)
    slow_at_rest = _slow_features(resting, filters, bins)
    power_at_rest = _power_features(resting, power_filters, fourier, bands)

    scorers = {}
    for lead_s in LEADS_S:
        moving = _moving(examples, lead_s)
        slow = _fit_lda(_slow_features(moving, filters, bins), slow_at_rest, _SLOW_SHRINKAGE)
        power = _fit_lda(
            _power_features(moving, power_filters, fourier, bands), power_at_rest, _POWER_SHRINKAGE
        )
        scorers[lead_s] = ReadinessScorer(filters, fourier, bands, power_filters, slow, power, bins)
    return scorers


def _moving(examples: MovementExamples, lead_s: float) -> Array:
    """The windows that end about this long before an onset.

    If movements shake the cap, artifacts may spoil all later ones. Those at the onset then serve.
    """
    windows = np.concatenate([examples.movements(lead_s + jitter_s) for jitter_s in JITTER_S])
    at_onset = examples.movements()
    return windows if len(windows) >= len(at_onset) else at_onset


def _bins(n_times: int) -> Array:
    """(N_BINS,) lengths that fill a window, and shorten towards its end."""
    shares = np.cumsum([0, *np.linspace(_OLDEST_BIN, 1, N_BINS)])
    return 1 + np.diff(np.round(shares / shares[-1] * (n_times - N_BINS)))


def _centred_course(windows: Array, bins: Array) -> Array:
    """The bins' means, (n_windows, N_BINS, n_channels), with a mean of zero over the bins."""
    members = np.repeat(np.eye(N_BINS), bins.astype(int), axis=1)  # (N_BINS, n_times)
    course = (members / bins[:, None]) @ windows[:, -members.shape[1] :]
    return course - course.mean(axis=1, keepdims=True)


def _potential_filters(moving: Array, resting: Array, bins: Array) -> Array:
    """(n_channels, n_filters) that raise the mean potential, whatever its sign, above rest.

    They thereby cancel the blinks that rest has. pyRiemann's xDAWN is akin, but takes a class's
    own mean for the signal, where this takes its difference from rest.
    """
    noise = _centred_course(resting, bins)
    potential = _centred_course(moving, bins).mean(axis=0) - noise.mean(axis=0)
    noise_bins = noise.reshape(-1, noise.shape[2])
    noise_covariance = _shrunk(np.atleast_2d(np.cov(noise_bins.T)), _SPATIAL_SHRINKAGE)
    _, worst_first = linalg.eigh(potential.T @ potential, noise_covariance)
    return worst_first[:, ::-1][:, :_N_FILTERS].copy()


def _slow_features(windows: Array, filters: Array, bins: Array) -> Array:
    """(n_windows, N_BINS * n_filters)."""
    return _centred_course(windows @ filters, bins).reshape(len(windows), -1)


def _central_laplacians(channels: tuple[str, ...]) -> Array:
    """(n_channels, n_laplacians), for the channels nearest to motor cortex."""
    distances = motor_distance(channels)
    n_central = np.clip(np.sum(distances < CENTRAL), 1, _MAX_POWER_CHANNELS)
    nearest = np.argsort(distances, kind="stable")[:n_central]
    return laplacian(channels)[:, nearest]


def _mu_and_beta_transform(rate: float) -> tuple[Array, Array]:
    """A tapered Fourier basis, (n_recent, n_frequencies), and its bands, (n_frequencies, 2)."""
    n_recent = round(_POWER_WINDOW_S * rate)
    frequencies = np.arange(_MU_FROM_HZ, _BETA_BELOW_HZ, 1 / _POWER_WINDOW_S)
    cycles = np.outer(np.arange(n_recent), frequencies) / rate
    fourier = np.exp(2j * np.pi * cycles) * np.hanning(n_recent)[:, None]
    is_beta = frequencies >= _BETA_FROM_HZ
    return fourier, np.array([~is_beta, is_beta], float).T


def _power_features(windows: Array, filters: Array, fourier: Array, bands: Array) -> Array:
    """(n_windows, n_laplacians * n_bands): log band power in the last part of each window."""
    recent = windows[:, -len(fourier) :] @ filters
    recent = recent - recent.mean(axis=1, keepdims=True)
    spectra = recent.transpose(0, 2, 1) @ fourier
    band_power = np.abs(spectra) ** 2 @ bands
    return np.log(band_power + 1e-12).reshape(len(windows), -1)


def _shrunk(covariance: Array, shrinkage: float) -> Array:
    ridge = shrinkage * np.diag(covariance).mean() + 1e-12
    return (1 - shrinkage) * covariance + ridge * np.eye(len(covariance))


def _fit_lda(moving: Array, resting: Array, shrinkage: float) -> Array:
    """The weights and then the intercept, from each class's (n_windows, n_features).

    Unlike in scikit-learn's LDA, the covariance is that of rest alone, of which there is plenty.
    """
    moving_mean = moving.mean(axis=0)
    resting_mean = resting.mean(axis=0)
    covariance = _shrunk(np.cov(resting.T), shrinkage)
    weights = linalg.solve(covariance, moving_mean - resting_mean)
    intercept = -weights @ (moving_mean + resting_mean) / 2
    return np.append(weights, intercept)


def _log_odds(features: Array, lda: Array) -> Array:
    return features @ lda[:-1] + lda[-1]


def _slow_filters(model: Model) -> Array:
    """(n_channels, n_bins): what the slow LDA weighs in each bin of its window."""
    scorer = ReadinessScorer.of(model)
    return scorer.filters @ scorer.slow[:-1].reshape(N_BINS, -1).T


DECODER = replace(
    movement_decoder(
        "Detects a movement as early as it can, within the false alarms that you allow.",
        ReadinessDecoderSettings,
        fit_scorers,
        lambda model: ReadinessScorer,
        title="Readiness potential, recommended",
    ),
    spatial_filters=_slow_filters,
)

"""LDA that moves from a prior to the newest trials, and the CSP filters that join it.

The prior is that imagery lowers band power over the limb's area.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibration.decoders.imagery.coadaptation.labelled_trials import LabelledTrial
from calibration.dsp.spatial import csp, laplacian
from drivers.channels.montages import positions
from drivers.errors import UserError, listed
from drivers.remedies import Command, Option, Remedy
from drivers.streams import Array

PRIOR_TRIALS = 6.0  # the prior never counts for less, which keeps the covariance regular
WINDOW_VARIANCE = 0.25  # of a window's log-power, before anything is known
LEAST_FOR_CSP = 4  # trials of each class
# More than the usual number: a refit may have only eight trials, and can then spare only one.
_N_CSP_FOLDS = 10
BANDS = ((8.0, 15.0), (16.0, 32.0))
_EXPECTED_DROPS = (0.5, 0.3)  # of each band's log-power
_AREAS = {"right": "C3", "left": "C4", "foot": "Cz"}
_REACH_M = 0.045  # a neighbour in the 10-10 system may stand in
_LEAST_FOR_LAPLACIAN = 6  # with fewer channels, the neighbours are the other hemisphere


class ClassStatistics(NamedTuple):
    """All that an LDA needs to know of the features."""

    means: Array  # (n_classes, n_features)
    covariance: Array  # (n_features, n_features), within the classes

    def widened(self, n_features: int) -> "ClassStatistics":
        """With further features, which are expected to tell nothing."""
        n_known = len(self.covariance)
        means = np.pad(self.means, ((0, 0), (0, n_features - n_known)))
        covariance = WINDOW_VARIANCE * np.eye(n_features)
        covariance[:n_known, :n_known] = self.covariance
        return ClassStatistics(means, covariance)

    def updated(
        self, own_weight: float, features: Sequence[Array], labels: Array, weights: Array
    ) -> "ClassStatistics":
        """After trials, each (n_windows, n_features). All weights are counted in trials."""
        n_classes = len(self.means)
        class_weights = weights * (labels == np.arange(n_classes)[:, None])
        own_class_weight = own_weight / n_classes
        trial_means = np.array([trial.mean(axis=0) for trial in features])
        sums = own_class_weight * self.means + class_weights @ trial_means
        means = sums / (own_class_weight + class_weights.sum(axis=1, keepdims=True))

        n_windows = np.array([len(trial) for trial in features])
        residuals = np.vstack(features) - np.repeat(means[labels], n_windows, axis=0)
        window_weights = np.repeat(weights / n_windows, n_windows)
        scatter = residuals.T * window_weights @ residuals
        covariance = (own_weight * self.covariance + scatter) / (own_weight + weights.sum())
        return ClassStatistics(means, covariance)

    def discriminant(self) -> tuple[Array, Array]:
        """Weights (n_features, n_scores) and intercepts; two classes have one score."""
        weights = np.linalg.solve(self.covariance, self.means.T)
        intercepts = -0.5 * np.sum(self.means.T * weights, axis=0)
        if len(self.means) == 2:
            return np.diff(weights), np.diff(intercepts)
        return weights, intercepts


def with_csp(
    filters: Array, trials: Sequence[LabelledTrial], penalty: Array
) -> tuple[Array, list[Array]]:
    """Adds one CSP filter for each class and band to (n_bands, n_channels, n_filters).

    Also returns each trial's (n_windows, n_features). Those come from filters fitted without the
    trial's fold, or the LDA would trust CSP more than it deserves. The running loop calls this too.
    """
    labels = np.array([trial.label for trial in trials])
    covariances = np.array([trial.windows.mean(axis=0) for trial in trials])
    folds = np.empty(len(labels), int)
    folds[np.argsort(labels, kind="stable")] = np.arange(len(labels)) % _N_CSP_FOLDS

    def fitted_on(used: Array) -> Array:
        by_band = covariances[used].swapaxes(0, 1)
        added = [csp(band, labels[used], 1, penalty) for band in by_band]
        return np.concatenate([filters, added], axis=2)

    without = {fold: fitted_on(folds != fold) for fold in np.unique(folds)}
    features = [trial.features(without[fold]) for trial, fold in zip(trials, folds, strict=True)]
    return fitted_on(np.ones(len(labels), bool)), features


def area_channels(channels: Sequence[str]) -> dict[str, int]:
    """For each limb, the channel over its area, if there is one."""
    if not channels:
        return {}
    offsets = positions(channels)[:, None] - positions(list(_AREAS.values()))
    distances = np.nan_to_num(np.linalg.norm(offsets, axis=2), nan=np.inf)
    return {
        limb: int(to_area.argmin())
        for limb, to_area in zip(_AREAS, distances.T, strict=True)
        if to_area.min() < _REACH_M
    }


def require_areas(channels: Sequence[str], classes: Sequence[str]) -> None:
    """The prior alone can tell classes apart only if each is a limb with a channel of its own."""
    if unknown := [name for name in classes if name not in _AREAS]:
        raise UserError(
            f"Without a model the classes are left, right or foot, not {listed(unknown)}.",
            Remedy(
                "For others, record with {} and use {}.",
                Command("run", "cue"),
                Command("train", "coadaptive"),
            ),
        )
    areas = area_channels(channels)
    if missing := [_AREAS[name] for name in classes if name not in areas]:
        raise UserError(
            f"Starting without a model needs a good channel at or beside {listed(missing)}.",
            Remedy("Name the channels with {}, or move an electrode there.", Option("montage")),
        )
    if len({areas[name] for name in classes}) < len(classes):
        sites = listed(_AREAS[name] for name in classes)
        raise UserError(f"One channel cannot serve {sites}. Add an electrode.")


def area_filters(channels: Sequence[str]) -> Array:
    """(n_bands, n_channels, n_areas): the Laplacian at each area, alike in all bands."""
    is_dense = len(channels) >= _LEAST_FOR_LAPLACIAN
    filters = laplacian(channels) if is_dense else np.eye(len(channels))
    at_areas = filters[:, list(area_channels(channels).values())]
    return np.array([at_areas] * len(BANDS))


def expected_statistics(channels: Sequence[str], classes: Sequence[str]) -> ClassStatistics:
    """Of the features that `area_filters` give."""
    limbs = area_channels(channels)
    is_own_area = [[float(name == limb) for limb in limbs] for name in classes]
    means = -np.kron(is_own_area, _EXPECTED_DROPS)
    return ClassStatistics(means, WINDOW_VARIANCE * np.eye(means.shape[1]))

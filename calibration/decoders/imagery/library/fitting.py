"""From some of a library's people to a model. What folds share is worked out once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple

import numpy as np

from calibration.decoder import PeopleSettings
from calibration.decoders.imagery.bank import FilterBank
from calibration.decoders.imagery.library.gates import LEARNT, examples, log_odds_gain
from calibration.decoders.imagery.library.maps import filter_map, response_map
from calibration.decoders.imagery.library.members import (
    BANDS,
    Person,
    log_powers,
    members_of,
    typical_power,
)
from calibration.decoders.imagery.sliding import ImagerySettings, adaptation_setting
from calibration.decoders.imagery.trial_set import TrialSet
from calibration.dsp.filters import Band, butterworth
from calibration.dsp.mixed_effects import group_means
from calibration.dsp.spatial import laplacian
from calibration.fitted import Shape, require
from calibration.model import Model
from calibration.run import Run
from drivers.channels.labels import label_key
from drivers.errors import UserError, listed
from drivers.remedies import Option, Remedy, Setting
from drivers.settings import setting
from drivers.streams import Array

_BASELINES = ("laplacian", "band-power")
_BASELINE_START_S = 0.75  # the default interval after the cue: its start for the baselines,
_LATEST_S = 3.5  # and its latest end for all gates


class ZeroTrainingSettings(ImagerySettings, PeopleSettings):
    gate: Literal[
        "tangent",
        "mixed",
        "mixed-logistic",
        "l1",
        "mean",
        "knn",
        "lda",
        "least-squares",
        "svm",
        "lpm",
        "laplacian",
        "band-power",
    ] = setting(
        "tangent",
        "Join the people by",
        "Pooling fits one classifier to everybody's trials. The baselines use only band power. "
        "The others join each person's own classifiers.",
        choices={
            "tangent": "Pooling their trials",
            "mixed": "Mixed effects",
            "mixed-logistic": "Mixed effects, logistic",
            "l1": "Sparse regression (L1)",
            "mean": "Mean",
            "knn": "Nearest neighbours",
            "lda": "LDA",
            "least-squares": "Least squares",
            "svm": "SVM",
            "lpm": "Linear programming machine",
            "laplacian": "Baseline: Laplacian",
            "band-power": "Baseline: band power",
        },
    )
    adaptation_s: float = adaptation_setting(100.0)


@dataclass(frozen=True, eq=False)
class FittedLibrary(FilterBank):
    """Only the members that the gate keeps. A linear gate is folded into their weights.

    The `knn` gate has examples of the members' outputs, and the other gates have scalp maps.
    """

    bands_hz: tuple[Band, ...]
    people: list[str]
    weights: Annotated[Array, Shape("n_filters")]
    examples: Annotated[Array, Shape("n_examples", "n_members")] | None = None
    example_labels: Annotated[Array, Shape("n_examples", integers=True)] | None = None
    filter_map: Annotated[Array, Shape("n_channels")] | None = None
    response_map: Annotated[Array, Shape("n_channels")] | None = None

    def check(self, model: Model) -> None:
        super().check(model)
        require(len(model.classes) == 2, "a library needs two classes")
        if self.examples is None or self.example_labels is None:
            require(self.examples is self.example_labels, "its examples and labels do not match")
            return
        n_examples, n_members = self.examples.shape
        fits_filters = n_members and len(self.weights) % n_members == 0
        require(n_examples > 1 and fits_filters, "its examples do not fit its members")
        require(np.isin(self.example_labels, (0, 1)).all(), "an example has no known label")


class _Gated(NamedTuple):
    """The part of a `FittedLibrary` that depends on the gate, and a note on it."""

    note: str
    filters: Array
    weights: Array
    centre: Array
    band_of: Array
    examples: Array | None = None
    example_labels: Array | None = None


def two_class_trials(runs: Sequence[Run], settings: ZeroTrainingSettings) -> TrialSet:
    trials = TrialSet(runs, settings.classes, settings.reject)
    if len(trials.classes) > 2:
        raise UserError(
            f"A library tells two cues apart, not {listed(trials.classes)}.",
            Remedy("Use {}.", Setting("classes", "A,B")),
        )
    return trials


def require_same_cues(classes: Mapping[str, tuple[str, ...]]) -> None:
    """`classes` are each person's, by name."""
    first = next(iter(classes))
    for name, own in classes.items():
        if own != classes[first]:
            raise UserError(
                f"{name} has the cues {listed(own)}, but {first} has {listed(classes[first])}.",
                Remedy("Leave one out, or rename the cues with {}.", Option("map")),
            )


def condense(runs: Sequence[Run], settings: ZeroTrainingSettings) -> Person:
    """Reduces one person's runs to what the library needs."""
    trials = two_class_trials(runs, settings)
    start_s, stop_s = trials.whole
    if settings.gate in _BASELINES:
        start_s = _BASELINE_START_S
    return members_of(trials, settings.interval_s or (start_s, min(stop_s, _LATEST_S)))


class Library:
    """Everybody's members, tried on everybody's trials.

    Arrays of members are indexed by band, then by the person whom the member was fitted on.
    """

    def __init__(self, people: Mapping[str, Person], settings: ZeroTrainingSettings) -> None:
        self._names = list(people)
        self._people = list(people.values())
        self._settings = settings
        self._first = self._people[0]
        require_same_cues({name: person.classes for name, person in people.items()})
        # (n_bands, n_channels, n_people, n_filters) and (n_bands, n_people, n_filters)
        self._filters = np.stack([person.filters for person in self._people], axis=2)
        self._weights = np.stack([person.weights for person in self._people], axis=1)
        self._powers = np.array([typical_power(person) for person in self._people])
        # On each person's trials: every filter's mean log-power, and every member's outputs.
        self._centres = np.empty((len(people), *self._weights.shape))
        self._outputs = [
            np.empty((len(person.labels), len(BANDS), len(people)), np.float32)
            for person in self._people
        ]
        for band, weights in enumerate(self._weights):
            filters = self._filters[band].reshape(len(self._first.channels), -1)
            for i, flat in enumerate(log_powers(self._people, band, filters)):
                features = flat.reshape(-1, *weights.shape)
                self._centres[i, band] = features.mean(axis=0)
                self._outputs[i][:, band] = np.sum(features * weights, axis=2)

    def __call__(self, names: Sequence[str]) -> Model:
        """The model of these people alone: the others give neither trials nor members."""
        chosen = [self._names.index(name) for name in names]
        is_baseline = self._settings.gate in _BASELINES
        gated = self._baseline(chosen) if is_baseline else self._ensemble(chosen)
        start_s, stop_s = np.median([self._people[i].interval for i in chosen], axis=0).tolist()
        fitted = FittedLibrary(
            interval_s=(start_s, stop_s),
            window_s=self._settings.window_s,
            trial_gain=1.0,  # the gate was fitted on whole trials
            adaptation_s=self._settings.adaptation_s,
            sos=np.array([butterworth(band, self._first.rate) for band in BANDS]),
            filters=gated.filters,
            band_of=gated.band_of,
            centre=gated.centre,
            bands_hz=BANDS,
            people=list(names),
            weights=gated.weights,
            examples=gated.examples,
            example_labels=gated.example_labels,
        )
        if gated.examples is None:
            injected = np.median(self._powers[chosen], axis=0)[gated.band_of].T
            fitted = replace(
                fitted,
                filter_map=filter_map(gated.filters, gated.weights),
                response_map=response_map(gated.filters, gated.weights, gated.centre, injected),
            )
        notes = [f"{self._names[i]}: {note}" for i in chosen for note in self._people[i].notes]
        return Model(
            channels=self._first.channels,
            classes=self._first.classes,
            rate=self._first.rate,
            highest_hz=float(max(BANDS[band][1] for band in gated.band_of)),
            arrays=fitted.arrays(),
            parameters=fitted.parameters(),
            notes=(gated.note, *notes),
        )

    def _trials(self, chosen: list[int]) -> tuple[Array, Array, Array]:
        """Outputs (n_trials, n_members), labels, and each trial's person, counted in `chosen`."""
        outputs = np.concatenate([self._outputs[i][:, :, chosen] for i in chosen], dtype=float)
        labels = np.concatenate([self._people[i].labels for i in chosen])
        person_of = np.repeat(np.arange(len(chosen)), [len(self._outputs[i]) for i in chosen])
        # A newcomer has no members of their own, so the gate must not learn to lean on those.
        for i in range(len(chosen)):
            outputs[person_of == i, :, i] = outputs[person_of != i, :, i].mean(axis=0)
        return outputs.reshape(len(labels), -1), labels, person_of

    def _ensemble(self, chosen: list[int]) -> _Gated:
        gate = self._settings.gate
        outputs, labels, person_of = self._trials(chosen)
        outputs -= outputs.mean(axis=0)
        unbiased = outputs - group_means(outputs, person_of)[person_of]
        spread = np.maximum(unbiased.std(axis=0), 1e-6)
        if gate == "knn":
            rows = examples(len(labels))
            scales = 1 / spread
            scaled = (unbiased[rows] * scales).astype(np.float32)
            members = self._weighted_members(chosen, scales)
            return members._replace(examples=scaled, example_labels=labels[rows])

        gate_weights = np.ones(len(spread))
        warning = ""
        if gate != "mean":
            outputs /= spread
            learnt = LEARNT[gate](outputs, labels, person_of) / spread
            if learnt.any():
                gate_weights = learnt
            else:
                warning = "Warning: the gate found no useful member, so all are averaged. "
        gate_weights *= log_odds_gain(unbiased @ gate_weights, labels)
        members = self._weighted_members(chosen, gate_weights)
        return members._replace(note=warning + members.note)

    def _weighted_members(self, chosen: list[int], gate_weights: Array) -> _Gated:
        """The members whose weight in the gate, (n_members,), is not zero."""
        bands, places = np.nonzero(gate_weights.reshape(len(BANDS), -1))
        owners = np.array(chosen)[places]
        n_trials = sum(len(self._people[i].labels) for i in chosen)
        return _Gated(
            note=f"The {self._settings.gate} gate keeps {len(bands)} of {len(gate_weights)} "
            f"members, from {len(chosen)} people and {n_trials} trials.",
            filters=np.hstack(list(self._filters[bands, :, owners])),
            weights=(self._weights[bands, owners] * gate_weights[gate_weights != 0, None]).ravel(),
            centre=self._centres[chosen].mean(axis=0)[bands, owners].ravel(),
            band_of=np.repeat(bands, self._weights.shape[2]),
        )

    def _baseline(self, chosen: list[int]) -> _Gated:
        """Imagining the right hand lowers the power at C3."""
        gate = self._settings.gate
        channels = self._first.channels
        broad_band = len(BANDS) - 1
        sites = [label_key(name) for name in channels]
        wanted = [label_key("C3"), label_key("C4")]
        if self._first.classes != ("left", "right") or not set(wanted) <= set(sites):
            raise UserError(
                f"The {gate} baseline needs C3, C4 and the cues left and right. "
                "Choose another gate."
            )
        derivations = laplacian(channels) if gate == "laplacian" else np.eye(len(channels))
        filters = derivations[:, [sites.index(site) for site in wanted]]
        contrast = np.array([-1.0, 1.0])
        people = [self._people[i] for i in chosen]
        features = log_powers(people, broad_band, filters)
        scores = np.concatenate([(own - own.mean(axis=0)) @ contrast for own in features])
        labels = np.concatenate([person.labels for person in people])
        return _Gated(
            note=f"The {gate} baseline: C4 against C3 at 7–30 Hz.",
            filters=filters,
            weights=contrast * log_odds_gain(scores, labels),
            centre=np.vstack(features).mean(axis=0),
            band_of=np.full(2, broad_band),
        )

"""Which channels motor imagery needs: a ranking, the error against their number, and stability.

No ranking is tested on trials that made it. One person's is made anew inside each chronological
fold; of several people, each is tested with the ranking of the others.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from calibration.analyses.channel_ranking import N_FILTERS, RANKINGS, RIDGE, of_channels, ranked
from calibration.decoder import DecoderSettings
from calibration.decoders.imagery.trial_set import BROAD_BAND, TrialSet
from calibration.decoders.imagery.window_features import consecutive_folds
from calibration.dsp.filters import Band
from calibration.dsp.folds import N_FOLDS
from calibration.dsp.lda import fit_lda, probabilities
from calibration.dsp.spatial import component_power, covariances, csp
from calibration.run import Run
from drivers.channels.sites import positions
from drivers.errors import UserError, listed
from drivers.remedies import Remedy, Setting
from drivers.streams import Array

_N_HALVINGS = 10
_LEAST_AGREEMENT = 1 / 3  # of the way from the overlap of random choices to that of equal ones
_FOREHEAD = ("Fpz", "Fp1", "Fp2", "AFz", "AF3", "AF4", "AF7", "AF8", "F7", "F8", "F9", "F10")
_AT_SITE_M = 0.02


class ChannelChoiceSettings(DecoderSettings):
    band_hz: Band = Field(BROAD_BAND, description="Pass band")
    keep: int = Field(6, ge=2, description="How many channels the montage is to have")
    ranking: Literal["contrast", "elimination"] = Field(
        "contrast", description="By the classes' difference in power, or by CSP as in Fazli 2011"
    )
    people: Literal["folders", "files", "one"] = Field(
        "folders",
        description="A person is a recorded participant or else a folder; each file; or all",
    )


@dataclass(frozen=True)
class ChannelChoice:
    ranking: tuple[str, ...]  # the most useful first
    errors: dict[int, float]  # by the number of channels
    n_trials: int
    chance: float  # the share of the largest class
    n_shared: float  # how many of the kept channels two halves of the data agree on, on average
    is_stable: bool


class _Person:
    """One person's trials. Columns are those of the runs, whichever channels are bad."""

    def __init__(self, runs: Sequence[Run], settings: ChannelChoiceSettings) -> None:
        trials = TrialSet(runs)
        if settings.keep > len(trials.channels):
            raise UserError(
                f"There are only {len(trials.channels)} usable channels. Set keep to that or fewer."
            )
        self.classes = trials.classes
        self.labels = trials.labels
        self.good_columns = trials.columns
        self._n_columns = len(runs[0].channels)
        self._matrices = covariances(trials.epochs(settings.band_hz, trials.whole))
        self._rank = RANKINGS[settings.ranking]
        self.folds = list(consecutive_folds(len(self.labels)))
        for train, _ in self.folds:
            if np.bincount(self.labels[train], minlength=len(self.classes)).min() < 2:
                raise UserError(
                    "The classes are not mixed in time, so no block of trials can be held out."
                )

    def evidence(self, rows: Array | slice = slice(None)) -> Array:
        """(n_values, n_columns), from these trials; NaN for a bad channel."""
        of_good = self._rank(self._matrices[rows], self.labels[rows])
        evidence = np.full((len(of_good), self._n_columns), np.nan)
        evidence[:, self.good_columns] = of_good
        return evidence

    def n_wrong(self, ranking: Array, train: Array, test: Array, n_most: int) -> Array:
        """Of CSP and LDA on the first 2 to `n_most` of the ranking's good columns."""
        good = np.searchsorted(self.good_columns, ranking[np.isin(ranking, self.good_columns)])
        counts = []
        for n_channels in range(2, n_most + 1):
            matrices = of_channels(self._matrices, good[:n_channels])
            ridge = np.full(matrices.shape[1], RIDGE)
            filters = csp(matrices[train], self.labels[train], N_FILTERS, ridge)
            features = np.log(component_power(matrices, filters) + 1e-12)
            weights, intercepts = fit_lda(features[train], self.labels[train])
            decided = probabilities(features[test] @ weights + intercepts).argmax(axis=1)
            counts.append(np.sum(decided != self.labels[test]))
        return np.array(counts)

    def halves(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The rows of two random halves, each with half of every class."""
        shuffled = rng.permutation(len(self.labels))
        by_class = shuffled[np.argsort(self.labels[shuffled], kind="stable")]
        return by_class[::2], by_class[1::2]


def _persons(people: Mapping[str, Sequence[Run]], settings: ChannelChoiceSettings) -> list[_Person]:
    persons = []
    for name, runs in people.items():
        try:
            persons.append(_Person(runs, settings))
        except UserError as error:
            if len(people) == 1:
                raise
            remedy = Remedy("If all files are one person's, use {}.", Setting("people", "one"))
            raise UserError(f"{name}: {error.cause}", remedy) from error
        if persons[-1].classes != persons[0].classes:
            raise UserError(
                f"{name} has the cues {listed(persons[-1].classes)}, and {next(iter(people))} has "
                f"{listed(persons[0].classes)}. Rank people who did the same task."
            )
    return persons


def _n_shared(
    persons: Sequence[_Person], evidence: Sequence[Array], keep: int, rng: np.random.Generator
) -> float:
    """The mean overlap of the choices of two halves: of the people, or of one person's trials."""
    overlaps = []
    for _ in range(_N_HALVINGS):
        if len(persons) == 1:
            halves = [[persons[0].evidence(rows)] for rows in persons[0].halves(rng)]
        else:
            order = rng.permutation(len(persons)).tolist()
            halves = [[evidence[i] for i in half] for half in (order[::2], order[1::2])]
        first, second = (ranked(half)[:keep] for half in halves)
        overlaps.append(len(np.intersect1d(first, second)))
    return float(np.mean(overlaps))


def choose_channels(
    people: Mapping[str, Sequence[Run]],
    settings: ChannelChoiceSettings,
    rng: np.random.Generator,
    progress: Callable[[float, float], None],
) -> ChannelChoice:
    """Takes each person's runs, all on the same channels."""
    persons = _persons(people, settings)
    evidence = [person.evidence() for person in persons]
    usable = np.concatenate([person.good_columns for person in persons])
    ranking = [column for column in ranked(evidence) if column in usable]

    n_wrong = np.zeros(len(ranking) - 1)
    for number, person in enumerate(persons):
        of_others = evidence[:number] + evidence[number + 1 :]
        for done, (train, test) in enumerate(person.folds, 1):
            unbiased = ranked(of_others or [person.evidence(train)])
            n_wrong += person.n_wrong(unbiased, train, test, len(ranking))
            progress(number * N_FOLDS + done, len(persons) * N_FOLDS)

    n_shared = _n_shared(persons, evidence, settings.keep, rng)
    by_luck = settings.keep**2 / len(ranking)
    labels = np.concatenate([person.labels for person in persons])
    channels = next(iter(people.values()))[0].channels
    return ChannelChoice(
        ranking=tuple(channels[column] for column in ranking),
        errors=dict(enumerate((n_wrong / len(labels)).tolist(), 2)),
        n_trials=len(labels),
        chance=np.bincount(labels).max() / len(labels),
        n_shared=n_shared,
        is_stable=n_shared >= by_luck + _LEAST_AGREEMENT * (settings.keep - by_luck),
    )


def on_forehead(channels: Sequence[str]) -> list[str]:
    """Those of the channels that lie near the eyes."""
    distances = np.linalg.norm(positions(channels)[:, None] - positions(_FOREHEAD), axis=2)
    is_near = (distances < _AT_SITE_M).any(axis=1)
    return [name for name, near in zip(channels, is_near, strict=True) if near]

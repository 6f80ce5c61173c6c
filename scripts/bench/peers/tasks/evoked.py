"""The P300: `erp` against pyRiemann's xDAWN covariances in tangent space."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import Pipeline, make_pipeline

from calibration.decisions import Decision
from calibration.decoders.evoked.scorer import EvokedSettings
from calibration.dsp.epochs import cut_epochs, epoch_offsets
from calibration.dsp.folds import N_FOLDS
from calibration.run import Mark, Run
from calibration.scoring.flashes import CLASSES, Attempt, attempts, labelled_stimuli
from calibration.task import Outcome
from drivers.errors import UserError
from drivers.streams import Array
from scripts.bench.peers.protocol import Column, Comparison, Fold, peer_outcome

_OURS = EvokedSettings()  # the peer gets the same filter, epoch and rule for stopping
_FIXED_REPETITIONS = (3, 5, 10)
_ARTIFACT_FACTOR = 4  # times the median epoch's peak


def _epochs(run: Run) -> tuple[list[Mark], Array, Array]:
    """The stimuli, their (n_epochs, n_channels, n_times) in µV, and which are targets."""
    stimuli = labelled_stimuli(run.marks)
    offsets = epoch_offsets(_OURS.epoch_s, run.rate, _OURS.working_rate_hz)
    onsets = [mark.index for mark, _ in stimuli]
    data, inside = cut_epochs(run.samples, _OURS.sections(run.rate), onsets, offsets)
    marks, labels = zip(*(stimuli[i] for i in np.arange(len(stimuli))[inside]), strict=True)
    return list(marks), data.transpose(0, 2, 1).astype(float), np.array(labels)


class _Xdawn:
    """Artifacts are left out of the calibration, and clipped in the test."""

    def __init__(self, runs: Sequence[Run]) -> None:
        _, data, labels = zip(*(run.cached(_epochs) for run in runs), strict=True)
        epochs = np.concatenate(data)
        peaks = np.abs(epochs).max(axis=(1, 2))
        self._limit = _ARTIFACT_FACTOR * np.median(peaks)
        self._epochs = epochs[peaks < self._limit]
        self._labels = np.concatenate(labels)[peaks < self._limit]
        self._pipeline = self._unfitted().fit(self._epochs, self._labels)

    def _unfitted(self) -> Pipeline:
        n_filters = min(4, self._epochs.shape[1] // 2)  # for each class; more would be singular
        return make_pipeline(
            XdawnCovariances(max(n_filters, 1), estimator="oas"),
            TangentSpace(),
            LogisticRegression(class_weight="balanced", max_iter=300),
        )

    def scores(self, run: Run) -> dict[Mark, float]:
        marks, epochs, _ = run.cached(_epochs)
        scores = self._pipeline.decision_function(epochs.clip(-self._limit, self._limit))
        return dict(zip(marks, scores.tolist(), strict=True))

    def calibration(self) -> tuple[float, float]:
        """The slope and offset from scores to log-likelihood ratios: out of fold, as ours are."""
        scores = cross_val_predict(
            self._unfitted(), self._epochs, self._labels, cv=N_FOLDS, method="decision_function"
        )
        regression = LogisticRegression(class_weight="balanced").fit(scores[:, None], self._labels)
        return max(float(regression.coef_[0, 0]), 1e-3), float(regression.intercept_[0])


def _epoch_decisions(scores: Mapping[Mark, float]) -> list[Decision]:
    return [
        Decision(mark.time + _OURS.epoch_s[1], mark.time, "epoch", "", score, (score,))
        for mark, score in scores.items()
    ]


def oddball_peer(fold: Fold) -> Iterator[tuple[str, Outcome]]:
    peer = _Xdawn(fold.calibration)
    for run in fold.tests:
        decisions = _epoch_decisions(peer.scores(run))
        yield "pyRiemann: xDAWN, tangent space", peer_outcome(run, CLASSES, decisions)


def _flashes_a_repetition(groups: Sequence[list[str]]) -> int:
    """Until a group comes again, or every symbol has flashed twice, as in its row and column."""
    counts = Counter[str]()
    for n_flashes, group in enumerate(groups):
        if group in groups[:n_flashes] or min(counts.values(), default=0) >= 2:
            return n_flashes
        counts.update(group)
    return len(groups)


def _selection(
    attempt: Attempt[Mark], log_ratios: Mapping[Mark, float], repetitions: int | None
) -> Decision:
    """After so many repetitions; with None, as soon after the first as the posterior suffices."""
    groups = [flash.marker.value.split() for flash in attempt.flashes]
    symbols = sorted({symbol for group in groups for symbol in group})
    is_lit = np.array([[symbol in group for symbol in symbols] for group in groups])
    ratios = np.array([log_ratios.get(flash, 0.0) for flash in attempt.flashes])
    posteriors = softmax(np.cumsum(ratios[:, None] * is_lit, axis=0), axis=1)

    n_a_repetition = _flashes_a_repetition(groups)
    last = min((repetitions or _OURS.repetitions) * n_a_repetition, len(groups)) - 1
    if repetitions is None:
        allowed = range(n_a_repetition - 1, last)
        last = next((i for i in allowed if posteriors[i].max() >= _OURS.confidence), last)
    time = attempt.flashes[last].time + _OURS.epoch_s[1]
    return Decision(time, attempt.target.time, "selection", symbols[posteriors[last].argmax()], 0.0)


def speller_peer(fold: Fold) -> Iterator[tuple[str, Outcome]]:
    if not all(attempts(run.marks) for run in fold.tests):
        raise UserError("There are no targets with flashes to spell. Is this an oddball?")
    peer = _Xdawn(fold.calibration)
    slope, offset = peer.calibration()
    for run in fold.tests:
        log_ratios = {mark: slope * score + offset for mark, score in peer.scores(run).items()}
        for repetitions in (None, *_FIXED_REPETITIONS):
            decisions = _epoch_decisions(log_ratios)
            for attempt in attempts(run.marks):
                if not attempt.void:
                    decisions.append(_selection(attempt, log_ratios, repetitions))
            rule = f"{repetitions} repetitions" if repetitions else "stopping early"
            yield f"pyRiemann: {rule}", peer_outcome(run, CLASSES, decisions)


COMPARISONS = {
    "oddball": Comparison(
        decoder="erp",
        family="evoked",
        peers=(oddball_peer,),
        columns=(Column("auc", "AUC", ".3f"),),
        counted=Column("n_epochs", "stimuli", "d"),
    ),
    "speller": Comparison(
        decoder="erp",
        family="evoked",
        peers=(speller_peer,),
        columns=(
            Column("bits_per_minute", "bit/min", ".1f"),
            Column("accuracy", "Accuracy", ".2f"),
            Column("seconds_a_selection", "Seconds", ".1f"),
        ),
        counted=Column("n_trials", "letters", "d"),
        values={"prior": "none"},
    ),
}

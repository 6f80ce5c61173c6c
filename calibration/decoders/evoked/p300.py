"""Makes a P300 decoder of a method that only scores epochs."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from calibration.decoder import Answer, Decoder
from calibration.decoders.evoked.epocher import Epocher
from calibration.decoders.evoked.fitting import P300Fit, fit
from calibration.decoders.evoked.scorer import EpochScorer, EvokedSettings
from calibration.decoders.evoked.selection import (
    LARGEST_LOG_RATIO,
    FlashSelectionSettings,
    SymbolEvidence,
)
from calibration.fitted import stored_settings
from calibration.model import Model
from calibration.quality.artifact_scaling import ArtifactScaler
from calibration.run import Mark
from calibration.scoring.flashes import FlashTask
from calibration.scoring.selections import PAUSE_S
from calibration.selection import SelectingRunner
from drivers.streams import Array


class P300Runner(SelectingRunner[SymbolEvidence]):
    """Scores each flash or stimulus as its epoch completes, and selects symbols."""

    def __init__(self, model: Model, method: type[EpochScorer]) -> None:
        self._settings = stored_settings(model, FlashSelectionSettings)
        super().__init__(self._settings)
        self._model = model
        self._epocher = Epocher(model)
        self.block = self._epocher.block
        n_times = len(self._epocher.offsets)
        self._fit = P300Fit.of(model, n_times=n_times)
        self._scorer = method.of(model, n_times=n_times)
        self._scaler = ArtifactScaler(self._fit.whitener)
        self._has_dropped_epoch = False  # the newest, for artifacts

    def step(self, samples: Array) -> Iterator[Answer]:
        self._epocher.push(samples)
        for selection in self._undecided:
            if self._flashing_has_stopped(selection):
                selection.closed = True
        self.withholding = self._has_dropped_epoch and self._epocher.is_waiting
        return self._epochs_and_selections()

    def mark(self, mark: Mark) -> Iterator[Answer]:
        self._follow(mark)
        self._epocher.mark(mark, ("flash", "stimulus"))
        return self._epochs_and_selections()

    def _flashing_has_stopped(self, selection: SymbolEvidence) -> bool:
        """Many recordings have no `end` marker."""
        if selection.last_flash is None:
            return False
        return self._epocher.n_seen - selection.last_flash > PAUSE_S * self._model.rate

    def _new_selection(self, target: Mark) -> SymbolEvidence:
        return SymbolEvidence(target, self._settings, self._fit.entropy_bits)

    def _note(self, selection: SymbolEvidence, mark: Mark) -> None:
        if mark.marker.kind == "flash":
            selection.announce(mark)

    def _answer(self, selection: SymbolEvidence) -> Answer | None:
        if selection.knows_layout:
            self._predict(selection, selection.evidence)
        return selection.answer()

    def _log_ratio(self, samples: Array) -> float | None:
        """The log-likelihood ratio for a target, of (n_times, n_channels) microvolts.

        None if they are mostly artifact.
        """
        scaled, (reliability,) = self._scaler(samples[None])
        if not reliability:
            return None
        slope, offset = self._fit.calibration
        return float(reliability * (slope * self._scorer.scores(scaled)[0] + offset))

    def _epochs_and_selections(self) -> Iterator[Answer]:
        for mark, samples, newest in self._epocher.ready():
            log_ratio = None if samples is None else self._log_ratio(samples)
            evidence = None
            if log_ratio is not None:
                scores = np.array([log_ratio])
                yield Answer.from_scores("epoch", self._model.classes, scores, mark, newest)
                evidence = min(max(log_ratio, -LARGEST_LOG_RATIO), LARGEST_LOG_RATIO)
            if samples is not None:
                self._has_dropped_epoch = log_ratio is None
            for selection in self._undecided:
                selection.score(mark, evidence)
            yield from self._answers(has_new_evidence=True)
        yield from self._answers(has_new_evidence=False)


def _matched_filters(model: Model) -> Array:
    """(n_channels, n_times): the best filter for the targets' response at each time."""
    fitted = P300Fit.of(model)
    return fitted.whitener @ (fitted.difference_wave @ fitted.whitener).T


def p300_decoder(
    summary: str, settings: type[EvokedSettings], method: type[EpochScorer], *, title: str
) -> Decoder:
    """Adds the cutting of epochs, the calibration of scores and the selection of symbols."""
    return Decoder(
        summary=summary,
        settings=settings,
        task=FlashTask(),
        fit=partial(fit, method=method),
        runner=partial(P300Runner, method=method),
        kinds=("epoch", "selection"),
        paradigm="speller",
        adjustable=FlashSelectionSettings,
        spatial_filters=_matched_filters,
        title=title,
    )

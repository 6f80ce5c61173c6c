"""What the runners share: following a selection's markers, its prior, and its answer."""

import logging
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Generic, Protocol, TypeVar

import numpy as np
from pydantic import Field

from calibration.decoder import MEMORY_S, MOST_BAD_SHARE, UNJUDGED, Answer, Runner
from calibration.fitted import require
from calibration.language.prior import log_prior, parse_prior
from calibration.language.words import LanguageModel
from calibration.model import Model
from calibration.run import Mark
from drivers.errors import UserError
from drivers.flicker_markers import NO_SYMBOL, STALL, STIMULUS_KINDS, Stall, parse_stall
from drivers.markers import END, LOSS_KINDS, VOIDING_KINDS
from drivers.settings import Settings, validated
from drivers.streams import Array

log = logging.getLogger(__name__)

LONGEST_FLICKER_S = MEMORY_S  # a selection ends after this, even without an `end`
_STEP_S = 0.04


class SelectionSettings(Settings):
    confidence: float = Field(
        0.95,
        gt=0,
        lt=1,
        title="Confidence",
        description="A symbol is selected as soon as it is this likely.",
    )
    abstain: bool | None = Field(
        None,
        title="Looking away types nothing",
        description="This slows selections. On auto, it is on where the target is not known, or "
        "if calibration had target/n/a.",
    )
    prior: str = Field(
        "recorded",
        title="Language prior",
        description="Use recorded for that of the prior markers, none, or a language such as en.",
    )


class OpenTrial(Protocol):
    """From a flicker's first frame to the decision."""

    closing_index: int | None  # the sample of its `end`

    @property
    def symbols(self) -> Sequence[str]: ...

    @property
    def seconds(self) -> float: ...

    def bad_share(self) -> float: ...

    def note_stall(self, stall: Stall) -> None: ...

    def note_loss(self, loss: Mark) -> None: ...


TrialT = TypeVar("TrialT", bound=OpenTrial)


class SelectingRunner(Runner, Generic[TrialT]):
    """Answers each `target` with one selection, as soon as it is sure."""

    def __init__(self, model: Model) -> None:
        self.block = max(round(_STEP_S * model.rate), 1)
        names = SelectionSettings.model_fields
        require(names.keys() <= model.settings.keys(), "it lacks some of its settings")
        self._settings = validated(
            SelectionSettings, {name: model.settings[name] for name in names}
        )
        self._language: LanguageModel | None = None
        if self._settings.prior not in ("recorded", "none"):
            self._language = LanguageModel(self._settings.prior)
        self._typed = ""
        self._target: Mark | None = None  # while it waits for its answer
        self._prior: dict[str, float] = {}
        self._trial: TrialT | None = None
        self._warnings: set[str] = set()

    @abstractmethod
    def _push(self, samples: Array, is_good: bool) -> None:
        """Keeps the next block for the trials to read."""

    @abstractmethod
    def _new_trial(self, stimulus: Mark) -> TrialT:
        """Raises UserError for a flicker that it cannot decode."""

    @abstractmethod
    def _decide(self, trial: TrialT, is_over: bool) -> Answer | None:
        """None to wait for more signal, which it may not once the trial is over."""

    def step(self, samples: Array) -> Iterator[Answer]:
        self._push(samples, not self.quality.is_bad)
        self.withholding = self.quality.is_bad and self._trial is not None
        if self._trial:
            yield from self._answer(self._trial, self._trial.seconds >= LONGEST_FLICKER_S)

    def mark(self, mark: Mark) -> Iterator[Answer]:
        kind = mark.marker.kind
        if self._trial and (kind in ("target", *STIMULUS_KINDS) or mark.marker == END):
            self._trial.closing_index = mark.index
            yield from self._answer(self._trial, is_over=True)
        if kind == "target" or kind in VOIDING_KINDS or mark.marker == END:
            self._target = mark if kind == "target" else None
            self._trial = None
            self._prior = {}
        elif self._target:
            try:
                self._note(mark)
            except UserError as error:
                self._warn_once(f"{error} That selection gets no answer.")
                self._target = self._trial = None

    def _note(self, mark: Mark) -> None:
        """Takes a marker between a target and its answer."""
        kind = mark.marker.kind
        if kind in STIMULUS_KINDS:
            self._trial = self._new_trial(mark)
            if self._language:
                symbols = list(self._trial.symbols)
                probabilities = self._language.symbol_prior(self._typed, symbols)
                self._prior = dict(zip(symbols, probabilities, strict=True))
        elif kind == "prior" and self._settings.prior == "recorded":
            self._prior = parse_prior(mark.marker.value)
        elif kind == STALL and self._trial:
            self._trial.note_stall(parse_stall(mark.marker))
        elif kind in LOSS_KINDS and self._trial:
            self._trial.note_loss(mark)

    def _answer(self, trial: TrialT, is_over: bool) -> Iterator[Answer]:
        if is_over and trial.bad_share() > MOST_BAD_SHARE:
            answer: Answer | None = Answer(UNJUDGED, "", 0.0, to=self._target)
        else:
            answer = self._decide(trial, is_over)
        if answer:
            self._target = self._trial = None
            if answer.label != NO_SYMBOL:
                self._typed += answer.label
            yield answer

    @property
    def _abstain(self) -> bool | None:
        """The setting for the open selection. None leaves it to the calibration."""
        is_free = self._target is not None and self._target.is_free
        return True if is_free and self._settings.abstain is None else self._settings.abstain

    def _log_prior(self, trial: TrialT) -> Array:
        return log_prior(self._prior, trial.symbols)

    def _selection(self, symbol: str, log_odds: float) -> Answer:
        return Answer("selection", symbol, log_odds, to=self._target)

    def _no_symbol(self, log_looking: float) -> Answer:
        return self._selection(NO_SYMBOL, -log_looking)

    def _warn_once(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.add(message)
            log.warning("%s", message)


def likeliest(log_joint: Array) -> tuple[int, float]:
    """Its index, and its log-odds against all the others."""
    best = int(log_joint.argmax())
    others = np.delete(log_joint, best)
    log_others = np.logaddexp.reduce(others) if len(others) else 0.0
    return best, float(log_joint[best] - log_others)

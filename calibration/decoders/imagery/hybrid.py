"""`hybrid`: EEG, HbO and HbR classifiers under a meta-classifier (Fazli 2011, section 5).

The EEG's classifier is `motor`, and a hybrid model holds all of a motor model's values.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import Field

from calibration.decoder import MEMORY_S, UNJUDGED, Answer, Decoder, Runner, SecondStreamNeed
from calibration.decoders.imagery import motor
from calibration.decoders.imagery.motor import MotorRunner
from calibration.decoders.imagery.nirs.classifiers import (
    CHROMOPHORES,
    Optodes,
    nirs_of,
)
from calibration.decoders.imagery.nirs.fusion import (
    LATEST_S,
    PAIRS,
    FittedChromophore,
    FittedFusion,
    Fusion,
)
from calibration.decoders.imagery.nirs.haemoglobin import (
    BASELINE_S,
    GAP_S,
    WINDOW_S,
    Haemoglobin,
    is_light,
)
from calibration.decoders.imagery.nirs.stacking import LEAD_S, HybridTask, HybridTrials
from calibration.fitted import Fitted
from calibration.model import Model
from calibration.run import Mark, Run
from calibration.scoring.trials import spans
from drivers.errors import UserError, listed
from drivers.markers import END, VOIDING_KINDS
from drivers.settings import setting
from drivers.streams import Array

log = logging.getLogger(__name__)

PATIENCE_S = 1.0  # for NIRS samples that come late
_EARLIEST_S = 3.0  # after the cue, that a NIRS window may end
_SEARCH_STEP_S = 0.5


class HybridDecoderSettings(motor.MotorSettings):
    latest_s: float = setting(
        9.0,
        "Latest end of the NIRS window",
        "The window ends at most this long after the cue.",
        ge=_EARLIEST_S,
        le=LATEST_S,
    )
    fusion: Literal["all", "eeg+hbo", "eeg+hbr"] = Field(
        "all", description="The classifiers that decide a trial together"
    )


@dataclass(frozen=True, eq=False)
class NirsChannels(Fitted):
    """Empty in a model that uses the EEG alone, which then lacks the next two classes' values."""

    nirs_channels: tuple[str, ...]


def _window_ends(runs: Sequence[Run], latest_s: float) -> Array:
    """The candidates, in seconds after the cue. None reaches into the next trial's baseline."""
    apart_s = [
        following.opening.time - trial.opening.time
        for run in runs
        for trial, following in pairwise(spans(run.marks))
    ]
    room_s = min(apart_s, default=np.inf) - LEAD_S - PATIENCE_S
    if room_s < _EARLIEST_S:
        raise UserError(
            f"Cues are as little as {min(apart_s):.1f} s apart, too close for the blood to "
            "respond. Calibrate with the hybrid paradigm, or train motor."
        )
    return np.arange(_EARLIEST_S, min(latest_s, room_s) + 1e-9, _SEARCH_STEP_S)


def _eeg_alone(eeg: Model, notes: Sequence[str], reason: str) -> Model:
    warning = f"Warning: {reason}, so this model uses the EEG alone."
    parameters = eeg.parameters | NirsChannels(()).parameters()
    return replace(eeg, parameters=parameters, notes=(*notes, warning))


def fit(runs: Sequence[Run], settings: HybridDecoderSettings) -> Model:
    eeg = motor.fit(runs, settings)
    signals = [signal for signal in map(nirs_of, runs) if signal]
    if not signals:
        return _eeg_alone(eeg, eeg.notes, "no NIRS was recorded beside the EEG")
    optodes = Optodes(signals)
    ends_s = _window_ends(runs, settings.latest_s)
    trials = HybridTrials(runs, eeg.classes, optodes, ends_s)
    notes = [*eeg.notes, *optodes.notes]
    if not trials.are_enough():
        return _eeg_alone(eeg, notes, f"too few trials have NIRS ({trials.has_nirs.sum()})")
    if not trials.has_nirs.all():
        notes.append(
            f"Warning: NIRS is missing in {np.sum(~trials.has_nirs)} of {len(trials.has_nirs)} "
            "trials, which train the EEG only."
        )

    scores, labels = trials.held_out_scores(settings)
    fusion = FittedFusion.fit(optodes.unmixing, scores, labels, settings.fusion)
    arrays = eeg.arrays | fusion.arrays()
    parameters = eeg.parameters | NirsChannels(optodes.channels).parameters()
    windows = []
    for name, lda in zip(CHROMOPHORES, trials.nirs_classifiers(trials.has_nirs), strict=True):
        fitted = FittedChromophore(float(ends_s[lda.window]), lda.weights, lda.intercepts)
        arrays |= fitted.arrays(name + "_{}")
        parameters |= fitted.parameters(name + "_{}")
        windows.append(f"{fitted.end_s - WINDOW_S:g}–{fitted.end_s:g} s")
    hbo, hbr = windows
    chosen = f"NIRS: {len(optodes.pairs)} pairs; HbO {hbo} and HbR {hbr} after the cue."
    return replace(eeg, arrays=arrays, parameters=parameters, notes=(chosen, *notes))


@dataclass
class _PendingTrial:
    cue: Mark
    is_open: bool = True
    eeg: Answer | None = None


class HybridRunner(Runner):
    """Gives the EEG's answer at once, and the trial's when the last NIRS window has closed."""

    def __init__(self, model: Model) -> None:
        self._eeg = MotorRunner(model)
        self.block = self._eeg.block
        self._classes = model.classes
        self._rate = model.rate
        self._nirs: Haemoglobin | None = None
        self._pending: list[_PendingTrial] = []
        self._n_samples = 0  # of EEG, which is the clock for waiting
        self._n_samples_at_last_nirs = 0
        self._has_dropped_out = False
        self._has_warned_of_dark = False
        channels = NirsChannels.of(model).nirs_channels
        if channels:
            self.second = SecondStreamNeed("nirs", channels)
            self._fusion = Fusion(model, len(channels))

    def open_second(self, rate: float) -> None:
        memory_s = MEMORY_S + BASELINE_S + self._fusion.last_s
        self._nirs = Haemoglobin(self._fusion.unmixing, rate, memory_s)

    def step_second(self, sample: Array, time: float) -> None:
        assert self._nirs and self.second
        if not self._has_warned_of_dark and not is_light(sample).all():
            self._has_warned_of_dark = True
            dark = np.array(self.second.channels)[~is_light(sample)]
            log.warning(
                "NIRS intensities are zero or less on %s, and are not used. Check the optodes.",
                listed(dark, 6),
            )
        self._nirs.add(sample, time)
        if self._nirs.newest == time:
            self._n_samples_at_last_nirs = self._n_samples

    def step(self, samples: Array) -> Iterator[Answer]:
        self._n_samples += len(samples)
        self._eeg.quality = self.quality
        yield from self._as_eeg_answers(self._eeg.step(samples))
        self.withholding = self._eeg.withholding
        while self._pending and self._is_due(self._pending[0]):
            yield from self._decide(self._pending.pop(0))

    def mark(self, mark: Mark) -> Iterator[Answer]:
        yield from self._as_eeg_answers(self._eeg.mark(mark))
        if mark.marker.kind in VOIDING_KINDS:
            self._pending = [trial for trial in self._pending if not trial.is_open]
        elif mark.marker == END or mark.marker.kind == "cue":
            for trial in self._pending:
                trial.is_open = False
            if mark.marker != END:
                self._pending.append(_PendingTrial(mark))

    def _as_eeg_answers(self, answers: Iterable[Answer]) -> Iterator[Answer]:
        """Keeps `motor`'s answer to a trial for the fusion, and passes it on as of kind `eeg`."""
        for answer in answers:
            if answer.kind == UNJUDGED:
                continue  # NIRS may yet decide
            if answer.kind == "trial":
                self._pending[-1].eeg = answer
                self._pending[-1].is_open = False
                answer = replace(answer, kind="eeg")
            yield answer

    def _is_due(self, trial: _PendingTrial) -> bool:
        """Whether the trial is over, and its NIRS has come or is no longer worth waiting for."""
        if trial.is_open:
            return False
        if self._nirs is None or self._nirs.newest >= trial.cue.time + self._fusion.last_s:
            return True
        since_nirs = self._n_samples - self._n_samples_at_last_nirs
        since_cue = self._n_samples - trial.cue.index
        is_silent = since_nirs >= 2 * GAP_S * self._rate
        is_overdue = since_cue >= (self._fusion.last_s + PATIENCE_S) * self._rate
        return is_silent or is_overdue

    def _decide(self, trial: _PendingTrial) -> Iterator[Answer]:
        fused = {}
        if self._nirs:
            fused = self._fusion.scores(trial.eeg, self._nirs, trial.cue)
            self._report_drop_out(not fused)
        for kind, scores in fused.items():
            yield Answer.from_scores(kind, self._classes, scores, trial.cue)
        if not fused and trial.eeg:
            yield replace(trial.eeg, newest=None)
        elif not fused:
            yield Answer(UNJUDGED, "", 0.0, to=trial.cue)

    def _report_drop_out(self, has_dropped_out: bool) -> None:
        if has_dropped_out and not self._has_dropped_out:
            log.warning("NIRS has dropped out; the EEG decides alone.")
        elif self._has_dropped_out and not has_dropped_out:
            log.warning("NIRS is back.")
        self._has_dropped_out = has_dropped_out


DECODER = Decoder(
    "Joins the EEG with blood oxygenation. The recording needs both signals.",
    HybridDecoderSettings,
    HybridTask(),
    fit,
    HybridRunner,
    ("window", "eeg", *CHROMOPHORES, *PAIRS, "trial"),
    "hybrid",
    band="fast",
    title="Motor imagery from EEG and NIRS",
)

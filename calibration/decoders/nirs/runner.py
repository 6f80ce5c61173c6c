"""Runs `motor` on the EEG, and fuses its answer to each cue with NIRS once the NIRS window has closed."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from calibration.decoder import Answer, Mark, Need, Runner
from calibration.decoders.motor import MotorRunner
from calibration.decoders.nirs.classifiers import CHROMOPHORES
from calibration.decoders.nirs.haemoglobin import BASELINE_S, GAP_S, Haemoglobin, is_light
from calibration.engine import MEMORY_S
from calibration.model import Model
from drivers.errors import listed
from drivers.markers import END, VOIDING_KINDS
from drivers.streams import Array

log = logging.getLogger(__name__)

PATIENCE_S = 1.0  # for samples that come late


@dataclass
class _Trial:
    cue: Mark
    is_open: bool = True
    eeg: Answer | None = None


class HybridRunner(Runner):
    def __init__(self, model: Model) -> None:
        self._eeg, self._model = MotorRunner(model), model
        self.block = self._eeg.block
        self._nirs: Haemoglobin | None = None
        self._trials: list[_Trial] = []
        self._count = self._heard = 0
        self._is_missed = self._told_of_dark = False
        if channels := tuple(model.parameters["nirs_channels"]):
            self.second = Need("nirs", channels)
            self._ends_s = np.array([float(model.parameters[f"{name}_end_s"]) for name in CHROMOPHORES])
            self._last_s = float(self._ends_s.max())
            # Fails now if the arrays do not fit.
            self._fuse(None, (np.zeros(len(channels)) @ model.arrays["unmixing"]).reshape(2, -1))

    def open_second(self, rate: float) -> None:
        self._nirs = Haemoglobin(self._model.arrays["unmixing"], rate, MEMORY_S + BASELINE_S + self._last_s)

    def step_second(self, sample: Array, time: float) -> None:
        assert self._nirs and self.second
        if not self._told_of_dark and not (lit := is_light(sample)).all():
            self._told_of_dark = True
            dark = listed(np.array(self.second.channels)[~lit], 6)
            log.warning("NIRS intensities are zero or less on %s, and are not used. Check the optodes.", dark)
        self._nirs.add(sample, time)
        if self._nirs.newest == time:
            self._heard = self._count

    def step(self, samples: Array) -> Iterator[Answer]:
        self._count += len(samples)
        yield from self._passed_on(self._eeg.step(samples))
        while self._trials and not self._trials[0].is_open and not self._awaits_nirs(self._trials[0].cue):
            yield from self._decide(self._trials.pop(0))

    def mark(self, mark: Mark) -> Iterator[Answer]:
        yield from self._passed_on(self._eeg.mark(mark))
        if mark.marker.kind in VOIDING_KINDS:
            self._trials = [trial for trial in self._trials if not trial.is_open]
        elif mark.marker == END or mark.marker.kind == "cue":
            for trial in self._trials:
                trial.is_open = False
            if mark.marker != END:
                self._trials.append(_Trial(mark))

    def _passed_on(self, answers: Iterable[Answer]) -> Iterator[Answer]:
        for answer in answers:
            if answer.kind == "trial":
                self._trials[-1].eeg, self._trials[-1].is_open = answer, False
                answer = replace(answer, kind="eeg")
            yield answer

    def _awaits_nirs(self, cue: Mark) -> bool:
        if self._nirs is None or self._nirs.newest >= cue.time + self._last_s:
            return False
        rate = self._model.rate
        return (
            self._count - self._heard < 2 * GAP_S * rate
            and self._count - cue.index < (self._last_s + PATIENCE_S) * rate
        )

    def _decide(self, trial: _Trial) -> Iterator[Answer]:
        changes = None
        if self._nirs:
            changes = self._nirs.changes(np.array([trial.cue.time]), self._ends_s)[0, [0, 1], [0, 1]]
            if (is_missed := bool(np.isnan(changes).any())) != self._is_missed:
                log.warning("NIRS has dropped out; the EEG decides alone." if is_missed else "NIRS is back.")
            self._is_missed = is_missed
        if changes is not None and not self._is_missed:
            for kind, scores in self._fuse(trial.eeg, changes).items():
                yield Answer.from_scores(kind, self._model.classes, scores, trial.cue)
        elif trial.eeg:
            yield replace(trial.eeg, newest=None)

    def _fuse(self, eeg: Answer | None, changes: Array) -> dict[str, Array]:
        """EEG that was withheld for artifacts counts as no evidence."""
        arrays = self._model.arrays
        scores = {
            name: own @ arrays[f"{name}_weights"] + arrays[f"{name}_intercepts"]
            for name, own in zip(CHROMOPHORES, changes, strict=True)
        }
        outputs = np.concatenate([eeg.outputs if eeg else np.zeros_like(scores["hbo"]), *scores.values()])
        return {**scores, "trial": outputs @ arrays["meta_weights"] + arrays["meta_intercepts"]}

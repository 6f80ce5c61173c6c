"""`errp`: selected peaks, latencies and areas, and an SVM (Kakkos 2021, chapter 3), on single trials."""

from collections.abc import Iterator

import numpy as np

from calibration.decoder import Answer, Decoder, Mark, Runner
from calibration.decoders.errp.features import features, referenced
from calibration.decoders.errp.fitting import ErrpSettings, fit
from calibration.decoders.errp.svm import gram
from calibration.dsp.epochs import LONGEST_S, Epocher
from calibration.dsp.taming import Tamer
from calibration.engine import MEMORY_S
from calibration.model import Model
from calibration.tasks.errors import ErrorTask
from drivers.streams import Array

_BLOCK_S = 0.04


class ErrpRunner(Runner):
    def __init__(self, model: Model) -> None:
        self.block, self._model = max(round(_BLOCK_S * model.rate), 1), model
        offsets, n_channels = model.arrays["offsets"], len(model.channels)
        if np.abs(offsets).max() > LONGEST_S * model.rate:
            raise ValueError("its epoch is out of range")
        self._epocher = Epocher(model.arrays["sos"], offsets, self.block, n_channels, round(MEMORY_S * model.rate))
        self._tamer, self._times = Tamer(model.arrays["whitener"]), offsets / model.rate
        self._conditions = list(model.parameters["conditions"])
        self._machine, self._machine_of = 0, dict[Mark, int]()
        for machine in range(len(self._conditions)):  # fails now if the arrays do not fit
            self._margin(np.ones((len(offsets), n_channels)), machine)

    def _margin(self, samples: Array, machine: int) -> float:
        arrays, settings = self._model.arrays, self._model.settings
        tamed, trust = self._tamer(samples[None])
        epoch = referenced(tamed, self._times, self._model.parameters["to_average"])
        values = (features(epoch, self._times, settings["windows"]) - arrays["mean"]) / arrays["scale"]
        columns, support, dual, bias = (arrays[f"{name}_{machine}"] for name in ("columns", "support", "dual", "bias"))
        margin = gram(settings["kernel"], settings["gamma"], values[:, columns], support)[0] @ dual + bias[0]
        return float(trust[0] * margin) if trust[0] else 0.0

    def step(self, samples: Array) -> Iterator[Answer]:
        self._epocher.push(samples)
        return self._answers()

    def mark(self, mark: Mark) -> Iterator[Answer]:
        kind, value = mark.marker.kind, mark.marker.value
        if kind == "condition":
            self._machine = self._conditions.index(value) if value in self._conditions else 0
        elif kind == "stimulus":
            self._machine_of[mark] = self._machine
            self._epocher.expect(mark)
        elif kind == "gap":
            self._epocher.interrupt(mark.index)
        return self._answers()

    def _answers(self) -> Iterator[Answer]:
        for mark, samples, newest in self._epocher.ready():
            machine = self._machine_of.pop(mark, 0)
            if samples is not None:
                margin = np.array([self._margin(samples, machine)])
                yield Answer.from_scores("epoch", self._model.classes, margin, mark, newest)


DECODER = Decoder(
    "Error potentials: selected peaks and areas, and an SVM",
    ErrpSettings,
    ErrorTask(),
    fit,
    ErrpRunner,
    ("epoch",),
    "pitch",
)

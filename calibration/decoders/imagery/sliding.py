"""Turns a score for each step into `window` and `trial` decisions."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import PositiveFloat

from calibration.decoder import MEMORY_S, UNJUDGED, Answer, DecoderSettings, Runner
from calibration.decoders.imagery.trial_set import Interval
from calibration.fitted import Fitted, require
from calibration.model import Model
from calibration.run import Mark
from drivers.markers import END, VOIDING_KINDS
from drivers.ring import History
from drivers.settings import rising, setting
from drivers.streams import Array

STEP_S = 0.04
_LONGEST_TRIAL_S = 3600.0  # bounds the memory that a damaged model can claim
# Without labels, a held intent looks like drift. Cues alternate, so among them the signal's mean
# is neutral; so it is in the rest that opens a run. At other times, adaptation all but stops.
_OPENING_S = 10.0
_LONGEST_CUE_S = 10.0
_AFTER_CUE_S = 20.0
FREE_MEMORY_S = 1200.0  # a minute's intent moves the mean by a twentieth


def adaptation_setting(default_s: float, subject: str = "bias") -> Any:
    """The field `adaptation_s`, for a decoder whose `subject` adapts without labels."""
    follows = f"The {subject} follows the signal's drift over about this time."
    return setting(default_s, "Time to adapt", f"{follows} At 0 it stays as calibrated.", ge=0)


class ImagerySettings(DecoderSettings):
    classes: tuple[str, ...] = setting(
        (), "Classes", "The cues to tell apart, such as left, right.", empty="all", main=True
    )
    interval_s: Annotated[Interval | None, rising(0, 60)] = setting(
        None, "Interval after the cue", "A trial is decided on this part of its signal.", main=True
    )
    window_s: float = setting(
        0.75,
        "Sliding window",
        "Feedback follows this much signal. A longer window is steadier, but slower.",
        ge=0.1,
        le=5,
    )
    reject: bool = setting(
        True, "Leave out bad data", "Bad channels and trials are left out of the training."
    )


@dataclass(frozen=True, eq=False)
class Windowing(Fitted):
    """How windows make a trial's score. Each sliding decoder's fitted values extend this."""

    interval_s: Interval
    window_s: float
    trial_gain: PositiveFloat  # from the mean of a trial's windows to its log-odds
    # Later windows count less in that mean: 1/e as much after so many seconds.
    fading_s: PositiveFloat | None = field(default=None, kw_only=True)

    def check(self, model: Model) -> None:
        require(len(model.classes) >= 2, "it has fewer than two classes")
        start_s, stop_s = self.interval_s
        require(0 <= start_s < stop_s <= _LONGEST_TRIAL_S, "its interval is out of range")
        require(0 < self.window_s <= MEMORY_S, "its window is out of range")


def step_samples(rate: float) -> int:
    return max(round(STEP_S * rate), 1)


class RunningMean:
    """A mean that adapts without labels, and forgets over `memory_s`.

    It starts from calibration's, which counts as `prior_s` of signal.
    """

    def __init__(self, initial: Array, step_s: float, prior_s: float, memory_s: float) -> None:
        self.value = np.array(initial, np.float64)
        self._count = prior_s / step_s
        self._memory_steps = memory_s / step_s
        self._free_memory_steps = FREE_MEMORY_S / step_s

    def update(self, deviation: Array, is_neutral: bool = True) -> None:
        """`deviation` is the newest value less `self.value`."""
        if not self._memory_steps:
            return
        if is_neutral:
            self._count = min(self._count + 1, max(self._memory_steps, 1))
            self.value += deviation / self._count
        else:
            self.value += deviation / max(self._memory_steps, self._free_memory_steps)


class WindowPower:
    """Each component's mean power over the last steps.

    Sums are written as matrix products, and those with `dot`, which cost less when caches are cold.
    """

    def __init__(self, n_steps: int, block: int, n_components: int) -> None:
        self._powers = np.zeros((n_steps, n_components))
        self._share = np.full(block, 1 / (n_steps * block))
        self._all_steps = np.ones(n_steps)
        self._count = 0

    def reset(self) -> None:
        self._count = 0

    def __call__(self, components: Array) -> Array | None:
        """(n_components,) from a block (n_times, n_components); None until a window has passed."""
        self._powers[self._count % len(self._powers)] = self._share.dot(components * components)
        self._count += 1
        return self._all_steps.dot(self._powers) if self._count >= len(self._powers) else None


class CuedRunner(Runner):
    """Keeps track of the running cue, which `_close` decides on and clears."""

    _cue: Mark | None = None

    @property
    def in_trial(self) -> bool:
        return self._cue is not None

    def mark(self, mark: Mark) -> Iterator[Answer]:
        if mark.marker.kind in VOIDING_KINDS:
            self._cue = None
        elif mark.marker == END or mark.marker.kind == "cue":
            yield from self._close(mark.index)
            self._cue = mark if mark.marker.kind == "cue" else None

    @abstractmethod
    def _close(self, end: int) -> Iterator[Answer]: ...


class SlidingRunner(CuedRunner):
    """A trial's score is the mean of the windows that lie in the model's interval after the cue."""

    def __init__(self, model: Model, windowing: Windowing) -> None:
        self.block = step_samples(model.rate)
        self.step_s = self.block / model.rate
        self.window_steps = max(round(windowing.window_s / self.step_s), 1)
        self._classes = model.classes
        start_s, stop_s = windowing.interval_s
        self._start = round(start_s * model.rate)  # in samples after the cue
        self._stop = round(stop_s * model.rate)
        self._trial_gain = windowing.trial_gain
        self._fading_steps = (windowing.fading_s or math.inf) / self.step_s
        n_scores = 1 if len(model.classes) == 2 else len(model.classes)
        self._no_scores = np.full(n_scores, np.nan)
        n_steps_kept = round((MEMORY_S + self._stop / model.rate) / self.step_s)
        self._scores = History(n_steps_kept, (n_scores,))
        self._rate = model.rate
        self._n_clean_steps = self.window_steps  # since the last bad moment
        self._neutral_until = _OPENING_S * model.rate  # in samples

    @property
    def is_window_clean(self) -> bool:
        """Whether no bad moment lies in the newest window. If one does, it must teach nothing."""
        return self._n_clean_steps >= self.window_steps

    @property
    def is_neutral(self) -> bool:
        """Whether the signal around this time averages to no intent, and so may be adapted to."""
        return self._scores.count * self.block < self._neutral_until

    @abstractmethod
    def scores(self, samples: Array) -> Array | None:
        """The newest window's (n_scores,) after a block in µV, or None to withhold them."""

    @abstractmethod
    def restart(self) -> None:
        """Samples are missing: forget the filters' state and the window."""

    def step(self, samples: Array) -> Iterator[Answer]:
        self._n_clean_steps = 0 if self.quality.is_bad else self._n_clean_steps + 1
        if self.quality.is_bad and self._scores.count * self.block < _OPENING_S * self._rate:
            self._neutral_until += self.block
        scores = self.scores(samples)
        self.withholding = not self.is_window_clean
        if self.withholding:
            scores = None
        self._scores.extend((self._no_scores if scores is None else scores)[None])
        if scores is not None:
            yield Answer.from_scores("window", self._classes, scores)
        if self._cue and (self._scores.count + 1) * self.block > self._cue.index + self._stop:
            yield from self._close(self._cue.index + self._stop)

    def mark(self, mark: Mark) -> Iterator[Answer]:
        if mark.marker.kind == "gap":
            self.restart()
        elif mark.marker.kind == "cue":
            self._neutral_until = mark.index + _LONGEST_CUE_S * self._rate
        elif mark.marker == END:
            self._neutral_until = mark.index + _AFTER_CUE_S * self._rate
        return super().mark(mark)

    def _close(self, end: int) -> Iterator[Answer]:
        cue = self._cue
        self._cue = None
        if cue is None:
            return
        last_sample = min(end, cue.index + self._stop)
        stop = min(last_sample // self.block, self._scores.count)  # in steps, as is `start`
        first_step = math.ceil((cue.index + self._start) / self.block)
        # A trial that ends before its first whole window is decided on the newest one.
        start = min(first_step + self.window_steps - 1, stop - 1)
        if stop * self.block <= cue.index or not self._scores.holds(start, stop):
            return
        scores = self._scores.read(start, stop)
        given = np.flatnonzero(~np.isnan(scores[:, 0]))
        if len(given):
            weights = np.exp((given[0] - given) / self._fading_steps)
            log_odds = self._trial_gain * np.average(scores[given], axis=0, weights=weights)
            yield Answer.from_scores("trial", self._classes, log_odds, cue, stop * self.block - 1)
        else:
            yield Answer(UNJUDGED, "", 0.0, to=cue)

"""Times samples by their count, along the earliest of their stamps: a delay only adds to one."""

import math
from collections import deque
from functools import lru_cache
from statistics import median

import numpy as np

from drivers.markers import Event, Marker
from drivers.streams import Array

GAP_S = 0.05  # a shorter loss is marked and counted, but voids no trial
MIN_TOLERANCE_S = 0.012
_MIN_LATE_S = 0.018
_UNSURE_LATE_S = 0.1  # until the true rate and the usual jitter are known
_WINDOW_S = 0.5  # how often the course is corrected
_MEMORY = 40  # windows
_WARM_UP = 4  # windows
_GAIN = 0.25  # the share of a window's error that is corrected
_MAX_RATE_ERROR = 0.1
_USUAL_SAMPLES = 1024  # in a block
_CRAWL = 0.1  # how fast time runs after a correction backwards, until it is right again


def loss_event(time: float, n_lost: int, rate: float) -> Event:
    """The `gap` or `loss` marker for `n_lost` samples that are missing before `time`."""
    return Event(time, Marker("gap" if n_lost / rate >= GAP_S else "loss", str(n_lost)))


@lru_cache(maxsize=8)
def _multiples(period: float, n_samples: int) -> Array:
    return np.arange(1.0, n_samples + 1) * period


class SampleClock:
    """A line from sample counts to seconds, and what is usual for the stamps about it.

    A block's *error* is its last stamp minus the line, and its *lag* is its arrival minus that
    stamp. `newest` is the line at the sample before the first; `last_given` is the newest time
    that was given out before.
    """

    def __init__(self, rate: float, newest: float, last_given: float, lag: float) -> None:
        self._rate = rate
        self.period = 1 / rate
        self.newest = newest
        self.last_given = last_given
        self.least_lag = lag  # of late
        self.tolerance = max(MIN_TOLERANCE_S, 1.5 / rate)  # for the earliest of many stamps
        self.late_limit = max(_UNSURE_LATE_S, self.tolerance)  # for a single stamp
        self.has_slipped = False  # whether all stamps of the last window were late

        self._lags: deque[float] = deque(maxlen=_MEMORY)  # each window's least
        self._errors: deque[float] = deque(maxlen=_MEMORY)  # the size of each window's least
        self._spreads: deque[float] = deque(maxlen=_MEMORY)  # from its least to its greatest
        self._periods: deque[float] = deque(maxlen=_MEMORY)
        self._window_ended: float | None = None  # by the earliest stamp
        self._begin_window()

    def _begin_window(self) -> None:
        self._n_counted = 0
        self.moved = 0.0  # in this window
        self._earliest = math.inf
        self._latest = -math.inf
        self._window_lag = math.inf

    @property
    def is_warm(self) -> bool:
        return len(self._errors) >= _WARM_UP

    def ahead(self, n_samples: int, lost: Array | None) -> Array:
        """The line at the next samples, (n_samples,). `lost` are missing before each of them."""
        if lost is None and n_samples <= _USUAL_SAMPLES:
            return _multiples(self.period, n_samples) + self.newest
        counts = np.arange(1.0, n_samples + 1)
        if lost is not None:
            counts += np.cumsum(lost)
        return counts * self.period + self.newest

    def advance(self, n_samples: int, lost: Array | None) -> Array:
        """Gives out the next samples' times, (n_samples,), which never run backwards."""
        times = self.ahead(n_samples, lost)
        self.newest = times.item(-1)
        self._n_counted += n_samples if lost is None else n_samples + int(lost.sum())
        crawl = _CRAWL * self.period
        if times.item(0) < self.last_given + crawl:
            times = np.maximum(times, self.last_given + np.arange(1, n_samples + 1) * crawl)
        self.last_given = times.item(-1)
        return times

    def follow(self, stamp: float, n_counted: int) -> None:
        """Moves on to a stamp that was given out as it is."""
        self.newest = stamp
        self.last_given = stamp
        self._n_counted += n_counted

    def move(self, seconds: float) -> None:
        self.newest += seconds
        self.moved += seconds
        self._earliest -= seconds
        self._latest -= seconds

    def forget(self) -> None:
        """What was learned of the rate and the jitter was wrong, as when it came from a backlog."""
        self.period = 1 / self._rate
        self.late_limit = max(_UNSURE_LATE_S, self.tolerance)
        self._errors.clear()
        self._spreads.clear()
        self._periods.clear()
        self._window_ended = None
        self._begin_window()

    def observe(self, error: float, lag: float, is_numbered: bool = False) -> bool:
        """Takes a block's evidence. Returns whether it closed a window."""
        self._earliest = min(self._earliest, error)
        self._latest = max(self._latest, error)
        self._window_lag = min(self._window_lag, lag)
        self.least_lag = min(self.least_lag, lag)
        if self._n_counted < _WINDOW_S * self._rate:
            return False
        self._correct(is_numbered)
        self._begin_window()
        return True

    def shift_lags(self, seconds: float) -> None:
        """The stamps will be `seconds` later from now on."""
        self._lags = deque((lag - seconds for lag in self._lags), _MEMORY)
        self.least_lag -= seconds

    def _correct(self, is_numbered: bool) -> None:
        """Medians throughout, so that no stall, loss or step can bend the line."""
        error = self._earliest
        ended = self.newest + error
        if self._window_ended is not None:
            self._periods.append((ended - self._window_ended) / self._n_counted)
        self._window_ended = ended

        if not self.is_warm:
            self.newest += error
        elif error <= self.tolerance:
            self.newest += _GAIN * error
        elif is_numbered:
            self.newest += _GAIN * _GAIN * self.tolerance  # nothing is lost, so it is a delay
        else:
            self.has_slipped = True

        self._errors.append(abs(error))
        self._spreads.append(self._latest - error)
        self._lags.append(self._window_lag)
        self.least_lag = min(self._lags)
        if self.is_warm:
            self._learn()

    def _learn(self) -> None:
        relative_period = median(self._periods) * self._rate
        relative_period = min(max(relative_period, 1 - _MAX_RATE_ERROR), 1 + _MAX_RATE_ERROR)
        self.period = relative_period / self._rate
        self.tolerance = max(MIN_TOLERANCE_S, 1.5 / self._rate, 6 * median(self._errors))
        self.late_limit = max(_MIN_LATE_S, self.tolerance, 2 * median(self._spreads))

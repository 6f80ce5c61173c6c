"""Keeps a signal's stamps on our clock, while the sender's clock steps, drifts or is foreign."""

import math
from collections import deque

from drivers.streams import Array
from drivers.timeline import notices
from drivers.timeline.sample_clock import GAP_S, SampleClock
from drivers.timeline.stamps import SAME_CLOCK_S, SignalClock

_MAX_STEPS = 5  # so many steps within `_ERRATIC_S` make the stamps worthless
_ERRATIC_S = 5.0
_MIN_DRIFT_S = 0.005  # a smaller change of the lag is noise
_MAX_DRIFT_S = 0.05  # and a larger one is a delay
_DRIFT_CORRECTION_S = 2.5e-4  # in each of the course's windows


class StampKeeper:
    """For one run of the sender. `expects_unix` is for a library that always uses Unix time."""

    def __init__(self, rate: float, told: notices.Notices, expects_unix: bool) -> None:
        self._rate = rate
        self._notices = told
        self._expects_unix = expects_unix
        self._clock: SignalClock | None = None
        self._usual_lag = math.inf
        self._stepped_at: deque[float] = deque(maxlen=_MAX_STEPS)

    @property
    def stepped(self) -> float:
        """The sum of the steps that were undone, in seconds."""
        return self._clock.stepped if self._clock else 0.0

    def on_our_clock(self, stamps: Array | None, now: float, offset: float) -> Array | None:
        """Takes and returns (n_times,). None if they are of no use."""
        if stamps is None or not math.isfinite(stamps[-1]):
            return None
        if self._clock is None:
            self._clock = SignalClock(float(stamps[-1]), offset, now, self._rate)
            if not self._clock.is_known:
                self._notices.tell_once(notices.UNKNOWN_CLOCK)
        return self._clock.convert(stamps, offset) if self._clock.is_known else None

    def align(self, least_lag: float) -> float:
        """Returns how far a wall clock is behind ours, by the first stamps' earliest arrival."""
        if self._clock is None or not self._clock.is_unix:
            return 0.0
        skew = 0.0 if -_MIN_DRIFT_S < least_lag < SAME_CLOCK_S else least_lag
        if abs(skew) > GAP_S or (skew and not self._expects_unix):
            side = "behind" if skew > 0 else "ahead of"
            self._notices.tell_once(notices.OTHER_WALL_CLOCK, abs(skew), side)
        elif not self._expects_unix:
            self._notices.tell_once(notices.UNIX_TIME)
        self._clock.shift(skew)
        return skew

    def undo_step(self, course: SampleClock, step: float, now: float) -> None:
        if self._clock is None or not self._clock.is_known:
            return
        self._clock.undo_step(step)
        self._notices.tell(notices.STEPPED, step)
        self._stepped_at.append(now)
        if len(self._stepped_at) == _MAX_STEPS and now - self._stepped_at[0] < _ERRATIC_S:
            self._clock.is_known = False
            course.move(course.least_lag)
            course.shift_lags(course.least_lag)
            self._notices.tell_once(notices.ERRATIC)

    def follow_drift(self, course: SampleClock) -> None:
        """Stamps from a wall clock, or from the sender's own count, drift from their arrivals."""
        if self._clock is None or not self._clock.is_known:
            return
        self._usual_lag = min(self._usual_lag, max(course.least_lag, 0.0))
        drift = course.least_lag - self._usual_lag
        if self._clock.is_unix and drift < -course.tolerance:  # it was aligned by a backlog
            self._clock.shift(drift)
            course.shift_lags(drift)
        elif _MIN_DRIFT_S < abs(drift) < _MAX_DRIFT_S:
            correction = math.copysign(_DRIFT_CORRECTION_S, drift)
            self._clock.glide(correction)
            course.shift_lags(correction)
            self._notices.tell_once(notices.DRIFTING)

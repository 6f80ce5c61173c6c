"""Notices that the whole program has stood still, as it does while the computer sleeps."""

import logging
import math
import threading
import time
from collections.abc import Callable

from drivers import clock as clocks
from drivers.acquisition import CATCH_UP_SPEED
from drivers.markers import Event, Marker

log = logging.getLogger(__name__)

SLEEP = "sleep"  # the value of its markers
_BEAT_S = 0.1
_SETTLING_S = 1.5  # for the sources to be heard again, and for the filters
_LONGEST_BACKLOG_S = 30.0


class Standstill:
    """While `run` runs, a second without a `beat` is a standstill, and `mark` voids the trial.

    The first thread to ask after it finds it, so nothing acts on the backlog before the marker.
    """

    def __init__(self, clock: clocks.Clock, mark: Callable[[Event], None]) -> None:
        self._clock = clock
        self._mark = mark
        self._lock = threading.RLock()
        self._last_beat = math.inf  # in elapsed time, as is the next
        self._recovered_at = -math.inf
        self._last_beat_on_clock = 0.0

    def run(self, stopping: threading.Event) -> None:
        self._note_beat()
        while not stopping.wait(_BEAT_S):
            self.beat()
        with self._lock:
            self._last_beat = math.inf

    def beat(self) -> None:
        """Says that the program is running. From any thread."""
        with self._lock:
            if math.isfinite(self._last_beat):
                self._note_beat()

    def is_recent(self) -> bool:
        """Whether the loop is still recovering from one. From any thread, and quick."""
        now = clocks.elapsed_s()
        if now - self._last_beat > clocks.STANDSTILL_S:
            self.beat()
        return now < self._recovered_at

    def _note_beat(self) -> None:
        now = clocks.elapsed_s()
        on_clock = self._clock.now()
        seconds = now - self._last_beat
        if seconds > clocks.STANDSTILL_S:
            self._recovered_at = (
                now + _SETTLING_S + min(seconds, _LONGEST_BACKLOG_S) / CATCH_UP_SPEED
            )
            self._report(seconds, uncounted_s=seconds - (on_clock - self._last_beat_on_clock))
        self._last_beat_on_clock = on_clock
        self._last_beat = now

    def _report(self, seconds: float, uncounted_s: float) -> None:
        # Where the clock stood still too, samples are missing although their times show no gap.
        was_suspended = uncounted_s > clocks.STANDSTILL_S / 2
        marker = Marker("gap" if was_suspended else "void", SLEEP)
        self._mark(Event(self._last_beat_on_clock, marker))
        log.warning(
            "The computer slept%s for %.0f s, until %s. A trial that was running is void.",
            "" if was_suspended else ", or held this program up,",
            seconds,
            time.strftime("%H:%M:%S"),
        )

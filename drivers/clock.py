"""The one clock, LSL's, and its stand-in for sessions that run as fast as the processor allows."""

import sys
import time
from typing import Protocol

from drivers import liblsl

STANDSTILL_S = 1.0  # a program that does not run for longer was asleep, or as good as


def elapsed_s() -> float:
    """A steady clock that counts the computer's sleep, which LSL's may not."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class LslClock:
    def __init__(self) -> None:
        self._read = time.perf_counter  # without liblsl there is no stream to share a clock with
        if not liblsl.load_problem():
            from pylsl import local_clock

            self._read = local_clock

    def now(self) -> float:
        return self._read()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class VirtualClock:
    """Moves only when somebody sleeps on it."""

    def __init__(self, start: float = 0.0) -> None:
        self._now = start

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += max(seconds, 0.0)

"""Keeps samples whose time is not yet known, and gathers the evidence that will settle it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from drivers.markers import Event
from drivers.streams import Array, Chunk
from drivers.timeline.sample_clock import loss_event

Placed = tuple[Chunk, list[Event]]

WINDOW_S = 0.25
_STEADY_WINDOWS = 3  # lateness that stays for so long is a loss
_STEADY_NUMBERED_WINDOWS = 8  # it takes more to overrule the device's own numbers
_RISING_WINDOWS = 8  # likewise for lateness that keeps growing


class Block(NamedTuple):
    """Samples that came together, with all that is known of their time."""

    samples: Array  # (n_times, n_channels)
    stamps: Array  # (n_times,), on our clock
    lost: Array | None  # (n_times,): missing before each by the device's numbers, if any are
    marks: Sequence[Event]  # each belongs to a sample, and has its position for a time

    @property
    def n_lost(self) -> int:
        return 0 if self.lost is None else int(self.lost.sum())

    @property
    def n_counted(self) -> int:
        """Its samples, and those that are missing among them."""
        return len(self.stamps) + self.n_lost

    def timed(self, times: Array, rate: float) -> Placed:
        """Its samples at `times`, (n_times,), with its losses and marks as events."""
        events = []
        if self.lost is not None:
            for i in np.flatnonzero(self.lost):
                events.append(loss_event(float(times[i]), int(self.lost[i]), rate))
        events += [replace(mark, time=float(times[int(mark.time)])) for mark in self.marks]
        return Chunk(self.samples, times), events


class Window(NamedTuple):
    """The best of a quarter of a second's blocks, in seconds."""

    behind: float = math.inf  # the least arrival minus the time by the count
    lag: float = math.inf  # the least arrival minus the stamp


class HeldSamples:
    """Begins at a block whose stamp does not fit the count, and ends at one within `limit` of it.

    A backlog shrinks, a loss leaves the samples late for good, and a step of the sender's clock
    does not show in their arrival at all.
    """

    def __init__(self, began: float, limit: float, had_even_stamps: bool) -> None:
        self.began = began
        self.limit = limit
        self.had_even_stamps = had_even_stamps
        self.is_announced = False
        self.worst_lateness = 0.0
        self.windows: list[Window] = []
        self.n_counted = 0
        self.provisional: list[Chunk] = []  # timed by the count; it only grows
        self._blocks: list[Block] = []
        self._window = Window()
        self._window_began = began
        self._window_signal_s = 0.0

    def keep(self, block: Block, times: Array) -> None:
        """`times` are the block's by the count, (n_times,)."""
        self._blocks.append(block)
        self.provisional.append(Chunk(block.samples, times))
        self.n_counted += block.n_counted

    def observe(self, behind: float, lag: float, signal_s: float, now: float) -> bool:
        """Takes a block's evidence. Returns whether it closed a window, which no burst does."""
        self._window = Window(min(self._window.behind, behind), min(self._window.lag, lag))
        self._window_signal_s += signal_s
        if self._window_signal_s < WINDOW_S or now - self._window_began < WINDOW_S / 2:
            return False
        self.windows.append(self._window)
        self._window = Window()
        self._window_began = now
        self._window_signal_s = 0.0
        return True

    @property
    def least_lag(self) -> float:
        return min(window.lag for window in (*self.windows, self._window))

    def is_lasting(self, tolerance: float, is_numbered: bool) -> bool:
        """Whether the sender has shown that it will not catch up."""
        n_windows = _STEADY_NUMBERED_WINDOWS if is_numbered else _STEADY_WINDOWS
        if len(self.windows) < n_windows:
            return False
        behind = [window.behind for window in self.windows[-n_windows:]]
        if behind[-1] < max(behind) - tolerance:
            return False
        return behind[-1] < min(behind) + tolerance or len(self.windows) >= _RISING_WINDOWS

    def is_rising(self, tolerance: float) -> bool:
        """Whether the samples fall further and further behind, as at a wrong rate."""
        behind = [window.behind for window in self.windows[-_STEADY_WINDOWS:]]
        return all(later - earlier > tolerance / 2 for earlier, later in pairwise(behind))

    def take(self) -> Block:
        """All that was kept, as one block."""
        blocks = self._blocks
        self._blocks = []
        self.provisional = []
        self.n_counted = 0
        marks = []
        lost = []
        first = 0
        for block in blocks:
            marks += [replace(mark, time=first + mark.time) for mark in block.marks]
            lost.append(np.zeros(len(block.stamps), int) if block.lost is None else block.lost)
            first += len(block.stamps)
        samples = np.concatenate([block.samples for block in blocks])
        stamps = np.concatenate([block.stamps for block in blocks])
        return Block(samples, stamps, np.concatenate(lost), marks)


def locate_losses(errors: Array, total_s: float, tolerance: float, period: float) -> Array:
    """How many samples are missing before each, (n_times,), if `total_s` are in all.

    `errors` are the stamps minus the count, (n_times,). No sample is later than any stamp after it
    allows, so the losses lie where that bound rises.
    """
    bound = np.minimum.accumulate(errors[::-1])[::-1].clip(0, total_s)
    rises = np.diff(bound, prepend=0)
    missing_s = np.where(rises > tolerance, rises, 0)
    missing_s[rises.argmax()] += total_s - missing_s.sum()
    return np.round(missing_s / period).astype(int)

"""Cuts the same filtered epochs from a whole run and from a running signal."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from calibration.decoder import Mark
from calibration.dsp.filters import BlockFilter, filtered
from drivers.ring import History
from drivers.streams import Array

LONGEST_S = 10.0


def epoch_offsets(epoch_s: tuple[float, float], rate: float, working_rate: float) -> Array:
    """An epoch's samples, counted from its marker: at `working_rate` or a little above."""
    return np.arange(round(epoch_s[0] * rate), round(epoch_s[1] * rate), max(int(rate // working_rate), 1))


def cut_epochs(samples: Array, sos: Array, indices: Sequence[int], offsets: Array) -> tuple[Array, Array]:
    """(n_epochs, n_times, n_channels) for the markers whose epoch lies in the run, and a mask of those."""
    rows = np.add.outer(np.asarray(indices, int), offsets)
    inside = (rows[:, 0] >= 0) & (rows[:, -1] < len(samples))
    return filtered(samples, sos)[rows[inside]], inside


class Epoch(NamedTuple):
    mark: Mark
    samples: Array | None  # (n_times, n_channels); None if part of it is missing
    newest: int


class Epocher:
    """Gives each epoch once its samples are there, whether its marker came before or after them."""

    def __init__(self, sos: Array, offsets: Array, block: int, n_channels: int, memory: int) -> None:
        self._filter = BlockFilter(sos, block)
        self._offsets = offsets
        self._first, self._last = int(offsets[0]), int(offsets[-1])
        self._history = History(memory + self._last - self._first, (n_channels,))
        self._waiting: list[Mark] = []
        self._gap = -1

    @property
    def n_seen(self) -> int:
        return self._history.count

    def push(self, samples: Array) -> None:
        self._history.extend(self._filter(samples))

    def expect(self, mark: Mark) -> None:
        self._waiting.append(mark)

    def interrupt(self, index: int) -> None:
        """Samples are missing before `index`."""
        self._filter.reset()
        self._gap = index

    def ready(self) -> Iterator[Epoch]:
        due = [mark for mark in self._waiting if mark.index + self._last < self.n_seen]
        self._waiting = [mark for mark in self._waiting if mark.index + self._last >= self.n_seen]
        for mark in due:
            start, stop = mark.index + self._first, mark.index + self._last + 1
            whole = self._history.holds(start, stop) and not start < self._gap < stop
            yield Epoch(mark, self._history.read(start, stop)[self._offsets - self._first] if whole else None, stop - 1)

"""A stream beside the decoded one, such as NIRS: finding it, queueing it, and cutting it with the first."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from calibration.decoder import Mark, Need
from drivers.files.recording import Recording
from drivers.labels import find_channels, key
from drivers.streams import Array, Chunk, StreamInfo


def find_second(need: Need, others: Sequence[StreamInfo]) -> int | None:
    """The stream that has the channels; else one of their type, whose mismatch is then told of; else None."""
    wanted = set(map(key, need.channels))
    whole = [i for i, info in enumerate(others) if wanted <= set(map(key, info.channels))]
    return next(iter(whole + [i for i, info in enumerate(others) if info.of_type(need.type)]), None)


class SecondQueue:
    """Holds samples back until the first stream has reached their time, so that coming early changes nothing."""

    def __init__(self, need: Need, info: StreamInfo) -> None:
        self._columns = find_channels(need.channels, info)
        self._waiting: deque[tuple[float, Array]] = deque()

    def push(self, chunk: Chunk) -> None:
        self._waiting.extend(zip(chunk.times.tolist(), chunk.samples[:, self._columns].astype(float), strict=True))

    def due(self, until: float) -> Iterator[tuple[float, Array]]:
        while self._waiting and self._waiting[0][0] <= until:
            yield self._waiting.popleft()


def as_it_came(recording: Recording) -> deque[tuple[int, Chunk]]:
    """A second stream in pieces, each with how many samples of the first had been decoded before it came."""
    whole, edges = recording.load(), [(0, 0), *recording.arrivals]
    stops = [first for first, _ in edges[1:]] + [len(whole.times)]
    return deque((n_before, whole.cut(first, stop)) for (first, n_before), stop in zip(edges, stops, strict=True))


def stretches(recording: Recording, marks: Sequence[Mark], rate: float, start: int, stop: int) -> tuple[Recording, ...]:
    """The other signals during samples `start` to `stop`, on a clock that counts those samples from zero.

    Markers have both a time and a sample, and so tie the two clocks together across drift and gaps.
    """
    stamped = np.array([0.0, *(mark.time for mark in marks)])
    counted = np.array([0.0, *(mark.index / rate for mark in marks), np.inf])
    found = []
    for other in recording.others:
        samples, times = other.load()
        before = np.maximum(np.searchsorted(stamped, times - recording.start, "right") - 1, 0)
        times = times - recording.start - stamped[before] + counted[before]
        kept = (times >= start / rate) & (times < np.minimum(counted[before + 1] + 1 / rate, stop / rate))
        stretch = Recording.from_arrays(other.info, samples[kept], [], times[kept] - start / rate)
        found.append(replace(stretch, distances_m=other.distances_m))
    return tuple(found)

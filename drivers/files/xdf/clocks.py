"""Brings the streams of another recorder's XDF file onto one clock."""

import logging
from collections.abc import Iterator

import numpy as np

from drivers.files.xdf.index import Stream
from drivers.streams import Array

log = logging.getLogger(__name__)

_UNIX_S = 1e9  # no computer has been up for this long
_RESET_S = 1.0  # a larger jump of the offset means that a clock was reset
_MEASURED_EVERY_S = 10.0  # a stamp may lie this far from the nearest measurement of its clock
_OWN_CLOCK_S = 10.0  # no sender is this far behind or ahead of the recorder


def _offset_and_drift(times: Array, offsets: Array) -> tuple[float, float]:
    """The offset at the first time, and its drift, from measurements, (n,) each in seconds.

    Uses medians, since a busy network spoils single measurements.
    """
    half = len(times) // 2
    spans = times[half : 2 * half] - times[:half]
    rises = offsets[half : 2 * half] - offsets[:half]
    drift = float(np.median(rises / spans)) if half and spans.min() > 0 else 0.0
    return float(np.median(offsets - drift * (times - times[0]))), drift


def _clock_periods(measured: Array, is_unix: bool) -> Array:
    """One line through the clock offsets for each period between resets.

    `measured` is (n, 3): byte in the file, time and offset. Returns (n_periods, 6): the first
    and last byte, the first and last time, the offset at the first time, and the drift.
    """
    _, times, offsets = measured.T
    is_reset = (np.diff(times) < 0) | (np.abs(np.diff(offsets)) > _RESET_S)
    periods = []
    for period in np.split(measured, np.flatnonzero(is_reset) + 1):
        places, times, offsets = period.T
        # Offsets belong to LSL's clock, and say nothing of stamps from another.
        if len(period) and (times[0] > _UNIX_S) == is_unix:
            offset, drift = _offset_and_drift(times, offsets)
            periods.append((places[0], places[-1], times[0], times[-1], offset, drift))
    return np.array(periods)


class AlignedStream:
    """A stream whose stamps are converted to seconds on the recorder's clock."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        _, stamps, _ = next(stream.pieces())
        first = stamps[0]
        # Unix time also comes in nanoseconds, microseconds and milliseconds.
        self._unit = next((unit for unit in (1e-9, 1e-6, 1e-3) if first * unit > _UNIX_S), 1.0)
        self.is_unix = first > _UNIX_S
        self._shift = 0.0
        measured = np.array(stream.offsets).reshape(-1, 3)
        self.measured = measured[np.isfinite(measured).all(axis=1)]  # byte, time and offset
        self._periods = _clock_periods(self.measured, self.is_unix)

    def pieces(self) -> Iterator[tuple[int, Array, Array]]:
        """As `Stream.pieces`, with the stamps aligned."""
        for place, stamps, values in self.stream.pieces():
            stamps = stamps * self._unit
            if len(self._periods):
                stamps = self._corrected(place, stamps)
            yield place, stamps + self._shift, values

    def _corrected(self, place: int, stamps: Array) -> Array:
        """Adds to each stamp, (n_times,), the offset of the clock period that it lies in."""
        first_byte, last_byte, began, ended, offset, drift = self._periods.T
        seconds_outside = np.maximum(began - stamps[:, None], stamps[:, None] - ended)
        seconds_outside = (seconds_outside - _MEASURED_EVERY_S).clip(0)
        bytes_outside = np.maximum(first_byte - place, place - last_byte).clip(0)
        # After a reset the same stamps may come twice; then the place in the file breaks the tie.
        period = np.argmin(seconds_outside + 1e-12 * bytes_outside, axis=1)
        return stamps + offset[period] + drift[period] * (stamps - began[period])

    def shift_to(self, anchors: Array, clock: str) -> None:
        """Makes the stamps as late as they can be: nothing was written before it happened.

        `anchors` is (n, 2): a byte in the file, and the recorder's time when it was written.
        `clock` says how the stream is stamped, for the warning.
        """
        places, stamps = np.array([(place, stamps[-1]) for place, stamps, _ in self.pieces()]).T
        chunk_before = np.searchsorted(places, anchors[:, 0]) - 1
        shifts = anchors[:, 1] - stamps[chunk_before.clip(0)]
        self._shift = float(np.min(shifts, where=chunk_before >= 0, initial=np.inf))
        if not np.isfinite(self._shift):
            self._shift = float(anchors[-1, 1] - stamps[0])
        log.warning(
            '"%s" is stamped %s, but other streams are not. '
            "It is aligned by its place in the file, "
            "which can be a second off: too coarse for evoked responses.",
            self.stream.text("name"),
            clock,
        )


def _first_stamp(stream: AlignedStream) -> float:
    _, stamps, _ = next(stream.pieces())
    return float(stamps[0])


def _anchors(streams: list[AlignedStream], astray: list[AlignedStream]) -> Array:
    """Bytes in the file and their times on LSL's clock, (n, 2): by offsets, or else by stamps."""
    anchors = []
    for stream in streams:
        for place, time, offset in stream.measured:
            if time + offset < _UNIX_S:
                anchors.append((place, time + offset))
    if not anchors:
        for stream in streams:
            if stream not in astray:
                anchors += [(place, stamps[-1]) for place, stamps, _ in stream.pieces()]
    return np.array(sorted(anchors))


def aligned(streams: list[Stream]) -> list[AlignedStream]:
    """The streams on one clock. Where only some are in Unix time, those are moved to the rest."""
    found = [AlignedStream(stream) for stream in streams]
    in_unix_time = [stream for stream in found if _first_stamp(stream) > _UNIX_S]
    if 0 < len(in_unix_time) < len(found):
        anchors = _anchors(found, in_unix_time)
        for stream in in_unix_time:
            stream.shift_to(anchors, "in Unix time")
    elif len(found) > 1:
        _align_own_clocks(found)
    return found


def _align_own_clocks(streams: list[AlignedStream]) -> None:
    """Moves a signal that counts from a zero of its own, as OpenViBE's does, to the other streams.

    It is one whose stamps lie far from all the recorder's times while it was being written.
    """
    for signal in streams:
        others = [stream for stream in streams if stream is not signal]
        if not signal.stream.rate or signal.stream.text("channel_format") == "string":
            continue
        if any(abs(_first_stamp(other) - _first_stamp(signal)) < _OWN_CLOCK_S for other in others):
            continue
        ends = np.array([(place, stamps[-1], len(stamps)) for place, stamps, _ in signal.pieces()])
        places, stamps, counts = ends.T
        if counts.sum() < 0.5 * np.ptp(stamps) * signal.stream.rate:
            continue  # sparse markers, which say too little of when they were written
        anchors = _anchors(streams, [signal]).reshape(-1, 2)
        anchors = anchors[(places[0] < anchors[:, 0]) & (anchors[:, 0] < places[-1])]
        first = stamps.min() - _OWN_CLOCK_S
        last = stamps.max() + _OWN_CLOCK_S
        other_stamps = (times for other in others for _, times, _ in other.pieces())
        if not len(anchors) or ((first < anchors[:, 1]) & (anchors[:, 1] < last)).any():
            continue
        if not any(((first < times) & (times < last)).any() for times in other_stamps):
            signal.shift_to(anchors, "by a clock of its own")

"""Which streams carry markers, and the markers in their samples."""

import logging
import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from drivers.disk.text import decoded
from drivers.markers import Event, Marker
from drivers.senders.header import described_channels

log = logging.getLogger(__name__)

_MARKER_TYPE = re.compile(r"marker|event|trigger|^stim(ulations?|uli|ulus)?$", re.IGNORECASE)
_MAX_LINE_CHANNELS = 3  # more numbers at a regular rate are positions, as in motion capture
_UNIX_S = 1e9
_MAX_LAG_S = 10.0  # from an event to the sending of its marker
_JITTER_S = 0.03  # of a trigger line's stamps
_SAMPLES_OF_A_LINE = 20  # after so many in a row, a stream is known to be sampled regularly
_SAME_TIME_S = 0.002
_REMEMBERED_MARKERS = 256


def is_marker_stream(kind: str, is_text: bool, rate: float, n_channels: int) -> bool:
    """Every stream of text is one, and so are numbers of a type such as `Markers` or `Trigger`."""
    if is_text:
        return True
    return is_marker_type(kind) and not (rate and n_channels > _MAX_LINE_CHANNELS)


def is_marker_type(kind: str) -> bool:
    return bool(_MARKER_TYPE.search(kind.strip()))


class MarkerStream:
    """Turns one stream's samples into events, in order. `header` is the stream's XML.

    Each sample is a marker, unless it is empty text. But numbers that really come at the rate
    which the stream claims are a trigger line, where only a change to a code other than 0 counts.
    """

    def __init__(self, header: Element) -> None:
        self._name = header.findtext("name", "")
        self._rate = float(header.findtext("nominal_srate") or 0)
        self._labels = [label for label, _, _ in described_channels(header)]
        self._column: int | None = None  # the one with the marker
        self._previous: Event | None = None
        self._first_zero: Event | None = None  # a code, or a line at rest: the next sample tells
        self._n_in_a_row = 0
        self._told: set[str] = set()

    def feed(self, time: float, sample: Sequence[Any]) -> Iterator[Event]:
        """`time` is in seconds. `sample` has a number, or undecoded text, for each column."""
        if self._column is None:
            self._column = self._marker_column(sample)
        value = sample[self._column]
        text = self._text(value)
        event = Event(time - self._lag_s(sample), Marker.parse(text))
        if self._rate > 0 and not isinstance(value, bytes):
            yield from self._of_claimed_line(event)
        elif text:
            yield event

    def _text(self, value: bytes | float) -> str:
        if not isinstance(value, bytes):
            return f"{value + 0:.15g}" if math.isfinite(value) else ""  # adding 0 makes -0 plain
        text = decoded(value)
        if text.encode() != value:
            self._tell('"%s" sends text that is not UTF-8; it is read as Windows-1252.')
        return text.rstrip("\0")

    def _marker_column(self, sample: Sequence[Any]) -> int:
        """The first column that is no time. EmotivPRO's markers are a time, a value and a time."""
        if len(sample) == 1:
            return 0
        labels = self._labels if len(self._labels) == len(sample) else [""] * len(sample)
        is_time = [
            bool(re.search(r"time(stamp)?$", label, re.IGNORECASE)) or _is_unix_time(value)
            for label, value in zip(labels, sample, strict=True)
        ]
        column = is_time.index(False) if False in is_time else 0
        log.warning(
            '"%s" has %d columns. Its markers are taken from column %s alone.',
            self._name,
            len(sample),
            labels[column] or column + 1,
        )
        return column

    def _lag_s(self, sample: Sequence[Any]) -> float:
        """How long before its sending the event was, which a time, a value and a time tell."""
        if len(sample) != 3 or self._column != 1 or isinstance(sample[0], bytes):
            return 0.0
        happened, _, sent = sample
        lag_s = in_seconds(sent) - in_seconds(happened)
        return lag_s if happened > _UNIX_S and 0 < lag_s < _MAX_LAG_S else 0.0

    def _of_claimed_line(self, event: Event) -> Iterator[Event]:
        previous = self._previous
        self._previous = event
        first_zero = self._first_zero
        self._first_zero = None
        text = str(event.marker)
        if previous is None:
            if text == "0":
                self._first_zero = event
            elif text:
                yield event
            return
        follows_closely = event.time - previous.time < 1.5 / self._rate + _JITTER_S
        if follows_closely or self._n_in_a_row >= _SAMPLES_OF_A_LINE:
            self._n_in_a_row += 1
            if text not in ("", "0") and event.marker != previous.marker:
                yield event
            return
        self._n_in_a_row = 0
        self._tell('"%s" claims a regular rate, but sends single events. Each is a marker.')
        if first_zero:
            yield first_zero
        if text:
            yield event

    def _tell(self, notice: str) -> None:
        if notice not in self._told:
            self._told.add(notice)
            log.warning(notice, self._name)


def in_seconds(stamp: float) -> float:
    """Unix time also comes in nanoseconds, microseconds and milliseconds."""
    return next((stamp * unit for unit in (1e-9, 1e-6, 1e-3) if stamp * unit > _UNIX_S), stamp)


def _is_unix_time(value: bytes | float) -> bool:
    try:
        return 1 < in_seconds(float(value)) / _UNIX_S < 4
    except ValueError:
        return False


class Copies:
    """Finds markers that another stream has given already.

    A recorder may take one stream twice, and Brain Products' programs can send each marker on two.
    """

    def __init__(self) -> None:
        self._recent: deque[tuple[object, str, Event]] = deque(maxlen=_REMEMBERED_MARKERS)
        self._told: set[tuple[str, str]] = set()

    def is_copy(self, stream: object, name: str, event: Event) -> bool:
        """Call it for every event, roughly by time. `stream` tells streams of one `name` apart."""
        for other, other_name, earlier in self._recent:
            is_simultaneous = abs(earlier.time - event.time) < _SAME_TIME_S
            if is_simultaneous and other != stream and earlier.marker == event.marker:
                self._tell(other_name, name)
                return True
        self._recent.append((stream, name, event))
        return False

    def _tell(self, first: str, second: str) -> None:
        if (first, second) not in self._told and (second, first) not in self._told:
            self._told.add((first, second))
            log.warning(
                'The streams "%s" and "%s" give the same markers at the same times. '
                "Each counts once.",
                first,
                second,
            )

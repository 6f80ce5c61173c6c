"""Listens to LSL marker streams, also to those that appear after the signal."""

import logging
import threading
import time
from collections import deque

import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeout

from drivers.devices.lsl_out import OUR_PREFIX, marker_source_id
from drivers.errors import UserError
from drivers.markers import Event, Marker

log = logging.getLogger(__name__)

RESOLVE_S = 0.8  # liblsl asks known peers only after half a second
_LOOK_S = 0.25
_CONNECT_S = 5.0


class MarkerListener:
    """A thread for each stream, so that connecting to one never holds up the signal."""

    def __init__(self, signal: str, wanted: str | None) -> None:
        self._signal = signal
        self._wanted = wanted
        self._events: deque[Event] = deque()
        self._connected: dict[str, threading.Event] = {}  # by stream uid
        self._threads: list[threading.Thread] = []
        self._closing = threading.Event()
        if wanted != "none":
            self._threads.append(threading.Thread(target=self._watch, name="lsl-watch", daemon=True))
            self._threads[0].start()

    def _is_wanted(self, stream: pylsl.StreamInfo) -> bool:
        if self._wanted:
            return stream.name() == self._wanted
        if stream.source_id().startswith(OUR_PREFIX):
            # Neither our decisions nor the markers that `bci stream` serves for another signal.
            return stream.source_id() == marker_source_id(self._signal)
        return stream.type().lower() in ("markers", "marker", "events")

    def _watch(self) -> None:
        resolver = pylsl.ContinuousResolver()
        while not self._closing.wait(_LOOK_S / 5):
            for stream in resolver.results():
                if stream.uid() not in self._connected and self._is_wanted(stream):
                    self._connected[stream.uid()] = threading.Event()
                    thread = threading.Thread(target=self._listen, args=(stream,), daemon=True)
                    self._threads.append(thread)
                    thread.start()

    def _listen(self, stream: pylsl.StreamInfo) -> None:
        # A restarted sender has a new uid, and so gets a new listener: recovery would double its markers.
        inlet = pylsl.StreamInlet(stream, recover=False)
        try:
            inlet.open_stream(_CONNECT_S)
            inlet.time_correction(_CONNECT_S)
            self._connected[stream.uid()].set()
            log.info('Taking markers from "%s".', stream.name())
            while not self._closing.is_set():
                values, stamp = inlet.pull_sample(_LOOK_S)
                if stamp is not None and values[0] not in ("", 0):
                    text = values[0] if isinstance(values[0], str) else f"{values[0]:.15g}"
                    self._events.append(Event(stamp + inlet.time_correction(_CONNECT_S), Marker.parse(text)))
        except (LslTimeout, LostError):
            log.warning('The marker stream "%s" has gone.', stream.name())
        finally:
            self._connected[stream.uid()].set()
            inlet.close_stream()

    def wait_until_connected(self, wait_s: float) -> None:
        """So that a stream which is there already loses none of its first markers."""
        if self._wanted == "none":
            return
        deadline = time.monotonic() + (max(wait_s, _LOOK_S) if self._wanted else _LOOK_S)
        while not self._connected and time.monotonic() < deadline:
            time.sleep(_LOOK_S / 5)
        if self._wanted and not self._connected:
            raise UserError(f'There is no LSL marker stream "{self._wanted}". Start its sender first.')
        for connected in list(self._connected.values()):
            connected.wait(2 * _CONNECT_S)

    def take(self) -> list[Event]:
        return [self._events.popleft() for _ in range(len(self._events))]

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()

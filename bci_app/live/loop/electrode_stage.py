"""Watches the electrodes that no decoder does: all in a calibration, and else the unused ones."""

import logging
import threading
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from queue import Empty, SimpleQueue

from bci_app.live.loop.queues import drain
from bci_app.live.loop.signal_log import SignalLog
from calibration.online.monitor import QualityMonitor
from drivers.markers import Event
from drivers.ring import RingBuffer, RingReader
from drivers.streams import StreamInfo

log = logging.getLogger(__name__)

_INTERVAL_S = 0.2


class ElectrodeStage:
    """It only tells: nothing is repaired or withheld, and the run does not wait for it.

    Beside a decoder, it tells only of the `unused` channels, and works in the decoder's lulls.
    """

    def __init__(
        self,
        info: StreamInfo,
        ring: RingBuffer,
        signal_log: SignalLog,
        unused: Collection[str] | None = None,
    ) -> None:
        self._monitor = QualityMonitor(info, unused)
        self._lulls = None if unused is None else SimpleQueue[None]()
        self._reader = RingReader(ring)
        self._signal_log = signal_log
        self._waiting_markers: deque[Event] = deque()
        self._has_failed = False

    def add_marker(self, event: Event) -> None:
        """From any thread."""
        self._waiting_markers.append(event)

    def note_lull(self) -> None:
        """The decoder has finished a pass, so now is the time that delays it least."""
        if self._lulls and self._lulls.empty():
            self._lulls.put(None)

    def run(self, stopping: threading.Event) -> None:
        while not stopping.wait(_INTERVAL_S):
            if self._lulls:
                with suppress(Empty):
                    self._lulls.get_nowait()  # that one is over
                    self._lulls.get(timeout=_INTERVAL_S)
            self.check()

    def check(self) -> None:
        """Judges all that has arrived since the last call."""
        markers = drain(self._waiting_markers)
        if self._has_failed:
            return
        try:
            self._judge_new_samples(markers)
        except Exception as error:  # the run matters more than this check
            log.warning("The electrodes are no longer checked (%r). Recording goes on.", error)
            self._has_failed = True
        for event in self._monitor.take_quality_events():
            log.warning("%s", event.message)
            self._signal_log.add(event)

    def _judge_new_samples(self, markers: list[Event]) -> None:
        for event in markers:
            self._monitor.mark(event)
        chunk, _ = self._reader.read()
        self._monitor.feed(chunk)

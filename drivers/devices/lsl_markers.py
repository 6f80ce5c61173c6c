"""Listens to LSL marker streams, also to those that appear after the signal."""

import logging
import socket
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from xml.etree import ElementTree

import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeout

from drivers.errors import UserError, listed
from drivers.markers import FOREIGN, Event, Marker
from drivers.remedies import Remedy, Setting
from drivers.senders.choice import Candidate
from drivers.senders.marker_choice import MarkerChoice, SeenStream
from drivers.senders.marker_stream import (
    Copies,
    MarkerStream,
    in_seconds,
    is_marker_stream,
    is_marker_type,
)

log = logging.getLogger(__name__)

RESOLVE_S = 0.8  # liblsl asks known peers only after half a second
_POLL_S = 0.25
_CONNECT_S = 5.0
_MAX_PULL = 128


class ReceivedMarker(NamedTuple):
    stamp: float  # on the sender's clock
    offset: float  # LSL's correction from that clock to ours
    arrival: float  # on our clock
    marker: Marker
    stream: str  # the name of the stream that it came on


def candidate(stream: pylsl.StreamInfo) -> Candidate:
    return Candidate(stream.name(), stream.type())


def carries_markers(stream: pylsl.StreamInfo) -> bool:
    is_text = stream.channel_format() == pylsl.cf_string
    return is_marker_stream(stream.type(), is_text, stream.nominal_srate(), stream.channel_count())


def refuse_duplicate_names(streams: Sequence[pylsl.StreamInfo]) -> None:
    if len(streams) > 1:
        senders = listed(
            f"{stream.source_id() or stream.uid()} on {stream.hostname()}" for stream in streams
        )
        raise UserError(
            f'Several LSL streams are called "{streams[0].name()}": {senders}. '
            "Stop or rename all but one."
        )


def _header(inlet: pylsl.StreamInlet, stream: pylsl.StreamInfo) -> ElementTree.Element:
    """The stream's XML. Only several columns need their labels, which take time to fetch."""
    described = inlet.info(_CONNECT_S) if stream.channel_count() > 1 else stream
    try:
        return ElementTree.fromstring(described.as_xml())
    except ElementTree.ParseError:  # liblsl lets a sender write what XML forbids
        header = ElementTree.Element("info")
        ElementTree.SubElement(header, "name").text = stream.name()
        ElementTree.SubElement(header, "nominal_srate").text = str(stream.nominal_srate())
        return header


def _seen(stream: pylsl.StreamInfo) -> SeenStream:
    where = stream.hostname(), stream.source_id()
    return SeenStream(stream.uid(), stream.name(), stream.type(), *where, carries_markers(stream))


class MarkerListener:
    """Has a thread for each marker stream, so that connecting never holds up the signal.

    `signal` is the signal stream's name, which may be set later. `wanted` is a marker stream's
    name, several with commas between, `none`, or None to leave it to `MarkerChoice`. The markers
    of the streams that this passes over come as `FOREIGN` ones, to be recorded apart.
    """

    def __init__(self, signal: str, wanted: str | None) -> None:
        self.signal = signal
        self._wanted = wanted
        self._names = {name.strip() for name in wanted.split(",")} if wanted else set()
        names = {wanted, *self._names} if wanted else set()  # a name may hold a comma
        self._choice = MarkerChoice(names, socket.gethostname())
        self._choosing = threading.Lock()
        self._seen: list[SeenStream] = []
        self._chosen: dict[str, SeenStream] = {}  # by uid, also after their senders have gone
        self._told: dict[str, bool] = {}  # by uid, whether a stream was announced as chosen
        self._is_started = False
        self._received: deque[tuple[SeenStream, ReceivedMarker]] = deque()
        self._copies = Copies()
        self._visible: list[pylsl.StreamInfo] = []
        self._connected: dict[str, threading.Event] = {}  # by uid
        self._lost: set[str] = set()  # uids, which the resolver goes on listing for a while
        self._threads: list[threading.Thread] = []
        self._closing = threading.Event()
        if wanted != "none":
            watcher = threading.Thread(target=self._watch, name="lsl-watch", daemon=True)
            self._threads.append(watcher)
            watcher.start()

    def _watch(self) -> None:
        resolver = pylsl.ContinuousResolver()
        while not self._closing.wait(_POLL_S / 5):
            self._visible = resolver.results()
            self._choose()

    def _choose(self) -> None:
        """Chooses among the streams that are there now, and listens to the new ones."""
        with self._choosing:
            visible = {each.uid(): each for each in self._visible if each.uid() not in self._lost}
            self._seen = [_seen(stream) for stream in visible.values()]
            gone = {uid: each for uid, each in self._chosen.items() if uid not in visible}
            chosen = self._choice.among(self._seen, self.signal)
            self._chosen = gone | {stream.uid: stream for stream in chosen}
            for stream in self._seen:
                if stream.uid not in self._connected and self._is_worth_hearing(stream):
                    self._connected[stream.uid] = threading.Event()
                    arguments = (visible[stream.uid], stream)
                    thread = threading.Thread(target=self._listen, args=arguments, daemon=True)
                    self._threads.append(thread)
                    thread.start()
                if self._is_started:
                    self._announce(stream)

    def _is_passed_over(self, stream: SeenStream) -> bool:
        is_other = stream.carries_markers and not stream.is_published
        return is_other and not self._wanted and stream.uid not in self._chosen

    def _is_worth_hearing(self, stream: SeenStream) -> bool:
        is_recorded_apart = self._is_passed_over(stream) and is_marker_type(stream.type)
        return stream.uid in self._chosen or is_recorded_apart

    def _announce(self, stream: SeenStream) -> None:
        is_chosen = stream.uid in self._chosen
        if self._told.get(stream.uid) == is_chosen:
            return
        self._told[stream.uid] = is_chosen
        if is_chosen:
            log.info('Taking markers from "%s".', stream.name)
        elif self._is_passed_over(stream):
            log.warning(
                "%s is passed over, as it is not clearly this experiment's. %s",
                stream,
                Remedy("If it is, name all that are: {}.", Setting("markers", "NAME,NAME")),
            )

    def _listen(self, stream: pylsl.StreamInfo, seen: SeenStream) -> None:
        # A restarted sender has a new uid and gets a new listener; recovery would double markers.
        inlet = pylsl.StreamInlet(stream, recover=False, as_numpy=True)
        try:
            reader = MarkerStream(_header(inlet, stream))
            inlet.open_stream(_CONNECT_S)
            offset = inlet.time_correction(_CONNECT_S)
            self._connected[seen.uid].set()
            while not self._closing.is_set():
                with suppress(LslTimeout):
                    offset = inlet.time_correction(0.0)
                self._receive(inlet, seen, reader, offset)
        except (LslTimeout, LostError):
            if seen.uid in self._chosen:
                log.warning('The marker stream "%s" has gone.', seen.name)
            # If only the link was down, it is taken up again when it is next seen.
            self._lost.add(seen.uid)
            self._connected[seen.uid].set()
            self._closing.wait(_CONNECT_S)
            del self._connected[seen.uid]
            self._lost.discard(seen.uid)
        finally:
            inlet.close_stream()

    def _receive(
        self,
        inlet: pylsl.StreamInlet,
        stream: SeenStream,
        reader: MarkerStream,
        offset: float,
    ) -> None:
        """Waits for one sample, and takes all that came with it: a stream may have thousands."""
        samples, stamps = inlet.pull_chunk(_POLL_S, _MAX_PULL, min_samples=1)
        arrival = pylsl.local_clock()
        for sample, stamp in zip(samples.tolist(), stamps.tolist(), strict=True):
            try:
                events = list(reader.feed(in_seconds(stamp), sample))
            except Exception as error:  # whatever one marker holds, those after it must still come
                log.warning('A marker from "%s" cannot be read: %s', stream.name, error)
                continue
            for event in events:
                received = ReceivedMarker(event.time, offset, arrival, event.marker, stream.name)
                self._received.append((stream, received))

    def origins(self) -> str:
        """The streams that are listened to, and those that are passed over, in sentences."""
        if self._wanted == "none":
            return "No LSL stream is listened to, since markers=none is set."
        taken = [str(stream) for stream in self._seen if stream.uid in self._chosen]
        passed_over = [
            str(stream)
            for stream in self._seen
            if stream.uid not in self._chosen
            and not stream.is_published
            and (stream.name != self.signal or stream.carries_markers)
        ]
        text = f"Listening to {listed(sorted(taken))}." if taken else "No marker stream is taken."
        if passed_over:
            text += f" Passed over: {listed(sorted(passed_over))}."
        return text

    def _missing(self) -> list[str]:
        found = {stream.name for stream in self._chosen.values()}
        return [] if self._wanted in found else sorted(self._names - found)

    def wait_until_connected(self, wait_s: float) -> None:
        """Settles the choice, and waits so that no stream loses its first markers."""
        if self._wanted == "none":
            return
        deadline = time.monotonic() + (max(wait_s, _POLL_S) if self._wanted else _POLL_S)
        while (self._missing() or not self._connected) and time.monotonic() < deadline:
            time.sleep(_POLL_S / 5)
        if missing := self._missing():
            raise UserError(
                f'There is no LSL marker stream "{missing[0]}". Start its sender first.'
            )
        self._is_started = True
        self._choose()
        streams = [stream for stream in self._visible if stream.uid() in self._chosen]
        for namesake in set(map(candidate, streams)):
            refuse_duplicate_names([stream for stream in streams if candidate(stream) == namesake])
        for stream in self._chosen.values():
            self._choice.keep(stream)
            if connected := self._connected.get(stream.uid):
                connected.wait(2 * _CONNECT_S)

    def take(self) -> list[ReceivedMarker]:
        """The markers received since the last call."""
        taken = []
        for _ in range(len(self._received)):
            stream, received = self._received.popleft()
            if stream.uid not in self._chosen:
                foreign = Marker(FOREIGN, f"{stream.name}@{stream.host}: {received.marker}")
                taken.append(received._replace(marker=foreign))
                continue
            self._choice.keep(stream)
            event = Event(received.stamp + received.offset, received.marker)
            if not self._copies.is_copy(stream.uid, stream.name, event):
                taken.append(received)
        return taken

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()

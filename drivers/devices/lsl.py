"""`lsl:NAME`: a Lab Streaming Layer signal stream, with the marker streams beside it."""

import time
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np
import pylsl
from pydantic import Field
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeout

from drivers.clock import Clock
from drivers.devices.lsl_markers import RESOLVE_S, MarkerListener
from drivers.errors import UserError, listed
from drivers.files.xdf_format import described_channels
from drivers.labels import describe_stream
from drivers.markers import Event
from drivers.source import Device, Source, SourceSettings
from drivers.streams import Chunk, check_size

_CONNECT_S = 5.0
_BACKLOG_S = 30


class LslSettings(SourceSettings):
    markers: str | None = Field(None, description="The marker stream's name, `none`, or `auto` for all found")
    wait_s: float = Field(5.0, ge=0, le=3600, description="How long to look for the stream")


def find_signal(name: str, wait_s: float) -> pylsl.StreamInfo:
    deadline = time.monotonic() + wait_s
    while True:
        signals = [s for s in pylsl.resolve_streams(RESOLVE_S) if s.channel_format() != pylsl.cf_string]
        matches = [s for s in signals if s.name() == name]
        if len(matches) == 1:
            return matches[0]
        if matches:
            senders = listed(f"{s.source_id() or s.uid()} on {s.hostname()}" for s in matches)
            raise UserError(f'Several LSL streams are called "{name}": {senders}. Stop or rename all but one.')
        if time.monotonic() >= deadline:
            found = listed(sorted(f'"{s.name()}"' for s in signals))
            raise UserError(
                f'There is no LSL signal stream "{name}" (found: {found}). Start its sender, or check the name.'
            )


class LslSource(Source):
    def __init__(self, name: str, settings: LslSettings) -> None:
        self._markers = MarkerListener(name, settings.markers)
        try:
            self._connect(name, settings.wait_s)
            self._markers.wait_until_connected(settings.wait_s)
        except BaseException:
            self._markers.close()
            raise

    def _connect(self, name: str, wait_s: float) -> None:
        found = find_signal(name, wait_s)
        rate, n_channels = found.nominal_srate(), found.channel_count()
        check_size(name, n_channels, rate)
        self._inlet = pylsl.StreamInlet(found, max_buflen=_BACKLOG_S, as_numpy=True)
        try:
            described = described_channels(ElementTree.fromstring(self._inlet.info(_CONNECT_S).as_xml()))
            self._offset = self._inlet.time_correction(_CONNECT_S)
        except (LslTimeout, LostError) as error:
            raise UserError(f'The LSL stream "{name}" does not answer. Check the firewall.') from error
        narrow = found.channel_format() in (pylsl.cf_float32, pylsl.cf_int16, pylsl.cf_int8)
        dtype = "float32" if narrow else "float64"
        self.info, factors = describe_stream(name, rate, n_channels, described, dtype)
        self._factors = np.array(factors, dtype)
        self._buffer = np.empty((max(round(rate), 32), n_channels), self._inlet.np_dtype)

    def start(self) -> None:
        self._markers.take()
        try:
            self._inlet.open_stream(_CONNECT_S)
        except (LslTimeout, LostError) as error:
            raise UserError(f'The LSL stream "{self.info.name}" has gone. Start its sender again.') from error

    def read(self, timeout: float) -> tuple[Chunk, list[Event]]:
        try:
            # Before the wait, so that it adds nothing to the latency. Without a fresh estimate the last one holds.
            with suppress(LslTimeout):
                self._offset = self._inlet.time_correction(0.0)
            samples, times = self._inlet.pull_chunk(timeout, len(self._buffer), self._buffer, min_samples=1)
        except LostError:
            self.finished = True
            return Chunk.empty(self.info), self._markers.take()
        return Chunk(samples * self._factors, times + self._offset), self._markers.take()

    def close(self) -> None:
        self._markers.close()
        self._inlet.close_stream()


def _open(address: str, settings: LslSettings, clock: Clock, seed: int) -> LslSource:
    return LslSource(address, settings)


DEVICE = Device("A Lab Streaming Layer stream, by name", LslSettings, _open)

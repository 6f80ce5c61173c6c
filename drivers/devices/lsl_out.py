"""The LSL streams that we send."""

import socket
from collections.abc import Sequence
from typing import TYPE_CHECKING

from drivers import liblsl
from drivers.markers import Event
from drivers.senders.signal_stream import OUR_PREFIX
from drivers.streams import Chunk, StreamInfo

if TYPE_CHECKING:
    import pylsl

_BACKLOG_S = 30


def _source_id(name: str, rig: str) -> str:
    return f"{OUR_PREFIX}{name}@{rig or socket.gethostname()}"


def text_outlet(name: str, kind: str, rig: str = "") -> "pylsl.StreamOutlet":
    """`rig` ends its source ID; by default the computer's name does."""
    pylsl = liblsl.load()
    info = pylsl.StreamInfo(name, kind, 1, pylsl.IRREGULAR_RATE, "string", _source_id(name, rig))
    return pylsl.StreamOutlet(info)


def number_outlet(
    name: str,
    kind: str,
    rate: float,
    channels: Sequence[tuple[str, str, str]],
    dtype: str = "float32",
    rig: str = "",
) -> "pylsl.StreamOutlet":
    """`channels` holds each one's label, unit and type."""
    pylsl = liblsl.load()
    channel_format = "float32" if dtype == "float32" else "double64"
    info = pylsl.StreamInfo(name, kind, len(channels), rate, channel_format, _source_id(name, rig))
    parent = info.desc().append_child("channels")
    for entry in channels:
        channel = parent.append_child("channel")
        for field, text in zip(("label", "unit", "type"), entry, strict=True):
            channel.append_child_value(field, text)
    return pylsl.StreamOutlet(info, max_buffered=_BACKLOG_S)


class LslServer:
    """Serves a signal as `name`, and its markers as `name-markers`."""

    def __init__(self, name: str, info: StreamInfo) -> None:
        self._markers = text_outlet(f"{name}-markers", "Markers")
        self._signal = number_outlet(name, "EEG", info.rate, info.described(), info.dtype)

    def has_listener(self) -> bool:
        return self._signal.have_consumers()

    def send_events(self, events: Sequence[Event]) -> None:
        for event in events:
            self._markers.push_sample([str(event.marker)], event.time)

    def send_signal(self, chunk: Chunk) -> None:
        if len(chunk.times):
            self._signal.push_chunk(chunk.samples, chunk.times.tolist())

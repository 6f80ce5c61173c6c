"""The messages of BrainVision Recorder's Remote Data Access (RDA)."""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from drivers.disk.text import decoded
from drivers.errors import UserError
from drivers.markers import Marker
from drivers.streams import Array, check_size

PORT = 51244  # float32; 51234 sends int16
GUID = bytes.fromhex("8E45584396C9864CAF4A98BBF6C91450")
MAX_MESSAGE_BYTES = 2**25
N_BLOCK_NUMBERS = 2**32

_START = 1
_INT16 = 2
_STOP = 3
_FLOAT32 = 4
_DTYPES: dict[int, np.dtype] = {_INT16: np.dtype("<i2"), _FLOAT32: np.dtype("<f4")}
_HEADER = struct.Struct("<16sII")  # GUID, size, type
_SETUP = struct.Struct("<Id")  # channels, sampling interval in microseconds
_BLOCK = struct.Struct("<III")  # number, points, markers
_MARKER = struct.Struct("<IIIi")  # size, position, points, channel


class StartMessage(NamedTuple):
    rate: float
    labels: tuple[str, ...]


class DataMessage(NamedTuple):
    number: int
    samples: Array  # (n_times, n_channels), microvolts
    markers: list[tuple[int, Marker]]  # with their positions in the block


class MessageParser:
    """Cuts the byte stream into messages, wherever TCP has split it.

    Stop messages, unknown types, and data outside a start and its stop give nothing.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._buffer = bytearray()
        self._resolutions: Array | None = None  # (n_channels,), microvolts a count

    def feed(self, data: bytes) -> Iterator[StartMessage | DataMessage]:
        """The messages that are now whole. Any that are not taken come with the next call."""
        self._buffer += data
        return self._messages()

    def _messages(self) -> Iterator[StartMessage | DataMessage]:
        while len(self._buffer) >= _HEADER.size:
            guid, size, kind = _HEADER.unpack_from(self._buffer)
            if guid != GUID:
                raise UserError(
                    f'"{self._name}" does not send RDA messages. '
                    f"Check the port: Recorder uses {PORT}."
                )
            if not _HEADER.size <= size <= MAX_MESSAGE_BYTES:
                limits = f"{_HEADER.size} to {MAX_MESSAGE_BYTES:,}"
                raise UserError(
                    f'"{self._name}" claims a message of {size:,} bytes; {limits} are supported.'
                )
            if len(self._buffer) < size:
                return
            body = bytes(self._buffer[_HEADER.size : size])
            del self._buffer[:size]
            try:
                if kind == _START:
                    yield self._start(body)
                elif kind == _STOP:
                    self._resolutions = None
                elif kind in _DTYPES and self._resolutions is not None:
                    yield _block(body, _DTYPES[kind], self._resolutions)
            except (struct.error, ValueError) as error:
                raise UserError(
                    f'"{self._name}" sent a damaged RDA message. Restart its monitoring.'
                ) from error

    def _start(self, body: bytes) -> StartMessage:
        n_channels, interval_us = _SETUP.unpack_from(body)
        rate = round(1e6 / interval_us, 6) if interval_us else 0.0
        check_size(self._name, n_channels, rate)
        resolutions = np.frombuffer(body, "<f8", n_channels, _SETUP.size)
        labels = body[_SETUP.size + resolutions.nbytes :].split(b"\0", n_channels)[:-1]
        if len(labels) != n_channels or not (np.abs(resolutions) < 1e12).all():
            raise ValueError("too few names, or an absurd resolution")
        self._resolutions = resolutions.astype(np.float32)
        return StartMessage(rate, tuple(map(decoded, labels)))


def _block(body: bytes, dtype: np.dtype, resolutions: Array) -> DataMessage:
    number, n_times, n_markers = _BLOCK.unpack_from(body)
    values = np.frombuffer(body, dtype, n_times * len(resolutions), _BLOCK.size)
    at = _BLOCK.size + values.nbytes
    markers = []
    for _ in range(n_markers):
        size, position, _, _ = _MARKER.unpack_from(body, at)
        if not _MARKER.size < size <= len(body) - at:
            raise ValueError("a marker overruns its message")
        kind, description, *_ = body[at + _MARKER.size : at + size].split(b"\0", 2)
        markers.append((position, Marker(decoded(kind), decoded(description))))
        at += size
    samples = values.reshape(n_times, len(resolutions)) * resolutions
    return DataMessage(number, samples, markers)


def _message(kind: int, body: bytes) -> bytes:
    return _HEADER.pack(GUID, _HEADER.size + len(body), kind) + body


def _terminated(texts: Sequence[str]) -> bytes:
    return b"".join(text.replace("\0", "").encode() + b"\0" for text in texts)


def start_message(rate: float, labels: Sequence[str]) -> bytes:
    setup = _SETUP.pack(len(labels), 1e6 / rate)
    resolutions = np.ones(len(labels), "<f8").tobytes()
    return _message(_START, setup + resolutions + _terminated(labels))


def block_message(block: DataMessage) -> bytes:
    parts = [_BLOCK.pack(block.number % N_BLOCK_NUMBERS, len(block.samples), len(block.markers))]
    parts.append(block.samples.astype("<f4").tobytes())
    for position, marker in block.markers:
        texts = _terminated((marker.kind, marker.value))
        # One point long, and on all channels.
        parts.append(_MARKER.pack(_MARKER.size + len(texts), position, 1, -1) + texts)
    return _message(_FLOAT32, b"".join(parts))


def stop_message() -> bytes:
    return _message(_STOP, b"")

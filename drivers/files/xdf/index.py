"""Finds the streams of any XDF file, and reads their samples a chunk at a time."""

import io
import logging
import struct
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np

from drivers.disk.text import decoded
from drivers.files.xdf import chunks as xdf
from drivers.files.xdf.chunks import DAMAGE, FileChunk, Tag, varlen, walk
from drivers.streams import Array

log = logging.getLogger(__name__)

_DTYPES = {
    "float32": "<f4",
    "double64": "<f8",
    "int8": "i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
}


@dataclass
class Stream:
    """A stream's header, and where in the file its samples are."""

    path: Path
    header: ElementTree.Element
    rate: float
    n_channels: int
    # Flat, to stay small: each chunk's first byte and length.
    spans: array = field(default_factory=lambda: array("q"))
    # Likewise each clock measurement's byte, time and offset.
    offsets: array = field(default_factory=lambda: array("d"))

    def text(self, name: str) -> str:
        return self.header.findtext(name, "").strip()

    def pieces(self) -> Iterator[tuple[int, Array, Array]]:
        """Each chunk's first byte, raw stamps, (n_times,), and values, (n_times, n_channels).

        Text is given as undecoded bytes.
        """
        last = 0.0
        period = 1 / self.rate if self.rate > 0 else 0.0
        dtype = _DTYPES.get(self.text("channel_format"))
        with self.path.open("rb") as file:
            for i in range(0, len(self.spans), 2):
                first_byte, length = self.spans[i : i + 2]
                file.seek(first_byte)
                stamps, values = _samples(file.read(length), dtype, self.n_channels)
                if len(stamps):
                    stamps = _filled_stamps(stamps, last, period)
                    last = stamps[-1]
                    yield first_byte, stamps, values


def _filled_stamps(stamps: Array, last: float, period: float) -> Array:
    """A sample without a stamp (NaN) follows the one before it at the nominal rate."""
    known = np.append(last, stamps)
    steps = np.arange(len(known))
    latest_known = np.maximum.accumulate(np.where(np.isfinite(known), steps, 0))
    filled = known[latest_known] + (steps - latest_known) * period
    return filled[1:]


def _samples(content: bytes, dtype: str | None, n_channels: int) -> tuple[Array, Array]:
    """The stamps and values of a chunk's whole samples. Text has no `dtype`."""
    file = io.BytesIO(content)
    stamps = []
    rows: list[Any] = []
    try:
        count = varlen(file)
        size = np.dtype(dtype).itemsize * n_channels if dtype else 0
        stamped_size = 1 + xdf.STAMP_BYTES + size
        # If every sample has its stamp, all can be read at once.
        if dtype and count and count * stamped_size == len(content) - file.tell():
            whole = np.frombuffer(content, xdf.sample_layout(dtype, n_channels), offset=file.tell())
            return whole["time"], whole["values"]
        for _ in range(count):
            has_stamp = file.read(1)[0]
            stamp = struct.unpack("<d", file.read(8))[0] if has_stamp else np.nan
            if dtype:
                rows.append(_exactly(file, size))
            else:
                rows.append([_exactly(file, varlen(file)) for _ in range(n_channels)])
            stamps.append(stamp)
    except (*DAMAGE, OverflowError):
        pass  # `index_streams` has warned of a cut chunk
    if dtype and rows:
        return np.array(stamps), np.frombuffer(b"".join(rows), dtype).reshape(len(rows), -1)
    return np.array(stamps), np.array(rows, object)


def _exactly(file: BinaryIO, size: int) -> bytes:
    content = file.read(size)
    if len(content) < size:
        raise ValueError("cut short")
    return content


def index_streams(path: Path) -> list[Stream]:
    """The streams that have samples."""
    streams: dict[int, Stream] = {}

    def note(chunk: FileChunk, file: BinaryIO) -> None:
        if chunk.tag == Tag.STREAM_HEADER:
            header = ElementTree.fromstring(decoded(file.read(chunk.length)))
            rate = float(header.findtext("nominal_srate") or 0)
            n_channels = int(header.findtext("channel_count", ""))
            if n_channels < 1:
                raise ValueError("no channels")
            streams[chunk.stream_id] = Stream(path, header, rate, n_channels)
        elif chunk.tag == Tag.SAMPLES:
            streams[chunk.stream_id].spans.extend((file.tell(), chunk.length))
        elif chunk.tag == Tag.CLOCK_OFFSET:
            time, offset = struct.unpack("<dd", file.read(16))
            streams[chunk.stream_id].offsets.extend((chunk.start, time, offset))

    if walk(path, note):
        log.warning("%s is damaged or cut short; what is whole is used.", path)
    return [stream for stream in streams.values() if next(stream.pieces(), None)]

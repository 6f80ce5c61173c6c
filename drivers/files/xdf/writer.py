"""Appends streams to an XDF file, which is readable after every flush."""

import json
import os
import shutil
import struct
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from drivers.files.xdf.chunks import (
    BOUNDARY,
    MAGIC,
    RUN_ELEMENT,
    RUN_FORMAT,
    STAMP_BYTES,
    Tag,
    sample_layout,
)
from drivers.streams import Array, Chunk, StreamInfo


def _varlen(number: int) -> bytes:
    """XDF's variable-length integer: its width in one byte, then the number."""
    return struct.pack("<BB", 1, number) if number < 256 else struct.pack("<BI", 4, number)


def _element(name: str, fields: Mapping[str, object]) -> Element:
    element = Element(name)
    for tag, value in fields.items():
        printable = "".join(character for character in str(value) if character >= " ")
        SubElement(element, tag).text = printable  # XML cannot hold control characters
    return element


def _xml(element: Element) -> bytes:
    return b'<?xml version="1.0"?>' + tostring(element, encoding="unicode").encode(errors="replace")


def _rows(chunk: Chunk) -> Array:
    """The samples as XDF stores them, each with its time."""
    layout = sample_layout(chunk.samples.dtype.name, chunk.samples.shape[1])
    rows = np.empty(len(chunk.times), layout)
    rows["stamped"] = STAMP_BYTES
    rows["time"] = chunk.times
    rows["values"] = chunk.samples
    return rows


def _name_of(descriptor: int) -> Path | None:
    """What the system calls an open file now. Windows lets nobody move one."""
    if sys.platform == "darwin":
        import fcntl

        name = fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024))
        return Path(os.fsdecode(name.partition(b"\0")[0]))
    link = Path(f"/proc/self/fd/{descriptor}")
    return link.readlink() if link.is_symlink() else None


@dataclass
class _Footer:
    """What a stream's footer will say: its first and last time, and its number of samples."""

    first: float = 0.0
    last: float = 0.0
    count: int = 0
    # Each stretch of samples that will be written again: its first byte, and how many they are.
    provisional: deque[tuple[int, int]] = field(default_factory=deque)


class XdfWriter:
    """For use by one thread. Times are on our clock already, so all clock offsets are zero."""

    def __init__(self, path: Path, run: Mapping[str, Any], overwrite: bool = False) -> None:
        self._file: BinaryIO = path.open("w+b" if overwrite else "x+b")
        self._syncing = threading.Lock()
        self._has_identity = True
        self._has_identity = self.is_at(path)  # some network drives give an open file another
        self._footers: list[_Footer] = []
        self._file.write(MAGIC)
        about = json.dumps({"format": RUN_FORMAT, **run})
        self._write_chunk(
            Tag.FILE_HEADER, _xml(_element("info", {"version": "1.0", RUN_ELEMENT: about}))
        )

    def _write_chunk(self, tag: Tag, *parts: bytes) -> None:
        content = b"".join((struct.pack("<H", tag), *parts))
        self._file.write(_varlen(len(content)) + content)

    def _add_stream(
        self,
        name: str,
        kind: str,
        rate: float,
        channel_format: str,
        channels: Sequence[Sequence[str]],
    ) -> int:
        fields = {
            "channel_count": len(channels),
            "nominal_srate": rate,
            "channel_format": channel_format,
        }
        header = _element("info", {"name": name, "type": kind, **fields})
        description = SubElement(header, "desc")
        if rate:
            # Or pyxdf fits one line through all times, which smears a gap over the whole run.
            description.append(_element("synchronization", {"can_drop_samples": "true"}))
        described = SubElement(description, "channels")
        for entry in channels:
            channel = dict(zip(("label", "unit", "type"), entry, strict=False))
            described.append(_element("channel", channel))
        self._footers.append(_Footer())
        stream = len(self._footers)  # ids count from 1
        self._write_chunk(Tag.STREAM_HEADER, struct.pack("<I", stream), _xml(header))
        return stream

    def add_signal(self, info: StreamInfo) -> int:
        """Returns the stream's id."""
        if info.of_type("eeg"):
            kind = "EEG"
        elif info.of_type("nirs"):
            kind = "NIRS"
        else:
            kind = "Misc"
        channel_format = "float32" if info.dtype == "float32" else "double64"
        return self._add_stream(info.name, kind, info.rate, channel_format, info.described())

    def add_text(self, name: str, kind: str, columns: Sequence[str]) -> int:
        """Returns the stream's id."""
        return self._add_stream(name, kind, 0, "string", [(column,) for column in columns])

    def _write_samples(
        self, stream: int, first: float, last: float, count: int, content: bytes
    ) -> None:
        footer = self._footers[stream - 1]
        if not footer.count:
            footer.first = first
            self._write_chunk(Tag.CLOCK_OFFSET, struct.pack("<Idd", stream, first, 0.0))
        footer.last = last
        footer.count += count
        self._write_chunk(Tag.SAMPLES, struct.pack("<I", stream), _varlen(count), content)

    def write_signal(self, stream: int, chunk: Chunk) -> None:
        """Takes the place of the stream's provisional samples, oldest first, and then appends."""
        rows = _rows(chunk)
        self._append(stream, rows[self._replace_provisional(stream, rows) :])

    def write_provisional(self, stream: int, chunk: Chunk) -> None:
        """Appends samples whose times are not yet known, so that a crash does not lose them."""
        rows = _rows(chunk)
        if len(rows):
            self._append(stream, rows)
            first_byte = self._file.tell() - rows.nbytes
            self._footers[stream - 1].provisional.append((first_byte, len(rows)))

    def keep_provisional(self, stream: int) -> None:
        """Leaves the provisional samples as they are, since nothing will take their place."""
        self._footers[stream - 1].provisional.clear()

    def _append(self, stream: int, rows: Array) -> None:
        if len(rows):
            first, last = rows["time"][[0, -1]].tolist()
            self._write_samples(stream, first, last, len(rows), rows.tobytes())

    def _replace_provisional(self, stream: int, rows: Array) -> int:
        """Returns how many rows it took. No length changes, so the file is whole at any moment."""
        footer = self._footers[stream - 1]
        if not footer.provisional or not len(rows):
            return 0
        if footer.count == sum(count for _, count in footer.provisional):
            footer.first = float(rows["time"][0])
        n_taken = 0
        while footer.provisional and n_taken < len(rows):
            first_byte, count = footer.provisional.popleft()
            part = rows[n_taken : n_taken + count]
            self._file.seek(first_byte)
            self._file.write(part.tobytes())
            n_taken += len(part)
            if len(part) < count:
                footer.provisional.appendleft((first_byte + part.nbytes, count - len(part)))
        self._file.seek(0, os.SEEK_END)
        if not footer.provisional:
            footer.last = float(rows["time"][n_taken - 1])
        return n_taken

    def write_text(self, stream: int, rows: Sequence[tuple[float, Sequence[str]]]) -> None:
        """Each row is a time, and a text for each column."""
        parts = []
        for time, texts in rows:
            parts.append(struct.pack("<Bd", STAMP_BYTES, time))
            for text in texts:
                encoded = text.encode(errors="replace")
                parts += (_varlen(len(encoded)), encoded)
        if rows:
            self._write_samples(stream, rows[0][0], rows[-1][0], len(rows), b"".join(parts))

    def write_boundary(self) -> None:
        """Where readers resume after damage."""
        self._write_chunk(Tag.BOUNDARY, BOUNDARY)

    def flush(self) -> None:
        """Hands everything to the operating system: from here on it survives this process."""
        self._file.flush()

    def sync(self) -> None:
        """Waits for the disk: from here on it survives a power cut. Any thread may call this."""
        with self._syncing:
            os.fsync(self._file.fileno())

    def is_at(self, path: Path) -> bool:
        """Whether `path` leads to this file, as far as can be told."""
        try:
            there = path.stat()
            return not self._has_identity or os.path.samestat(there, os.fstat(self._file.fileno()))
        except (FileNotFoundError, NotADirectoryError):
            return False
        except OSError:
            return True

    def whereabouts(self) -> Path | None:
        """The file's present name; None if it was removed."""
        with suppress(OSError):
            path = _name_of(self._file.fileno())
            if path and path.is_file() and self.is_at(path):
                return path
        return None

    def continue_at(self, path: Path) -> None:
        """Goes on in a new file that holds all that was written, even if the old one is removed."""
        self.flush()
        try:
            # A second name leaves no unfinished copy behind where the file was moved to.
            os.link(self.whereabouts() or "", path)
            file: BinaryIO = path.open("r+b")
        except OSError:
            file = self._copy_to(path)
        file.seek(0, os.SEEK_END)
        with self._syncing:
            self._file, old = file, self._file
        with suppress(OSError):
            old.close()

    def _copy_to(self, path: Path) -> BinaryIO:
        file = path.open("x+b")
        try:
            self._file.seek(0)
            shutil.copyfileobj(self._file, file)
            file.flush()
        except OSError:
            with suppress(OSError):
                file.close()
            path.unlink()
            raise
        finally:
            self._file.seek(0, os.SEEK_END)
        return file

    def close(self) -> None:
        with self._file:
            for stream, footer in enumerate(self._footers, 1):
                fields = {
                    "first_timestamp": footer.first,
                    "last_timestamp": footer.last,
                    "sample_count": footer.count,
                }
                content = _xml(_element("info", fields))
                self._write_chunk(Tag.STREAM_FOOTER, struct.pack("<I", stream), content)
            self.flush()
            self.sync()

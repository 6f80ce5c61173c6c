"""EDF+D and BDF+D, whose records may lie apart in time. MNE takes them for continuous."""

import re
from collections.abc import Iterator
from pathlib import Path

from drivers.disk.text import decoded
from drivers.errors import UserError
from drivers.files.pauses import Pause
from drivers.markers import Event, Marker
from drivers.streams import MAX_CHANNELS

_BLOCK_BYTES = 256  # of the fixed header, and of each signal's
_BYTES_BEFORE_COUNTS = 216  # for each signal; then come the samples a record
_MAX_PAUSE_S = 366 * 86400
# A time-stamped annotation list: the onset, perhaps a duration, and the texts.
_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")


def is_discontinuous(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(_BLOCK_BYTES)[192:197] in (b"EDF+D", b"BDF+D")


def edf_pauses(path: Path, rate: float) -> tuple[list[Pause], list[Event]]:
    """The pauses, and all annotations, in seconds from the first sample."""
    pauses = []
    events = []
    origin = None
    skipped_s = 0.0
    for stored_s, lists in _records(path):
        if not lists:
            raise UserError(
                f"{path} may have pauses, but its record at {stored_s:g} s does not say when it "
                "began. Export it again as continuous EDF+."
            )
        began = float(lists[0][0])
        origin = began if origin is None else origin
        jump_s = began - origin - skipped_s - stored_s
        if not -1 / rate < jump_s < _MAX_PAUSE_S:
            raise UserError(
                f"The records of {path} are out of order: time jumps by {jump_s:g} s "
                f"after {stored_s:g} s. Export it again as continuous EDF+."
            )
        if n_missing := max(round(jump_s * rate), 0):
            pauses.append(Pause(round(stored_s * rate), n_missing, jump_s=jump_s))
            skipped_s += jump_s
        for onset, duration, texts in lists:
            for text in filter(None, texts.split(b"\x14")):
                marker = Marker.parse(decoded(text))
                events.append(Event(float(onset) - origin, marker, float(duration or 0)))
    return pauses, events


def _records(path: Path) -> Iterator[tuple[float, list[tuple[bytes, bytes, bytes]]]]:
    """For each whole record, the seconds of signal before it, and its annotation lists."""
    with path.open("rb") as file:
        head = file.read(_BLOCK_BYTES)
        value_bytes = 3 if head.startswith(b"\xff") else 2
        try:
            record_s = float(head[244:252].strip(b"\0"))
            n_signals = min(max(int(head[252:256].strip(b"\0")), 0), MAX_CHANNELS + 1)
            labels = [file.read(16).strip() for _ in range(n_signals)]
            file.seek(_BLOCK_BYTES + _BYTES_BEFORE_COUNTS * n_signals)
            sizes = [value_bytes * int(file.read(8).strip(b"\0")) for _ in labels]
        except ValueError as error:
            raise UserError(f"The header of {path} is damaged ({error}).") from None
        if not sizes or min(sizes) < 0 or not sum(sizes):
            raise UserError(f"The header of {path} is damaged: its records have no size.")
        header_bytes = _BLOCK_BYTES * (n_signals + 1)
        record_bytes = sum(sizes)
        places = [
            (sum(sizes[:i]), sizes[i])
            for i, label in enumerate(labels)
            if label in (b"EDF Annotations", b"BDF Annotations")
        ]
        for record in range((path.stat().st_size - header_bytes) // record_bytes):
            lists = []
            for offset, size in places:
                file.seek(header_bytes + record * record_bytes + offset)
                lists += _LIST.findall(file.read(size))
            yield record * record_s, lists

"""BCI2000's `.dat` files.

A P3Speller's states become our markers; other codes are left for `--map`.
"""

import logging
import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.channels.description import describe_stream
from drivers.channels.labels import stated_factor
from drivers.errors import UserError
from drivers.files.bci2000.header import Header, read_header
from drivers.files.recording import CHUNK_VALUES, CUT_SHORT, FileSettings, Recording, by_time
from drivers.markers import END, UNKNOWN, Event, Marker
from drivers.streams import Array, Chunk
from drivers.triggers import TriggerDecoder

log = logging.getLogger(__name__)

_CODES = ("StimulusCode", "TargetCode")
_STATES = (*_CODES, "StimulusType", "PhaseInSequence")
_FLASHING = 2  # a value of PhaseInSequence


class _Span(NamedTuple):
    """Samples over which a state keeps one value other than 0."""

    start: int
    stop: int
    value: int


def read_bci2000(path: Path, settings: FileSettings) -> Recording:
    try:
        return _read(path, read_header(path), settings.unit)
    except ValueError as error:
        raise UserError(f"{path} is damaged, or not a BCI2000 recording ({error}).") from error


def _read(path: Path, header: Header, unit: str | None) -> Recording:
    gains = [stated_factor(unit)] if unit else header.per_channel("SourceChGain")
    offsets = np.array(header.per_channel("SourceChOffset") or [0.0])
    names = (header.items("ChannelNames") + [""] * header.n_channels)[: header.n_channels]
    described = [(name, "uV" if gains else "", "") for name in names]
    info, _ = describe_stream(path.name, header.rate, header.n_channels, described, "float64")
    n_samples, spare = divmod(path.stat().st_size - header.n_bytes, header.record.itemsize)
    if spare:
        log.warning(CUT_SHORT, path)

    def chunks() -> Iterator[Chunk]:
        for start, records in _records(path, header, n_samples):
            with np.errstate(invalid="ignore", over="ignore"):
                samples = (records["samples"] - offsets) * (gains or 1.0)
            yield Chunk(samples, np.arange(start, start + len(samples)) / info.rate)

    spans = _spans(path, header, n_samples)
    groups = _groups(header)
    if groups and all(span.value in groups for span in spans["StimulusCode"]):
        events = _speller_events(spans, groups, n_samples, info.rate)
    else:
        if "TargetDefinitions" in header.parameters:
            log.warning(
                "%s is not from a speller with one matrix; its markers are StimulusCode/N.", path
            )
        events = [
            Event(start / info.rate, Marker(name, str(value)), (stop - start) / info.rate)
            for name in (*_CODES, "StimulusType")
            for start, stop, value in spans[name]
        ]
    for column in info.trigger_columns:
        decoder = TriggerDecoder(info.channels[column])
        for start, records in _records(path, header, n_samples):
            times = np.arange(start, start + len(records)) / info.rate
            events += decoder.feed(records["samples"][:, column], times)
    return Recording(info, n_samples, 0.0, by_time(events), chunks)


def _records(path: Path, header: Header, n_samples: int) -> Iterator[tuple[int, Array]]:
    """Pieces of the file: the first sample's number, and (n_times,) of `header.record`."""
    size = max(2 * CHUNK_VALUES // header.record.itemsize, 1)
    with path.open("rb") as file:
        file.seek(header.n_bytes)
        for start in range(0, n_samples, size):
            yield start, np.fromfile(file, header.record, min(size, n_samples - start))


def _state(vectors: Array, first_bit: int, n_bits: int) -> Array:
    """One state's values, (n_times,), from the state vectors, (n_times, n_bytes)."""
    if not 0 < n_bits <= 32 or first_bit + n_bits > 8 * vectors.shape[1]:
        raise ValueError("a state lies outside the state vector")
    octets = vectors[:, first_bit // 8 : math.ceil((first_bit + n_bits) / 8)].astype(np.int64)
    little_endian = (octets << 8 * np.arange(octets.shape[1])).sum(axis=1)
    mask = 2**n_bits - 1
    return (little_endian >> first_bit % 8) & mask


def _spans(path: Path, header: Header, n_samples: int) -> dict[str, list[_Span]]:
    """The spans of each state that we read."""
    # Each change is a sample's number and the new value.
    changes: dict[str, list[tuple[int, int]]] = {name: [(0, 0)] for name in _STATES}
    for start, records in _records(path, header, n_samples):
        for name in changes.keys() & header.states.keys():
            values = _state(records["states"], *header.states[name])
            _, last_value = changes[name][-1]
            changed = np.flatnonzero(np.diff(values, prepend=last_value))
            changes[name] += zip((start + changed).tolist(), values[changed].tolist(), strict=True)
    spans = {}
    for name in _STATES:
        steps = pairwise([*changes[name], (n_samples, 0)])
        spans[name] = [_Span(start, stop, value) for (start, value), (stop, _) in steps if value]
    return spans


def _groups(header: Header) -> dict[int, list[str]]:
    """The symbols that each stimulus code lights: rows first, then columns.

    Empty unless there is exactly one matrix.
    """
    cells = header.matrix("TargetDefinitions")
    sizes = [header.items(name) for name in ("NumMatrixRows", "NumMatrixColumns")]
    if not cells or any(len(size) != 1 or not size[0].isdecimal() for size in sizes):
        return {}
    n_rows, n_columns = (int(size[0]) for size in sizes)
    if n_rows * n_columns != len(cells):
        return {}
    symbols = []
    seen = Counter[str]()
    for cell in cells:
        # Blanks part the symbols of a marker, and two keys that look alike are still two keys.
        symbol = "_".join(cell[0].split()) or "_"
        seen[symbol] += 1
        symbols.append(symbol if seen[symbol] == 1 else f"{symbol}#{seen[symbol]}")
    rows = [symbols[i : i + n_columns] for i in range(0, len(symbols), n_columns)]
    columns = [symbols[i::n_columns] for i in range(n_columns)]
    return dict(enumerate(rows + columns, 1))


def _target(flashes: list[_Span], attended: list[_Span], groups: dict[int, list[str]]) -> str:
    """The symbol that all attended flashes share. In free spelling none is marked as attended."""
    lit = []
    for flash in flashes:
        i = bisect_left(attended, flash.start + 1, key=lambda span: span.stop)
        if i < len(attended) and attended[i].start <= flash.start:
            lit.append(set(groups[flash.value]))
    shared = set.intersection(*lit) if lit else set()
    return shared.pop() if len(shared) == 1 else UNKNOWN


def _speller_events(
    spans: dict[str, list[_Span]], groups: dict[int, list[str]], n_samples: int, rate: float
) -> list[Event]:
    """A `target` and an `end` around each selection, and every `flash`."""
    flashes = spans["StimulusCode"]
    starts = [flash.start for flash in flashes]
    events = []
    sequences = [span for span in spans["PhaseInSequence"] if span.value == _FLASHING]
    for start, stop, _ in sequences:
        within = flashes[bisect_left(starts, start) : bisect_left(starts, stop)]
        if not within:
            continue
        target = _target(within, spans["StimulusType"], groups)
        events.append(Event(within[0].start / rate, Marker("target", target)))
        if stop < n_samples:
            events.append(Event(stop / rate, END))
    for flash in flashes:
        events.append(Event(flash.start / rate, Marker("flash", " ".join(groups[flash.value]))))
    return events

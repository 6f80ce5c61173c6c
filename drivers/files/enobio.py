"""Neuroelectrics' `.easy`: rows of nanovolts, perhaps other sensors, a trigger and Unix ms."""

import logging
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from drivers.channels.description import describe_stream
from drivers.disk.text import decoded
from drivers.errors import UserError
from drivers.files.pauses import Pause, sample_times, with_pauses
from drivers.files.recording import CHUNK_VALUES, CUT_SHORT, FileSettings, Recording, by_time
from drivers.markers import Event, Marker
from drivers.remedies import GIVE_RATE
from drivers.streams import Array, Chunk, check_size

log = logging.getLogger(__name__)

_MAX_LINE = 2**18  # bytes
_ELECTRODE_COUNTS = (32, 20, 8)  # of the Enobio and the Starstim
_ACCELEROMETER = ("AccX", "AccY", "AccZ")
_MAX_SENSORS = 4  # the accelerometer, and an external input
_MIN_HOLE_S = 0.02  # a shorter step of the stamps may be jitter
_MAX_MILLISECONDS = 1e14


def read_easy(path: Path, settings: FileSettings) -> Recording:
    notes = _notes(path.with_suffix(".info"))
    head = next(_pieces(path), None)
    if head is None:
        raise UserError(f"{path} holds no samples.")
    n_channels = head.shape[1] - 2
    rate = _stated(notes, "EEG sampling rate") or _rate_of(path, head[:, -1], settings.rate_hz)
    check_size(path.name, n_channels, rate)
    described = _described(notes, n_channels)
    info, factors = describe_stream(
        path.name, rate, n_channels, described, "float64", settings.unit
    )
    n_samples, pauses, codes = _scan(path, rate)

    def chunks() -> Iterator[Chunk]:
        start = 0
        for rows in _pieces(path):
            yield Chunk(rows[:, :-2] * factors, np.arange(start, start + len(rows)) / rate)
            start += len(rows)

    times = sample_times(np.array(list(codes), int), pauses, rate)
    events = [
        Event(float(time), Marker("trigger", f"{code:.0f}"))
        for time, code in zip(times, codes.values(), strict=True)
    ]
    return with_pauses(Recording(info, n_samples, 0.0, by_time(events), chunks), pauses)


def _notes(path: Path) -> str:
    """The `.info` file, which names the electrodes; empty if there is none."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return decoded(file.read(2**20))


def _stated(notes: str, key: str) -> float | None:
    found = re.search(rf"(?im)^[ \t]*{key}: *(\d{{1,6}}(\.\d+)?)", notes)
    return float(found[1]) if found else None


def _rate_of(path: Path, stamps_ms: Array, given: float | None) -> float:
    step_ms = float(np.median(np.diff(stamps_ms))) if len(stamps_ms) > 1 else 0.0
    if step_ms > 0:
        return 1000 / step_ms
    if not given:
        raise UserError(f"The time stamps of {path} show no rate.", GIVE_RATE)
    return given


def _described(notes: str, n_channels: int) -> list[tuple[str, str, str]]:
    """Each channel's label, unit and type."""
    names = dict(re.findall(r"(?m)^[ \t]*Channel (\d+): *(\S+)", notes))
    usual = (count for count in _ELECTRODE_COUNTS if 0 <= n_channels - count <= _MAX_SENSORS)
    stated = _stated(notes, "Number of EEG channels") or len(names)
    n_eeg = min(int(stated or next(usual, n_channels)), n_channels)
    n_sensors = n_channels - n_eeg
    sensors = list(_ACCELEROMETER) if n_sensors >= len(_ACCELEROMETER) else []
    sensors += [f"Aux{i + 1}" for i in range(n_sensors - len(sensors))]
    electrodes = [(names.get(str(i + 1), ""), "nV", "") for i in range(n_eeg)]
    return electrodes + [(name, "", "misc") for name in sensors]


def _scan(path: Path, rate: float) -> tuple[int, list[Pause], dict[int, float]]:
    """The number of samples, the holes in their stamps, and the triggers' codes by sample."""
    n_samples = 0
    pauses = []
    codes = {}
    before = None
    for rows in _pieces(path, warn=True):
        last_two = np.vstack([(0, rows[0, -1]) if before is None else before, rows[:, -2:]])
        triggers, stamps_ms = last_two.T
        for i in np.flatnonzero((np.diff(triggers) != 0) & (triggers[1:] != 0)).tolist():
            codes[n_samples + i] = float(triggers[i + 1])
        holes_s = np.diff(stamps_ms) / 1000 - 1 / rate
        for i in np.flatnonzero(holes_s > max(_MIN_HOLE_S, 1 / rate)).tolist():
            n_missing = round(holes_s[i] * rate)
            pauses.append(Pause(n_samples + i, n_missing, jump_s=n_missing / rate))
        before = last_two[-1]
        n_samples += len(rows)
    return n_samples, pauses, codes


def _pieces(path: Path, warn: bool = False) -> Iterator[Array]:
    """The whole rows, (n_rows, n_columns)."""
    with path.open("rb") as file:
        n_columns = len(file.readline(_MAX_LINE).split())
        if n_columns < 3:
            raise UserError(f"{path} does not begin with samples, a trigger and a time stamp.")
        file.seek(0)
        numbered = enumerate(iter(lambda: file.readline(_MAX_LINE), b""), 1)
        while lines := list(islice(numbered, max(CHUNK_VALUES // 16 // n_columns, 1))):
            rows = []
            for number, line in lines:
                row = _row(line, n_columns)
                is_last = not line.endswith(b"\n") and len(line) < _MAX_LINE
                if row is not None:
                    rows.append(row)
                elif is_last and warn:
                    log.warning(CUT_SHORT, path)
                elif line.strip() and not is_last:
                    raise UserError(f"Line {number} of {path} is not a row of {n_columns} numbers.")
            if rows:
                yield np.array(rows)


def _row(line: bytes, n_columns: int) -> list[float] | None:
    try:
        row = [float(cell) for cell in line.split()]
    except ValueError:
        return None
    is_whole = len(row) == n_columns and all(abs(value) < _MAX_MILLISECONDS for value in row[-2:])
    return row if is_whole else None

"""BIDS: the tables beside a recording, and which files of a data set are its recordings."""

import csv
import io
import json
import logging
import math
import re
import unicodedata
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from drivers.channels.labels import label_key
from drivers.disk.cells import unguarded
from drivers.disk.text import read_text
from drivers.errors import UserError, listed
from drivers.markers import Event, Marker

log = logging.getLogger(__name__)

DESCRIPTION = "dataset_description.json"
_SIGNALS = ("eeg", "ieeg", "meg", "nirs", "emg")
_NOT_KNOWN = ("", "n/a")
_NAMING_COLUMNS = ("trial_type", "event_type", "value")
_TIMING_COLUMNS = ("onset", "duration", "sample", "response_time")
_OUR_PROGRAM = "bci-app"
_MAX_LEVELS = 4  # the data type's folder, the session's, the subject's and the root
_SAME_EVENT_S = 0.25  # a table's onset may be rounded, or corrected for the screen's delay

Row = Mapping[str, str]  # without the cells that are not known


class ListedChannel(NamedTuple):
    type: str = ""
    unit: str = ""
    is_bad: bool = False


@dataclass(frozen=True)
class Sidecars:
    """What a data set says of one recording. Outside BIDS, that is nothing."""

    channels: Mapping[str, ListedChannel] = field(default_factory=dict)
    events: Sequence[Event] = ()
    aliases: Sequence[Event] = ()  # the same events, as the table's other columns name them
    is_our_export: bool = False
    simulated: bool = False

    def channel(self, name: str) -> ListedChannel:
        """The row for a channel, also if the table spells its name otherwise."""
        return self.channels.get(name) or self._by_key.get(label_key(name), ListedChannel())

    @cached_property
    def _by_key(self) -> dict[str, ListedChannel]:
        return {label_key(name): row for name, row in self.channels.items()}

    def warn_of_unknown_channels(self, path: Path, names: Sequence[str]) -> None:
        present = {label_key(name) for name in names}
        if unknown := [name for name in self.channels if label_key(name) not in present]:
            log.warning(
                "The channels.tsv of %s lists %s, which the recording lacks. "
                "Their types and status are not used.",
                path,
                listed(unknown),
            )

    def plain(self, text: str) -> str:
        """Without the apostrophe that our export adds for spreadsheets."""
        return unguarded(text) if self.is_our_export else text

    def merged_with(
        self, path: Path, own: list[Event], rate: float
    ) -> tuple[list[Event], list[Event]]:
        """The recording's events and their aliases, given the markers in the file itself.

        One of these that falls within a sample of a row is that row under another name.
        So is one that lies near a row of its name or code.
        """
        times = sorted(event.time for event in self.events)
        reach_s = 1.01 / rate
        aliases = list(self.aliases)
        apart = []
        taken = set()  # a row stands for one marker of each code
        for event in own:
            time = _nearest(times, event.time)
            if abs(time - event.time) <= reach_s:
                aliases.append(replace(event, time=time))
                taken.add((_code(event), time))
            else:
                apart.append(event)
        free_rows = defaultdict(list)
        names = [alias for alias in self.aliases if alias.marker.kind in _NAMING_COLUMNS]
        for row in sorted([*self.events, *names], key=lambda row: row.time):
            if (_code(row), row.time) not in taken:
                free_rows[_code(row)].append(row.time)
        events = list(self.events)
        offsets_s = []
        n_doubtful = 0
        for event in apart:
            time = _nearest(free_rows[_code(event)], event.time)
            if abs(time - event.time) <= _SAME_EVENT_S and (_code(event), time) not in taken:
                aliases.append(replace(event, time=time))
                taken.add((_code(event), time))
                offsets_s.append(abs(time - event.time))
            else:
                events.append(event)
                n_doubtful += math.isfinite(time)
        _warn_of_disagreement(path, offsets_s, n_doubtful)
        return events, aliases


def _nearest(times: Sequence[float], time: float) -> float:
    """Of sorted times; infinite if there are none."""
    i = bisect_left(times, time)
    return min(times[max(i - 1, 0) : i + 1], key=lambda other: abs(other - time), default=math.inf)


def _code(event: Event) -> str:
    """The same for `Stimulus/S  1`, `S 1`, `trigger/1` and `1`."""
    last_part = str(event.marker).rpartition("/")[2]
    return re.sub(r"^S\s*(?=\d+$)", "", last_part)


def _warn_of_disagreement(path: Path, offsets_s: list[float], n_doubtful: int) -> None:
    if offsets_s:
        log.warning(
            "%d markers of %s lie up to %.3g ms from their rows in events.tsv, whose times count.",
            len(offsets_s),
            path,
            1000 * max(offsets_s),
        )
    if n_doubtful:
        log.warning(
            "%d markers of %s are named like rows of its events.tsv, but lie at other times. "
            "Both are kept, so these events may count twice.",
            n_doubtful,
            path,
        )


def is_data_set(folder: Path) -> bool:
    return (folder / DESCRIPTION).is_file() and bool(subject_folders(folder))


def subject_of(recording: Path) -> str:
    """The label in a name such as `sub-01_task-cue_eeg.vhdr`; empty for any other name."""
    found = re.match(r"sub-([A-Za-z0-9]+)_", Path(recording).name)
    return found[1] if found else ""


def plain_label(name: str) -> str:
    """A name in the ASCII letters and digits that BIDS allows."""
    return re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", name))


def subject_folders(root: Path) -> list[Path]:
    """Where the raw recordings are; `derivatives` and `sourcedata` hold copies of them."""
    return sorted(folder for folder in root.glob("sub-*") if folder.is_dir())


def sidecars_of(recording: Path, rate: float) -> Sidecars:
    if recording.name.partition(".")[0].rpartition("_")[2] not in _SIGNALS:
        return Sidecars()
    recording = recording.absolute()
    description = _json(_inherited(recording, DESCRIPTION))
    makers = description.get("GeneratedBy")
    maker = makers[0] if isinstance(makers, list) and makers else None
    is_ours = isinstance(maker, dict) and maker.get("Name") == _OUR_PROGRAM
    task = _json(_inherited(recording, "eeg.json")).get("TaskDescription") if is_ours else ""
    channels = {
        row.get("name", ""): ListedChannel(
            row.get("type", "").lower(), row.get("units", ""), row.get("status") == "bad"
        )
        for row in _rows(_inherited(recording, "channels.tsv"))
    }
    sidecars = Sidecars(
        channels, is_our_export=is_ours, simulated=str(task).startswith("Simulated")
    )
    table = _inherited(recording, "events.tsv")
    return _with_events(sidecars, table, rate) if table else sidecars


def _inherited(recording: Path, ending: str) -> Path | None:
    """The nearest such file, whose name says nothing that the recording's name does not."""
    entities = set(recording.name.split("_")[:-1])
    for folder in recording.parents[:_MAX_LEVELS]:
        fitting = [
            file
            for file in folder.glob(f"*{ending}")
            if file.name == ending
            or set(file.name.removesuffix(f"_{ending}").split("_")) <= entities
        ]
        if fitting:
            return max(fitting, key=lambda file: len(file.name))
        is_within_a_data_set = re.match(r"(sub|ses)-", folder.name) or folder.name in _SIGNALS
        if not is_within_a_data_set:
            break
    return None


def _json(path: Path | None) -> dict[str, Any]:
    """Empty if it cannot be read: these files say nothing that the signal depends on."""
    try:
        content = json.loads(read_text(path)) if path else {}
    except (UserError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _rows(path: Path | None) -> list[Row]:
    if path is None:
        return []
    try:
        lines = list(csv.reader(io.StringIO(read_text(path)), delimiter="\t"))
    except csv.Error as error:
        raise UserError(f"{path} is no table with tabs between its cells ({error}).") from None
    lines = [[cell.strip() for cell in line] for line in lines if any(line)]
    return [
        {name: cell for name, cell in zip(lines[0], line, strict=False) if cell not in _NOT_KNOWN}
        for line in lines[1:]
    ]


def _seconds(table: Path, row: Row, column: str) -> float:
    try:
        seconds = float(row.get(column, "0").replace(",", "."))
    except ValueError:
        seconds = math.inf
    if math.isnan(seconds) and column == "duration":
        return 0.0
    if not abs(seconds) < 1e9:
        raise UserError(f'{table} has the {column} "{row[column]}", which is no time in seconds.')
    return seconds


def _names(row: Row) -> list[str]:
    """What a row can be called, the best first."""
    named = [row[column] for column in _NAMING_COLUMNS if column in row]
    others = [f"{column}/{cell}" for column, cell in row.items() if column not in _TIMING_COLUMNS]
    return [*named, *others] or ["event"]


def _timed_rows(table: Path, rows: list[Row], rate: float) -> list[tuple[float, Row]]:
    """Each row with its onset in seconds, or else its sample's. One with neither is left out."""
    onsets = [_seconds(table, row, "onset") if _has_onset(row) else math.nan for row in rows]
    by_sample = [
        int(row["sample"]) / rate if row.get("sample", "").isdecimal() else math.nan for row in rows
    ]
    # After resampling, a table may still count the samples of the former rate.
    if not any(abs(a - b) > _SAME_EVENT_S for a, b in zip(onsets, by_sample, strict=True)):
        onsets = [b if math.isnan(a) else a for a, b in zip(onsets, by_sample, strict=True)]
    timed = []
    restored: list[str] = []
    lost: list[str] = []
    for number, (onset, row) in enumerate(zip(onsets, rows, strict=True), 1):
        if not math.isnan(onset):
            timed.append((onset, row))
        if not _has_onset(row):
            (lost if math.isnan(onset) else restored).append(f"{number} ({_names(row)[0]})")
    for events, fate in (restored, "timed by the column sample"), (lost, "left out"):
        if events:
            log.warning(
                "%s has no onset in row %s. Such an event is %s.", table, listed(events, 5), fate
            )
    return timed


def _has_onset(row: Row) -> bool:
    return row.get("onset", "nan").lower() not in ("nan", "n/a", "na")


def _with_events(sidecars: Sidecars, table: Path, rate: float) -> Sidecars:
    rows = _rows(table)
    values = defaultdict(set)
    for row in rows:
        values[_names(row)[0]].add(row.get("value"))
    events = []
    aliases = []
    for time, row in _timed_rows(table, rows, rate):
        names = _names(row)
        # As in MNE-BIDS: where one type has several values, the value tells its events apart.
        if len(values[names[0]] - {None}) > 1 and "value" in row:
            names.insert(0, f"{names[0]}/{row['value']}")
        duration = max(_seconds(table, row, "duration"), 0)
        first, *others = (Event(time, Marker.parse(sidecars.plain(n)), duration) for n in names)
        events.append(first)
        aliases += others
    return replace(sidecars, events=events, aliases=aliases)

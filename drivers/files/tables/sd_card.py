"""The file that OpenBCI's Cyton writes to its SD card, as a table.

A row is hexadecimal: an index, 8 or 16 electrodes of 24 bits, and now and then three accelerations
of 16 bits. Lines such as `%STOP AT` tell of the recording, each with a number on the next line.
"""

import logging
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from drivers.files.tables.columns import ColumnLayout
from drivers.files.tables.layouts import CYTON_RATE
from drivers.files.tables.text import TextTable

log = logging.getLogger(__name__)

_ROW = re.compile(rb"[0-9A-F]{2}((?:,[0-9A-F]{6}){8}){1,2}(,[0-9A-F]{4}){0,3},?")
_NOTE = re.compile(rb"%.*|[0-9A-F]{8}|")
_FOOTER = (b"%Total time", b"%SamplingFreq")  # after it, the card holds whatever it held before
_MAX_LINE = 1024
_HEAD_LINES = 20
_GAIN = 24
_MICROVOLTS_A_COUNT = 4.5e6 / _GAIN / (2**23 - 1)
_G_A_COUNT = 0.002 / 2**4


def _lines(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while line := file.readline(_MAX_LINE):
            yield line.strip(b"\0\xff\r\n ")


def _signed(digits: str) -> int:
    return int.from_bytes(bytes.fromhex(digits), "big", signed=True)


def _n_electrodes(row: bytes) -> int:
    return sum(len(cell) == 6 for cell in row.split(b","))


class _SdCardTable(TextTable):
    """Its rows are decimal: the index, the electrodes, three accelerations and a marker."""

    def rows(self, warn: bool = False) -> Iterator[tuple[int, list[str]]]:
        n_electrodes = self.width - 5
        n_damaged = 0
        has_begun = False
        is_resumed = False
        for number, line in enumerate(_lines(self.path), 1):
            if line.startswith(_FOOTER):
                break
            if not _ROW.fullmatch(line) or _n_electrodes(line) != n_electrodes:
                is_resumed |= has_begun and line.startswith((b"%STOP", b"%START"))
                n_damaged += not _NOTE.fullmatch(line)
                continue
            index, *values = line.decode().rstrip(",").split(",")
            electrodes = [repr(_signed(v) * _MICROVOLTS_A_COUNT) for v in values[:n_electrodes]]
            axes = [repr(_signed(value) * _G_A_COUNT) for value in values[n_electrodes:]]
            axes += [""] * (3 - len(axes))
            if is_resumed:  # the index starts anew, which is no loss
                yield number, ["", *electrodes, *axes, "gap/pause"]
            else:
                yield number, [str(int(index, 16)), *electrodes, *axes, ""]
            has_begun = True
            is_resumed = False
        if warn and n_damaged:
            log.warning("%s has %d damaged lines, which are left out.", self.path, n_damaged)


def open_sd_card(path: Path) -> tuple[TextTable, ColumnLayout] | None:
    """None if the file is of another kind."""
    rows = [line for line in islice(_lines(path), _HEAD_LINES) if _ROW.fullmatch(line)]
    if not any(re.search(rb"[A-F]", row) for row in rows):
        return None
    n_electrodes = _n_electrodes(rows[0])
    width = n_electrodes + 5
    layout = ColumnLayout(dict.fromkeys(range(1, n_electrodes + 1), ("", "uV", "eeg")))
    for column, axis in enumerate("XYZ", n_electrodes + 1):
        layout.signals[column] = (f"Acc{axis}", "", "")
    layout.holds_values = True
    layout.events = width - 1
    if n_electrodes == 8:  # with a Daisy the rate is not safe to assume
        layout.default_rate = CYTON_RATE
        layout.counter = 0
        layout.counter_wrap = 256
    log.warning("%s does not say its gain; the Cyton's usual %d is assumed.", path, _GAIN)
    return _SdCardTable(path, ",", "", [], 1, [""] * width, width), layout

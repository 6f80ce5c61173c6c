"""What MNE leaves to us in BrainVision's files: renamed parts, and the pauses."""

import logging
import re
from datetime import datetime
from pathlib import Path, PureWindowsPath

from drivers.disk.text import MAX_BYTES, decoded
from drivers.errors import UserError
from drivers.files.pauses import Pause

log = logging.getLogger(__name__)

_NEW_SEGMENT = re.compile(
    rb"Mk\d+=New Segment,[^,]*, *(\d{1,15}) *(?:,[^,]*,[^,]*,(\d{20}))?", re.IGNORECASE
)


def parts_of(header: Path) -> tuple[Path, Path | None]:
    """The file of samples, and that of markers if there is one."""
    with header.open("rb") as file:
        content = file.read(MAX_BYTES)
    samples = _part(header, content, "DataFile", (".eeg", ".dat", ".seg"))
    if samples is None:
        raise UserError(
            f"The samples of {header} are missing: neither the DataFile that it names nor "
            f"{header.stem}.eeg is beside it."
        )
    suffix = ".amrk" if header.suffix.lower() == ".ahdr" else ".vmrk"
    markers = _part(header, content, "MarkerFile", (suffix,))
    if markers is None and _named(content, "MarkerFile"):
        log.warning("The marker file of %s is missing, and so are its markers.", header)
    return samples, markers


def _named(content: bytes, key: str) -> str:
    line = re.search(rb"(?im)^%b[ \t]*=(.{0,250})" % key.encode(), content)
    return decoded(line[1].strip().replace(b"\0", b"")) if line else ""


def _part(header: Path, content: bytes, key: str, suffixes: tuple[str, ...]) -> Path | None:
    """The file that the header names, or else the one that shares the header's name."""
    name = _named(content, key).replace("$b", header.stem)  # the format's own placeholder
    if not name:
        return None
    for stated in (header.parent / name, header.parent / PureWindowsPath(name).name):
        if stated.is_file():
            return stated
    for suffix in (PureWindowsPath(name).suffix, *suffixes):
        namesake = header.parent / (header.stem + suffix)
        if namesake.is_file():
            log.warning(
                "%s names %s, which is missing; %s is used instead.", header, name, namesake.name
            )
            return namesake
    return None


def brainvision_pauses(marker_file: Path, rate: float) -> list[Pause]:
    """A `New Segment` is a pause, unless its date follows on from the segment before."""
    with marker_file.open("rb") as file:
        found = [match for line in file if (match := _NEW_SEGMENT.match(line))]
    pauses = []
    last_sample, last_date = 0, None
    for match in found:
        sample = int(match[1]) - 1
        date = _date(match[2])
        n_missing = None
        if date and last_date:
            n_missing = round((date - last_date).total_seconds() * rate) - (sample - last_sample)
        if n_missing is None or n_missing < -1:
            pauses.append(Pause(sample))
        elif n_missing > 0:
            pauses.append(Pause(sample, n_missing))
        last_sample, last_date = sample, date
    return [pause for pause in pauses if pause.resume > 0]


def _date(digits: bytes | None) -> datetime | None:
    try:
        return datetime.strptime((digits or b"").decode(), "%Y%m%d%H%M%S%f")
    except ValueError:
        return None

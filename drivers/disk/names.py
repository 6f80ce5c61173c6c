"""Names of files and folders that work on Windows and macOS as on Linux."""

import re
import unicodedata
from pathlib import Path

from drivers.errors import listed

_DEVICE = re.compile(r"(con|conin\$|conout\$|prn|aux|nul|(?:com|lpt)[1-9¹²³]) *(\..*)?", re.I)
_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f]')


def windows_fault(name: str) -> str:
    """Why Windows cannot give a file or a folder this name; empty if it can."""
    if device := _DEVICE.fullmatch(name):
        return f"Windows keeps the name {device[1]} for a device"
    if forbidden := dict.fromkeys(_FORBIDDEN.findall(name)):
        return f"Windows does not allow {listed(map(repr, forbidden))} in a name"
    if name.endswith((".", " ")) and name not in (".", ".."):
        return "Windows drops a dot or a space at the end of a name"
    return ""


def folded(name: str) -> str:
    """The same for names that Windows or macOS takes for one, as `p01` and `P01`."""
    return unicodedata.normalize("NFD", name).upper().casefold()


def other_spelling(path: Path) -> Path | None:
    """The entry beside `path` that Windows or macOS takes for it, unless `path` itself is there."""
    try:
        names = sorted(entry.name for entry in path.parent.iterdir())
    except OSError:
        return None
    alike = [name for name in names if folded(name) == folded(path.name)]
    # macOS may list an accent apart from its letter, and yet finds the name as it was typed.
    spellings = {*alike, *(unicodedata.normalize("NFC", name) for name in alike)}
    if not alike or (path.name in spellings and path.exists()):
        return None
    return path.with_name(alike[0])

"""The one place where bytes become text: in users' files, and in what other programs send."""

import logging
import re
from pathlib import Path

from charset_normalizer import from_bytes

from drivers.errors import UserError

log = logging.getLogger(__name__)

MAX_BYTES = 16 * 2**20
NO_TEXT = "%s is no text, or is UTF-16 without a byte-order mark. Save it as UTF-8."
_BLOCK_BYTES = 2**20
_WINDOWS = "cp1252"  # what Excel and Notepad call ANSI in Western Europe and the Americas
# Pairs of bytes, up to an ASCII one: so no character of UTF-8 or UTF-16 is cut in two.
_BEYOND_ASCII = re.compile(rb"(?:[\x80-\xff].?)+", re.DOTALL)


def require_file(path: Path) -> None:
    if path.is_dir():
        raise UserError(f"{path} is a folder; name a file in it.")
    if not path.is_file():
        raise UserError(f"There is no file {path}.")


def _encoding(content: bytes) -> str:
    """UTF-16 by its byte-order mark, else UTF-8 if the bytes are that, else Windows-1252."""
    # The library also rates how much a sample reads like prose, and by that would refuse "5 €"
    # or misread "°C". A sample of one character, and no limit to the rating, turn that off.
    match = from_bytes(
        content,
        cp_isolation=["utf_8", "utf_16", _WINDOWS],
        preemptive_behaviour=False,
        steps=1,
        chunk_size=1,
        threshold=float("inf"),
    ).best()
    return match.encoding.replace("utf_8", "utf_8_sig") if match else _WINDOWS


def decoded(content: bytes) -> str:
    """A marker, a name or a header as text. A byte that means nothing becomes U+FFFD."""
    if content.isascii():  # as nearly all are, and a stream may have millions
        return content.decode()
    return content.decode(_encoding(content), "replace")


def file_encoding(path: Path) -> str:
    """The encoding of a file's first characters beyond ASCII, with a notice if it is Windows'.

    The rest is not read, as a table may be larger than the memory, or cut off in a character.
    """
    with path.open("rb") as file:
        blocks = iter(lambda: file.read(_BLOCK_BYTES) + file.readline(_BLOCK_BYTES), b"")
        block = next((block for block in blocks if not block.isascii()), b"")
    first = _BEYOND_ASCII.search(block)
    encoding = _encoding(first[0] if first else b"")
    if first and encoding == _WINDOWS:
        around = block[max(first.start() - 12, 0) : first.start() + 12].decode(encoding, "replace")
        log.warning(
            '%s is not UTF-8, and is read as Western Windows text. If "%s" is wrong, save it as '
            "UTF-8.",
            path,
            next(word for word in re.split(r'[ \t\r\n,;"]', around) if not word.isascii()),
        )
    return encoding


def read_text(path: Path) -> str:
    """A small text file, with its line ends made `\\n`."""
    require_file(path)
    if path.stat().st_size > MAX_BYTES:
        raise UserError(
            f"{path} is larger than {MAX_BYTES // 2**20} MB, too large for a file of this kind."
        )
    try:
        text = path.read_text(file_encoding(path))
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise UserError(
            f"Line {line} of {path} is not UTF-8 or UTF-16 text. Save the file as UTF-8."
        ) from None
    if "\0" in text.rstrip("\0"):
        raise UserError(NO_TEXT % path)
    return text

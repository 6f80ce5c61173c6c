"""Files that appear whole or not at all."""

import errno
import os
import re
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from drivers.disk.names import windows_fault
from drivers.errors import UserError
from drivers.remedies import Option, Remedy

_IS_WINDOWS = os.name == "nt"
_REPLACE_WAITS_S = (0.01, 0.05, 0.2)
_DRAFT = re.compile(r"\.[0-9a-f]{32}\.(part|old)")


def _exists_error(path: Path) -> UserError:
    return UserError(
        f"{path} exists already. Choose another name.",
        Remedy("To replace it, add {}.", Option("overwrite")),
    )


def check_writable(folder: Path) -> None:
    """Raises a UserError unless files can be written in `folder`, which is not made if missing.

    It tries a write, as `os.access` knows nothing of Windows' permissions.
    """
    check_path(folder)
    try:
        absolute = folder.absolute()
        nearest = next((path for path in (absolute, *absolute.parents) if path.exists()), absolute)
        # Not with tempfile, which on Windows takes a refusal for a taken name and tries on.
        probe = _draft_in(nearest)
        if nearest == absolute:
            probe.touch(exist_ok=False)
        else:
            probe.mkdir()  # Windows may allow a new folder where it allows no file, as on C:
    except OSError as error:
        raise UserError(
            f"The folder {folder} cannot be written to: {error.strerror}. Choose another."
        ) from None
    with suppress(OSError):  # a virus scanner may hold it
        if nearest == absolute:
            probe.unlink()
        else:
            probe.rmdir()


def check_path(path: Path) -> None:
    """On Windows, refuses a name that would lead to a device, a hidden stream or another file."""
    if not _IS_WINDOWS:
        return
    for name in path.parts[1:] if path.anchor else path.parts:
        if fault := windows_fault(name):
            raise UserError(f"{path} cannot be written: {fault}. Choose another name.")


def check_output(path: Path, overwrite: bool = False) -> None:
    """Checks that a file can be saved, and makes its folder. Call it before long work."""
    _prepare(path, overwrite)
    check_writable(path.parent)
    if _IS_WINDOWS and path.is_file():
        with errors_naming(path):
            path.open("r+b").close()  # fails while a program such as Excel has it open


def _prepare(path: Path, overwrite: bool) -> None:
    check_path(path)
    with errors_naming(path):
        if path.is_dir():
            raise UserError(f"{path} is a folder. Name a file.")
        if path.exists() and not overwrite:
            raise _exists_error(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"The folder {path.parent} cannot be made: {error.strerror}.") from None


@contextmanager
def errors_naming(path: Path) -> Iterator[None]:
    """Words the system's errors for the user's file; they would name the draft."""
    try:
        yield
    except OSError as error:
        cure = "Choose another folder."
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cure = "The disk is full: free some space, or choose a folder on another."
        with suppress(OSError):
            if isinstance(error, PermissionError) and path.is_file():
                cure = "Close any program that has it open, and check that you may change it."
        raise UserError(f"{path} cannot be written: {error.strerror or error}. {cure}") from error


def _draft_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}.part"


def is_draft(name: str) -> bool:
    """Whether a file or folder is unfinished, or was being replaced. A kill can leave such."""
    return bool(_DRAFT.fullmatch(name))


def write_whole(path: Path, content: bytes | str | Iterable[str], overwrite: bool = False) -> None:
    """Writes a draft beside `path`, and gives it that name only once it is on the disk."""
    _prepare(path, overwrite)
    draft = _draft_in(path.parent)
    try:
        with errors_naming(path):
            with draft.open("xb") as file:
                pieces = [content] if isinstance(content, bytes | str) else content
                for piece in pieces:
                    file.write(piece.encode() if isinstance(piece, str) else piece)
                file.flush()
                os.fsync(file.fileno())
            if overwrite:
                _replace(draft, path)
            else:
                _publish(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _replace(draft: Path, path: Path) -> None:
    """Windows replaces no open file, so this waits out a virus scanner or another reader."""
    for wait_s in _REPLACE_WAITS_S:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(wait_s)
    draft.replace(path)


def _publish(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)  # unlike a rename, this fails if somebody else got there first
    except OSError:
        if path.exists():
            raise _exists_error(path) from None
        draft.rename(path)  # a file system without links


def check_not_input(output: Path, inputs: Iterable[Path]) -> None:
    """Not even --overwrite replaces what a command is reading."""
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise UserError(
            f"{output} is an input of this command, and would be lost. Choose another name."
        )

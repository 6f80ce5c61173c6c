"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from drivers.errors import UserError


def _exists_error(path: Path) -> UserError:
    return UserError(f"{path} exists already. Choose another name, or add --overwrite.")


def check_writable(path: Path, overwrite: bool = False) -> None:
    """Call before long work, so that it is not done in vain."""
    if path.is_dir():
        raise UserError(f"{path} is a folder. Name a file.")
    if path.exists() and not overwrite:
        raise _exists_error(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"The folder {path.parent} cannot be made: {error.strerror}.") from None
    if not os.access(path.parent, os.W_OK):
        raise UserError(f"The folder {path.parent} cannot be written to. Choose another.")


def write_whole(path: Path, content: bytes | str | Iterable[str], overwrite: bool = False) -> None:
    check_writable(path, overwrite)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            for piece in [content] if isinstance(content, bytes | str) else content:
                file.write(piece.encode() if isinstance(piece, str) else piece)
            file.flush()
            os.fsync(file.fileno())
        if overwrite:
            draft.replace(path)
        else:
            _publish(draft, path)
    finally:
        draft.unlink(missing_ok=True)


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
        raise UserError(f"{output} is an input of this command, and would be lost. Choose another name.")

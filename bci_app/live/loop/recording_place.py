"""Keeps track of a recording that is moved while it is written, and rescues one that is removed."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from drivers.disk.atomic import write_whole
from drivers.errors import UserError
from drivers.files.xdf.writer import XdfWriter

log = logging.getLogger(__name__)

RESCUE_FOLDER = "bci-rescued"  # in the home folder
_SETTLING_S = 0.05  # so that whoever is removing a folder can finish
_MOST_NAMES = 100


class RecordingPlace:
    """Where a recording is by now: `path`.

    `companions` are the names and contents of the files that belong beside it. With any, the
    recording has a folder of its own, and is followed only if it moves with that folder.
    """

    def __init__(self, path: Path, companions: Mapping[str, bytes] | None = None) -> None:
        self.path = path
        self._companions = dict(companions or {})
        self._absolute = path.absolute()  # the working folder may be removed too

    def write_companions(self) -> None:
        """Writes those that are not there."""
        self._complete(self.path.parent)

    def keep(self, writer: XdfWriter) -> None:
        """Sees to it that the writer's file is at `path`, with its companions. On its thread."""
        if writer.is_at(self.path) and not self._missing(self.path.parent):
            return
        time.sleep(_SETTLING_S)
        if writer.is_at(self.path):
            self._put_companions_back()
            return
        old = self.path
        moved_to = writer.whereabouts()
        if moved_to and self._may_follow(moved_to):
            self.path = self._absolute = moved_to
            log.warning("%s was moved during the run. It goes on as %s.", old, moved_to)
            return
        self.path = self._absolute = self._rescue(writer)
        log.warning(
            "%s was %s during the run. All of it is rescued, and goes on as %s.",
            old,
            "moved away" if moved_to else "removed",
            self.path,
        )

    def _missing(self, folder: Path) -> list[str]:
        try:
            return [name for name in self._companions if not (folder / name).exists()]
        except OSError:  # a folder that cannot be looked into has lost nothing
            return []

    def _complete(self, folder: Path) -> None:
        for name in self._missing(folder):
            write_whole(folder / name, self._companions[name])

    def _put_companions_back(self) -> None:
        for name in self._missing(self.path.parent):
            file = self.path.with_name(name)
            try:
                write_whole(file, self._companions[name])
                log.warning("%s was removed during the run, and is written again.", file)
            except UserError as error:  # the signal matters more
                log.error("%s", error)
                del self._companions[name]

    def _may_follow(self, moved_to: Path) -> bool:
        """Not into the trash, nor to the hidden name that a network drive gives a removed file."""
        new_names = set(moved_to.parts) - set(self._absolute.resolve().parts)
        if any(name.startswith(".") or name == "Trash" for name in new_names):
            return False
        if not self._companions:
            return True
        return moved_to.name == self.path.name and not self._missing(moved_to.parent)

    def _rescue(self, writer: XdfWriter) -> Path:
        """Puts it back where it was, or failing that in the home folder."""
        unit = self._absolute.parent if self._companions else self._absolute
        for parent in (unit.parent, Path.home() / RESCUE_FOLDER):
            try:
                path = next(filter(self._is_free, self._candidates(parent / unit.name)))
                path.parent.mkdir(parents=True, exist_ok=True)
                writer.continue_at(path)
            except (OSError, StopIteration) as error:
                reason = getattr(error, "strerror", None) or "no name is free"
                continue
            with suppress(UserError):  # the next `keep` tries again, and says why it cannot
                self._complete(path.parent)
            return path
        raise UserError(
            f"{self.path} was removed, and is lost: it could be written neither there nor in "
            f"{parent} ({reason})."
        )

    def _candidates(self, unit: Path) -> Iterator[Path]:
        """Paths for the recording. `unit` is the first choice for its folder, if it has one."""
        for tag in ("", *(f"-rescued-{n}" for n in range(1, _MOST_NAMES))):
            if self._companions:
                yield unit.with_name(unit.name + tag) / self.path.name
            else:
                yield unit.with_stem(unit.stem + tag)

    def _is_free(self, path: Path) -> bool:
        """Another run may have taken the name meanwhile."""
        beside = {path.with_name(name): content for name, content in self._companions.items()}
        is_anothers = any(f.exists() and f.read_bytes() != content for f, content in beside.items())
        return not path.exists() and not is_anothers

"""Tells the experimenter when a run that depends on the sources' markers is getting none."""

import logging
from collections.abc import Sequence

from calibration.decoder import Decoder
from drivers.errors import listed
from drivers.markers import Marker
from drivers.remedies import Option, Remedy, Setting
from drivers.source import Source

log = logging.getLogger(__name__)

_PATIENCE_S = 5.0
_MAX_LISTED = 8
_RENAME = Remedy("Rename them with {}.", Option("map"))
_NAME_STREAM = Remedy(
    "To take an LSL stream that was passed over, use {}.", Setting("markers", "NAME")
)


class MarkerWatch:
    """`kinds` are those of the markers that are needed; without any, every marker will do.

    `consequence` says what is amiss without them. `level` is the notices' logging level.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        kinds: Sequence[str],
        consequence: str,
        level: int = logging.WARNING,
    ) -> None:
        self._sources = sources
        self._kinds = kinds
        self._consequence = consequence
        self._level = level
        self._others: list[str] = []  # markers that came, but are of no use
        self._has_come = False
        self._told = ""
        self._due: float | None = None

    @classmethod
    def for_decoder(cls, sources: Sequence[Source], decoder: Decoder) -> "MarkerWatch | None":
        """None for a decoder that only slides a window, and so does without markers."""
        kinds = decoder.task.label_kinds
        if "selection" in decoder.kinds:
            kinds = (*kinds, "flash")
        if "window" not in decoder.kinds:
            return cls(sources, kinds, "the decoder decides nothing")
        if "trial" in decoder.kinds:
            return cls(sources, kinds, "windows are decided, but no trials", logging.INFO)
        return None

    def note(self, marker: Marker) -> None:
        """Takes each marker after `--map`, on the sources' threads."""
        if not self._kinds or marker.kind in self._kinds:
            self._has_come = True
        elif len(self._others) < _MAX_LISTED and str(marker) not in self._others:
            self._others.append(str(marker))

    def check(self, now: float) -> None:
        """Call it often. It tells once of no markers, once of wrong ones, and of the recovery."""
        if self._has_come:
            if self._told:
                log.log(self._level, "The markers are coming now.")
            self._told = ""
            return
        if self._due is None:
            self._due = now + _PATIENCE_S
        trouble = "wrong" if self._others else "none"
        if now < self._due or trouble == self._told:
            return
        self._told = trouble
        self._due = now + _PATIENCE_S
        log.log(self._level, "%s %s", self._notice(), _RENAME if self._others else _NAME_STREAM)

    def _notice(self) -> str:
        wanted = " or ".join(f"{kind}/…" for kind in self._kinds)
        needed = f"No marker like {wanted}" if wanted else "No marker"
        sentences = [f"{needed} has come yet, so {self._consequence}."]
        if self._others:
            sentences.append(f"There are only {listed(self._others)}.")
        sentences += [source.marker_origins() for source in self._sources]
        return " ".join(filter(None, dict.fromkeys(sentences)))

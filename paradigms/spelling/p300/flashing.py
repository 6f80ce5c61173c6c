"""What the spellers that flash their symbols share."""

from abc import abstractmethod
from typing import Any

from drivers.markers import Marker
from paradigms.spelling.layout import Group, Layout
from paradigms.spelling.presenting import Presenter, SelectionAttempt
from paradigms.spelling.settings import FlashSettings
from paradigms.stage.flicker import flash_frames
from paradigms.stage.script import Context, Passage, Show
from paradigms.stage.shapes import Scene

_USUAL_SHARE = 0.5  # of the repetitions, that pass before a decoder is sure


class Flasher(Presenter):
    """Shows flashes, and the dark after each, in whole frames."""

    marker_kind = "flash"

    def __init__(self, layout: Layout, settings: FlashSettings, context: Context) -> None:
        super().__init__(layout, settings, context)
        self._settings = settings
        lit, dark = flash_frames(settings.flash_s, settings.interval_s, context.frame_s)
        self._lit_s = lit * context.frame_s
        self._dark_s = dark * context.frame_s
        context.results |= {"flash_s": self._lit_s, "interval_s": self._lit_s + self._dark_s}

    @classmethod
    @abstractmethod
    def n_groups(cls, settings: Any, decoded: bool) -> int:
        """The flashes of one repetition."""

    @classmethod
    def stimulation_s(cls, settings: FlashSettings, decoded: bool) -> float:
        longest_s = settings.repetitions * cls.n_groups(settings, decoded) * settings.interval_s
        return longest_s * (_USUAL_SHARE if decoded and settings.stopping != "fixed" else 1)

    def _flash(self, group: Group, selection: SelectionAttempt, heading: Scene) -> Passage[float]:
        """Returns the flash's onset."""
        selection.n_flashes += 1
        board = selection.board
        marker = Marker(self.marker_kind, " ".join(group))
        yield from selection.show(Show(heading + board.scene(group), self._lit_s, (marker,)))
        onset = selection.last.onset
        if not selection.void:
            yield from selection.show(Show(heading + board.scene(), self._dark_s))
        return onset

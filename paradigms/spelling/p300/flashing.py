"""The P300 matrix's way to a selection: groups of symbols flash until the decoder answers."""

from collections.abc import Iterator

from calibration.language.draft import Offer
from drivers.markers import Marker
from paradigms.spelling.board import Board
from paradigms.spelling.layout import Group, Layout
from paradigms.spelling.presenting import Presenter, SelectionAttempt
from paradigms.spelling.settings import FlashSettings, SpellerSettings
from paradigms.stage.flicker import flash_frames
from paradigms.stage.script import Context, Passage, Script, Show
from paradigms.stage.shapes import Scene

USUAL_SHARE = 0.5  # of the repetitions, that pass before a decoder is sure


class Flash:
    """One flash and the dark after it, in whole frames."""

    def __init__(self, settings: FlashSettings, context: Context) -> None:
        lit, dark = flash_frames(settings.flash_s, settings.interval_s, context.frame_s)
        self._lit_s = lit * context.frame_s
        self._dark_s = dark * context.frame_s
        context.results |= {"flash_s": self._lit_s, "interval_s": self._lit_s + self._dark_s}

    def show(self, group: Group, selection: SelectionAttempt, heading: Scene) -> Passage[float]:
        """Returns the flash's onset."""
        selection.n_flashes += 1
        board = selection.board
        marker = Marker("flash", " ".join(group))
        yield from selection.show(Show(heading + board.scene(group), self._lit_s, (marker,)))
        onset = selection.last.onset
        if not selection.void:
            yield from selection.show(Show(heading + board.scene(), self._dark_s))
        return onset


class Flasher(Presenter):
    def __init__(self, layout: Layout, settings: SpellerSettings, context: Context) -> None:
        super().__init__(layout, settings, context)
        self._flash = Flash(settings, context)
        self._settings = settings
        self._rng = context.rng
        self._families = layout.families(settings.groups == "scattered")

    @classmethod
    def stimulation_s(cls, settings: SpellerSettings, decoded: bool) -> float:
        longest_s = settings.repetitions * sum(settings.symbols().shape) * settings.interval_s
        return longest_s * (USUAL_SHARE if decoded and settings.stopping != "fixed" else 1)

    def _repetition(self, board: Board) -> Iterator[Group]:
        """Every group once, in random order.

        Rows and columns mix. Scattered groups come family by family, so that a symbol rarely
        flashes twice in a row.
        """
        rows, columns = self._families
        scattered = self._settings.groups == "scattered"
        rounds = [rows, columns] if scattered else [rows + columns]
        for groups in rounds:
            for i in self._rng.permutation(len(groups)):
                shown = tuple(symbol for symbol in groups[i] if symbol in board.symbols)
                if shown:
                    yield shown

    def stimulate(self, selection: SelectionAttempt, offer: Offer, heading: Scene) -> Script:
        """Flashes until the decoder answers, but every group at least once."""
        for repetition in range(self._settings.repetitions):
            for group in self._repetition(selection.board):
                yield from self._flash.show(group, selection, heading)
                if selection.void or (selection.answer and repetition):
                    return
            if selection.answer:
                return

"""`speller`: write by attending to one symbol of a flashing matrix (Ahmadian 2014, section 5)."""

from collections.abc import Iterator

from calibration.language.draft import Offer
from paradigms.spelling.board import Board, heading
from paradigms.spelling.layout import MATRIX, Group, Layout
from paradigms.spelling.p300.flashing import Flasher
from paradigms.spelling.presenting import SelectionAttempt
from paradigms.spelling.settings import SpellerSettings
from paradigms.spelling.speller import speller_paradigm
from paradigms.stage.paradigm import Demo, Gallery
from paradigms.stage.script import Context, Script
from paradigms.stage.shapes import Scene


class MatrixFlasher(Flasher):
    """Flashes rows and columns, or scattered groups."""

    def __init__(self, layout: Layout, settings: SpellerSettings, context: Context) -> None:
        super().__init__(layout, settings, context)
        self._is_scattered = settings.groups == "scattered"
        self._families = layout.families(self._is_scattered)

    @classmethod
    def n_groups(cls, settings: SpellerSettings, decoded: bool) -> int:
        return sum(settings.symbols().shape)

    def _repetition(self, board: Board) -> Iterator[Group]:
        """Every group once, in random order.

        Rows and columns mix. Scattered groups come family by family, so that a symbol rarely
        flashes twice in a row.
        """
        rows, columns = self._families
        rounds = [rows, columns] if self._is_scattered else [rows + columns]
        for groups in rounds:
            for i in self.context.rng.permutation(len(groups)):
                shown = tuple(symbol for symbol in groups[i] if symbol in board.symbols)
                if shown:
                    yield shown

    def stimulate(self, selection: SelectionAttempt, offer: Offer, heading: Scene) -> Script:
        """Flashes until the decoder answers, but every group at least once."""
        for repetition in range(self._settings.repetitions):
            for group in self._repetition(selection.board):
                yield from self._flash(group, selection, heading)
                if selection.void or (selection.answer and repetition):
                    return
            if selection.answer:
                return


def _picture() -> Scene:
    return heading("HELLO", "HE", current=2) + Board(Layout.parse(MATRIX)).scene("GHIJKL")


PARADIGM = speller_paradigm(
    "The participant writes by counting the flashes of one letter in a matrix.",
    SpellerSettings,
    MatrixFlasher,
    decoder="erp",
    gallery=Gallery(
        title="P300 speller",
        family="evoked",
        main_settings=("text", "repetitions", "n_practice"),
        picture=_picture,
    ),
    demo=Demo(
        calibration={"text": "THE QUICK BROWN FOX", "repetitions": 6},
        feedback={"text": "I WOULD LIKE SOME WATER", "language": "en", "corrections": True},
    ),
)

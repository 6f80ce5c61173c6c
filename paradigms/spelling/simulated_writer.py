"""What the simulated participant means to write, where no text is given to copy."""

from calibration.language.draft import Draft, Offer
from calibration.language.symbols import BACKSPACE, is_character
from drivers.errors import UserError
from paradigms.spelling.layout import Layout

_N_SYMBOLS = 4  # that it selects, if the layout cannot spell the greeting
_MOST_TRIES = 4  # selections a character, after which it gives up


class SimulatedWriter:
    """Writes a greeting, takes the words on offer, and undoes its mistakes."""

    def __init__(self, greeting: str, layout: Layout) -> None:
        self._has_buttons = bool(layout.buttons)
        self._n_selections = 0
        try:
            self._text = layout.spell(greeting)
        except UserError:
            symbols = [s for s in layout.cells if is_character(s) and s != BACKSPACE]
            self._text = "".join(symbols[:_N_SYMBOLS])

    def next_symbol(self, draft: Draft, offer: Offer) -> str:
        if self._has_buttons:  # they type whole words, and have no backspace
            return self._text[self._n_selections]
        return draft.best_step(self._text, offer)

    def note_selection(self) -> None:
        self._n_selections += 1

    def has_finished(self, draft: Draft) -> bool:
        if self._has_buttons:
            return self._n_selections >= len(self._text)
        has_given_up = self._n_selections >= _MOST_TRIES * len(self._text)
        return draft.text.startswith(self._text) or has_given_up

"""Shows a recording's flicker, and what the model spells from it."""

from itertools import product, starmap

from drivers.errors import UserError
from drivers.flicker_markers import STIMULUS_KINDS, Codes, Frequencies, parse_stimulus
from drivers.markers import END, VOIDING_KINDS, Marker
from paradigms.spelling.flicker.keys import FlickerBoard, brightness
from paradigms.spelling.flicker.settings import FlickerSettings
from paradigms.spelling.following import ReplayView
from paradigms.spelling.layout import Layout, is_slot
from paradigms.spelling.settings import SpellingSettings
from paradigms.stage.script import Context, Show
from paradigms.stage.shapes import ACCENT

# Somebody who watches a replay needs to see the flicker, but not to respond to it.
_CONTRAST = 0.15


class FlickerReplayView(ReplayView):
    _board: FlickerBoard

    def __init__(self, settings: SpellingSettings, context: Context) -> None:
        assert isinstance(settings, FlickerSettings)
        self._contrast = settings.contrast if "contrast" in settings.model_fields_set else _CONTRAST
        self._stimulus: Codes | Frequencies | None = None
        super().__init__(settings, context)
        # In the order in which they grow: for copying, correcting, and writing freely.
        options = product((False, True), repeat=2)
        self._keyboards = [settings.symbols(), *starmap(settings.keyboard, options)]
        self._began_s = 0.0

    def _new_board(self) -> FlickerBoard:
        labels = self._labels()
        if self._stimulus:  # a calibration flickers the word slots, with no words on them
            labels = dict.fromkeys(filter(is_slot, self._stimulus.symbols), "•") | labels
        return FlickerBoard(self._layout, labels, self._contrast)

    def _layout_of(self, symbols: tuple[str, ...]) -> Layout:
        """The settings' smallest keyboard that has these symbols, or else a grid of them."""
        for keyboard in self._keyboards:
            if self._keyboards[0].cells.keys() <= set(symbols) <= keyboard.cells.keys():
                return keyboard.only(symbols)
        return Layout.grid(symbols)

    def _mark(self, marker: Marker) -> None:
        if marker.kind in STIMULUS_KINDS:
            try:
                self._stimulus = parse_stimulus(marker)
            except UserError:
                return  # the decoder tells what is wrong with it
            self._began_s = self._now_s
            self._layout = self._layout_of(self._stimulus.symbols)
            self._groups = [self._stimulus.symbols]
            self._framed = (None, ACCENT)
        elif marker == END or marker.kind in (*VOIDING_KINDS, "target"):
            self._stimulus = None
        super()._mark(marker)

    def _select(self, symbol: str, log_odds: float) -> None:
        self._stimulus = None  # a recording may flicker on, which would hide the selection
        super()._select(symbol, log_odds)

    def _show(self) -> Show:
        if self._stimulus is None:
            return super()._show()
        above = self._heading()
        shares = brightness(self._stimulus, self._now_s - self._began_s)
        keys = self._board.flickering(self._stimulus.symbols, shares)
        return Show(above + keys, still=above + self._board.scene())

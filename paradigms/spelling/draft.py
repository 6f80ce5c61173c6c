"""The text as it is being written, and what can be added to it next."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from scipy.special import expit

from calibration.language.words import SPACE, LanguageModel
from drivers.markers import Marker
from paradigms.spelling.layout import BACKSPACE, COMMANDS, Layout, is_character, is_slot

_BACKSPACE_PRIOR = (0.05, 0.5)  # between these it is the doubt about the last selection
_COMMAND_PRIOR = 0.01  # of each


@dataclass(frozen=True)
class Offer:
    """What the language model proposes for the next selection. All empty without a language."""

    words: Mapping[str, str] = field(default_factory=dict)  # by word slot
    endings: Mapping[str, str] = field(default_factory=dict)  # by word slot, what it would type
    prior: Mapping[str, float] = field(default_factory=dict)  # by symbol

    def markers(self) -> tuple[Marker, ...]:
        prior = Marker("prior", " ".join(f"{symbol} {p:.4g}" for symbol, p in self.prior.items()))
        words = Marker("words", " ".join(self.words.values()))
        return tuple(marker for marker in (prior, words) if marker.value)


class Draft:
    def __init__(
        self, layout: Layout, language: LanguageModel | None = None, erasing: bool = True
    ) -> None:
        self._slots = [symbol for symbol in layout.cells if is_slot(symbol)]
        self._erasing = erasing and BACKSPACE in layout.cells
        self._symbols = [symbol for symbol in layout.cells if is_character(symbol)]
        self._commands = [symbol for symbol in layout.cells if symbol in COMMANDS]
        if self._erasing:
            self._symbols.remove(BACKSPACE)
        self._language = language
        # One piece a selection, so that backspace undoes a wrong word at once.
        self._pieces: list[str] = []
        self._error_probability = 0.0  # the probability that the last selection was wrong

    @property
    def text(self) -> str:
        return "".join(self._pieces)

    def offer(self) -> Offer:
        if self._language is None:
            return Offer()
        endings = self._language.completions(self.text, self._symbols, len(self._slots))
        slots = self._slots[: len(endings)]
        shares = self._language.symbol_prior(self.text, self._symbols, list(endings))
        lowest, highest = _BACKSPACE_PRIOR
        erase = min(max(self._error_probability, lowest), highest) if self._erasing else 0.0
        writing = 1 - erase - _COMMAND_PRIOR * len(self._commands)
        prior = dict(zip(self._symbols + slots, (writing * shares).tolist(), strict=True))
        prior |= dict.fromkeys(self._commands, _COMMAND_PRIOR)
        if erase:
            prior[BACKSPACE] = erase
        return Offer(
            words=dict(zip(slots, endings, strict=True)),
            endings=dict(zip(slots, endings.values(), strict=True)),
            prior=prior,
        )

    def enter(self, piece: str, log_odds: float) -> None:
        """`piece` is a symbol, or the ending of a word."""
        if piece == BACKSPACE and self._erasing:
            del self._pieces[-1:]
            self._error_probability = 0.0
        else:
            self._pieces.append(piece)
            self._error_probability = float(expit(-log_odds))

    def best_step(self, original: str, offer: Offer) -> str:
        """The symbol that brings the text nearest to `original`."""
        if not original.startswith(self.text):
            return BACKSPACE
        rest = original[len(self.text) :] + SPACE
        for slot, ending in offer.endings.items():
            if rest.startswith(ending):
                return slot
        return rest[0]

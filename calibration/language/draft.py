"""The text as it is being written, and the prior of what comes next.

A speller, its replay, and a decoder that is given a language all follow the selections with this.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np
from scipy.special import expit

from calibration.language.symbols import (
    BACKSPACE,
    COMMANDS,
    PAUSE,
    is_character,
    is_letter,
    is_slot,
    word_slots,
)
from calibration.language.words import SPACE, LanguageModel
from drivers.markers import Marker
from drivers.streams import Array

_BACKSPACE_PRIOR = (0.05, 0.5)  # between these it is the doubt about the last selection
_COMMAND_PRIOR = 0.01  # of each
_CHANCES_TO_CONFIRM = 3  # selections, of which all but the confirming one must be empty


@dataclass(frozen=True)
class Offer:
    """What the language model proposes for the next selection. All empty without a language."""

    words: Mapping[str, str] = field(default_factory=dict)  # by word slot
    prior: Mapping[str, float] = field(default_factory=dict)  # by symbol

    def markers(self) -> tuple[Marker, ...]:
        prior = Marker("prior", " ".join(f"{symbol} {p:.4g}" for symbol, p in self.prior.items()))
        words = Marker("words", " ".join(self.words.values()))
        return tuple(marker for marker in (prior, words) if marker.value)


def parse_words(text: str) -> dict[str, str]:
    """The words of a `words` marker, by word slot."""
    words = text.split()
    return dict(zip(word_slots(len(words)), words, strict=True))


def parse_prior(text: str) -> dict[str, float]:
    """From a `prior` marker's `A 0.12 B 0.03`; empty if that is not what it is."""
    words = text.split()
    with suppress(ValueError):
        prior = dict(zip(words[::2], map(float, words[1::2]), strict=True))
        if all(0 < probability < math.inf for probability in prior.values()):
            return prior
    return {}


def log_prior(prior: Mapping[str, float], symbols: Iterable[str]) -> Array:
    """(n_symbols,). A symbol that the prior does not name is as likely as its rarest."""
    rarest = min(prior.values(), default=1.0)
    weights = np.array([prior.get(symbol, rarest) for symbol in symbols])
    return np.log(weights / weights.sum())


class Pause:
    """One selection of its key begins a pause, and two in a row end it.

    Somebody who rests for an hour makes some false selections, but hardly the same one twice.
    """

    def __init__(self) -> None:
        self.is_on = False
        self._chances_left = 0

    @property
    def awaits_confirmation(self) -> bool:
        return self._chances_left > 0

    def lets_through(self, symbol: str | None) -> bool:
        """Takes each selection, None for an empty one. Returns whether it is to have its effect."""
        if not self.is_on:
            self.is_on = symbol == PAUSE
            return not self.is_on
        if symbol is None:
            self._chances_left = max(self._chances_left - 1, 0)
        elif symbol != PAUSE:
            self._chances_left = 0
        elif self.awaits_confirmation:
            self.is_on = False
            self._chances_left = 0
        else:
            self._chances_left = _CHANCES_TO_CONFIRM
        return False


class Draft:
    """The text that selections have written. Without `erasing`, `<` is a plain character."""

    def __init__(self, language: LanguageModel | None = None, erasing: bool = True) -> None:
        self.pause = Pause()
        self._language = language
        self._backspace = BACKSPACE if erasing else None
        # One piece a selection, so that backspace undoes a wrong word at once.
        self._pieces: list[str] = []
        self._error_probability = 0.0  # the probability that the last selection was wrong

    @property
    def text(self) -> str:
        return "".join(self._pieces)

    def offer(self, symbols: Collection[str]) -> Offer:
        """The likeliest words for the slots among `symbols`, and the prior that goes with them."""
        if self._language is None:
            return Offer()
        slots = [symbol for symbol in symbols if is_slot(symbol)]
        likeliest = self._language.completions(self.text, self._characters(symbols), len(slots))
        words = dict(zip(slots, likeliest, strict=False))
        return Offer(words, self.prior(symbols, words))

    def prior(self, symbols: Collection[str], words: Mapping[str, str]) -> dict[str, float]:
        """Each symbol's probability of being selected next. Empty if there is no telling."""
        if self._language is None or self.pause.is_on:
            return {}
        others = {symbol: _COMMAND_PRIOR for symbol in symbols if symbol in COMMANDS}
        if self._backspace in symbols:
            others[BACKSPACE] = float(np.clip(self._error_probability, *_BACKSPACE_PRIOR))
        characters = self._characters(symbols)
        slots = [slot for slot in words if slot in symbols]
        shares = self._language.symbol_prior(self.text, characters, [words[s] for s in slots])
        shares *= 1 - sum(others.values())
        return dict(zip(characters + slots, shares.tolist(), strict=True)) | others

    def select(self, symbol: str | None, log_odds: float, words: Mapping[str, str]) -> None:
        """Carries out a selection, None for an empty one. Some symbols stand for `words`."""
        if not self.pause.lets_through(symbol) or symbol is None or symbol in COMMANDS:
            return
        if symbol in words:
            self.enter(self._ending(words[symbol]), log_odds)
        else:
            self.enter(symbol if is_character(symbol) else "", log_odds)

    def enter(self, piece: str, log_odds: float) -> None:
        """Types a character or the ending of a word, or undoes the last of those."""
        if piece == self._backspace:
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
        for slot, word in offer.words.items():
            if rest.startswith(self._ending(word)):
                return slot
        return rest[0]

    def _characters(self, symbols: Iterable[str]) -> list[str]:
        return [s for s in symbols if is_character(s) and s != self._backspace]

    def _ending(self, word: str) -> str:
        """What is left to type of it, with the space."""
        begun = "".join(takewhile(is_letter, reversed(self.text)))[::-1]
        return word.removeprefix(begun) + SPACE

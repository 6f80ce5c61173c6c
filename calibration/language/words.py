"""What is likely to be spelled next, from the word frequencies of the wordfreq package.

A person's own words and word pairs are mixed in as far as there are any.

wordfreq is by Robyn Speer. Its data (CC BY-SA 4.0) include the freely available SUBTLEX lists of
Marc Brysbaert and colleagues, and OpenSubtitles; docs/credits.md names all its sources.
"""

import unicodedata
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from calibration.language.own_words import OwnWords, finished_words
from calibration.language.symbols import is_letter
from drivers.errors import UserError, listed
from drivers.streams import Array

SPACE = "_"

_UNIFORM_SHARE = 0.1  # spread over all symbols, so that anything can be spelled
_UNLISTED_SHARE = 0.05  # names and rare words, which follow the letter statistics only
_TAKEN_SHARE = 0.9  # how often a word on offer is taken rather than spelled on
_LEAST_COVERAGE = 0.5  # of running text, that a layout must be able to spell
_PSEUDO_COUNT = 0.1  # added to each trigram's count
# With n own words, they get the share n / (n + this), up to the most. So do the n words that have
# followed the previous one.
_OWN_WORDS_HALF = 100
_OWN_WORDS_MOST = 0.5
_OWN_PAIRS_HALF = 4
_OWN_PAIRS_MOST = 0.6
_APOSTROPHES = "'’"
_UNSPELLABLE = " "  # stands for a character that the layout lacks
_LAST_CHARACTER = chr(0x10FFFF)


class _Lexicon:
    """Words in a layout's own letters, each ending in a space.

    They are sorted, so that all words with one prefix are a slice.
    """

    def __init__(self, frequencies: dict[str, float]) -> None:
        self._words = sorted(frequencies)
        total = sum(frequencies.values())
        self._shares = np.array([frequencies[word] for word in self._words]) / total
        self._cumulative = np.concatenate([[0], np.cumsum(self._shares)])

    @cached_property
    def _trigrams(self) -> Counter[str]:
        padded = [2 * SPACE + word for word in self._words]
        return Counter(word[i : i + 3] for word in padded for i in range(len(word) - 2))

    def _span(self, prefix: str) -> tuple[int, int]:
        return bisect_left(self._words, prefix), bisect_left(self._words, prefix + _LAST_CHARACTER)

    def share(self, prefix: str) -> float:
        """The probability that a word of running text begins so."""
        first, stop = self._span(prefix)
        return float(self._cumulative[stop] - self._cumulative[first])

    def likeliest(self, prefix: str, count: int) -> list[str]:
        """Up to `count` words that begin so, commonest first and equals in alphabetical order."""
        first, stop = self._span(prefix)
        shares = self._shares[first:stop]
        count = min(count, len(shares))
        if not count:
            return []
        # Only the best are sorted, which keeps this within a frame.
        least_share = np.partition(shares, -count)[-count]
        best = np.flatnonzero(shares >= least_share)
        ranked = best[np.argsort(-shares[best], kind="stable")]
        return [self._words[first + index] for index in ranked[:count]]

    def trigram_probabilities(self, prefix: str, symbols: Sequence[str]) -> Array:
        """(n_symbols,): of each coming next, judged by the last two letters alone."""
        context = (2 * SPACE + prefix)[-2:]
        counts = np.array([self._trigrams[context + symbol] for symbol in symbols]) + _PSEUDO_COUNT
        return counts / counts.sum()


class _Mixture:
    """Lexicons, each with its share of the next word."""

    def __init__(self, general: _Lexicon) -> None:
        self.general = general
        self._parts = [(1.0, general)]

    def add(self, share: float, lexicon: _Lexicon) -> None:
        self._parts = [(weight * (1 - share), part) for weight, part in self._parts]
        self._parts.append((share, lexicon))

    def share(self, prefix: str) -> float:
        return sum(weight * part.share(prefix) for weight, part in self._parts)

    def likeliest(self, prefix: str, count: int) -> list[str]:
        if len(self._parts) == 1:
            return self.general.likeliest(prefix, count)
        words = {word for _, part in self._parts for word in part.likeliest(prefix, count)}
        return sorted(words, key=lambda word: (-self.share(word), word))[:count]


def _own_lexicon(counts: Mapping[str, int], letters: frozenset[str]) -> tuple[_Lexicon, int] | None:
    """Of the words that these letters can spell, and how often those were written in all."""
    # Of two cases, the capital comes last to win.
    by_lower_case = {letter.lower(): letter for letter in sorted(letters, reverse=True)}
    spellable: dict[str, float] = {
        "".join(by_lower_case[letter] for letter in word) + SPACE: count
        for word, count in counts.items()
        if word and by_lower_case.keys() >= set(word)
    }
    return (_Lexicon(spellable), round(sum(spellable.values()))) if spellable else None


class LanguageModel:
    """Predicts letters and words from what has been typed of the current word.

    The first call with an alphabet takes some tenths of a second; later ones fit into a frame.
    """

    def __init__(self, code: str, own: OwnWords | None = None) -> None:
        import wordfreq

        known = wordfreq.available_languages("small")
        if code not in known:
            choices = listed(sorted(known), 60)
            raise UserError(f'There is no language "{code}". The choices are {choices}.')
        self._code = code
        self._frequencies: dict[str, float] = wordfreq.get_frequency_dict(code, "small")
        self._lexicons: dict[frozenset[str], _Lexicon] = {}
        self._own = own
        self._own_lexicon: tuple[_Lexicon, int] | None = None
        self._own_lexicon_of: tuple[frozenset[str], int] | None = None  # letters and revision

    def completions(self, typed: str, symbols: Sequence[str], count: int) -> dict[str, str]:
        """The likeliest words that go on from `typed`, each with its rest, including the space."""
        lexicon, begun = self._look_up(typed, symbols)
        words = [word for word in lexicon.likeliest(begun, count + 1) if word != begun + SPACE]
        return {word.removesuffix(SPACE): word.removeprefix(begun) for word in words[:count]}

    def symbol_prior(self, typed: str, symbols: Sequence[str], words: Sequence[str] = ()) -> Array:
        """The probability that each symbol, or each of the `words` on offer, is selected next.

        Returns (n_symbols + n_words,), with no zeros.
        """
        lexicon, begun = self._look_up(typed, symbols)
        symbol_shares = np.array([lexicon.share(begun + symbol) for symbol in symbols])
        word_shares = np.zeros(len(words))
        for i, word in enumerate(words):
            # A replay may have typed something else than the run that offered the word.
            rest = (word + SPACE).removeprefix(begun)
            if word.startswith(begun) and rest[0] in symbols:
                word_shares[i] = _TAKEN_SHARE * lexicon.share(word + SPACE)
                # Its next letter is not selected when the word is taken whole.
                symbol_shares[symbols.index(rest[0])] -= word_shares[i]
        by_words = np.concatenate([symbol_shares.clip(0), word_shares])

        by_letters = lexicon.general.trigram_probabilities(begun, symbols)
        prior = np.concatenate([by_letters, np.zeros(len(words))])
        if by_words.sum() > 0:
            prior = _UNLISTED_SHARE * prior + (1 - _UNLISTED_SHARE) * by_words / by_words.sum()
        return (1 - _UNIFORM_SHARE) * prior + _UNIFORM_SHARE / len(prior)

    def _look_up(self, typed: str, symbols: Sequence[str]) -> tuple[_Mixture, str]:
        """The lexicon for these symbols, and the word that has been begun."""
        letters = frozenset(filter(is_letter, symbols))
        if letters not in self._lexicons:
            self._lexicons[letters] = _Lexicon(self._spellable(letters))
        finished = typed.rstrip("".join(letters))
        mixture = _Mixture(self._lexicons[letters])
        if self._own:
            self._mix_in(self._own, mixture, letters, finished)
        return mixture, typed.removeprefix(finished)

    def _mix_in(
        self, own: OwnWords, mixture: _Mixture, letters: frozenset[str], finished: str
    ) -> None:
        """Adds the person's words, and those that have followed the last one of `finished`."""
        if self._own_lexicon_of != (letters, own.revision):
            self._own_lexicon = _own_lexicon(own.words, letters)
            self._own_lexicon_of = letters, own.revision
        if self._own_lexicon:
            lexicon, count = self._own_lexicon
            mixture.add(min(count / (count + _OWN_WORDS_HALF), _OWN_WORDS_MOST), lexicon)
        earlier = finished_words(finished)
        if earlier and (followers := _own_lexicon(own.after(earlier[-1]), letters)):
            lexicon, count = followers
            mixture.add(min(count / (count + _OWN_PAIRS_HALF), _OWN_PAIRS_MOST), lexicon)

    def _spellable(self, letters: frozenset[str]) -> dict[str, float]:
        """The frequencies of the words that these letters can spell, as they would be spelled."""
        table = self._transliteration(letters)
        spellable: dict[str, float] = {}
        for word, frequency in self._frequencies.items():
            spelled = word.translate(table)
            if spelled and _UNSPELLABLE not in spelled:
                spellable[spelled + SPACE] = spellable.get(spelled + SPACE, 0) + frequency
        if sum(spellable.values()) < _LEAST_COVERAGE * sum(self._frequencies.values()):
            raise UserError(
                f'The layout lacks the letters of the language "{self._code}". '
                "Change layout, or set language=off."
            )
        return spellable

    def _transliteration(self, letters: frozenset[str]) -> dict[int, str]:
        """From the word list's characters to the layout's, for `str.translate`.

        Accents and apostrophes that the layout lacks are left out, as its user would do.
        """
        from wordfreq.preprocess import preprocess_text

        layout = {}
        for letter in sorted(letters, reverse=True):  # of two cases, the capital comes last to win
            # Its hint asks for a parsed language, but wordfreq itself passes codes.
            folded = preprocess_text(letter, self._code)  # type: ignore[arg-type]
            layout[folded] = letter
        table = {}
        for character in set("".join(self._frequencies)):
            unaccented = unicodedata.normalize("NFD", character)[0]
            if_lacking = "" if character in _APOSTROPHES else _UNSPELLABLE
            table[ord(character)] = layout.get(character) or layout.get(unaccented) or if_lacking
        return table

"""A speller's symbols: characters, slots for whole words, and commands."""

import unicodedata

BACKSPACE = "<"
# Keys that type nothing. Like the word slots, they are longer than any symbol of a layout.
PAUSE = "#pause"
SPEAK = "#speak"
COPY = "#copy"
COMMANDS = (PAUSE, SPEAK, COPY)


def word_slots(count: int) -> list[str]:
    return [f"#{number}" for number in range(1, count + 1)]


def is_slot(symbol: str) -> bool:
    return symbol[0] == "#" and symbol[1:].isdigit()


def is_character(symbol: str) -> bool:
    return not is_slot(symbol) and symbol not in COMMANDS


def is_letter(symbol: str) -> bool:
    """Unicode's letters, and its marks, with which some scripts write vowels."""
    return len(symbol) == 1 and unicodedata.category(symbol)[0] in "LM"

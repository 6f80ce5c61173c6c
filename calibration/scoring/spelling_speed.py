"""How fast a recording was spelled: in bits a minute or, with a language's help, in characters.

Wolpaw's bit rate assumes equally likely symbols. With a prior or with words on offer, it would
credit the signal with what the language supplied.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from calibration.scoring.metrics import bits_per_minute
from calibration.task import Outcome
from drivers.markers import Event

PAUSE_S = 2.0  # allowed for each selection, besides the time from its first flash or frame
HEADLINES = ("bits_per_minute", "characters_per_minute", "assumed_seconds_between_selections")
_SPACE = "_"
_NO_CHARACTER = re.compile(r"<|#.+|n/a")  # backspace, a word's slot or a command, and no symbol


class Speed(NamedTuple):
    key: str  # in the metrics
    unit: str
    per_selection: float  # bits or characters, on average

    def per_minute(self, selection_s: float) -> float:
        return 60 * self.per_selection / selection_s if selection_s > 0 else 0.0

    def metrics(self, selection_s: float) -> dict[str, float]:
        """`selection_s` is the mean time of a selection, with `PAUSE_S`."""
        return {
            self.key: self.per_minute(selection_s),
            "seconds_a_selection": selection_s,
            "assumed_seconds_between_selections": PAUSE_S,
        }

    def in_words(self, selection_s: float) -> str:
        rate = self.per_minute(selection_s)
        return f"{rate:.1f} {self.unit}, assuming {PAUSE_S:g} s between selections"


class Worth(NamedTuple):
    """What one selection adds to the text, if it is right."""

    n_characters: int = 1
    is_predicted: bool = False  # a prior or words on offer helped


def speed_of(selections: Sequence[tuple[bool, Worth]], n_choices: int) -> Speed:
    """Takes whether each selection was right, and its worth."""
    right = [worth.n_characters for is_correct, worth in selections if is_correct]
    n_selections = max(len(selections), 1)
    if any(worth.is_predicted for _, worth in selections):
        return Speed("characters_per_minute", "characters/min", sum(right) / n_selections)
    bits = bits_per_minute(len(right) / n_selections, n_choices, 60)
    return Speed("bits_per_minute", "bit/min", bits)


def worths(outcome: Outcome) -> dict[float, Worth]:
    """Each selection's worth, by the time of its `target` marker."""
    prior = outcome.model.settings.get("prior", "recorded") if outcome.model else "recorded"
    found: dict[float, Worth] = {}
    standing: list[float] = []  # the selections that no backspace has undone
    target: Event | None = None
    typed = ""
    for event in outcome.recording.events:
        kind, value = event.marker.kind, event.marker.value
        if kind == "target":
            target = event
            is_character = not _NO_CHARACTER.fullmatch(value)
            found[event.time] = Worth(int(is_character), prior not in ("recorded", "none"))
        elif kind == "result" and value.partition(" ")[0] == "typed":
            text = value.partition(" ")[2]
            if len(text) >= len(typed) and target:
                standing.append(target.time)
            elif standing:
                undone = standing.pop()
                found[undone] = found[undone]._replace(n_characters=0)
            typed = text
        elif target and kind == "prior" and prior == "recorded":
            # An even prior only names the symbols.
            if len(set(value.split()[1::2])) > 1:
                found[target.time] = found[target.time]._replace(is_predicted=True)
        elif target and kind == "words":
            begun = typed.rpartition(_SPACE)[2]
            rests = {
                f"#{slot}": len(word.removeprefix(begun) + _SPACE)
                for slot, word in enumerate(value.split(), 1)
            }
            n_characters = rests.get(target.marker.value, found[target.time].n_characters)
            found[target.time] = Worth(n_characters, True)
    return found

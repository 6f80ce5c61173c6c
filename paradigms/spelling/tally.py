"""The metrics of a spelling run."""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from calibration.language.words import SPACE
from calibration.scoring.metrics import accuracy_in_words, accuracy_metrics, bits_per_minute


@dataclass
class SpellingTally:
    original: str  # empty in free spelling, where nobody knows what was meant
    corrections: bool
    n_choices: int
    # A language helps, so the symbols are not equally likely, as Wolpaw's bit rate assumes.
    is_predicted: bool = False
    typed: str = ""
    n_selections: int = 0
    n_correct: int = 0
    n_unanswered: int = 0
    n_flashes: int = 0
    seconds: float = 0.0  # with the pauses between selections

    @property
    def n_characters(self) -> int:
        """Those that count: with corrections, none after a mistake that still stands."""
        if not self.original:
            return len(self.typed)
        matches = [a == b for a, b in zip(self.typed, self.original, strict=False)]
        return sum(takewhile(bool, matches) if self.corrections else matches)

    @property
    def copied(self) -> bool:
        if self.corrections:
            return self.typed in (self.original, self.original + SPACE)
        return len(self.typed) == len(self.original)

    def metrics(self) -> dict[str, Any]:
        metrics = {
            "typed": self.typed.replace(SPACE, " "),
            "n_selections": self.n_selections,
            "n_unanswered": self.n_unanswered,
            "spelling_s": self.seconds,
            "n_characters": self.n_characters,
            "characters_per_minute": 60 * self.n_characters / self.seconds,
        }
        if self.n_flashes:  # flicker has none
            metrics["flashes_per_selection"] = self.n_flashes / self.n_selections
        if not self.original:
            return metrics
        accuracy = self.n_correct / self.n_selections
        selection_s = self.seconds / self.n_selections
        metrics |= accuracy_metrics(
            self.n_correct, self.n_selections, 1 / self.n_choices, self.n_unanswered
        )
        metrics["text"] = self.original.replace(SPACE, " ")
        if not self.is_predicted:
            metrics["bits_per_minute"] = bits_per_minute(accuracy, self.n_choices, selection_s)
        return metrics

    def speed(self) -> str:
        metrics = self.metrics()
        bits = f", {metrics['bits_per_minute']:.1f} bit/min" if "bits_per_minute" in metrics else ""
        return f"{metrics['characters_per_minute']:.1f} characters/min{bits}"

    def summary(self) -> str:
        counts = f"{self.n_selections} selections, of which {self.n_unanswered} typed nothing"
        if self.original:
            counts = accuracy_in_words(
                self.n_correct,
                self.n_selections,
                1 / self.n_choices,
                "selections",
                self.n_unanswered,
            )
        return f'"{self.typed.replace(SPACE, " ")}"; {counts}; {self.speed()}'

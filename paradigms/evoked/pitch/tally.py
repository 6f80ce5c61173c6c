"""How well the two played, and how well the first one's errors were decoded."""

from collections import Counter

from calibration.results import Trial
from calibration.scoring.choices import score_targets
from paradigms.stage.epochs import Unanswered, epoch_trial
from paradigms.stage.script import Context, Inputs
from paradigms.stage.shapes import BAD, GOOD, MUTED, Scene, Text

_CLASSES = ("correct", "error")


class PitchTally:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._tones = Unanswered()
        self._counts = Counter[str]()
        self._trials: list[Trial] = []
        self.answered = False  # the newest feedback tone

    def count(self, name: str, amount: int = 1) -> None:
        self._counts[f"n_{name}"] += amount
        self._report()

    def heard(self, onset: float, outcome: str) -> None:
        self._tones.add(onset, outcome)
        self.answered = False
        self.count("errors", outcome == "error")
        self.count("played")

    def take(self, inputs: Inputs) -> None:
        for onset, outcome, evidence in self._tones.answers(inputs):
            self._trials.append(epoch_trial(onset, outcome, evidence, _CLASSES))
            self.answered = True
            self.count("decoded_rightly", self._trials[-1].is_correct)

    def _report(self) -> None:
        context = self._context
        context.results |= self._counts
        context.summary = f"{self._counts['n_errors']} errors in {self._counts['n_played']} trials"
        if self._counts["n_missed"]:
            context.summary += f", and {self._counts['n_missed']} without a move"
        score = score_targets([self._trials], _CLASSES, "errors and correct answers")
        if score.main.count:
            context.report(score, context.summary)

    def score_line(self) -> str:
        n_played = self._counts["n_played"]
        n_matched = n_played - self._counts["n_errors"]
        return self._context.texts("pitch.score", right=n_matched, total=n_played)

    def shapes(self) -> Scene:
        if not self.answered:
            return ()
        newest = self._trials[-1]
        texts = self._context.texts
        words = texts("pitch.read_error" if newest.answer == "error" else "pitch.read_no_error")
        line = texts(
            "pitch.read_score", right=self._counts["n_decoded_rightly"], total=len(self._trials)
        )
        return (
            Text(words, y=-0.45, size=0.08, colour=GOOD if newest.is_correct else BAD),
            Text(line, y=-0.6, size=0.05, colour=MUTED),
        )

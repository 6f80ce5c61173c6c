"""Ratings from 1 to 10, given by keyboard."""

from collections.abc import Sequence
from dataclasses import dataclass

from drivers.markers import Marker
from paradigms.stage.script import Context, Passage, Script, Show
from paradigms.stage.shapes import ACCENT, BACKGROUND, INK, MUTED, PANEL, Disc, Scene, Text, fitted
from paradigms.texts.catalogue import Texts

QUESTION_S = 8.0  # that an answer usually takes
_TIMEOUT_S = 120.0  # without a key; nobody may be at the keyboard
_DIGITS = {str(rating % 10): rating for rating in range(1, 11)}
_STEPS = {"left": -1, "right": 1}


@dataclass(frozen=True)
class Question:
    name: str  # its key in the results
    text: str
    lowest: str = ""  # what 1 means, if not "not at all"
    highest: str = ""  # what 10 means, if not "very much"

    @classmethod
    def from_texts(cls, table: str, name: str, texts: Texts) -> "Question":
        """The text `table.name`, with `table.name_lowest` and `_highest` if there are those."""
        key = f"{table}.{name}"
        if f"{key}_lowest" not in texts.templates:
            return cls(name, texts(key))
        return cls(name, texts(key), texts(f"{key}_lowest"), texts(f"{key}_highest"))


def rating_scene(question: Question, heading: str, chosen: int | None, texts: Texts) -> Scene:
    lowest = question.lowest or texts("rating.lowest")
    highest = question.highest or texts("rating.highest")
    shapes: Scene = (
        Text(heading, y=0.82, size=0.052, colour=MUTED),
        fitted(Text(question.text, y=0.44, size=0.09, bold=True), n_lines=4),
        fitted(Text(lowest, -1.08, -0.24, 0.052, MUTED, width=0.48), n_lines=3),
        fitted(Text(highest, 1.08, -0.24, 0.052, MUTED, width=0.48), n_lines=3),
        fitted(Text(texts("rating.keys"), y=-0.8, size=0.052, colour=MUTED, width=2.5), n_lines=2),
    )
    for rating in range(1, 11):
        x = 0.24 * (rating - 5.5)
        lit = rating == chosen
        shapes += (
            Disc(x, 0, 0.095, ACCENT if lit else PANEL),
            Text(str(rating), x, colour=BACKGROUND if lit else INK),
        )
    return shapes


def _ask(question: Question, heading: str, texts: Texts) -> Passage[int | None]:
    chosen: int | None = None
    while True:
        scene = rating_scene(question, heading, chosen, texts)
        inputs = yield Show(
            scene, _TIMEOUT_S, until=lambda inputs: bool(inputs.keys), off_task=True
        )
        if not inputs.keys and not inputs.interrupted:
            return None
        for _, key in inputs.keys:
            if key == "space":
                return None
            if key == "return" and chosen:
                return chosen
            if key in _STEPS:
                chosen = min(max(chosen + _STEPS[key], 1), 10) if chosen else 5
            chosen = _DIGITS.get(key, chosen)


def questionnaire(questions: Sequence[Question], context: Context) -> Script:
    """Each rating goes into the results and the recording as it is given; None if skipped."""
    answers = context.results.setdefault("questionnaire", {})
    for number, question in enumerate(questions, 1):
        heading = context.texts("rating.heading", number=number, total=len(questions))
        rating = yield from _ask(question, heading, context.texts)
        answers[question.name] = rating
        if rating:
            marker = Marker("result", f"{question.name} {rating}")
            yield Show(
                rating_scene(question, heading, rating, context.texts),
                0.2,
                (marker,),
                off_task=True,
            )

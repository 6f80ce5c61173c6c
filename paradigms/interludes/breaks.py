"""`break` and `questionnaire`: what comes between a protocol's tasks, recorded like any run."""

from typing import Self

from pydantic import model_validator

from drivers.settings import setting
from paradigms.stage.paradigm import Demands, Gallery, Paradigm
from paradigms.stage.passages import countdown, instructions
from paradigms.stage.questionnaire import QUESTION_S, Question, questionnaire, rating_scene
from paradigms.stage.script import Context, Script
from paradigms.stage.settings import ParadigmSettings
from paradigms.stage.shapes import Scene, card
from paradigms.texts.catalogue import Texts

_USUAL_QUESTIONS = ("questionnaire.control", "questionnaire.tiredness")


class BreakSettings(ParadigmSettings):
    intro_s: float = setting(
        3.0,
        "Time to get ready",
        'After the break, "Get ready" shows for this long, unless it waits. At 0 it is left out.',
        unit="s",
        ge=0,
        le=3600,
    )
    break_s: float = setting(
        60.0, "Break", "The break lasts this long. Space cuts it short.", unit="s", ge=1, le=7200
    )
    text: str = setting(
        "", "Text", "The participant reads this. By default, it is an invitation to relax."
    )


class QuestionnaireSettings(ParadigmSettings):
    questions: tuple[str, ...] | None = setting(
        None,
        "Questions",
        "Each is rated from 1 to 10. By default, two ask about control and tiredness.",
    )
    lowest: str = setting("", "What 1 means", 'By default, it means "not at all".')
    highest: str = setting("", "What 10 means", 'By default, it means "very much".')

    @model_validator(mode="after")
    def _can_be_told_apart(self) -> Self:
        if self.questions is None:
            return self
        distinct = {text.strip() for text in self.questions if text.strip()}
        if not self.questions or len(distinct) != len(self.questions):
            raise ValueError(
                "The setting questions needs one or more questions, each different and none empty"
            )
        return self


def rest(settings: BreakSettings, context: Context) -> Script:
    context.summary = "a break"
    texts = context.texts
    body = settings.text if "text" in settings.model_fields_set else texts("rest.body")
    yield from countdown(texts("rest.title"), body, settings.break_s, context)
    context.progress = 1.0
    yield from instructions(texts("page.get_ready"), "", settings, context)


def _questions(settings: QuestionnaireSettings, texts: Texts) -> list[Question]:
    """The usual questions keep their English names in the results, whatever the language."""
    if settings.questions:
        worded = {text: text for text in settings.questions}
    else:
        worded = {Texts()(key): texts(key) for key in _USUAL_QUESTIONS}
    return [
        Question(name, text, settings.lowest, settings.highest) for name, text in worded.items()
    ]


def ask(settings: QuestionnaireSettings, context: Context) -> Script:
    texts = context.texts
    yield from instructions(
        texts("questionnaire.title"), texts("questionnaire.body"), settings, context
    )
    questions = _questions(settings, texts)
    try:
        yield from questionnaire(questions, context)
    finally:
        n_answered = sum(map(bool, context.results.get("questionnaire", {}).values()))
        context.summary = f"{n_answered} of {len(questions)} questions answered"


def _rating_picture() -> Scene:
    texts = Texts()
    return rating_scene(_questions(QuestionnaireSettings(), texts)[0], "", 7, texts)


BREAK = Paradigm(
    "The participant rests between two runs, while the recording goes on.",
    BreakSettings,
    decoder="",
    needs="",
    calibration=rest,
    feedback=None,
    gallery=Gallery(
        title="Break",
        family="interludes",
        main_settings=("break_s", "text"),
        picture=lambda: card(Texts()("rest.title"), Texts()("rest.body")),
        duration_s=lambda settings, with_model: settings.break_s + settings.intro_s,
    ),
    demands=Demands(keys=lambda settings: False),
)
QUESTIONNAIRE = Paradigm(
    "The participant answers your questions with ratings from 1 to 10.",
    QuestionnaireSettings,
    decoder="",
    needs="",
    calibration=ask,
    feedback=None,
    gallery=Gallery(
        title="Questionnaire",
        family="interludes",
        main_settings=("questions", "lowest", "highest"),
        picture=_rating_picture,
        duration_s=lambda settings, with_model: (
            settings.intro_s + QUESTION_S * len(settings.questions or _USUAL_QUESTIONS)
        ),
    ),
)

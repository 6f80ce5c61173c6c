"""The runs of every speller: calibration, copy spelling and free spelling."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice
from typing import Any

import numpy as np

from calibration.language.draft import Offer
from calibration.language.symbols import is_slot
from calibration.language.words import SPACE
from drivers.errors import UserError
from drivers.flicker_markers import NO_SYMBOL
from drivers.markers import UNKNOWN
from paradigms.spelling.board import heading, message
from paradigms.spelling.commands import command_labels
from paradigms.spelling.presenting import Presenter
from paradigms.spelling.settings import SpellingSettings
from paradigms.spelling.writing import Writing
from paradigms.stage.paradigm import Demands, Demo, Gallery, Paradigm, Replay
from paradigms.stage.passages import FAREWELL_S, farewell, instructions
from paradigms.stage.practice import practice, practice_s
from paradigms.stage.questionnaire import QUESTION_S, Question, questionnaire
from paradigms.stage.script import Context, Script

_NO_CHARACTER = "•"  # stands for a word slot, and for any target that is no character
_QUESTIONS = (
    "control",
    "performance",
    "difficulty",
    "boredom",
    "motivation",
    "foresight",
    "annoyance",
    "concentration",
)


@dataclass(frozen=True)
class Speller:
    """A paradigm's scripts, for one way of presenting the symbols."""

    presenter: type[Presenter]

    def calibration(self, settings: SpellingSettings, context: Context) -> Script:
        text = _calibration_text(settings)
        layout, targets = self.presenter.calibration_plan(settings, text, context.rng)
        presenter = self.presenter(layout, settings, context)
        yield from self._open("calibrate", presenter, settings, context)
        yield from _attend_to(targets, presenter, context)
        yield from _close(settings, context, "")

    def feedback(self, settings: SpellingSettings, context: Context) -> Script:
        if settings.follow:
            yield from self.presenter.replay_view(settings, context).follow()
            return
        writing = Writing(self.presenter, settings, context)
        task = "write" if settings.free else "copy"
        yield from self._open(task, writing.presenter, settings, context)
        while (yield from writing.step()):
            pass
        tally = writing.tally
        texts = context.texts
        lines = [tally.typed[-120:].replace(SPACE, " "), ""]
        if not settings.free:
            n_correct = sum(trial.is_correct for trial in tally.trials)
            lines.append(texts("speller.score", right=n_correct, total=len(tally.trials)))
        speed = texts.number(context.results["characters_per_minute"])
        lines.append(texts("speller.speed", speed=speed))
        yield from _close(settings, context, "\n".join(lines))

    def _open(
        self, task: str, presenter: Presenter, settings: SpellingSettings, context: Context
    ) -> Script:
        """The warning, the instructions for `calibrate`, `copy` or `write`, and the practice."""

        def trials(n_trials: int, rehearsal: Context) -> Script:
            layout, targets = self.presenter.calibration_plan(settings, "", rehearsal.rng)
            few = list(islice(cycle(targets), n_trials))
            yield from _attend_to(few, self.presenter(layout, settings, rehearsal), rehearsal)

        texts = context.texts
        table = presenter.table
        title = texts(f"{table if task == 'calibrate' else 'speller'}.{task}_title")
        what = "buttons" if task == "write" and presenter.layout.buttons else task
        body = f"{texts(f'speller.{what}_body')}\n\n{texts(f'{table}.count')}"
        yield from presenter.warning(settings)
        yield from instructions(title, body, settings, context)
        yield from practice(settings, context, trials)

    def duration_s(self, settings: SpellingSettings, with_model: bool) -> float | None:
        if with_model and (settings.free or settings.follow):
            return None
        text = settings.symbols().spell(settings.text)
        _, targets = self.presenter.calibration_plan(settings, text, np.random.default_rng(0))
        n_symbols = len(text if with_model else targets)
        trial_s = settings.ready_s + self.presenter.last_response_s
        trial_s += self.presenter.stimulation_s(settings, decoded=False)
        selection_s = settings.ready_s + settings.result_s
        selection_s += self.presenter.stimulation_s(settings, decoded=True)
        before_s = 2 * settings.intro_s + practice_s(settings, trial_s)
        after_s = settings.questionnaire * len(_QUESTIONS) * QUESTION_S + FAREWELL_S
        return before_s + n_symbols * (selection_s if with_model else trial_s) + after_s


def _calibration_text(settings: SpellingSettings) -> str:
    """Empty for random targets."""
    text = settings.symbols().spell(settings.text)
    if not text and "text" in settings.model_fields_set:
        raise UserError(
            "A calibration needs targets, but text is empty. "
            "Give some, or leave text out for random ones."
        )
    if UNKNOWN in text:
        raise UserError(
            f'In a recording "{UNKNOWN}" means that the target is not known. '
            "Take it out of the text."
        )
    return text


def _attend_to(targets: Sequence[str], presenter: Presenter, context: Context) -> Script:
    """Presents the stimuli for each target in turn, without decoding."""
    texts = context.texts
    slots = filter(is_slot, presenter.layout.cells)
    board = presenter.board(dict.fromkeys(slots, _NO_CHARACTER) | command_labels(texts))
    text = "".join(target if len(target) == 1 else _NO_CHARACTER for target in targets)
    for done, target in enumerate(targets):
        note = texts("speller.progress", number=done + 1, total=len(text))
        above = heading(text, text[:done], note, current=done)
        if target == NO_SYMBOL:
            above = heading("", "", note) + message(texts("speller.look_here"))
        yield from presenter.select(target, Offer(), board, above, decoded=False)
        context.progress = (done + 1) / len(text)
        context.results["n_trials"] = done + 1
        symbols = "symbols" if done else "symbol"
        context.summary = f"{done + 1} calibration {symbols} recorded{presenter.caveat()}"


def _close(settings: SpellingSettings, context: Context, body: str) -> Script:
    if settings.questionnaire:
        questions = [
            Question.from_texts("speller_questions", name, context.texts) for name in _QUESTIONS
        ]
        yield from questionnaire(questions, context)
    yield from farewell(body, context)


def speller_paradigm(
    summary: str,
    settings: type[SpellingSettings],
    presenter: type[Presenter],
    decoder: str,
    gallery: Gallery,
    demo: Demo,
) -> Paradigm:
    """Adds calibration, copying, free spelling and replay, and the gallery's duration."""
    speller = Speller(presenter)

    def duration_s(chosen: Any, with_model: bool) -> float | None:
        return speller.duration_s(chosen, with_model or chosen.skips_calibration())

    return Paradigm(
        summary,
        settings,
        decoder=decoder,
        needs="selection",
        calibration=speller.calibration,
        feedback=speller.feedback,
        tuning=settings.tuning,
        skips_calibration=settings.skips_calibration,
        gallery=replace(gallery, duration_s=duration_s),
        demo=demo,
        replay=Replay(settings={"follow": True}, follows=presenter.marker_kind),
        demands=Demands(flicker=lambda settings: True),
    )
